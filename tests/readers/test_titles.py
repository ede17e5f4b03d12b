"""Every word of a title is used, or is named in a refusal or in the assumptions."""

import re

import pytest
from case_files import MATPOWER, assert_same, write

from cppa import InputError, read_case
from cppa.case.series import by_period
from cppa.case.tables import case_digest

SHEETS = {
    "bids": "bus,side,MW,price,no-load,start cost,ramp,start limit,min up,initial state\n"
    "1,offer,150,20,30,400,60,50,3,2\n",
    "storage": "bus,MW,duration,efficiency,self discharge,initial level,charge cost,q max\n"
    "2,10,4,0.8,0.01,0.5,2,3\n",
    "reserves": "product,requirement,minutes,shortage price,bus,MW,price\n"
    "spin,20,10,500,,,\nspin,,,,1,15,3\n",
    "series": "time,load 2,gen 3 price,gen 3 ramp_up,gen 3 on_cost\n"
    "0:00,80,30,40,9\n1:00,70,31,50,8\n",
}
# No column is in any of these unless its title says so.
REMARKS = ("kW", "MW/30 min", "ct/kWh", "%/day", "s", "k$", "$/MMBtu", "net of losses", "UTC")


@pytest.fixture
def read(tmp_path):
    network = write(tmp_path / "three.m", MATPOWER)

    def with_sheets(**sheets):
        paths = {kind: write(tmp_path / f"{kind}.csv", text) for kind, text in sheets.items()}
        return read_case(network, **paths)

    return with_sheets


def outcome(read, **sheets):
    try:
        case = read(**sheets)
    except InputError as error:
        return str(error)
    return case_digest(case), case.assumptions


@pytest.mark.parametrize("kind", SHEETS)
def test_no_remark_in_a_title_is_passed_over(kind, read):
    header, _, rows = SHEETS[kind].partition("\n")
    titles = header.split(",")
    plain = outcome(read, **{kind: SHEETS[kind]})
    assert not isinstance(plain, str)
    for position, title in enumerate(titles):
        for remark in REMARKS[position % 2 :: 2]:
            changed = [*titles[:position], f"{title} ({remark})", *titles[position + 1 :]]
            assert outcome(read, **{kind: f"{','.join(changed)}\n{rows}"}) != plain, changed


@pytest.mark.parametrize("kind", SHEETS)
def test_no_cell_is_passed_over(kind, read):
    header, *rows = SHEETS[kind].splitlines()
    plain = outcome(read, **{kind: SHEETS[kind]})
    cells = rows[-1].split(",")
    for position in range(len(cells)):
        changed = ",".join([*cells[:position], "0.7", *cells[position + 1 :]])
        assert outcome(read, **{kind: "\n".join([header, *rows[:-1], changed])}) != plain, changed


@pytest.mark.parametrize(
    ("kind", "old", "new", "value", "converted"),
    [
        ("bids", "ramp", "ramp (MW/30 min)", "60", "30"),
        ("bids", "ramp", "Ramp [MW per 5 minutes]", "60", "5"),
        ("bids", "ramp", "ramp_kw_min", "60", "1000"),
        ("bids", "price", "price (ct/kWh)", "20", "2"),
        ("bids", "price", "price_usd_per_kwh", "20", "0.02"),
        ("bids", "MW", "GW", "150", "0.15"),
        ("bids", "start cost", "start cost (k$/start)", "400", "0.4"),
        ("bids", "no-load", "no-load ($/min)", "30", "0.5"),
        ("bids", "min up", "min up (days)", "3", "0.125"),
        ("bids", "initial state", "initial state (min)", "2", "120"),
        ("storage", "duration", "duration (min)", "4", "240"),
        ("storage", "initial level", "initial level (kWh)", "0.5", "500"),
        ("reserves", "minutes", "response time (s)", "10", "600"),
        ("reserves", "requirement", "requirement (kW)", "20", "20000"),
    ],
)
def test_a_unit_is_converted(kind, old, new, value, converted, read):
    text = re.sub(f",{value}(?=[,\n])", f",{converted}", SHEETS[kind].replace(old, new, 1), count=1)
    assert_same(read(**{kind: text}), read(**{kind: SHEETS[kind]}))


def test_units_that_depend_on_time(read):
    case = read(
        bids="bus,volume (MWh),price\n1,40,20",
        storage="bus,MW,MWh,self discharge (%/day)\n2,10,40,12",
        series="time,gen 3 ramp_up (MW/min),gen 3 (¢/kWh)\n0:00,1,3\n0:15,2,4",
    )
    assert case.blocks["width"].to_list() == [160]
    assert (1 - case.storage["self_discharge"][0]) ** 24 == pytest.approx(0.88)
    assert by_period(case, "unit_limits")["ramp_up"].to_list() == [60, 120]
    assert by_period(case, "generators").filter(bus=3)["cost_p"].to_list() == [30, 40]


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        ("bids", "start cost", "start cost ($/MW)"),
        ("bids", "start cost", "start cost ($/h)"),
        ("bids", "no-load", "no-load (MMBtu/h)"),
        ("bids", "MW", "MW (cumulative)"),
        ("storage", "duration", "duration (MW)"),
        ("reserves", "minutes", "minutes (%)"),
        ("series", "load 2", "load 2 ($/MWh)"),
        ("series", "on_cost", "on_cost (MW)"),
    ],
)
def test_a_unit_of_another_kind_is_refused_with_a_way_out(kind, old, new, read):
    with pytest.raises(InputError, match=r"cannot be given in .* add \(unused\)"):
        read(**{kind: SHEETS[kind].replace(old, new, 1)})


def test_a_column_can_be_left_out(read):
    case = read(series="hour,load,temperature (unused),holiday\n1,90,21,N\n2,95,23,N")
    assert_same(case, read(series="hour,load\n1,90\n2,95"))
    assert all(title in "".join(case.assumptions) for title in ("temperature", "holiday"))


def test_of_two_columns_for_one_thing_that_in_the_usual_unit_is_read(read):
    case = read(bids="bus,MW,price (ct/kWh),price (EUR/MWh),no-load ($/h)\n1,200,2.1,21.4,5")
    assert case.blocks["price"].to_list() == [21.4]
    assert "not used: price (ct/kWh)" in case.assumptions[0]
    assert "EUR and USD, which are taken as one currency" in case.assumptions[-1]


@pytest.mark.parametrize(
    ("kind", "units", "rows"),
    [
        ("bids", "no.,-,kW,$/MWh,$/h,$,MW/min,MW,h,h", "1,offer,150000,20,30,400,1,50,3,2"),
        ("storage", ",[MW],[min],[%],[%/h],[MWh],,", "2,10,240,80,1,0.5,2,3"),
        ("reserves", ",MW,s,$/MWh,,MW,$/MWh", "spin,20,600,500,,,\nspin,,,,1,15,3"),
        ("series", "hh:mm,GW,$/MWh,MW/h,$/h", "0:00,0.08,30,40,9\n1:00,0.07,31,50,8"),
    ],
)
def test_a_row_of_units_counts_as_the_titles_do(kind, units, rows, read):
    header = SHEETS[kind].partition("\n")[0]
    assert_same(read(**{kind: f"{header}\n{units}\n{rows}"}), read(**{kind: SHEETS[kind]}))


def test_text_above_the_header_is_named(read):
    assert "'All in kW'" in read(series=f"All in kW\n{SHEETS['series']}").assumptions[0]


@pytest.mark.parametrize(
    ("title", "hours", "is_noted"),
    [("initial state (h)", [1], False), ("initial state", [float("inf")], True)],
)
def test_an_initial_state_of_one(title, hours, is_noted, read):
    case = read(bids=f"bus,min up,{title}\n1,4,1")
    assert case.unit_limits["hours_in_state"].to_list() == hours
    assert any("add (h) to the title" in line for line in case.assumptions) == is_noted


@pytest.mark.parametrize(
    "text",
    [
        "time,0:00,1:00\nload 2,80,70\ngen 3 price,30,31",
        ",0:00,1:00\nload 2,80,70\ngen 3 price,30,31",
        "hour,1,2\nload 2,80,70\ngen 3 price,30,31",
        "date,2026-01-05,2026-01-05\nHE,1,2\nload 2,80,70\ngen 3 price,30,31",
        "time,unit,0:00,1:00\nload 2,kW,80000,70000\ngen 3 price,$/MWh,30,31",
    ],
)
def test_a_sheet_of_series_may_be_transposed(text, read):
    upright = read(series="time,load 2,gen 3 price\n0:00,80,30\n1:00,70,31")
    assert case_digest(read(series=text)) == case_digest(upright)


@pytest.mark.parametrize(
    ("product", "direction", "is_noted"),
    [
        ("Downtown spin", "up", False),
        ("Slower", "up", True),
        ("RegUp", "up", False),
        ("REGDN", "down", True),
        ("LOWER6SEC", "down", True),
        ("mFRR-", "down", True),
        ("mFRR+", "up", False),
    ],
)
def test_a_direction_comes_from_a_whole_word(product, direction, is_noted, read):
    case = read(reserves=f"product,MW\n{product},5")
    assert (case.reserves["direction"][0], bool(case.assumptions)) == (direction, is_noted)


def test_a_sign_tells_two_products_apart(read):
    case = read(
        reserves="product,MW,bus,price\nFRR+,5,,\nFRR-,6,,\nfrr −,9,1,2",
        series="hour,FRR+ requirement,FRR- requirement,FRR- gen 1 1 price\n1,1,2,7\n2,3,4,8",
    )
    assert by_period(case, "reserves")["requirement"].to_list() == [1, 2, 3, 4]
    assert by_period(case, "reserve_offers").select("product", "price").rows() == [
        ("FRR-", 7),
        ("FRR-", 8),
    ]


@pytest.mark.parametrize("spelling", ["SPIN", "spin.", "\uff53pin"])
def test_a_product_has_its_commonest_spelling(spelling, read):
    text = "product,MW,bus\n{},5,\nspin,9,1\nspin,9,3"
    assert_same(read(reserves=text.format(spelling)), read(reserves=text.format("spin")))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("product,MW\nLower Valley spin,5", "could be up or down"),
        ("product,MW,direction,bus\nreg,5,up,\nreg,5,down,1", "the offer is downward, but reg is"),
        ("hour,product,MW,direction\n1,reg,5,up\n2,reg,5,down", "another direction further up"),
        ("product,MW\n#REF!,5", "a formula that failed"),
    ],
)
def test_a_product_that_is_in_doubt_is_refused(text, cause, read):
    with pytest.raises(InputError, match=cause):
        read(reserves=text)

"""A network with a CSV of offers and bids."""

import pytest
from case_files import (
    BIDS,
    DEMO,
    MATPOWER,
    NETWORK,
    assert_same,
    refusal,
    swap,
    write,
    write_scenario,
)

from cppa import price, read_case

HEADER = BIDS.partition("\n")[0]
EUROPEAN = BIDS.replace(",", ";").replace(".", ",")
SAME = {
    "semicolons and decimal commas": EUROPEAN,
    "thousands marks": swap(EUROPEAN, "1200", "1.200"),
    "thousands blanks": swap(EUROPEAN, "1200", "1\u202f200,00 €"),
    "currency": swap(BIDS, "1200", '"$1,200"'),
    "quoted decimal commas": swap(BIDS, "18.5", '"18,5"'),
    "excel": ("sep=;\nOffers; for Monday\n;;;\n" + EUROPEAN + ";;;;\n").encode("utf-8-sig"),
    "unicode text": BIDS.replace(",", "\t").encode("utf-16"),
    "synonyms": swap(
        BIDS, HEADER, "Bus No.,Unit,Type,Quantity (MW),Price $/MWh,No-load,Startup cost,sdcost"
    ),
    "other words": BIDS.replace("offer", " Sell").replace("bid", "BUY"),
    "margins and notes": "\n".join(f",{line},note," for line in BIDS.splitlines()),
    "short rows": BIDS.replace(",,,", ""),
    "ids": BIDS.replace("1,1,", "1.0,1.0,").replace("3,1,", "3,'1 ',").replace("4,1,", "4,,"),
    "side only where needed": BIDS.replace("1,1,offer", "1,1,"),
}


@pytest.fixture
def sheet(tmp_path):
    return lambda content: write(tmp_path / "bids.csv", content)


def test_what_the_rows_mean(own):
    units = own.generators.select("may_switch", "p_min", "p_max", "on_cost", "start_cost")
    assert units.rows() == [(False, 0, 250, 0, 0), (True, 20, 100, 300, 1200), (False, 0, 60, 0, 0)]
    assert own.loads.select("t_min", "t_max").rows() == [(1, 1), (0, 1), (1, 1)]
    assert own.blocks.filter(kind="bid")["price"].to_list() == [500, 40.5]


def test_it_prices_as_on_paper(sheet):
    """The cheap 160 MW run in full, unit 1 makes the other 90, and no line is full."""
    rows = "bus,side,MW,price\n1,offer,250,20\n3,offer,100,15\n4,offer,60,10\n"
    prices = price(read_case(NETWORK, sheet(rows)), model="dc").prices["price_p"]
    assert prices.to_list() == pytest.approx([20] * 4, abs=1e-4)


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_as_spreadsheets_save_it(content, sheet, own):
    assert_same(read_case(NETWORK, sheet(content)), own)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            swap(BIDS, "3,1,bid", "3,1,"),
            "line 6: bus 3 has unit '1' and load '1'; give the row a side",
        ),
        (swap(BIDS, "4,1,", "4,2,"), "line 5: no unit with id '2' at bus 4"),
        (swap(BIDS, "4,1,offer,60,62.75,,,\n", ""), "gen-4-1: is in service but has no offer"),
        (swap(BIDS, "18.5", "18,5"), "line 2: 9 cells"),
        (swap(BIDS, "18.5,,,", "18,5"), "line 2: 6 cells"),
        (swap(BIDS, "18.5", "#N/A"), "line 2: price '#N/A' is not a number"),
        (swap(BIDS, "1,1,offer,100", "#REF!,1,offer,100"), "line 3: bus '#REF!' is not a number"),
        (swap(BIDS, "18.5", ""), "line 2: price is empty"),
        (swap(BIDS, "150", "-150"), "line 2: MW is negative"),
        (swap(BIDS, "offer", "both"), "line 2: the side 'both'"),
        (swap(BIDS, "100,45", "10,45"), "short of its minimum"),
        (swap(BIDS, "100,500", "50,500"), "short of its demand"),
        (swap(BIDS, "500,,", "500,9,"), "cannot have commitment costs"),
        (BIDS + "3,1,offer,1,50,301,,\n", "rows differ in on_cost"),
        (swap(BIDS, "price", "price ($/MMBtu)"), "cannot be given in $/mmbtu"),
        (swap(BIDS, "on_cost", "cost"), "'price' and 'cost' mean the same"),
        ("bus;MW;price\n1;1.200;20\n", "could be 1.2 or 1200"),
        ("hour,bus,MW,price\n1,1,9,9\n3,1,9,9\n", "period 2 has none"),
        (HEADER, "no offers or bids"),
    ],
)
def test_refusals(content, cause, sheet):
    message = refusal(NETWORK, sheet(content))
    assert "bids.csv" in message and cause in message


def test_an_offer_replaces_gencost_and_may_withhold(sheet, tmp_path):
    case = read_case(write(tmp_path / "three.m", MATPOWER), sheet("bus,MW,price\n1,150,7\n"))
    units = case.generators.select("p_max", "on_cost", "cost_p", "cost_p2")
    assert units.rows() == [(150, 0, 0, 0), (100, 0, 35, 0)]
    assert case.assumptions == (
        "no offer, so gencost applies: gen-3-1",
        "output is capped at the MW offered: gen-1-1",
    )


def test_a_raw_file_with_bids(sheet, tmp_path):
    raw = write_scenario(tmp_path, json=None) / "case.raw"
    assert "--bids FILE" in refusal(raw)
    rows = "bus,side,MW,price,start cost\n" + "".join(f"{b},offer,300,20,\n" for b in (1, 2, 5, 10))
    case = read_case(raw, sheet(rows))
    assert (case.interval_hours, set(case.loads["t_min"])) == (1, {1})
    assert not case.generators["may_switch"].any() and case.contingencies.height
    assert "stays" in read_case(raw, sheet(rows + "8,offer,100,9,")).assumptions[0]
    case = read_case(DEMO, sheet(rows + "8,offer,100,9,0"))
    assert case.generators.select("was_on", "may_switch").row(3) == (False, True)
    assert "JSON file is not used" in case.assumptions[0]


def test_a_row_that_is_commented_out_is_listed(sheet, own):
    case = read_case(NETWORK, sheet(BIDS + "# the end\n#1,1,offer,9,9,,,\n"))
    assert_same(case, own)
    assert "begin with #" in case.assumptions[0] and "line 9" in case.assumptions[0]


@pytest.fixture
def pumped(tmp_path):
    """150 MW of load, unlimited lines, 200 MW at bus 1, and at bus 3 a unit with this range."""

    def with_range(p_min, p_max):
        edits = f"mpc.gen(2, 9:10) = [{p_max} {p_min}]; mpc.branch(:, 6) = 0; mpc.gencost = [];"
        return write(tmp_path / "pumped.m", MATPOWER + edits + "mpc.bus(2:3, 3:4) = [150 0; 0 0];")

    return with_range


@pytest.mark.parametrize(
    ("p_max", "rows", "output", "marginal_price", "welfare"),
    [
        (0, "3,bid,30,60\n3,bid,40,25", -50, 25, 30 * 60 + 20 * 25 - 200 * 10),
        (0, "3,,30,60", -30, 10, 30 * 60 - 180 * 10),
        (0, "3,offer,0,60", 0, 10, -150 * 10),
        (40, "3,bid,30,4\n3,offer,20,7", 20, 10, -20 * 7 - 130 * 10),
        (40, "3,bid,30,12\n3,offer,20,15", -30, 10, 30 * 12 - 180 * 10),
    ],
    ids=["two bids", "no side", "an offer", "storage sells", "storage buys"],
)
def test_a_unit_that_can_consume_may_bid(
    p_max, rows, output, marginal_price, welfare, pumped, sheet
):
    bids = sheet(f"bus,side,MW,price\n1,offer,200,10\n{rows}")
    result = price(read_case(pumped(-100, p_max), bids), model="dc")
    assert result.dispatch.filter(bus=3)["p"].item() == pytest.approx(output, abs=1e-4)
    assert result.prices["price_p"].to_list() == pytest.approx([marginal_price] * 3, abs=1e-4)
    assert result.summary["welfare"] == pytest.approx(welfare, abs=1e-2)


def test_a_unit_cannot_bid_above_its_own_offer(pumped, sheet):
    bids = sheet("bus,side,MW,price\n1,offer,200,10\n3,bid,30,20\n3,offer,20,15")
    assert "bids 20 to consume, above its own offer of 15" in refusal(pumped(-100, 40), bids)


def test_a_bid_is_a_loads_before_it_is_a_units(sheet, tmp_path):
    network = write(tmp_path / "three.m", MATPOWER + "mpc.gen(2, 9:10) = [0 -50];")
    case = read_case(network, sheet("bus,MW,price\n3,60,99"))
    assert case.blocks.rows() == [("bid", 3, "1", 60, 99)]

"""Sheets of series, unit limits, storage and reserves, on top of a network."""

import shutil
from math import inf
from pathlib import Path

import pytest
from case_files import (
    BIDS,
    MATPOWER,
    NETWORK,
    RESOURCES,
    assert_same,
    workbook_parts,
    write,
    zipped,
)

import cppa
from cppa import InputError, price, read_case, save_case
from cppa.case.diagnostics import Diagnostics
from cppa.case.series import by_period
from cppa.cli import main
from cppa.readers.day import Network, add_sheets
from cppa.readers.folder import KINDS, named_sheets

DAY = RESOURCES / "day"
WIDE = "hour,load 2,gen-1-1 available\n1,45,150\n2,90,200\n3,135,50\n"
SAME = {
    "titles": "Forecast;;\nHE;Bus 2 (kW);Pmax unit 1 [%]\n1;45000;75\n2;90000;100\n3;135000;25,0",
    "units below": "hour,2,gen 1\n-,p.u.,MW\n1,0.5,150\n2,1,200\n3,1.5,50\n",
    "percent signs": "hour,2,gen_1_1,notes\n1,50%,150,low\n2,100%,200,\n3,150%,50,peak\n",
    "long": "hour,element,column,value\n"
    + "".join(f"{t},load-2-1,{'pPp'[t - 1]},{45 * t}\n" for t in (3, 1, 2))
    + "".join(f"{t},gen-1-1,p_max,{mw}\n" for t, mw in enumerate((150, 200, 50), 1)),
    "by bus": "hour,bus,load,available\n1,2,45,\n2,2,90,\n3,2,135,\n1,1,,150\n2,1,,200\n3,1,,50",
    "across": "series,bus,HE1,HE2,HE3\ndemand,2,45,90,135\navailability,1,150,200,50\n",
}


@pytest.fixture
def read(tmp_path):
    """Read a network, by default one of three buses, under sheets given by their text."""

    def with_sheets(network=None, **sheets):
        paths = {kind: write(tmp_path / f"{kind}.csv", text) for kind, text in sheets.items()}
        return read_case(network or write(tmp_path / "three.m", MATPOWER), **paths)

    return with_sheets


@pytest.fixture(scope="module")
def day():
    return read_case(DAY)


def values(case, table, column, **where):
    return by_period(case, table).filter(**where)[column].to_list()


def test_what_a_wide_sheet_means(read):
    case = read(series=WIDE)
    assert values(case, "loads", "p", bus=2) == [45, 90, 135]
    assert values(case, "loads", "q", bus=2) == [15, 30, 45]
    assert values(case, "generators", "p_max", bus=1) == [150, 200, 50]
    assert values(case, "loads", "p", bus=3) == [60] * 3


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_every_form_gives_one_case(text, read):
    assert_same(read(series=text), read(series=WIDE))


def test_what_is_not_used_or_not_said_is_listed(read):
    listed = "\n".join(read(series=SAME["percent signs"]).assumptions)
    assert "not used: notes" in listed and "is the p_max: 'gen_1_1' of gen-1-1" in listed


def test_one_workbook_serves_every_kind(day, tmp_path):
    def rows(name):
        return [line.split(",") for line in (DAY / f"{name}.csv").read_text().splitlines()]

    kinds = ("bids", "series", "storage", "reserves")
    sheets = {kind: rows(kind) for kind in kinds}
    sheets["series"] = [row[:3] for row in rows("series")]
    sheets["weather"] = [[row[0], *row[3:]] for row in rows("series")]
    book = write(tmp_path / "day.xlsx", zipped(workbook_parts(**sheets)))
    write(tmp_path / "day" / "network.con", (DAY / "network.con").read_text())
    write(tmp_path / "day" / "network.m", (DAY / "network.m").read_text())
    assert_same(read_case(tmp_path / "day", **dict.fromkeys(kinds, book)), day)


def test_a_folder_its_zip_and_its_stored_form_are_one_case(day, tmp_path):
    packed = zipped({f"day/{path.name}": path.read_text() for path in DAY.iterdir()})
    assert_same(read_case(write(tmp_path / "day.zip", packed)), day)
    save_case(day, tmp_path / "day.parquet")
    assert_same(read_case(tmp_path / "day.parquet"), day)
    assert (day.name, day.contingencies.height, day.emergency_ratings.height) == ("day", 5, 12)


def test_a_new_forecast_replaces_only_its_own_series(day, read, tmp_path):
    save_case(day, tmp_path / "day.parquet")
    sheet = "time,load zone 2\n" + "".join(f"2026-05-19 {hour}:00,180\n" for hour in range(24))
    case = read(tmp_path / "day.parquet", series=sheet)
    assert values(case, "loads", "p", bus=6) == pytest.approx([85] * 24)
    assert values(case, "loads", "p", bus=3) == values(day, "loads", "p", bus=3)
    assert case.periods["label"][0] == "2026-05-19 00:00"
    with pytest.raises(InputError, match="has 25 periods, but the case has 24"):
        read(tmp_path / "day.parquet", series=sheet + "2026-05-20 0:00,180")


def test_unit_limits_beside_the_offers(day):
    limits = day.unit_limits.filter(bus=4).drop("bus", "id")
    assert limits.rows() == [(30, 30, 50, 50, 4, 3, 6, None)]
    assert day.start_costs.filter(bus=4).select("hours_off", "cost").rows() == [
        (0, 1500),
        (8, 2400),
    ]
    states = day.generators.select("was_on", "may_switch").rows()
    assert states[:3] == [(True, True), (True, False), (False, True)]


def test_unit_limits_alone_keep_the_networks_costs(read):
    case = read(bids="bus,Ramp (MW/min),Min up (minutes),Initial status,Pmin\n3,2,90,off,20\n")
    assert case.unit_limits.rows() == [(3, "1", 120, 120, inf, inf, 1.5, 0, inf, None)]
    units = case.generators.select("cost_p", "p_min", "was_on", "may_switch")
    assert units.rows() == [(20, 10, True, False), (35, 20, False, True)]


def test_offers_by_period_price_as_on_paper(read):
    """No line is full, and unit 1 covers the 150 MW but in hour 2, when it withholds."""
    rows = (
        "1,,offer,200,10,7\n1,2,offer,120,11,\n3,1,offer,100,30,\n3,2,offer,90,40,\n3,3,offer,0,0,"
    )
    case = read(bids=f"bus,hour,side,MW,price,no-load\n{rows}").set_ratings(inf)
    assert values(case, "generators", "p_max") == [200, 100, 120, 90, 200, 0]
    assert values(case, "generators", "on_cost", bus=1) == [7] * 3
    prices = price(case, model="dc", rule="ip").prices.filter(bus=2)["price_p"]
    assert prices.to_list() == pytest.approx([10, 40, 10], abs=1e-4)


def test_a_standing_bid_follows_its_load_and_a_dated_one_does_not(read):
    series = "hour,load (factor)\n1,0.5\n2,1\n"
    case = read(NETWORK, bids=BIDS, series=series)
    assert values(case, "blocks", "width", kind="bid") == [50, 10, 100, 20]
    case = read(bids="bus,side,hour,MW,price\n3,bid,1,45,99\n3,bid,2,60,99", series=series)
    assert values(case, "blocks", "width", kind="bid") == [45, 60]
    assert values(case, "loads", "t_max", bus=3) == [1.5, 1]


@pytest.mark.parametrize("by_hour", [True, False])
def test_blocks_of_a_repeated_hour_are_not_added_up(by_hour, read):
    hours = list(enumerate([0, 1, 1, 2]))
    rows = [(row, hour, step) for step in (0, 1) for row, hour in hours]
    text = "".join(
        f"2021-11-07 {hour}:00,1,100,{10 * row + step}\n"
        for row, hour, step in (sorted(rows) if by_hour else rows)
    )
    prices = values(read(bids=f"time,bus,MW,price\n{text}"), "blocks", "price", kind="offer")
    assert prices == [0, 1, 10, 11, 20, 21, 30, 31]


def test_bids_replace_a_days_own_offers(read, tmp_path):
    own = read(bids="bus,hour,MW,price,start cost\n1,1,80,5,9\n1,2,200,6,9")
    sheet = write(tmp_path / "new.csv", "bus,MW,price\n1,150,30")
    files = named_sheets(dict.fromkeys(KINDS) | {"bids": sheet})
    case = add_sheets(Network(own, "its offer"), files, Diagnostics("day"))
    assert values(case, "blocks", "price", bus=1) == [30, 30]
    assert values(case, "generators", "p_max", bus=1) == [80, 150]
    assert case.generators.select("may_switch", "start_cost").row(0) == (True, 9)


@pytest.mark.parametrize(
    "text",
    [
        "bus,charge_max,discharge_max,energy_max,charge_efficiency,discharge_efficiency,energy_initial"
        "\n2,10,10,40,0.9,0.9,20",
        "Node;Capacity (MW);Capacity (MWh);Efficiency;Initial SoC\n2;10;40;81;0,5",
        "bus,power,duration (h),RTE,initial level\n2,10,4,81%,50%",
    ],
)
def test_storage(text, read):
    (row,) = read(storage=text).storage.rows()
    assert row == pytest.approx((2, "1", True, 10, 10, 0.9, 0.9, 0, 0, 40, 20, None, 0, 0, 0, 0))


def test_reserves(day, read):
    assert day.reserves.rows()[0] == ("spinning", None, None, "up", 10, 24, 1000, "operating")
    assert day.reserve_offers.row(-1) == ("operating", 7, "1", 40, 0.5, True)
    case = read(
        reserves="hour,Reserve,zone,bus,MW,price\n1,Reg down,1,,5,\n2,reg_down,1,,7,\n"
        ",REG DOWN,,3,9,2\n2,Reg down,,3,9,4\n"
    )
    assert case.reserves.select("product", "zone", "direction").rows() == [
        ("Reg down", "1", "down")
    ]
    assert values(case, "reserves", "requirement") == [5, 7]
    assert values(case, "reserve_offers", "price") == [2, 4]


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"series": WIDE.replace("load 2", "load 22")}, "'load 22' names nothing"),
        ({"series": WIDE.replace(",90,", ",,")}, "'load 2' has 2 of 3 values: none for period 2"),
        ({"series": WIDE.replace(",90,", ",n/a,")}, "line 3: load 2 'n/a' is not a number"),
        ({"series": WIDE + "3,1,1"}, "line 5: the series 'load 2' has a second value for period 3"),
        ({"series": WIDE + ",1,1"}, "line 5: the series 'load 2' has a value but no period"),
        ({"series": "load\n1\n2"}, "no header row names a column of periods"),
        ({"series": WIDE, "bids": "hour,bus,MW,price\n1,1,50,5\n3,1,50,5"}, "no row for period 2"),
        ({"bids": "bus,MW,price,ramp\n1,50,5,10\n1,50,6,20"}, "its rows differ in ramp"),
        ({"bids": "bus,min up (periods)\n1,4"}, "must be given by the hour"),
        ({"bids": "bus,ramp (%/min)\n1,4"}, "cannot be given in percent"),
        ({"bids": "bus,cold start cost\n1,4"}, "needs both its cost and 'cold after'"),
        ({"storage": "bus,MWh\n2,40"}, "line 2: storage needs both"),
        ({"storage": "bus,MW,MWh,SoC\n2,9,40,20"}, "add .MWh. or .%. to the title"),
        ({"storage": "bus,MW,MWh\n9,9,40"}, "there is no bus 9"),
        ({"reserves": "product,MW\nspin,5\nSpin,6"}, "line 3: reserve spin is given twice"),
        ({"reserves": "product,MW,price\nspin,5,9"}, "a price needs the bus of its unit"),
        ({"reserves": "product,bus,MW\nspin,2,9"}, "no unit at bus 2"),
        ({"series": WIDE, "reserves": "hour,product,MW\n1,a,5\n2,a,5"}, "rows for 2 of 3 periods"),
    ],
)
def test_refusals(sheets, cause, read):
    with pytest.raises(InputError, match=cause):
        read(**sheets)


def test_the_flags_name_the_sheets(capsys):
    flags = [f"--{kind}={DAY / kind}.csv" for kind in ("bids", "series", "storage", "reserves")]
    assert main(["check", str(DAY / "network.m"), *flags]) == 0
    shown = capsys.readouterr().out
    assert "24 of 1 h, from 2026-05-18 00:00" in shown and "286 to 613 MW" in shown
    assert "spinning (12 to 24 MW), operating (50 MW)" in shown


def test_a_folder_with_no_sheet_of_a_day_is_its_network_alone(tmp_path):
    resources = Path(cppa.__file__).parents[1] / "resources"
    network = resources / "own_bids" / "network.m"
    shutil.copy(network, tmp_path)
    (tmp_path / "bids.csv").write_text("of another run")
    case = cppa.read_case(tmp_path, bids=network.with_name("bids.csv"))
    assert case.name == "network"
    with pytest.raises(cppa.InputError, match="--bids"):
        cppa.read_case(tmp_path)

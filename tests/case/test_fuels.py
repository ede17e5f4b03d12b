"""Each unit's fuel and CO₂, from sheets, tables, edits and MATPOWER."""

import pytest
from case_files import MATPOWER, write
from egret_files import listed
from pytest import approx

import cppa
from cppa import InputError, make_case, read_case
from cppa.case.tables import case_digest
from cppa.cli import main


@pytest.fixture
def read(tmp_path):
    def with_bids(bids=None, more=""):
        network = write(tmp_path / "three.m", MATPOWER + more)
        return read_case(network, bids and write(tmp_path / "bids.csv", bids))

    return with_bids


@pytest.mark.parametrize(
    ("title", "value", "tonnes"),
    [
        ("co2", 0.9, 0.9),
        ("co2 (t/MWh)", 0.9, 0.9),
        ("CO₂ [kg/MWh]", 900, 0.9),
        ("CO2 (gCO2e/kWh)", 900, 0.9),
        ("co2 (kg/kWh)", 0.9, 0.9),
        ("co2 (lbs per MWh)", 2000, 0.90718474),
        ("co2 (short tons/MWh)", 1, 0.90718474),
    ],
)
def test_a_rate_is_converted_wherever_it_is_given(title, value, tonnes, read):
    unit = {"p_max": 10, "cost_p": 5, "fuel": "coal", title: value}
    cases = [
        read(f"bus,fuel,{title}\n1,coal,{value}\n"),
        make_case(generators={"bus": 1, **unit}),
        make_case(buses=[1]).add_generator(1, **unit),
    ]
    for case in cases:
        assert case.fuels.rows() == [(1, "1", "coal", approx(tonnes))]


def test_any_one_of_a_units_rows_gives_them(read):
    case = read(
        "bus,side,MW,price,Fuel type,co2_kg_mwh\n1,,99,5,coal,\n1,,9,6,,900\n3,offer,50,9,wind,-\n"
    )
    assert case.fuels.rows() == [(1, "1", "coal", 0.9), (3, "1", "wind", 0)]


def test_letter_case_does_not_tell_fuels_apart(read):
    assert read("bus,fuel\n1,Gas\n3,GAS\n").fuels["fuel"].to_list() == ["Gas", "Gas"]


def test_genfuel_and_a_sheet_add_up_and_only_rates_change_the_digest(read):
    genfuel = "mpc.genfuel = {'coal'; 'ng'};"
    named, rated = read(more=genfuel), read("bus,co2\n3,0.4\n", genfuel)
    assert rated.fuels.rows() == [(1, "1", "coal", 0), (3, "1", "ng", 0.4)]
    assert case_digest(read()) == case_digest(named) != case_digest(rated)


@pytest.mark.parametrize("title", ["co2 (kg/MMBtu)", "CO2 (t)", "co2 ($/t)", "Fuel ($/MMBtu)"])
def test_other_figures_are_listed_as_not_used(title, read):
    case = read(f"bus,MW,price,{title}\n1,99,5,53\n")
    assert case.fuels.is_empty() and listed(case, "not used", title)


@pytest.mark.parametrize(
    ("sheet", "words"),
    [
        ("bus,fuel\n1,gas\n1,oil\n", ("differ in its fuel", "line 3")),
        ("bus,co2\n1,850\n", ("(kg/MWh)", "gen-1-1")),
        ("bus,co2 (tons/MWh)\n1,1\n", ("taken as metric",)),
        ("bus,MW,price,fuel\n2,90,99,gas\n", ("a load has no fuel", "line 2")),
    ],
)
def test_a_doubt_is_listed(sheet, words, read):
    assert listed(read(sheet), *words)


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("bus,co2\n1,0.9\n1,0.8\n", "line 3: unit gen-1-1 has a co2 of 0.8, but 0.9"),
        ("bus,co2\n1,high\n", "line 2: co2 'high' is not a number"),
        ("bus,co2\n2,1\n", "line 2: no unit at bus 2"),
    ],
)
def test_a_bad_row_is_refused(sheet, cause, read):
    with pytest.raises(InputError, match=cause):
        read(sheet)


def test_through_the_command(tmp_path, capsys):
    # At 50 $/t coal costs 20 + 50 and gas 35 + 20. So gas runs in full, and coal makes the other
    # 50 MW and sets the price.
    network = write(tmp_path / "three.m", MATPOWER)
    sheet = "bus,side,MW,price,fuel,co2 (t/MWh)\n1,offer,200,20,coal,1\n3,offer,100,35,gas,0.4\n"
    given = [str(network), "--bids", str(write(tmp_path / "bids.csv", sheet))]
    assert main(["check", *given]) == 0
    assert "gas: 1 unit, 100 MW, 0.4 t/MWh of CO2" in capsys.readouterr().out
    out = tmp_path / "out"
    assert main(["price", *given, "--model", "dc", "--co2-price", "50", "--out", str(out)]) == 0
    result = cppa.load_result(out)
    assert result.prices["price_p"].to_list() == approx([70] * 3)
    assert result.summary["co2"] == approx(50 + 40)

import numpy as np
import pytest
from case_files import refusal, swap
from rts_files import rts_folder

import cppa
from cppa.case.series import PeriodValues
from cppa.cli import main
from cppa.readers import read_actuals


@pytest.fixture
def folder(tmp_path):
    return rts_folder(tmp_path / "grid")


def test_the_tables_on_paper(folder):
    (folder / "Series/real_time.csv").unlink()
    case = cppa.read_case(folder)
    coal = case.generators.row(0, named=True)
    # 50 MW burn 600 MMBtu at 2 $ each, with 3 $/MWh of VOM. At 200 MW it burns 1,900.
    assert (coal["id"], coal["on_cost"], coal["start_cost"]) == ("1_STEAM_1", 1350, 187)
    assert case.blocks.select("width", "price").rows() == [(50, 19), (100, 21)]
    assert case.start_costs.select("hours_off", "cost").rows() == [(4, 127), (10, 187)]
    assert case.fuels["co2"][0] == pytest.approx(200 * 9.5 / 2204.62262)
    store = case.storage.select("charge_max", "discharge_max", "charge_efficiency", "energy_max")
    assert store.rows() == [(15, 20, 0.8, 60)]
    assert case.reserve_offers.filter(product="Spin_Up")["id"].to_list() == ["2_CT_1", "2_WIND_1"]
    assert case.sites.select("x", "y").row(0) == (-113, 33.5)
    assert case.emergency_ratings["rating"].to_list() == [110]
    assert "these columns of gen.csv are not used: FOR" in case.assumptions
    values = PeriodValues(case.window("2021-03-02"))
    assert values["loads", "p"][4].tolist() == [32, 96]
    assert values["loads", "q"][4].tolist() == [6.4, 0]
    assert values["generators", "p_max"][4, 2] == 4
    assert values["reserves", "requirement"][4].tolist() == [5, 5]
    with pytest.raises(cppa.InputError, match=r"REAL_TIME series .* is missing"):
        read_actuals(folder, case, 60)


def test_actuals_are_means_and_follow_an_edit(folder):
    day = cppa.read_case(folder).window("2021-03-02").scale_load(2, bus=1)
    hourly = PeriodValues(read_actuals(folder, day, 60))
    assert hourly["loads", "p"][0] == pytest.approx([2 * 32, 96])
    assert hourly["reserves", "requirement"][0].tolist() == [5, 0]
    fine = read_actuals(folder, day, 20)
    assert fine.periods["label"][1] == "2021-03-02 00:20"
    assert PeriodValues(fine)["loads", "p"][:3, 1] / 0.75 == pytest.approx([126, 128, 130])
    assert PeriodValues(fine)["generators", "p_max"][2:4, 2].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("SourceData/gen.csv", "Coal,200", "Coal,big", "line 2: PMax MW 'big' is not a number"),
        ("SourceData/gen.csv", "8000,9000", "9000,800", "1_STEAM_1: its cost is concave"),
        ("SourceData/branch.csv", ",X,", ",Z,", "has no column 'X'"),
        ("SourceData/timeseries_pointers.csv", "2_WIND_1", "2_WIND_9", "no Generator '2_WIND_9'"),
        ("Series/day_ahead.csv", "2021,3,1,5,104,4\n", "", "line 6: Period '6' does not follow"),
        ("Series/day_ahead.csv", "\n2021,3,2,24,147,23", "", "has 48 periods .* has 47"),
    ],
)
def test_faults_are_named(folder, file, old, new, cause):
    (folder / file).write_text(swap((folder / file).read_text(), old, new))
    with pytest.raises(cppa.InputError, match=cause):
        cppa.read_case(folder)


def test_price_takes_a_start(folder, tmp_path):
    words = f"price {folder} --start 2021-03-02 --hours 3 --model dc --out {tmp_path}/day"
    assert main(words.split()) == 0
    labels = cppa.load_result(tmp_path / "day").periods["label"]
    assert labels.to_list() == [f"2021-03-02 0{hour}:00" for hour in range(3)]


def test_the_comparable_day_is_egrets(goc2_data):
    if not (goc2_data / "rts-gmlc").is_dir():
        pytest.skip("CPPA_TEST_DATA has no folder `rts-gmlc`")
    year = cppa.read_case(goc2_data / "rts-gmlc", comparable=True)
    with pytest.raises(cppa.InputError, match=r"366 days.*--start"):
        cppa.price(year, model="dc")
    ours = year.window("2020-07-06")
    theirs = cppa.read_case(goc2_data / "days/rts/full_input.json")
    values = [PeriodValues(case) for case in (ours, theirs)]
    for name, columns in {
        "generators": "p_min p_max q_min q_max on_cost start_cost cost_p p_origin",
        "loads": "p q",
        "branches": "r x b tap rating",
        "emergency_ratings": "rating",
        "links": "p_min p_max",
        "shunts": "b",
        "blocks": "width price",
        "start_costs": "hours_off cost",
    }.items():
        for column in columns.split():
            np.testing.assert_allclose(*(each[name, column] for each in values), atol=1e-8)
    assert ours.unit_limits.equals(theirs.unit_limits.filter(theirs.unit_limits["ramp_up"] > 0))
    np.testing.assert_allclose(*(np.sort(each["reserves", "requirement"]) for each in values))
    sizes = [sorted(mw for mw in case.reserve_offers["mw"] if mw) for case in (ours, theirs)]
    np.testing.assert_allclose(sizes[0], sizes[1][: len(sizes[0])])


def test_decimal_commas_are_read_and_a_point_among_them_is_refused(folder):
    expected = cppa.read_case(folder).blocks
    units = folder / "SourceData/gen.csv"
    units.write_text(units.read_text().replace(",", ";").replace(".", ","))
    assert cppa.read_case(folder).blocks.equals(expected)
    units.write_text(swap(units.read_text(), "12000", "12.000"))
    assert "HR_avg_0 '12.000' has a point" in refusal(folder)

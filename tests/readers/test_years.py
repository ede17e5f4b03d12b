"""Long series: MATPOWER's change tables, clock changes, and sheets of actuals."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from case_files import write

import cppa
from cppa.case.series import PeriodValues
from cppa.readers import read_actuals

NETWORK = """function mpc = three
mpc.baseMVA = 100;
mpc.bus = [1 3 10 1 0 0 1 1 0 1 7 1.1 0.9; 2 1 30 6 0 0 1 1 0 1 7 1.1 0.9
           5 1 50 5 0 0 2 1 0 1 8 1.1 0.9];
mpc.gen = [1 0 0 50 -50 1 100 1 300 0; 5 0 0 50 -50 1 100 1 300 0];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 0 0; 2 5 0 0.1 0 0 0 0 0 0 1 0 0];
mpc.gencost = [2 0 0 2 10 0; 2 0 0 2 20 0];
"""


@pytest.fixture
def network(tmp_path):
    return write(tmp_path / "three.m", NETWORK)


def changes(network, *rows, comment=""):
    lines = "".join(f"\t{row};\n" for row in rows)
    text = f"function chgtab = t\n% {comment}\ndefine_constants;\nchgtab = [\n{lines}];\n"
    return write(network.with_name("changes.m"), text)


def sheet(network, name, title, rows):
    return write(network.with_name(name), "\n".join([title, *(f"{a},{b}" for a, b in rows)]))


def test_changes_of_load_apply_in_their_order(network):
    table = changes(
        network,
        "1 0 CT_TAREALOAD 1 CT_LOAD_ALL_P CT_REP 80",
        "2 0 CT_TLOAD 3 CT_LOAD_FIX_PQ CT_ADD 50",
        "2 0 CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 0.5",
    )
    values = PeriodValues(cppa.read_case(network, series=table))
    assert values["loads", "p"].tolist() == [[20, 60, 50], [5, 15, 50]]
    assert values["loads", "q"].tolist() == [[1, 6, 5], [0.5, 3, 5]]


def test_a_year_of_changes_has_its_dates_and_takes_edits(network):
    rows = (f"{hour} 0 CT_TAREALOAD 8 CT_LOAD_ALL_P CT_REP {hour}" for hour in range(1, 8761))
    year = cppa.read_case(network, series=changes(network, *rows, comment="for the year 2017."))
    assert "the table's areas are read as zones: the case has only those" in year.assumptions
    day = year.scale_load(2, bus=5).add_storage(2, 10, 40).window("2017-12-31")
    assert PeriodValues(day)["loads", "p"][:, 2] == pytest.approx(2 * np.arange(8737, 8761))


def test_changes_that_trip_are_contingencies(network):
    rows = ["4 0 CT_TBRCH 2 BR_STATUS CT_REP 0", "4 0 CT_TGEN 2 GEN_STATUS CT_REP 0"]
    table = changes(network, *rows, "9 0 CT_TGEN 1 PMAX CT_REL 0.5")
    case = cppa.read_case(network, contingencies=table)
    assert case.contingencies.rows()[:2] == [("4", "2-5-1"), ("4", "gen-5-1")]
    with pytest.raises(cppa.InputError, match="contingency 9 cannot be applied"):
        cppa.price(case, outages=["9"])
    with pytest.raises(cppa.InputError, match="row 1: only changes of fixed load"):
        cppa.read_case(network, series=table)
    with pytest.raises(cppa.InputError, match="row 1: the case has no row 3"):
        cppa.read_case(network, contingencies=changes(network, "1 0 3 3 11 1 0"))


def local_times(first, count, minutes):
    moments = (first + timedelta(minutes=minutes * step) for step in range(count))
    return [f"{each.astimezone(ZoneInfo('America/Chicago')):%Y-%m-%d %H:%M}" for each in moments]


def test_actuals_are_placed_across_a_change_of_the_clocks(network):
    first = datetime(2021, 11, 6, 5, tzinfo=UTC)
    hours = zip(local_times(first, 73, 60), range(100, 173), strict=True)
    case = cppa.read_case(network, series=sheet(network, "f.csv", "time,load", hours))
    assert case.window("2021-11-07").periods.height == 25
    for days, skipped in ((2, 24), (1, 49)):
        count = 2 * (73 - skipped)
        times = local_times(first + timedelta(hours=skipped), count, 30)
        halves = sheet(network, "a.csv", "time,load (MWh)", zip(times, range(count), strict=True))
        actuals = read_actuals(halves, case, 60)
        assert actuals.periods["label"].equals(case.periods["label"][skipped:]), days
        totals = PeriodValues(actuals)["loads", "p"].sum(axis=1)
        assert totals == pytest.approx(4 * np.arange(count // 2) + 1)


def test_sheets_of_actuals_keep_other_forecasts_and_follow_edits(network):
    base = cppa.read_case(network).set_series({"load": [90, 180], "gen-1-1 available": [70, 60]})
    actual = sheet(network, "a.csv", "period,load", enumerate([45, 90, 180, 270], 1))
    edited = base.scale_load(2)
    values = PeriodValues(read_actuals(actual, edited, 30, unedited=base))
    assert values["loads", "p"].sum(axis=1) == pytest.approx([90, 180, 360, 540])
    assert values["generators", "p_max"][:, 0].tolist() == [70, 70, 60, 60]
    with pytest.warns(UserWarning, match="edits of load are not made"):
        read_actuals(actual, edited, 30)
    with pytest.raises(cppa.InputError, match="7 minutes do not divide"):
        read_actuals(actual, base, 7)

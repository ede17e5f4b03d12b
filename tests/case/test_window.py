from dataclasses import replace
from datetime import date, datetime

import polars as pl
import pytest
from polars import col

import cppa
from cppa.case.checks import check_case
from cppa.case.series import by_period
from cppa.case.window import first_period, period_starts, window


def labelled(*labels):
    case = cppa.make_case(loads={"bus": 1, "p": 5}).set_series({"load": range(len(labels))})
    return replace(case, periods=case.periods.with_columns(label=pl.Series(labels, dtype=str)))


@pytest.mark.parametrize(("first", "count"), [(1, 1), (7, 5), (20, 5), (1, 24)])
def test_a_window_has_the_values_of_its_periods_whatever_the_order_of_rows(first, count):
    day = cppa.read_case("resources/day")
    blocks = by_period(day, "blocks").with_columns(col("price") + col("period"))
    day = replace(day, period_blocks=blocks.filter(col("period") % 3 > 0))
    shuffled = replace(day, series=day.series.sample(fraction=1, shuffle=True, seed=1))
    for case in (day, shuffled):
        part = check_case(window(case, first, count))
        for name in ("periods", "loads", "generators", "blocks", "reserves"):
            whole = by_period(case, name).with_columns(col("period") - first + 1)
            assert by_period(part, name).equals(whole.filter(col("period").is_between(1, count)))


def test_a_window_past_the_end_is_refused():
    with pytest.raises(cppa.InputError, match="has 2 periods, so not 2 from period 2"):
        window(labelled("a", "b"), 2, 2)


def test_a_start_is_a_date_a_time_or_a_number():
    case = labelled("2020-07-05 23:00", "2020-07-06", "2020-07-06T01:00:00-07:00")
    assert period_starts(case)[2] == datetime(2020, 7, 6, 1)
    starts = [None, "2020-07-06", date(2020, 7, 6), "2020-07-06 01:00", 3, "2"]
    assert [first_period(case, start) for start in starts] == [1, 2, 2, 3, 3, 2]
    for start, cause in [(4, "periods 1 to 3"), ("July", "a date"), ("2021-01-01", "the last at")]:
        with pytest.raises(cppa.InputError, match=cause):
            first_period(case, start)


def test_times_of_day_alone_are_no_dates():
    case = labelled("00:00", "01:00")
    assert period_starts(case) is None
    with pytest.raises(cppa.InputError, match="have no dates"):
        first_period(case, "2020-07-06")

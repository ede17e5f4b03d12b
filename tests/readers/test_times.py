"""Periods as people type them, read from the time columns of a sheet."""

from datetime import date, datetime, time, timedelta

import pytest
from case_files import workbook_parts, write, zipped

from cppa import InputError, make_case
from cppa.case.diagnostics import Diagnostics
from cppa.readers.day.series import read_series
from cppa.readers.day.series_layout import SERIES
from cppa.readers.sheets import read_sheets
from cppa.readers.text import File
from cppa.readers.times import with_periods

CASE = make_case(loads={"bus": 1, "p": 10})
HOURS = range(24)
JULY = "2020-07-16"


def periods_of(*paths):
    diagnostics = Diagnostics("case")
    sheets = [read_sheets(File.at(path), SERIES, diagnostics)[0] for path in paths]
    case, placed = with_periods(CASE, [read_series(each).moments for each in sheets], diagnostics)
    return case.periods, placed


@pytest.fixture
def sheet(tmp_path):
    def save(title, cells, name="series.csv"):
        rows = "".join(f"{cell};5\n" for cell in cells)
        return write(tmp_path / name, f"{title};load\n{rows}")

    return save


def hourly(pattern, hours=HOURS):
    return [pattern.format(hour) for hour in hours]


def as_typed(pattern):
    return [f"{datetime(2020, 7, 16, hour):{pattern}}" for hour in HOURS]


@pytest.mark.parametrize(
    ("title", "cells", "first_label"),
    [
        ("Period", range(1, 25), None),
        ("Hours", HOURS, None),
        ("Hour Ending", hourly("HE{:02}", range(1, 25)), None),
        ("time", hourly("{}:00"), "00:00"),
        ("time", hourly("{:02}:00", range(1, 25)), "00:00"),
        ("time", hourly("{:02}:00", [*range(1, 24), 0]), "00:00"),
        ("time", as_typed("%I %p"), "00:00"),
        ("time", [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in HOURS], "00:00"),
        ("hour", [f"{hour}-{hour + 1}" for hour in HOURS], "00:00"),
        ("time", [f"{hour / 24:.6f}" for hour in HOURS], "00:00"),
        ("", as_typed("%Y-%m-%d %H:%M:%S"), f"{JULY} 00:00"),
        ("Timestamp (UTC)", as_typed("%Y-%m-%dT%H:%M:%S.000Z"), f"{JULY} 00:00+00:00"),
        ("datetime", as_typed("%Y-%m-%d %H:%M-05:00"), f"{JULY} 00:00-05:00"),
        ("time", as_typed("%m/%d/%Y %I:%M:%S %p"), f"{JULY} 00:00"),
        ("time", as_typed("%d/%m/%y %H:%M"), f"{JULY} 00:00"),
        ("time", as_typed("%a, %d %B %Y %H:%M CEST"), f"{JULY} 00:00+02:00"),
        ("time", as_typed("%b %dth, %Y %Hh%M"), f"{JULY} 00:00"),
        ("time", hourly("06.07.2020 {:02}:00"), "2020-07-06 00:00"),
        ("time (mm/dd/yyyy)", hourly("06/07/2020 {:02}:00"), "2020-06-07 00:00"),
        ("time", hourly(JULY + " {:02}:00", range(1, 25)), f"{JULY} 00:00"),
        ("time", hourly("07/16/2020 HE{}", range(1, 25)), f"{JULY} 00:00"),
        ("time", [f"{44028 + hour / 24:.5f}" for hour in HOURS], f"{JULY} 00:00"),
        ("time", [1594857600 + 3600 * hour for hour in HOURS], f"{JULY} 00:00+00:00"),
        ("Date;Hour", hourly("20200716;{}", range(1, 25)), f"{JULY} 00:00"),
        ("DeliveryDate;HourEnding", hourly("07/16/2020;{:02}:00", range(1, 25)), f"{JULY} 00:00"),
        ("Year;Month;Day;Period", hourly("2020;7;16;{}", range(1, 25)), f"{JULY} 00:00"),
    ],
)
def test_a_day_of_hours(title, cells, first_label, sheet):
    periods, (placed,) = periods_of(sheet(title, cells))
    assert periods["hours"].to_list() == [1] * 24
    assert (periods["label"][0], placed) == (first_label, list(range(1, 25)))


@pytest.mark.parametrize(
    ("title", "cells", "hours"),
    [
        ("time", ["0:00", "0:15", "0:30"], [0.25] * 3),
        ("Interval (5 min)", [1, 2], [1 / 12] * 2),
        ("Year;Month;Day;Period", hourly("2020;7;16;{}", range(1, 49)), [0.5] * 48),
        ("hour;minute", ["0;0", "0;30", "1;0"], [0.5] * 3),
        ("period;hours", ["1;0,5", "2;2", "3;1"], [0.5, 2, 1]),
        ("start;end", ["00:00;06:00", "06:00;07:00", "07:00;24:00"], [6, 1, 17]),
        ("start;end", ["00:00;06:00", "06:00;07:00", "07:00;00:00"], [6, 1, 17]),
        ("time", ["0:00", "0:30", "1:00", "2:00", "3:00"], [0.5, 0.5, 1, 1, 1]),
        ("time", ["22:00", "23:00", "00:00", "01:00"], [1] * 4),
        ("date", ["01/02/2024", "02/02/2024", "03/02/2024"], [24] * 3),
    ],
)
def test_other_lengths(title, cells, hours, sheet):
    assert periods_of(sheet(title, cells))[0]["hours"].to_list() == pytest.approx(hours)


def test_rows_may_come_in_any_order(sheet):
    for cells in ([3, 1, 2], hourly(JULY + " {}:00", [2, 0, 1])):
        assert periods_of(sheet("time", cells))[1] == [[3, 1, 2]]


SPRING = [0, 1, *range(3, 24)]
AUTUMN = [0, 1, 1, *range(2, 24)]


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("time", hourly("2021-03-14 {:02}:00", SPRING)),
        ("time", hourly("2021-11-07 {:02}:00", AUTUMN)),
        ("time", hourly("31.10.2021 {:02}:00", sorted([*HOURS, 2]))),
        ("time", [f"2021-03-28T{hour:02}:00+0{1 + (hour > 2)}:00" for hour in SPRING]),
        (
            "time;time zone",
            [f"2021-11-07 {hour}:00;E{'DS'[row > 1]}T" for row, hour in enumerate(AUTUMN)],
        ),
        ("date;HE", hourly("2021-03-14;{}", [1, 2, *range(4, 25)])),
        ("date;HE", hourly("2021-03-14;{}:00", [1, 2, *range(4, 25)])),
        ("date;HE", hourly("2021-11-07;{}", [1, 2, "02X", *range(3, 25)])),
        ("date;hour", hourly("2021-10-31;{}", range(1, 26)) + hourly("2021-11-01;{}", [1, 2])),
        ("date;hour", hourly("2021-03-28;{}", range(1, 24)) + hourly("2021-03-29;{}", [1, 2])),
        ("MTU", [f"28.03.2021 {hour}:00 - 28.03.2021 {hour + 1}:00" for hour in SPRING]),
    ],
)
def test_a_day_on_which_the_clocks_change(title, cells, sheet):
    periods, (placed,) = periods_of(sheet(title, cells))
    assert periods["hours"].to_list() == [1] * len(cells)
    assert placed == list(range(1, len(cells) + 1))
    assert periods["label"].is_unique().all()


def test_quarter_hours_of_a_repeated_hour(sheet):
    cells = [f"2021-11-07 {hour}:{minute:02}" for hour in AUTUMN for minute in (0, 15, 30, 45)]
    periods, (placed,) = periods_of(sheet("time", cells))
    assert (set(periods["hours"]), placed) == ({0.25}, list(range(1, 101)))


@pytest.mark.parametrize(
    ("title", "cells", "cause"),
    [
        ("time", hourly("06/07/2020 {}:00"), "line 2: the date '06/07/2020 0:00' is ambiguous"),
        ("time", hourly("2021-03-15 {}:00", SPRING), "line 4: there is a gap: 2021-03-15 03:00"),
        ("time", hourly("2021-03-14 {}:00", [9, 10, 11, 13, 14]), "there is a gap"),
        ("time", hourly("{}:00", [0, 2, 3, 4]), "there is a gap: 02:00 follows 00:00"),
        ("time", hourly("{}:00", [0, 1, 3, 5, 6]), "there is a gap"),
        ("date;hour", hourly("2020-07-16;{}", [1, 3, 5]), "there is a gap"),
        ("hour", [1, 2, 4], "line 4: there is a gap: period 4 has rows, but period 3 has none"),
        ("hour", [2, 3], "period 1 has none"),
        ("start;end", ["0:00;1:00", "2:00;3:00"], "there is a gap"),
        ("start;end", ["0:00;2:00", "1:00;3:00"], "there is an overlap"),
        ("time", ["0:00", "1"], "line 3: its period is not written as that of line 2"),
        ("time", [f"{JULY} 0:00Z", f"{JULY} 1:00"], "only one of them has an offset"),
        ("time", ["0:00", "Total"], "line 3: 'Total' is not a period's number"),
        ("date", ["13/01/2020", "01/14/2020"], "line 3: '01/14/2020' is not"),
        ("time", ["2021-02-30 0:00"], "is not a period's number"),
    ],
)
def test_refusals(title, cells, cause, sheet):
    with pytest.raises(InputError, match=cause):
        periods_of(sheet(title, cells))


@pytest.mark.parametrize(
    "row",
    [
        lambda hour: [datetime(2020, 7, 16) + timedelta(hours=hour, milliseconds=-4), None],
        lambda hour: [date(2020, 7, 16), time(hour)],
        lambda hour: [date(2020, 7, 16), timedelta(hours=hour + 1)],
        lambda hour: [date(2020, 7, 16), hour + 1],
    ],
    ids=["drifting", "times", "durations to 24:00", "numbers"],
)
def test_as_excel_stores_them(row, tmp_path):
    header = ["date", "time" if row(0)[1] is not None else None, "load"]
    parts = workbook_parts(Load=[header, *([*row(hour), 5] for hour in HOURS)])
    periods, _ = periods_of(write(tmp_path / "series.xlsx", zipped(parts)))
    assert periods.rows() == [(hour + 1, 1, f"{JULY} {hour:02}:00") for hour in HOURS]


def test_sheets_are_held_against_each_other(sheet):
    times = sheet("time", hourly(JULY + " {}:00"), "a.csv")
    for title, cells, placed in (
        ("hour", HOURS, list(range(1, 25))),
        ("HE", [17, 18], [17, 18]),
        ("time", ["17:00"], [18]),
        ("hour ending", ["17:00", "24:00"], [17, 24]),
    ):
        assert periods_of(times, sheet(title, cells))[1][1] == placed
    for title, cells, cause in (
        ("time", hourly("2020-07-17 {}:00"), "starts at 2020-07-16 00:00, but at 2020-07-17"),
        ("interval (30 min)", range(1, 25), "period 1 lasts 1 h, but 0.5 h"),
        ("time", ["17:30"], "line 2: 17:30 is not one of the 24 periods"),
    ):
        with pytest.raises(InputError, match=cause):
            periods_of(times, sheet(title, cells))


def labels_of(path):
    periods, (placed,) = periods_of(path)
    return [periods["label"][period - 1].removeprefix(f"{JULY} ") for period in placed]


LAST_IS_ZERO = [*range(1, 24), 0]


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("time", hourly("20200716{:02}")),
        ("time", hourly("20200716{:02}", range(1, 25))),
        ("time", hourly("20200716{:02}00")),
        ("time (ddmmyyhh)", hourly("160720{:02}")),
        ("date;time (hhmm)", hourly(JULY + ";{}00")),
        ("date;hour ending", hourly(JULY + ";{:02}:00", LAST_IS_ZERO)),
        ("date;HE", hourly(JULY + ";{}", LAST_IS_ZERO)),
        ("interval end", hourly(JULY + " {}:00", LAST_IS_ZERO)),
        ("timestamp;hour", hourly(JULY + ";{}", range(1, 25))),
        ("date;hour ending;DSTFlag", hourly(JULY + ";{}:00;N", range(1, 25))),
    ],
)
def test_each_row_is_the_hour_that_it_stands_for(title, cells, sheet):
    assert labels_of(sheet(title, cells)) == hourly("{:02}:00")


@pytest.mark.parametrize("title", ["hour beginning", "time (start)"])
def test_starts_are_never_taken_for_ends(title, sheet):
    assert labels_of(sheet(title, hourly(JULY + " {}:00", range(1, 25))))[0] == "01:00"


@pytest.mark.parametrize("hour", ["{}", "{}:00"])
def test_intervals_may_count_within_each_hour(hour, sheet):
    cells = [f"{JULY};{hour.format(end)};{part}" for end in (1, 2) for part in (1, 2, 3, 4)]
    starts = [f"0{start}:{minute:02}" for start in (0, 1) for minute in (0, 15, 30, 45)]
    assert labels_of(sheet("date;hour ending;interval", cells)) == starts


@pytest.mark.parametrize(
    ("title", "cells", "repeated"),
    [
        ("date;hour", hourly("2021-11-07;{}", range(1, 26)), 2),
        ("date;hour", hourly("2021-11-07;{}", [1, 2, 25, *range(3, 25)]), 2),
        ("date;hour", hourly("2021-10-31;{}", [1, 2, 3, 25, *range(4, 25)]), 3),
        ("date;HE;DSTFlag", ["2021-11-07;2;Y", *hourly("2021-11-07;{};N", range(1, 25))], 0),
    ],
)
def test_the_repeated_hour_is_found(title, cells, repeated, sheet):
    labels = [label[11:] for label in labels_of(sheet(title, cells))]
    assert labels.pop(repeated) == f"0{max(repeated - 1, 1)}:00 (repeated)"
    assert labels == hourly("{:02}:00")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (hourly("{}:00", [0, 2, *range(4, 24)]), "there is a gap: 02:00 follows 00:00"),
        (hourly("{}:00", [*range(20), 21, 23]), "there is a gap: 21:00 follows 19:00"),
        (hourly("16072020{:02}"), r"write their form in the title, such as \(ddmmyyyyhh\)"),
    ],
)
def test_what_could_be_misread_is_refused(cells, cause, sheet):
    with pytest.raises(InputError, match=cause):
        periods_of(sheet("time", cells))


def test_a_zone_in_a_title_counts_between_sheets(sheet):
    utc = sheet("time (UTC)", hourly(JULY + " {}:00", range(4)), "a.csv")
    for title in ("time (CEST)", "time (Europe/Oslo)", "time (UTC+2)"):
        assert periods_of(utc, sheet(title, hourly(JULY + " {}:00", range(2, 6))))[0].height == 4
        assert periods_of(utc, sheet(title, [f"{JULY} 3:00"]))[1][1] == [2]
        with pytest.raises(InputError, match=r"00:00\+00:00, but at 2020-07-16 00:00\+02:00"):
            periods_of(utc, sheet(title, hourly(JULY + " {}:00", range(4))))
    with pytest.raises(InputError, match="its periods are in UTC, but in EST"):
        periods_of(utc, sheet("hour (EST)", range(1, 5)))


@pytest.mark.parametrize(
    ("whole", "part"),
    [
        (("HE", range(1, 25)), ("HB", [16])),
        (("HB", HOURS), ("HE", [17])),
        (("time", hourly("{}:00")), ("hour ending", ["17:00"])),
    ],
)
def test_starts_and_ends_meet_in_one_period(whole, part, sheet):
    assert periods_of(sheet(*whole, "a.csv"), sheet(*part))[1][1] == [17]

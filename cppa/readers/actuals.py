"""What came to pass: a case's elements over the periods of real time, with their actual values."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path

import numpy as np

from cppa.case import public
from cppa.case.arrays import Floats, Key, own_values, series_arrays, series_table
from cppa.case.checks import check_case
from cppa.case.diagnostics import Diagnostics, first_few
from cppa.case.edits.forecast import add_series
from cppa.case.resample import Resampler, Seconds, over_periods, period_edges, resampled
from cppa.case.series import MOST_PERIODS, period_count
from cppa.case.tables import Case
from cppa.case.window import period_starts
from cppa.errors import InputError
from cppa.readers.day.series import read_series
from cppa.readers.day.series_layout import SERIES
from cppa.readers.folder import Paths, named_sheets
from cppa.readers.paths import resolve_path
from cppa.readers.rts_gmlc import Folder, source_folder
from cppa.readers.rts_gmlc.series import Profile, multiplied
from cppa.readers.sheets import read_sheets
from cppa.readers.times import with_periods

SECOND = timedelta(seconds=1)


def read_actuals(
    path: Paths, case: Case, minutes: int, *, unedited: Case | None = None
) -> public.Case:
    """Read the actual values of a case's series, as a second case with the periods of real time.

    Each period has the mean of the actuals that it spans, and what has no actuals keeps its
    forecast. The periods cover those of `case` for which there are actuals. Where an edit has
    changed a forecast, its actuals change in the same proportion.

    Parameters
    ----------
    path : str, Path or a list of them
        Sheets like those of `series`, or RTS-GMLC's folder with its real-time files.
    case : Case
        The checked case, with its forecasts.
    minutes : int
        The length of a period of real time, which must divide those of the case.
    unedited : Case, optional
        The case before any edits, to which sheets of actuals belong.

    Returns
    -------
    Case
        The same elements, with the actuals as their series.

    Raises
    ------
    InputError
        If a file is missing or faulty, or the actuals are of other times than the case.
    """
    if not (isinstance(minutes, int | float) and minutes >= 1 and minutes % 1 == 0):
        raise InputError(f"real time: expected a whole number of minutes, not {minutes!r}")
    step = 60 * int(minutes)
    if (period_edges(case) % step).any():
        raise InputError(
            f"real time: {minutes:g} minutes do not divide the periods of {case.name}, which last "
            f"{60 * case.interval_hours:g}"
        )
    paths = list(path) if isinstance(path, list | tuple) else [path]
    is_one = len(paths) == 1 and isinstance(paths[0], str | PathLike)
    folder = source_folder(resolve_path(str(paths[0]))) if is_one else None
    diagnostics = Diagnostics(str(paths[0]) if is_one else "actuals")
    if folder:
        edges, arrays = _of_rts_gmlc(folder, case, step, diagnostics)
    else:
        edges, arrays = _of_sheets(path, case, unedited, step, diagnostics)
    resampler = Resampler(period_edges(case), edges)
    for key, forecast in series_arrays(case):
        if key not in arrays:
            arrays[key] = resampler.of(key[1], forecast)
    notes = (f"actuals: {note}" for note in dict.fromkeys(diagnostics.assumptions))
    actuals = replace(
        over_periods(case, edges),
        series=series_table(arrays),
        assumptions=(*case.assumptions, *notes),
    )
    return public.with_methods(check_case(actuals, diagnostics.source))


def _covered(case: Case, begin: int, end: int, step: int, diagnostics: Diagnostics) -> Seconds:
    """The edges of real time in those periods of the case that lie between these seconds."""
    edges = period_edges(case)
    edges = edges[(edges >= begin) & (edges <= end)]
    if len(edges) < 2:
        diagnostics.stop(f"the actuals cover no whole period of {case.name}")
    if (edges[-1] - edges[0]) // step > MOST_PERIODS:
        diagnostics.stop(f"real time would have more periods than the limit of {MOST_PERIODS}")
    return np.arange(edges[0], edges[-1] + 1, step)


def _in_proportion(actual: Floats, forecast: Floats, edited: Floats) -> Floats:
    """The actuals under an edit that has turned `forecast` into `edited`."""
    with np.errstate(all="ignore"):
        scaled = actual * (edited / forecast)
    scaled = np.where(np.isfinite(scaled) & (actual != forecast), scaled, edited)
    return np.where((edited == forecast) | np.isnan(edited), actual, scaled)


def _of_rts_gmlc(
    path: Path, case: Case, step: int, diagnostics: Diagnostics
) -> tuple[Seconds, dict[Key, Floats]]:
    starts = period_starts(case)
    if starts is None:
        diagnostics.stop(f"the periods of {case.name} have no dates, by which to find its actuals")

    def edges_of(profile: Profile) -> Seconds:
        begin = (profile.start - starts[0]) // SECOND
        return begin + profile.step * np.arange(len(profile.values) + 1)

    folder = Folder(path, Diagnostics(diagnostics.source))
    pointed = list(folder.series("REAL_TIME"))
    published = list(folder.series("DAY_AHEAD"))
    if not pointed:
        diagnostics.stop("has no pointers to REAL_TIME series")
    spans = np.array([edges_of(profile)[[0, -1]] for profile, _ in pointed + published])
    edges = _covered(case, spans[:, 0].max(), spans[:, 1].min(), step, diagnostics)
    own = own_values(case)
    resamplers: dict[tuple[datetime, int], Resampler] = {}

    def means(profile: Profile) -> Floats:
        if (grid := (profile.start, profile.step)) not in resamplers:
            resamplers[grid] = Resampler(edges_of(profile), edges)
        return resamplers[grid].means(profile.values)

    arrays: dict[Key, Floats] = {}
    while pointed:  # each is let go once it is used
        profile, factors = pointed.pop()
        known = {key: factor for key, factor in factors.items() if own(key) is not None}
        arrays |= multiplied(means(profile), known)
    forecasts = dict(series_arrays(case))
    resampler = Resampler(period_edges(case), edges)
    dropped = []
    for profile, factors in published:
        for key, forecast in multiplied(means(profile), factors).items():
            if key in arrays:
                edited = forecasts.get(key, np.full(period_count(case), own(key)))
                if not np.array_equal(edited := resampler.means(edited), forecast):
                    arrays[key] = _in_proportion(arrays[key], forecast, edited)
            elif key[0] == "reserves" and own(key) is not None:
                arrays[key] = np.zeros(len(forecast))
                dropped.append(key[2])
    if dropped:
        diagnostics.assume(f"these reserves are not held in real time: {first_few(dropped)}")
    return edges, arrays


def _of_sheets(
    paths: Paths, case: Case, unedited: Case | None, step: int, diagnostics: Diagnostics
) -> tuple[Seconds, dict[Key, Floats]]:
    files = named_sheets({"actuals": paths})["actuals"]
    sheets = [
        read_series(each) for file in files for each in read_sheets(file, SERIES, diagnostics)
    ]
    if not sheets:
        raise InputError("real time needs actuals: give sheets like those of series (--actuals)")
    if unedited is None and any(note.startswith("edit: load") for note in case.assumptions):
        caution = "the edits of load are not made to the sheets of actuals; pass `unedited`"
        diagnostics.assume(caution)
        warnings.warn(f"{case.name}: {caution}", stacklevel=3)
    base = unedited or case
    # Periods that a sheet only numbers are those of the case if as many, or else of real time.
    count = max(len(sheet.moments.distinct) for sheet in sheets)
    hours = base.interval_hours if count == period_count(base) else step / 3600
    blank = replace(base, periods=base.periods.clear(), interval_hours=hours)
    timed, placed = with_periods(blank, [sheet.moments for sheet in sheets], diagnostics)
    theirs = period_edges(timed) + _seconds_between(base, timed, diagnostics)
    edges = _covered(case, theirs[0], theirs[-1], step, diagnostics)

    # A sheet's values are read over its own periods, since MWh depend on their length.
    first = int(np.searchsorted(theirs, edges[0], side="right")) - 1
    last = int(np.searchsorted(theirs, edges[-1]))
    theirs = theirs[first : last + 1]
    if theirs[0] < 0 or theirs[-1] > period_edges(base)[-1]:
        diagnostics.stop(f"a period of the actuals lies across the start or the end of {case.name}")
    values = [
        replace(each, values=each.values[first:last])
        for sheet, periods in zip(sheets, placed, strict=True)
        for each in sheet.series(periods, period_count(timed))
    ]
    diagnostics.raise_problems()
    forecast = resampled(base, theirs)
    actual = add_series(forecast, values, (), diagnostics)
    diagnostics.raise_problems()
    if actual.loads.height > forecast.loads.height:
        diagnostics.stop("has demand at a bus at which the case has no load")
    return edges, dict(_changes(actual, forecast, case, Resampler(theirs, edges), edges))


def _changes(
    actual: Case, forecast: Case, case: Case, resampler: Resampler, edges: Seconds
) -> Iterator[tuple[Key, Floats]]:
    """The series that the sheets have changed, over the periods of real time."""
    of_case = Resampler(period_edges(case), edges)
    cases = (actual, forecast, case)
    arrays = [dict(series_arrays(each)) for each in cases]
    owns = [own_values(each) for each in cases]
    for key in arrays[0].keys() | arrays[1].keys():
        new, old, edited = (
            given[key] if key in given else np.full(period_count(each), own(key), float)
            for given, own, each in zip(arrays, owns, cases, strict=True)
        )
        if not np.array_equal(new, old, equal_nan=True):
            new, old = resampler.of(key[1], new), resampler.of(key[1], old)
            yield key, _in_proportion(new, old, of_case.of(key[1], edited))


def _seconds_between(case: Case, sheets: Case, diagnostics: Diagnostics) -> int:
    """How long after the case the sheets start, across any change of the clocks."""
    ours, theirs = period_starts(case), period_starts(sheets)
    if ours is None or theirs is None:
        diagnostics.assume("they are taken to start when the case does, since one has no dates")
        return 0
    for sign, earlier, starts, later in ((1, case, ours, theirs), (-1, sheets, theirs, ours)):
        if later[0] >= starts[0]:
            period = starts.index_of(later[0])
            period = int((starts <= later[0]).arg_true()[-1]) if period is None else period
            return sign * int(period_edges(earlier)[period] + (later[0] - starts[period]) // SECOND)
    return 0

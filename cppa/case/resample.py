"""A case over periods of another length, each with the means of the values that it spans."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray
from polars import col

from cppa.case.arrays import Floats, series_arrays, series_table
from cppa.case.schema import complete_table
from cppa.case.series import by_period, period_table
from cppa.case.tables import Case

Seconds = NDArray[np.int64]

STATES = ("commitment", "in_service")  # which have no mean
_CLOCK = r"^(?:(\d{4}-\d\d-\d\d)[ T]?)?(?:(\d\d:\d\d)(?::00)?)?((?:[-+Z ].*)?)$"


def period_edges(case: Case) -> Seconds:
    """Return the seconds from the case's start to each period's, and to the end of the last."""
    lengths = np.round(period_table(case)["hours"].to_numpy() * 3600).astype(np.int64)
    return np.r_[0, lengths.cumsum()]


class Resampler:
    """From values over one set of periods to means over another, which lies within it."""

    def __init__(self, old: Seconds, new: Seconds) -> None:
        cuts = np.union1d(old[(old > new[0]) & (old < new[-1])], new)
        # Each stretch between two cuts is in one old period and one new, of which it has a share.
        self.old = np.searchsorted(old, cuts[:-1], side="right") - 1
        self.new = np.searchsorted(new, cuts[:-1], side="right") - 1
        self.share = np.diff(cuts) / np.diff(new)[self.new]
        self._firsts = np.searchsorted(cuts, new[:-1])
        self._middles = np.searchsorted(old, (new[:-1] + new[1:]) / 2, side="right") - 1

    def means(self, values: Floats) -> Floats:
        """The mean in each new period, which is exact where the value does not change."""
        spread = values[self.old]
        if len(spread) == len(self._firsts):
            return spread
        low, high = (each.reduceat(spread, self._firsts) for each in (np.minimum, np.maximum))
        return np.where(low == high, low, np.add.reduceat(spread * self.share, self._firsts))

    def of(self, column: str, values: Floats) -> Floats:
        """The means of a column of a case, or the states in the middle of the new periods."""
        return values[self._middles] if column in STATES else self.means(values)


def resampled(case: Case, edges: Seconds) -> Case:
    """Return the case over the periods between these edges, which count from its start."""
    resampler = Resampler(period_edges(case), edges)
    arrays = {key: resampler.of(key[1], values) for key, values in series_arrays(case)}
    return replace(over_periods(case, edges), series=series_table(arrays))


def over_periods(case: Case, edges: Seconds) -> Case:
    """Return what `resampled` does, but with no series."""
    old = period_edges(case)
    within = np.searchsorted(old, edges[:-1], side="right") - 1
    labels = _later(period_table(case)["label"].gather(within), edges[:-1] - old[within])
    hours = np.diff(edges) / 3600
    periods = {"period": np.arange(1, len(edges)), "hours": hours, "label": labels}
    return replace(
        case,
        interval_hours=float(hours[0]),
        periods=complete_table("periods", periods),
        series=case.series.clear(),
        period_blocks=_mean_blocks(case, Resampler(old, edges)),
    )


def _later(labels: pl.Series, seconds: Seconds) -> pl.Series:
    """The labels that are times, moved on by so many seconds. Any other stays as it is."""
    parts = labels.str.extract_groups(_CLOCK).struct.rename_fields(["day", "time", "rest"])
    text = pl.format("{} {}", col("day").fill_null("2000-01-01"), col("time").fill_null("00:00"))
    start = text.str.to_datetime("%F %R", strict=False) + pl.duration(seconds=pl.lit(seconds))
    dated, timed = (start.dt.strftime(form) + col("rest") for form in ("%F %R", "%R"))
    moved = pl.when(col("day").is_not_null()).then(dated).when(col("time").is_not_null())
    return parts.struct.unnest().select(pl.coalesce(moved.then(timed), labels)).to_series()


def _mean_blocks(case: Case, resampler: Resampler) -> pl.DataFrame:
    """A curve's mean has the blocks of all its periods, each as narrow as its share of the time."""
    if case.period_blocks.is_empty():
        return case.period_blocks
    standing = case.blocks.join(case.period_blocks, on=["kind", "bus", "id"], how="semi")
    shares = pl.DataFrame(
        {"period": resampler.old + 1, "new": resampler.new + 1, "share": resampler.share}
    )
    blocks = by_period(replace(case, blocks=standing), "blocks")
    return (
        shares.join(blocks, on="period", maintain_order="left_right")
        .with_columns(period="new", width=col("width") * col("share"))
        .select(case.period_blocks.columns)
    )

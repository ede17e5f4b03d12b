"""The partitions of a simulation as one folder, with the mismatch wherever two of them meet."""

import os
import re
import shutil
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from polars import col

from cppa.files.folders import read_summary, write_folder
from cppa.simulation import store
from cppa.simulation.market import MarketDay, Stretch
from cppa.simulation.outcome import Simulation, load_simulation

SEAMS = {
    "day": pl.Int64,
    "date": pl.String,
    "commitments": pl.Int64,
    "output": pl.Float64,
    "stored_energy": pl.Float64,
    "cost": pl.Float64,
    "mean_price": pl.Float64,
}
NEGLIGIBLE = 0.01  # MW or MWh
IS_APART = pl.max_horizontal("commitments", "output", "stored_energy") > NEGLIGIBLE


def join_partitions(folders: Sequence[Path], overlaps: Sequence[int], target: Path) -> None:
    """Put in `target` each partition's days after its overlap, up to any day that failed."""
    parts = [load_simulation(folder) for folder in folders]
    summary = read_summary(folders[0], store.KIND)
    summary["days_asked"] = sum(part.summary["days_asked"] for part in parts) - sum(overlaps)
    summary["inputs"] |= {"partitions": len(parts)}
    days: list[Path] = []
    seams: list[dict[str, Any]] = []
    others = {}
    for index, (part, overlap) in enumerate(zip(parts, overlaps, strict=True)):
        own = store.day_folders(part.folder)
        before = len(days) - overlap
        if index and len(own) > overlap:
            date = read_summary(own[overlap], store.KIND)["date"]
            mismatch = _mismatch(_days(parts[index - 1])[-1], _days(part)[overlap - 1])
            seams.append({"day": len(days) + 1, "date": date, **mismatch})
        days += own[overlap:]
        if len(own) < part.summary["days_asked"]:
            message = re.sub(r"^day \d+", f"day {before + len(own) + 1}", part.summary["message"])
            summary |= {"status": part.status, "message": message}
            if (stopped := part.folder / store.STOPPED).exists():
                others[store.STOPPED] = partial(_link, stopped)
            break
    table = pl.DataFrame(seams, SEAMS)
    summary["warnings"] = [*summary["warnings"], *_warnings(table)]
    write_folder(target, store.KIND, summary, {"seams": table}, others)
    for number, day in enumerate(days, 1):
        shutil.copytree(day, store.day_folder(target, number), copy_function=_link)


def _days(part: Simulation) -> Sequence[MarketDay]:
    """Those of the market from which the state is carried on."""
    return (part.real_time if part.summary["real_time"] else part.day_ahead).days


def _mismatch(kept: MarketDay, overlap: MarketDay) -> dict[str, Any]:
    """How the same day differs in two partitions: at its end, and in its cost and mean price."""

    def differences(name: str, column: str) -> pl.Series:
        if name not in kept.names:
            return pl.Series([0.0])
        ends = [Stretch([day]).read(name) for day in (kept, overlap)]
        ends = [rows.filter(col("period") == pl.max("period")) for rows in ends]
        ends = [end.filter(kind="generator") if "kind" in end else end for end in ends]
        both = ends[0].join(ends[1], on=["bus", "id"], suffix="_other")
        return (both[column] - both[f"{column}_other"]).abs()

    prices = [day.figures["mean_price"] for day in (overlap, kept)]
    return {
        "commitments": int((differences("dispatch", "commitment") > 0.5).sum()),
        "output": differences("dispatch", "p").sum(),
        "stored_energy": differences("storage", "level").sum(),
        "cost": overlap.figures["cost"] - kept.figures["cost"],
        "mean_price": None if None in prices else prices[0] - prices[1],
    }


def _warnings(seams: pl.DataFrame) -> list[str]:
    apart = seams.filter(IS_APART)
    if apart.is_empty():
        return []
    return [
        f"the state jumps at {apart.height} of {seams.height} seams between partitions, by up to "
        "{commitments} commitments, {output:,.1f} MW and {stored_energy:,.1f} MWh, so a unit's "
        "rules may be broken there; see seams.parquet".format_map(apart.max().row(0, named=True))
    ]


def _link(source: str | Path, target: str | Path) -> None:
    """A second name for a file takes no room, where the file system allows one."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)

"""`simulate`: a long case in, a folder of days out."""

import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path
from time import perf_counter
from typing import Any

from tqdm import tqdm

from cppa.case.tables import Case
from cppa.files.single import read_table
from cppa.market.component import Tables
from cppa.pricing.pricer import Progress
from cppa.simulation import store
from cppa.simulation.days import States, simulate_day
from cppa.simulation.inputs import Inputs, read_inputs
from cppa.simulation.outcome import Simulation, read_simulation
from cppa.simulation.windows import SHIFTED, Stopped, shifted

QUIET_SECONDS = 10  # after which a day that is still being cleared says how it stands
METER = "day {n}/{total} |{bar:20}| {elapsed} gone, {remaining} left{postfix}"


def simulate(
    case: Case,
    *,
    start: int | str | date | None = None,
    days: int | None = None,
    out: str | Path | None = None,
    look_ahead: float = 12,
    actuals: Any = None,
    real_time: float | None = None,
    real_time_step: float = 60,
    progress: Progress = None,
    **settings: Any,
) -> Simulation:
    """Clear one day after another, each from the state that the last one left, and settle them.

    Parameters
    ----------
    case
        The grid with its forecasts, for all the days.
    start
        A date, a time or the number of a period. By default the case's first period.
    days
        How many. By default all that the case has from `start`.
    out
        The folder, to which each day is written as it ends. Days that are there already are kept,
        so the same call resumes a run and a longer one extends it. By default the folder is a
        temporary one, which lasts as long as the Simulation does.
    look_ahead
        The hours after each day that are cleared with it, and then thrown away.
    actuals
        What really happened, for a real-time market: sheets like those of `series`, the folder of
        RTS-GMLC, or a Case with the same elements whose periods divide those of `case`.
    real_time
        The minutes of a real-time period. By default those of the actuals.
    real_time_step
        The minutes that are cleared at once in real time, before its half hour of look-ahead.
    progress
        A function that is called with one line of text after each day, such as `print`.
    **settings
        Any of the settings of `price`. Here the defaults are `model="dc"`, `rule="ip"`,
        `mip_gap=0.01`, `shortage_price=5000`, `surplus_price=500` and `overload_price=2000`.

    Returns
    -------
    Simulation
        The days. If one cannot be cleared, it has those before, and its status and message say why.

    Raises
    ------
    InputError
        If an argument is at fault, the folder cannot be written, or its days are of other inputs.

    Examples
    --------
    >>> import cppa
    >>> units = [{"bus": 1, "p_max": 80, "cost_p": 20}, {"bus": 1, "p_max": 50, "cost_p": 60}]
    >>> demand = {"bus": 1, "p": ([50] * 12 + [100] * 12) * 3}
    >>> case = cppa.make_case(periods=72, generators=units, loads=[demand])
    >>> simulation = cppa.simulate(case, days=2)
    >>> simulation.day_ahead.prices.height, round(simulation.summary["mean_price"], 2)
    (48, 40.0)
    """
    timing = {"days": days, "look_ahead": look_ahead}
    timing |= {"real_time": real_time, "real_time_step": real_time_step}
    inputs = read_inputs(case, start, actuals, timing, settings)
    scratch = None
    if out is None:
        scratch = tempfile.TemporaryDirectory(prefix="cppa-")
        out = scratch.name
    folder = Path(out).expanduser().absolute()
    summary = _summary(inputs)
    with store.opened(folder, summary):
        try:
            _run(inputs, folder, progress)
        except Stopped as stop:
            number = len(store.day_folders(folder)) + 1
            when = inputs.forecasts.date(inputs.days[number - 1].first)
            message = f"day {number}{f' ({when})' if when else ''}: {stop}"
            summary |= {"status": stop.status, "message": message}
            store.write_summary(folder, summary, stop.case)
    return read_simulation(folder, len(inputs.days), scratch)


def _summary(inputs: Inputs) -> dict[str, Any]:
    settings = inputs.settings
    return {
        "status": None,
        "message": "",
        "case": inputs.forecasts.case.name,
        "model": settings.model,
        "rule": settings.rule,
        "start": inputs.identity["start"],
        "days_asked": len(inputs.days),
        **inputs.timing.model_dump(exclude={"days"}),
        "warnings": inputs.warnings,
        "settings": settings.model_dump() | {"co2_cap": inputs.co2_cap},
        "inputs": inputs.identity,
    }


def _run(inputs: Inputs, folder: Path, progress: Progress) -> None:
    """Each day begins from what is stored of the last, so a resumed run is like any other."""
    done = len(store.day_folders(folder))
    meter = _Meter(progress, done, len(inputs.days))
    for number in range(done + 1, len(inputs.days) + 1):
        states = _states_after(inputs, folder, number - 1)
        warm = _warm_after(inputs, folder, number - 1)
        day = simulate_day(inputs, number, states, warm, progress and meter.meanwhile)
        store.write_day(folder, number, day)
        gap = day.summary["day_ahead"]["mip_gap"]
        notes = (day.summary["date"], None if gap is None else f"gap {gap:.2%}")
        meter.show(number, ", ".join(filter(None, notes)))


def _states_after(inputs: Inputs, folder: Path, number: int) -> States:
    def state(case: Case, market: str) -> Case:
        changed: Any = store.read_state(folder, number, market) if number else {}
        return replace(case, **changed)

    real_time = state(inputs.actuals.case, "real_time") if inputs.actuals else None
    return States(state(inputs.forecasts.case, "day_ahead"), real_time)


def _warm_after(inputs: Inputs, folder: Path, number: int) -> Tables | None:
    if not number:
        return None
    paths = (store.day_folder(folder, number) / f"day_ahead/{name}.parquet" for name in SHIFTED)
    tables = {path.stem: read_table(path, "result") for path in paths if path.exists()}
    return shifted(tables, inputs.days[number - 1], inputs.days[number])


class _Meter:
    """Lines that say how far the run is, and how long the rest will take."""

    def __init__(self, progress: Progress, done: int, total: int) -> None:
        self.progress = progress
        self.resumed = self.done = done
        self.total = total
        self.started = self.spoken = perf_counter()
        self.rate: float | None = None  # days a second
        self.show(done, "kept from an earlier run" if done else "")

    def show(self, done: int, note: str) -> None:
        self.spoken = perf_counter()
        elapsed = self.spoken - self.started
        if done > self.done:
            self.done, self.rate = done, (done - self.resumed) / elapsed
        if self.progress:
            shape: Any = {"bar_format": METER, "ascii": " #", "initial": self.resumed}
            self.progress(
                tqdm.format_meter(done, self.total, elapsed, rate=self.rate, postfix=note, **shape)
            )

    def meanwhile(self, line: str) -> None:
        if perf_counter() - self.spoken > QUIET_SECONDS:
            self.show(self.done, " ".join(line.split()))

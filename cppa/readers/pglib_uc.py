"""The JSON of PGLib-UC: hourly unit commitment on one bus, with one reserve requirement."""

import numpy as np

from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.egret.curves import check_steps, cost_columns, points_cost
from cppa.readers.egret.draft import Draft, Row
from cppa.readers.egret.entries import Entry, EntryError, as_pairs, entries_of, read_each
from cppa.readers.ids import plain_id
from cppa.readers.json_text import parse_json

BUS = 1
RESERVE = "reserve"


@np.errstate(all="ignore")  # what overflows is refused by the Case's checks
def read_pglib_uc(text: str, name: str, diagnostics: Diagnostics) -> Case:
    """The unchecked case in the text of a PGLib-UC file."""
    document = parse_json(text, "a PGLib-UC case", diagnostics)
    if not isinstance(document, dict):
        diagnostics.stop("not a PGLib-UC case: it is not a JSON object")
    draft = Draft(diagnostics)
    top = Entry("the case", "", document, draft)
    with top.reading():
        _read_periods(top)
        draft.add("buses", bus=BUS, reference=True)
        draft.add("loads", bus=BUS, p=top.series("demand"))
        thermal = entries_of("thermal generator", top.get("thermal_generators"), draft)
        renewable = entries_of("renewable generator", top.get("renewable_generators", {}), draft)
        units = read_each(thermal, _read_thermal)
        read_each(renewable, _read_renewable)
        _read_reserve(top, units)
        for entry in (top, *thermal, *renewable):
            for key in sorted(entry.fields.keys() - entry.asked - {"name"}):
                entry.note(f"not read: the key '{key}'")
    diagnostics.assume("PGLib-UC has no network: all is at bus 1, in periods of an hour")
    return draft.finish(name)


def _read_periods(top: Entry) -> None:
    periods = top.number("time_periods", least=1)
    if not periods.is_integer():
        raise EntryError(f"time_periods is {periods:g}, not a whole number")
    top.draft.count(int(periods))
    top.draft.periods = int(periods)
    top.series("demand")  # of the wrong length, it shows a wrong count before any rows are made
    for period in range(1, top.draft.periods + 1):
        top.draft.add("periods", period=period)


def _read_thermal(unit: Entry) -> Row:
    draft = unit.draft
    key = {"bus": BUS, "id": plain_id(unit.name)}
    p_min = unit.number("power_output_minimum")
    p_max = unit.number("power_output_maximum")
    points = as_pairs(unit.get("piecewise_production"), "piecewise_production", ("mw", "cost"))
    cost = points_cost(points, p_min, p_max)
    starts = as_pairs(unit.get("startup"), "startup", ("lag", "cost"))
    check_steps(starts, "startup")
    was_on = unit.flag("unit_on_t0", ...)
    draft.add(
        "generators",
        **key,
        was_on=was_on,
        may_switch=True,
        p_min=p_min,
        p_max=p_max,
        start_cost=starts[-1, 1] if len(starts) else 0.0,
        **cost_columns([cost]),
    )
    if unit.flag("must_run"):
        draft.vary("generators", "commitment", np.ones(1))
    draft.add_blocks("offer", key, [cost.blocks])
    if len(starts) > 1:
        for hours_off, start_cost in starts:
            draft.add("start_costs", **key, hours_off=hours_off, cost=start_cost)
    _read_limits(unit, key, p_min, was_on)
    return key


def _read_limits(unit: Entry, key: Row, p_min: float, was_on: bool) -> None:
    """PGLib-UC's ramps bind the output above p_min, so they also hold in a start and a stop."""
    ramp_up = unit.number("ramp_up_limit", least=0)
    ramp_down = unit.number("ramp_down_limit", least=0)
    hours_on = unit.number("time_up_t0", least=0)
    hours_off = unit.number("time_down_t0", least=0)
    p_initial = unit.number("power_output_t0")
    unit.draft.add(
        "unit_limits",
        **key,
        ramp_up=ramp_up,
        ramp_down=ramp_down,
        start_limit=min(unit.number("ramp_startup_limit"), p_min + ramp_up),
        stop_limit=min(unit.number("ramp_shutdown_limit"), p_min + ramp_down),
        min_up=unit.number("time_up_minimum", least=0),
        min_down=unit.number("time_down_minimum", least=0),
        hours_in_state=hours_on if was_on else hours_off,
        p_initial=p_initial if was_on else None,
    )


def _read_renewable(unit: Entry) -> None:
    unit.draft.add(
        "generators",
        bus=BUS,
        id=plain_id(unit.name),
        p_min=unit.series("power_output_minimum"),
        p_max=unit.series("power_output_maximum"),
    )


def _read_reserve(top: Entry, thermal_units: list[Row]) -> None:
    """The requirement is hard, and only thermal units meet it."""
    requirement = top.series("reserves", 0.0, least=0)
    if not requirement.any():
        return
    if not top.get("thermal_generators"):
        raise EntryError("reserves are required, and there is no thermal generator to give them")
    top.draft.add("reserves", product=RESERVE, requirement=requirement)
    for key in thermal_units:
        top.draft.add("reserve_offers", product=RESERVE, **key)

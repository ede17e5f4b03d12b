"""The JSON of PGLib-UC: hourly unit commitment on one bus, with one reserve requirement."""

import numpy as np

from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.egret.curves import check_steps, cost_columns, points_cost
from cppa.readers.egret.draft import Draft, Row, Values
from cppa.readers.egret.entries import Entry, EntryError, as_pairs, entries_of, read_each
from cppa.readers.ids import plain_id
from cppa.readers.json_text import parse_json

BUS = 1
RESERVE = "reserve"
GROUPS = ("thermal_generators", "renewable_generators")
ROUNDING = 1e-6  # MW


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
        units = read_each(thermal, _read_thermal, top.series("reserves", 0.0).any())
        read_each(renewable, _read_renewable)
        _read_reserve(top, units)
        for entry in (top, *thermal, *renewable):
            for key in entry.unread():
                if key.partition("/")[0] not in ("name", *GROUPS):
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


def _read_thermal(unit: Entry, has_reserves: bool) -> Row:
    draft = unit.draft
    key = {"bus": BUS, "id": plain_id(unit.name)}
    p_min = unit.number("power_output_minimum")
    p_max = unit.number("power_output_maximum")
    points = as_pairs(unit.get("piecewise_production"), "piecewise_production", ("mw", "cost"))
    cost = points_cost(points, p_min, p_max)
    if len(points) and not np.allclose(points[[0, -1], 0], [p_min, p_max], 0, ROUNDING):
        unit.note(
            "piecewise_production does not run from the least output to the greatest, and is "
            "extended or cut to them, where PGLib-UC's model shifts it to begin at the least"
        )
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
    limits = _read_limits(unit, p_min, was_on)
    draft.add("unit_limits", **key, **limits)
    if len(starts) > 1:
        _note_restarts(unit, starts, limits, was_on)
    if has_reserves and limits["stop_limit"] < min(unit.number("ramp_shutdown_limit"), p_max):
        unit.note(
            "in its last hour before a stop, a unit's output and reserve are within one "
            "ramp_down_limit of its least output, where PGLib-UC's model holds only the output so"
        )
    return key


def _read_limits(unit: Entry, p_min: float, was_on: bool) -> Row:
    """PGLib-UC's ramps bind the output above p_min, so they also hold in a start and a stop."""
    hours_on = unit.number("time_up_t0", least=0)
    hours_off = unit.number("time_down_t0", least=0)
    hours_in_state = hours_on if was_on else hours_off
    p_initial = unit.number("power_output_t0")
    if (hours_off if was_on else hours_on or p_initial) != 0:
        unit.note("unit_on_t0 is used, and not the initial time or output that contradicts it")
    limits = {"hours_in_state": hours_in_state, "p_initial": p_initial if was_on else None}
    for way, event, key, state in (
        ("up", "start", "ramp_startup_limit", "down"),
        ("down", "stop", "ramp_shutdown_limit", "up"),
    ):
        ramp = unit.number(f"ramp_{way}_limit", least=0)
        most = unit.number(key, least=0)
        least_hours = unit.number(f"time_{state}_minimum", least=0)
        if most < p_min - ROUNDING:
            unit.note(f"{key} is below the least output, so as in PGLib-UC it cannot {event}")
            most = p_min
            least_hours = hours_in_state + unit.draft.periods
        limits[f"ramp_{way}"] = ramp
        limits[f"{event}_limit"] = min(most, p_min + ramp)
        limits[f"min_{state}"] = least_hours
    return limits


def _note_restarts(unit: Entry, starts: Values, limits: Row, was_on: bool) -> None:
    """List a unit that PGLib-UC's model may charge for another time off than the true one.

    Until the period of a category's lag, that model bars a warmer start by the time off before
    the day, even if the unit has run since. From then on, it asks for a stop at least the first
    lag ago.
    """
    min_up = max(limits["min_up"], 1)
    min_down = max(limits["min_down"], 1)
    wait = max((min_up if was_on else min_down) - limits["hours_in_state"], 0)
    first_restart = 1 + wait + min_down + (0 if was_on else min_up)
    lags = starts[1:, 0][np.diff(starts[:, 1]) > 0]
    first_barred = np.maximum(lags - unit.number("time_down_t0") + 1, first_restart)
    is_barred = first_barred <= np.minimum(lags - 1, unit.draft.periods)
    if is_barred.any() or (len(lags) and starts[0, 0] > min_down):
        unit.note(
            "a restart costs by the hours since the unit stopped, where PGLib-UC's model may "
            "charge a colder start, by time_down_t0 or for a stop that is under the first lag"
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

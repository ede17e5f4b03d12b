"""The JSON of UnitCommitment.jl, in its versions from 0.1 on.

Its costs, penalties and ramps are for one time step, and a Case's are for an hour.
"""

import numpy as np

from cppa.case.diagnostics import Diagnostics
from cppa.case.tables import Case
from cppa.readers.egret.draft import Draft
from cppa.readers.egret.entries import Entry, EntryError, entries_of, read_each
from cppa.readers.json_text import parse_json
from cppa.readers.unit_commitment_jl import network
from cppa.readers.unit_commitment_jl.participants import read_bid, read_storage, read_unit
from cppa.readers.unit_commitment_jl.reserves import Reserves

MINUTES_PER_HOUR = 60
HORIZONS = {"Time (h)": MINUTES_PER_HOUR, "Time horizon (h)": MINUTES_PER_HOUR}
HORIZONS |= {"Time horizon (min)": 1}
SECTIONS = {
    "Buses": "bus",
    "Generators": "generator",
    "Storage units": "storage unit",
    "Price-sensitive loads": "price-sensitive load",
    "Transmission lines": "line",
    "Contingencies": "contingency",
}
# Each version is told by its keys. The rest matter only among scenarios, or to investments.
WITHOUT_EFFECT = {
    *("SOURCE", "Version", "Scenario name", "Scenario weight"),
    *("Investment cost weight", "Max number of parallel circuits"),
}


@np.errstate(all="ignore")  # what overflows is refused by the Case's checks
def read_unit_commitment_jl(text: str, name: str, diagnostics: Diagnostics) -> Case:
    """The unchecked case in the text of a file of UnitCommitment.jl."""
    document = parse_json(text, "a case of UnitCommitment.jl", diagnostics)
    if not isinstance(document, dict) or not isinstance(document.get("Parameters"), dict):
        diagnostics.stop("not a case of UnitCommitment.jl: it has no object Parameters")
    draft = Draft(diagnostics)
    top = Entry("the case", "", document, draft)
    parameters = Entry("Parameters", "", top.get("Parameters"), draft)
    with parameters.reading():
        _read_periods(parameters)
    diagnostics.raise_problems()
    sections = {kind: entries_of(kind, top.get(key, {}), draft) for key, kind in SECTIONS.items()}
    if not sections["bus"]:
        diagnostics.stop("the case has no Buses")
    lines = sections["line"]
    numbers = network.number_buses(sections["bus"], has_lines=bool(lines))
    read_each(sections["bus"], network.read_bus, numbers, bool(lines))
    diagnostics.raise_problems()  # loads of the wrong length show a wrong horizon
    for period in range(1, draft.periods + 1):
        draft.add("periods", period=period, hours=draft.hours)

    reserves = Reserves(top, parameters)
    units = dict(read_each(sections["generator"], read_unit, numbers, reserves))
    reserves.close()
    read_each(sections["storage unit"], read_storage, numbers)
    read_each(sections["price-sensitive load"], read_bid, numbers)
    is_secure = bool(sections["contingency"])
    branches = dict(read_each(lines, network.read_line, numbers, is_secure))
    diagnostics.raise_problems()  # or each contingency of a faulty element would be a fault too
    read_each(sections["contingency"], network.read_contingency, branches, units)
    with parameters.reading():
        _note_settings(parameters, lines)
    for key in sorted(top.unread().keys() - WITHOUT_EFFECT):
        if "/" not in key:
            top.note(f"not modelled: the section '{key}'")
    for entries in ([parameters], reserves.entries, *sections.values()):
        for entry in entries:
            _note_unread(entry)
    return draft.finish(name)


def _read_periods(parameters: Entry) -> None:
    given = {
        key: parameters.number(key, least=0) * minutes
        for key, minutes in HORIZONS.items()
        if parameters.get(key, None) is not None
    }
    if not given:
        raise EntryError("Time horizon (h) is missing")
    if len(set(given.values())) > 1:
        raise EntryError(f"{' and '.join(given)} disagree")
    horizon = max(given.values())
    step = parameters.number("Time step (min)", float(MINUTES_PER_HOUR), least=1)
    periods = horizon / step
    if not 1 <= periods < np.inf or abs(periods - round(periods)) > 1e-9:
        raise EntryError(f"{horizon:g} minutes are no whole number of time steps of {step:g}")
    parameters.draft.count(round(periods))
    parameters.draft.periods = round(periods)
    parameters.draft.hours = step / MINUTES_PER_HOUR


def _note_settings(parameters: Entry, lines: list[Entry]) -> None:
    """Penalties are settings of a run, so say which ones give the file's own model."""
    draft = parameters.draft
    shortage = parameters.series("Power balance penalty ($/MW)", 1000.0, least=0)
    penalties = {"shortage": ("Power balance penalty", shortage)}
    if limited := [values for values in read_each(lines, network.flow_penalty) if len(values)]:
        penalties["overload"] = "Flow limit penalty", np.concatenate(limited)
    flags = ["--model dc", *(["--secure"] if draft.rows["contingencies"] else [])]
    for kind, (key, values) in penalties.items():
        prices = values / draft.hours
        flags.append(f"--{kind}-price {prices.max():.10g}")
        if prices.min() < prices.max():
            span = f"from {prices.min():g} to {prices.max():g} $/MWh"
            draft.diagnostics.assume(f"not modelled: a {key} that varies, {span}")
    draft.diagnostics.assume(
        f"the file has no reactive power, and its own model is that of {' '.join(flags)}"
    )


def _note_unread(entry: Entry) -> None:
    for key in sorted(entry.fields.keys() - entry.asked - WITHOUT_EFFECT):
        if entry.has(key):
            entry.note(f"not read: the key '{key}'")

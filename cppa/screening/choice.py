"""Which outages a screen tries."""

from collections.abc import Iterable

from cppa.case.checks import in_service
from cppa.case.outages import BRANCH_NAME, GENERATOR_NAME, IS_CONNECTOR, resolve_outages
from cppa.case.tables import Case
from cppa.errors import InputError

# A group, an outage's name, or a list of those. A list within the list goes out all at once.
Choice = str | Iterable[str | Iterable[str]]

GROUPS = ("branches", "units", "all", "listed")


def choose_outages(case: Case, choice: Choice) -> dict[str, list[str]]:
    """Turn a choice into the elements that each outage takes out, by the outage's name.

    Every name is checked here, so that a mistyped one is refused before any time is spent.
    """
    outages: dict[str, list[str]] = {}
    problems: list[str] = []
    for entry in [choice] if isinstance(choice, str) else choice:
        try:
            if isinstance(entry, str) and entry.lower() in GROUPS:
                outages |= _group(case, entry.lower())
            else:
                outages |= _named(case, [entry] if isinstance(entry, str) else list(entry))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    if not outages:
        raise InputError(f"{case.name}: there is no outage to screen")
    return outages


def _group(case: Case, group: str) -> dict[str, list[str]]:
    if group == "listed":
        return _listed(case)
    names: list[str] = []
    if group in ("branches", "all"):
        for table in (
            in_service(case, "branches").filter(~IS_CONNECTOR),
            in_service(case, "links"),
        ):
            names += table.select(BRANCH_NAME).to_series().to_list()
    if group in ("units", "all"):
        names += in_service(case, "generators").select(GENERATOR_NAME).to_series().to_list()
    return {name: [name] for name in names}


def _listed(case: Case) -> dict[str, list[str]]:
    if case.contingencies.is_empty():
        raise InputError(f"{case.name}: lists no contingencies; screen its branches or units")
    return dict(case.contingencies.group_by("name", maintain_order=True).agg("outage").iter_rows())


def _named(case: Case, names: list[str]) -> dict[str, list[str]]:
    return {" + ".join(names): resolve_outages(case, names)}

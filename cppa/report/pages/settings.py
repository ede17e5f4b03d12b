"""The settings behind some runs, as names and values for the foot of a page."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from cppa.study.tables import RUN_KEYS

RunSettings = Mapping[str, Any]  # a run's settings, with its case, rule and model

# The page already gives these: as part of a model's name, or as the method that really ran.
SHOWN_ELSEWHERE = (*RUN_KEYS, "loops", "i2", "losses", "method")


def settings_text(runs: Sequence[RunSettings]) -> dict[str, str]:
    """Each setting's value or, where runs differ, its values and who used them."""
    users: dict[str, dict[str, list[RunSettings]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        for name, value in _that_apply(run).items():
            users[name]["none" if value is None else str(value)].append(run)
    return {name: values_text(values) for name, values in users.items() if set(values) != {"none"}}


def values_text(users: Mapping[str, Sequence[RunSettings]]) -> str:
    """One value alone, or each value with the models, the rules or the cases that used it."""
    if len(users) == 1:
        return next(iter(users))
    for key in ("model", "rule", "case"):
        names = {value: dict.fromkeys(run[key] for run in runs) for value, runs in users.items()}
        mentions = [name for group in names.values() for name in group]
        if len(mentions) == len(set(mentions)):  # this key alone tells the values apart
            break
    return "; ".join(f"{value} ({', '.join(group)})" for value, group in names.items())


def _that_apply(run: RunSettings) -> dict[str, Any]:
    """The run's settings in one flat dict. Those of the cuts apply only under cp."""
    settings = {name: value for name, value in run.items() if name not in SHOWN_ELSEWHERE}
    cuts = settings.pop("cuts", {})
    if run["model"].startswith("cp"):
        settings |= {f"cuts.{name}": value for name, value in cuts.items()}
    return settings

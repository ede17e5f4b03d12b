"""The settings that each solve is given.

A job runs again when its settings change, so it is given only those that its model reads.
"""

from typing import Any

from cppa.study.config.schema import Design
from cppa.study.config.values import model_settings


def run_settings(design: Design, rule: str, label: str) -> dict[str, Any]:
    """The arguments of `cppa.price` for a rule and a model's label, such as `cp+loops`."""
    settings = design.settings.model_dump(exclude={"threads"})  # Threads change no result.
    if "mip_gap" not in design.settings.model_fields_set:
        del settings["mip_gap"]  # Its default depends on the case.
    settings |= model_settings(label)
    settings["rule"] = rule
    model = settings["model"]
    settings["solver"] = design.solvers.get(model, settings["solver"])
    if model != "cp":
        del settings["rounds"]
    if model != "cp" and not settings["loops"]:
        del settings["method"]
    if model in ("dc", "soc") and not (settings["loops"] or settings["secure"]):
        del settings["cuts"]
    return settings


def sweep_settings(design: Design, rule: str, label: str) -> dict[str, Any]:
    """The arguments of `cppa.sweep`. They differ from the intact grid's in cp's rounds."""
    settings = run_settings(design, rule, label)
    if settings["model"] != "cp":
        return settings
    rounds = design.contingencies.rounds
    if rounds is None and model_settings(label).get("method") == "rounds":
        rounds = 1  # The paper prices an outage by one warm round.
    settings["rounds"] = rounds
    if rounds:
        settings["method"] = "rounds"
    return settings

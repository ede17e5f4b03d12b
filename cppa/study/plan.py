"""What each job of a study is given: its paths, and one plain dict of only its own settings.

Snakemake reruns a job when that dict changes, so whatever is left out of it can change freely.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import product
from pathlib import Path
from typing import Any

from cppa.study.config import Study, StudyCase
from cppa.study.fingerprint import fingerprint
from cppa.study.schema import Contingencies, model_settings

Task = dict[str, Any]

# The output tree, below the study's output folder.
CASE = "cases/{case}/case.parquet"
FACTS = "cases/{case}/facts.json"
OUTAGES = "cases/{case}/outages/{group}.parquet"
RESULT = "cases/{case}/{rule}/{model}"
REDISPATCH = "cases/{case}/{rule}/redispatch/{model}"
SWEEP = "cases/{case}/{rule}/outages/{group}/{model}/{batch}"
RECEIPT = "downloads/{key}.fetched"


@dataclass(frozen=True)
class Plan:
    """Methods named after a rule take its wildcards and return its task."""

    study: Study

    def path(self, pattern: str, **wildcards: Any) -> str:
        """A path of the output tree, with its wildcards filled in if any are given."""
        return str(self.study.output / (pattern.format(**wildcards) if wildcards else pattern))

    def threads(self, case: str, **_: str) -> int:
        """The most threads that a solver may use on this case."""
        return self.study.cases[case].design.settings.threads

    def receipts(self, case: str) -> list[str]:
        """The download that a case waits for, if any."""
        source = self.study.cases[case].source
        return [self.path(RECEIPT, key=Path(source.path).parent.name)] if source.url else []

    def pools(self, case: str, rule: str, model: str, **_: str) -> list[str]:
        """The cold result that a sweep starts from. Every model but dc starts warm."""
        warm = model_settings(model)["model"] != "dc"
        return [self.path(RESULT, case=case, rule=rule, model=model)] if warm else []

    def download(self, key: str) -> Task:
        sources = (case.source for case in self.study.cases.values() if case.source.url)
        source = next(source for source in sources if Path(source.path).parent.name == key)
        return {"url": source.url, "path": source.path, "sha256": source.path_sha256}

    def read_case(self, case: str) -> Task:
        entry = self.study.cases[case]
        return _task(["read"], name=entry.name, source=asdict(entry.source))

    def select_outages(self, case: str, group: str) -> Task:
        options = _groups(self.study.cases[case].design.contingencies)[group]
        return _task(["select"], options=options)

    def price(self, case: str, rule: str, model: str) -> Task:
        settings = self._settings(case, rule, model)
        return _task(_stages(settings), settings=settings)

    def sweep(self, case: str, rule: str, model: str, group: str, batch: str) -> Task:
        contingencies = self.study.cases[case].design.contingencies
        settings = self._settings(case, rule, model)
        if settings["model"] == "cp":
            the_papers = "method" in model_settings(model)
            settings["rounds"] = contingencies.rounds or (1 if the_papers else None)
            if settings["rounds"]:
                settings["method"] = "rounds"
        share = {"batch": int(batch), "batches": _batches(contingencies, group)}
        return _task([*_stages(settings), "sweep"], settings=settings, **share)

    def redispatch(self, case: str, **_: str) -> Task:
        return _task(
            ["solve", "cuts", "ac", "redispatch"],
            solver=self.study.cases[case].design.solvers.get("ac"),
        )

    def aggregate(self) -> Task:
        cases = [self._records(case, entry) for case, entry in self.study.cases.items()]
        return _task(["aggregate"], cases=cases)

    def presentation(self) -> Task:
        return _task(["report"])

    def report(self) -> Task:
        return _task(["report"], title=self.study.title)

    def results(self) -> list[str]:
        """Everything that the aggregation reads."""
        return [
            path
            for case in self.aggregate()["cases"]
            for path in (
                case["case"],
                *(job["path"] for kind in ("runs", "redispatches", "sweeps") for job in case[kind]),
            )
        ]

    def _settings(self, case: str, rule: str, label: str) -> dict[str, Any]:
        design = self.study.cases[case].design
        settings = design.settings.model_dump(exclude={"threads"})
        settings |= {"rule": rule, **model_settings(label)}
        model = settings["model"]
        settings["solver"] = design.solvers.get(model, settings["solver"])
        if model != "cp":
            del settings["rounds"]
        if model != "cp" and not settings["loops"]:
            del settings["method"]
        if model in ("dc", "soc") and not settings["loops"]:
            del settings["cuts"]
            if rule == "ch":  # one solve, with no round to withhold
                del settings["time_limit"]
        return settings

    def _records(self, case: str, entry: StudyCase) -> dict[str, Any]:
        design, contingencies = entry.design, entry.design.contingencies
        groups = _groups(contingencies)
        swept = contingencies.models if groups else []
        # A model that prices the outages also prices the intact grid, to be compared with.
        models = list(dict.fromkeys([*design.models, *swept]))
        settled = design.models if design.redispatch else []

        def jobs(pattern: str, **choices: Any) -> Iterator[dict[str, Any]]:
            for values in product(design.rules, *choices.values()):
                wildcards = dict(zip(("rule", *choices), values, strict=True))
                yield {**wildcards, "path": self.path(pattern, case=case, **wildcards)}

        batches = {group: range(1, _batches(contingencies, group) + 1) for group in groups}
        return {
            "name": entry.name,
            "folder": case,
            "network": entry.network,
            "scenario": entry.source.scenario,
            "case": self.path(CASE, case=case),
            "runs": list(jobs(RESULT, model=models)),
            "redispatches": list(jobs(REDISPATCH, model=settled)),
            "sweeps": [
                job
                for group in groups
                for job in jobs(SWEEP, group=[group], batch=batches[group], model=swept)
            ],
        }


def _groups(contingencies: Contingencies) -> dict[str, dict[str, Any]]:
    """The kinds of outage that are asked for, each with what selects it."""
    groups = {}
    if contingencies.named or contingencies.outages:
        groups["listed"] = contingencies.model_dump(include={"named", "outages"})
    if contingencies.stress:
        groups["stress"] = contingencies.stress.model_dump()
    if contingencies.n_minus_1:
        groups["n-1"] = contingencies.n_minus_1.model_dump(exclude={"batches"})
    return groups


def _batches(contingencies: Contingencies, group: str) -> int:
    return contingencies.n_minus_1.batches if group == "n-1" and contingencies.n_minus_1 else 1


def _stages(settings: dict[str, Any]) -> list[str]:
    """The stages whose code a run may call. The loops' Newton method is that of ac."""
    exact = settings["model"] == "ac" or settings["loops"]
    direct = settings["model"] in ("dc", "soc") and settings["rule"] == "ch"
    return ["solve", *([] if direct else ["cuts"]), *(["ac"] if exact else [])]


def _task(stages: list[str], **content: Any) -> Task:
    """Snakemake compares the text of a parameter, so the keys are put in order."""
    return json.loads(json.dumps({**content, "code": fingerprint(*stages)}, sort_keys=True))

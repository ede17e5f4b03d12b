"""What each job of a study is given: its paths, and one plain dict of only its own settings.

A job runs again when that dict changes, so whatever is left out of it can change freely. Its key
`after` is a digest of the tasks whose outputs it reads.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from cppa.study.config.schema import Contingencies, model_settings
from cppa.study.fingerprint import fingerprint
from cppa.study.jobs.reading import was_read_from
from cppa.study.plan.study import Study, StudyCase
from cppa.study.provenance import Task, task_digest

# The output tree, below the study's output folder.
CASE = "cases/{case}/case.parquet"
FACTS = "cases/{case}/facts.json"
OUTAGES = "cases/{case}/outages/{group}.parquet"
RESULT = "cases/{case}/{rule}/{model}"
REDISPATCH = "cases/{case}/{rule}/redispatch/{model}"
SWEEP = "cases/{case}/{rule}/outages/{group}/{model}/{batch}"
RECEIPT = "downloads/{key}.fetched"
NAME_PARTS = ("rule", "model", "group", "batch")  # of a solve's log, in order


@dataclass(frozen=True)
class Job:
    """`name` is that of its log. It is not `intact` if a file that it read has been replaced."""

    name: str
    output: str
    task: Task
    intact: bool = True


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
        return _task(["select"], options=options, after=self._case_digest(case))

    def price(self, case: str, rule: str, model: str) -> Task:
        settings = self._settings(case, rule, model)
        return _task(_stages(settings), settings=settings, after=self._case_digest(case))

    def sweep(self, case: str, rule: str, model: str, group: str, batch: str) -> Task:
        contingencies = self.study.cases[case].design.contingencies
        settings = self._settings(case, rule, model)
        if settings["model"] == "cp":
            the_papers = "method" in model_settings(model)
            settings["rounds"] = contingencies.rounds or (1 if the_papers else None)
            if settings["rounds"]:
                settings["method"] = "rounds"
        share = {"batch": int(batch), "batches": _batches(contingencies, group)}
        after = task_digest(self.select_outages(case, group), self.price(case, rule, model))
        return _task([*_stages(settings), "sweep"], settings=settings, after=after, **share)

    def redispatch(self, case: str, rule: str, model: str) -> Task:
        return _task(
            ["solve", "cuts", "ac", "redispatch"],
            solver=self.study.cases[case].design.solvers.get("ac"),
            after=task_digest(self.price(case, rule, model)),
        )

    def aggregate(self) -> Task:
        cases = [self._records(case, entry) for case, entry in self.study.cases.items()]
        after = task_digest(*(job.task for job in self._case_jobs))
        return _task(["aggregate"], cases=cases, after=after)

    def presentation(self) -> Task:
        return _task(["report"], after=task_digest(self.aggregate()))

    def report(self) -> Task:
        return _task(["report"], title=self.study.title, after=task_digest(self.aggregate()))

    def jobs(self) -> Iterator[Job]:
        """Every job of the study."""
        sources = (case.source for case in self.study.cases.values() if case.source.url)
        for key in {Path(source.path).parent.name for source in sources}:
            yield Job(f"download/{key}", self.path(RECEIPT, key=key), self.download(key))
        yield from self._case_jobs
        yield Job("aggregate", self.path("summary"), self.aggregate())
        yield Job("write_tables", self.path("tables"), self.presentation())
        yield Job("draw_figures", self.path("figures"), self.presentation())
        yield Job("write_report", self.path("report.html"), self.report())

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

    @cached_property
    def _case_jobs(self) -> list[Job]:
        jobs = []
        for case, entry in self.study.cases.items():
            intact = was_read_from(entry.source, Path(self.path(FACTS, case=case)))
            stored = self.path(CASE, case=case)
            jobs.append(Job(f"read_case/{case}", stored, self.read_case(case), intact))
            for group in _groups(entry.design.contingencies):
                path, task = (
                    self.path(OUTAGES, case=case, group=group),
                    self.select_outages(case, group),
                )
                jobs.append(Job(f"select_outages/{case}/{group}", path, task))
            records = self._records(case, entry)
            for rule, kind in (
                ("price", "runs"),
                ("redispatch", "redispatches"),
                ("sweep", "sweeps"),
            ):
                for record in records[kind]:
                    wildcards = {key: str(record[key]) for key in NAME_PARTS if key in record}
                    name = f"{rule}/{case}/{'-'.join(wildcards.values())}"
                    jobs.append(Job(name, record["path"], getattr(self, rule)(case, **wildcards)))
        return jobs

    def _case_digest(self, case: str) -> str:
        return task_digest(self.read_case(case))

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

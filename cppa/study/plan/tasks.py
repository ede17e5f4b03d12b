"""The Plan of a study: its jobs, and the task that each of them is given.

A task is a plain dict of all that a job's result depends on, and the job runs again when it
changes. Its key `code` is the fingerprint of the code that its rule needs, and its key `after` is
a digest of the tasks whose outputs it reads.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cppa.study import tree
from cppa.study.config.schema import Design
from cppa.study.fingerprint import fingerprint
from cppa.study.jobs.reading import was_read_from
from cppa.study.plan.settings import run_settings, sweep_settings
from cppa.study.plan.solves import SOLVES, solves
from cppa.study.plan.study import Study
from cppa.study.provenance import Records, Task, task_digest
from cppa.study.sources.source import Source


@dataclass(frozen=True)
class Job:
    """One job. `name` is that of its log, such as `price/demo/ch-cp`.

    `source_changed` says that a download has been replaced since the job read it. The task cannot
    show that, since it is made before the file is there.
    """

    name: str
    output: str
    task: Task
    source_changed: bool = False


@dataclass(frozen=True)
class Plan:
    """What the rules ask about a study.

    A method that is named after a rule takes that rule's wildcards and returns its task.
    """

    study: Study

    def path(self, pattern: str, **wildcards: Any) -> str:
        """A path of the output tree, with its wildcards filled in if any are given."""
        below = pattern.format(**wildcards) if wildcards else pattern
        return str(self.study.output / below)

    def threads(self, case: str, **_: str) -> int:
        """The most threads that a solver may use on this case."""
        return self._design(case).settings.threads

    def receipts(self, case: str) -> list[str]:
        """The download that a case waits for, if there is one."""
        key = self.study.cases[case].source.download_key
        return [self.path(tree.RECEIPT, key=key)] if key else []

    def results(self) -> list[str]:
        """Everything that the aggregation reads."""
        paths = []
        for case in self.study.cases:
            paths.append(self.path(tree.CASE, case=case))
            for rule_name in SOLVES:
                paths += [output["path"] for output in self._outputs(case, rule_name)]
        return paths

    def results_by_rule(self, case: str, model: str) -> list[str]:
        """The results that a settlement reads."""
        rules = self._design(case).rules
        return [self.path(tree.RESULT, case=case, rule=rule, model=model) for rule in rules]

    def targets(self) -> list[str]:
        """What a whole run makes."""
        of_cases = [tree.REPORT, tree.TABLES] if self.study.cases else []
        of_simulations = [tree.SIMULATIONS_REPORT] if self.study.simulations else []
        return [self.path(target) for target in (*of_cases, *of_simulations)]

    def simulation_receipts(self, simulation: str, **_: str) -> list[str]:
        """The download that a simulation waits for, if there is one."""
        key = self.study.simulations[simulation].source.download_key
        return [self.path(tree.RECEIPT, key=key)] if key else []

    def partitions(self, simulation: str, scenario: str) -> list[str]:
        """The folders that are joined into one scenario."""
        run = {"simulation": simulation, "scenario": scenario}
        return [self.path(tree.PARTITION, **run, partition=n) for n in self._numbers(simulation)]

    def simulated(self) -> list[str]:
        """The folder of every scenario of every simulation."""
        return [self.path(tree.SIMULATION, **run) for run in self._scenarios]

    def jobs(self) -> Iterator[Job]:
        """Every job of the study."""
        for key in self._downloads:
            yield Job(f"download/{key}", self.path(tree.RECEIPT, key=key), self.download(key))
        yield from self._jobs_of_simulations()
        if not self.study.cases:
            return
        yield from self._jobs_of_cases
        yield Job("aggregate", self.path(tree.SUMMARY), self.aggregate())
        yield Job("write_tables", self.path(tree.TABLES), self.write_tables())
        yield Job("draw_figures", self.path(tree.FIGURES), self.draw_figures())
        yield Job("write_report", self.path(tree.REPORT), self.write_report())

    def download(self, key: str) -> Task:
        source = self._downloads[key]
        return {"url": source.url, "path": source.path, "sha256": source.path_sha256}

    def read_case(self, case: str) -> Task:
        entry = self.study.cases[case]
        return _task("read_case", name=entry.name, source=asdict(entry.source))

    def select_outages(self, case: str, group: str) -> Task:
        options = self._design(case).contingencies.groups()[group]
        return _task("select_outages", after=[self._tables(case)], options=options)

    def price(self, case: str, rule: str, model: str) -> Task:
        settings = run_settings(self._design(case), rule, model)
        return _task("price", after=[self._tables(case)], settings=settings)

    def sweep(self, case: str, rule: str, model: str, group: str, batch: str) -> Task:
        design = self._design(case)
        return _task(
            "sweep",
            after=[self.select_outages(case, group), self.price(case, rule, model)],
            settings=sweep_settings(design, rule, model),
            batch=int(batch),
            batches=design.contingencies.batches(group),
        )

    def price_scenarios(self, case: str, rule: str, model: str) -> Task:
        design = self._design(case)
        return _task(
            "price_scenarios",
            after=[self.price(case, rule, model)],
            settings=run_settings(design, rule, model),
            scenarios=list(design.scenario_edits().items()),  # A list keeps the config's order.
        )

    def redispatch(self, case: str, rule: str, model: str) -> Task:
        return _task(
            "redispatch",
            after=[self.price(case, rule, model)],
            solver=self._design(case).solvers.get("ac"),
        )

    def settle(self, case: str, model: str) -> Task:
        rules = self._design(case).rules
        return _task("settle", after=[self.price(case, rule, model) for rule in rules])

    def aggregate(self) -> Task:
        solved = [job.task for job in self._jobs_of_cases if not job.name.startswith("read_case/")]
        cases = [self._listing(case) for case in self.study.cases]
        return _task("aggregate", after=solved, cases=cases)

    def write_tables(self) -> Task:
        return _task("write_tables", after=[self.aggregate()])

    def draw_figures(self) -> Task:
        return _task("draw_figures", after=[self.aggregate()])

    def write_report(self) -> Task:
        link = tree.SIMULATIONS_REPORT if self.study.simulations else None
        content = {"title": self.study.title, "simulations": link}
        return _task("write_report", [self.aggregate()], **content)

    def simulate(self, simulation: str, scenario: str, partition: str) -> Task:
        content = self.study.simulations[simulation].content(scenario, int(partition))
        return _task("simulate", **content)

    def join_partitions(self, simulation: str, scenario: str) -> Task:
        entry = self.study.simulations[simulation]
        return _task(
            "join_partitions",
            after=[self.simulate(simulation, scenario, n) for n in self._numbers(simulation)],
            overlaps=[partition.overlap for partition in entry.partitions],
            title=f"{entry.name}: {entry.scenarios[scenario]}",
        )

    def compare_scenarios(self) -> Task:
        runs = [
            {"simulation": entry.name, "scenario": name}
            | {"path": self.path(tree.SIMULATION, simulation=simulation, scenario=scenario)}
            for simulation, entry in self.study.simulations.items()
            for scenario, name in entry.scenarios.items()
        ]
        joined = [self.join_partitions(**run) for run in self._scenarios]
        return _task("compare_scenarios", after=joined, runs=runs, title=self.study.title)

    def _numbers(self, simulation: str) -> list[str]:
        return [str(n + 1) for n in range(len(self.study.simulations[simulation].partitions))]

    @cached_property
    def _scenarios(self) -> list[dict[str, str]]:
        return [
            {"simulation": simulation, "scenario": scenario}
            for simulation, entry in self.study.simulations.items()
            for scenario in entry.scenarios
        ]

    def _jobs_of_simulations(self) -> Iterator[Job]:
        for run in self._scenarios:
            name = "{simulation}/{scenario}".format_map(run)
            for number in self._numbers(run["simulation"]):
                output = self.path(tree.PARTITION, **run, partition=number)
                task = self.simulate(**run, partition=number)
                yield Job(f"simulate/{name}-{number}", output, task)
            output = self.path(tree.SIMULATION, **run)
            yield Job(f"join_partitions/{name}", output, self.join_partitions(**run))
        if self._scenarios:
            output = self.path(tree.SIMULATIONS_REPORT)
            yield Job("compare_scenarios", output, self.compare_scenarios())

    def _tables(self, case: str) -> Task:
        """What stands for a case's tables in the tasks that read them."""
        return {"tables": Records(self.study.output).origin(case, self.read_case(case))}

    def _design(self, case: str) -> Design:
        return self.study.cases[case].design

    @cached_property
    def _downloads(self) -> dict[str, Source]:
        sources = [case.source for case in self.study.cases.values()]
        sources += [simulation.source for simulation in self.study.simulations.values()]
        return {source.download_key: source for source in sources if source.download_key}

    @cached_property
    def _jobs_of_cases(self) -> list[Job]:
        return [job for case in self.study.cases for job in self._jobs_of(case)]

    def _jobs_of(self, case: str) -> Iterator[Job]:
        facts = Path(self.path(tree.FACTS, case=case))
        changed = not was_read_from(self.study.cases[case].source, facts)
        stored = self.path(tree.CASE, case=case)
        yield Job(f"read_case/{case}", stored, self.read_case(case), changed)

        for group in self._design(case).contingencies.groups():
            output = self.path(tree.OUTAGES, case=case, group=group)
            yield Job(f"select_outages/{case}/{group}", output, self.select_outages(case, group))

        for rule_name, pattern in SOLVES.items():
            for wildcards in solves(self._design(case))[rule_name]:
                name = f"{rule_name}/{case}/{'-'.join(wildcards.values())}"
                output = self.path(pattern, case=case, **wildcards)
                yield Job(name, output, getattr(self, rule_name)(case, **wildcards))

    def _listing(self, case: str) -> dict[str, Any]:
        """What the aggregation is told of a case: its names, and where its results are."""
        entry = self.study.cases[case]
        return {
            "name": entry.name,
            "folder": case,
            "network": entry.network,
            "goc2_scenario": entry.source.goc2_scenario,
            "path": self.path(tree.CASE, case=case),
            "outputs": {rule_name: self._outputs(case, rule_name) for rule_name in SOLVES},
        }

    def _outputs(self, case: str, rule_name: str) -> list[dict[str, str]]:
        """The wildcards and the `path` of each output that one rule makes for a case."""
        return [
            {**wildcards, "path": self.path(SOLVES[rule_name], case=case, **wildcards)}
            for wildcards in solves(self._design(case))[rule_name]
        ]


def _task(rule_name: str, after: Iterable[Task] = (), **content: Any) -> Task:
    task = {**content, "code": fingerprint(rule_name), "after": task_digest(*after)}
    # Snakemake compares the text of a parameter, so the keys are put in order.
    return json.loads(json.dumps(task, sort_keys=True))

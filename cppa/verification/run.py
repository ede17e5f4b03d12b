"""`verify`: a case and its Result in, the limits that AC power flows break out."""

from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np
import polars as pl
from polars import col
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from cppa.case.checks import check_case
from cppa.case.diagnostics import first_few
from cppa.case.outages import UNREAD
from cppa.case.tables import Case
from cppa.components.outage_limits.findings import Findings
from cppa.components.outage_limits.graph import Graph
from cppa.components.outage_limits.monitored import emergency_ratings
from cppa.errors import InputError
from cppa.market.grid import Grid
from cppa.networks.power_flow.circuit import Circuit, Loss
from cppa.networks.power_flow.newton import PowerFlow
from cppa.pricing.priced import for_users
from cppa.results.horizon import in_periods
from cppa.results.result import Result
from cppa.screening.choice import Choice, choose_outages
from cppa.settlement.priced import as_priced, market_of
from cppa.verification.dispatch import priced_circuits
from cppa.verification.outcome import Verification


def verify(
    case: Case, result: Result, outages: Choice = "all", *, progress: bool = False
) -> Verification:
    """Solve the AC power flow of a priced dispatch, intact and after each outage, in every period.

    Nothing is redispatched. Units hold their voltages within their reactive limits, and share any
    imbalance in proportion to their capacities.

    Parameters
    ----------
    case
        The case that was priced. Factors given to `cppa price`, such as `--scale-load`, are applied
        to it again.
    result
        The priced run, under any model.
    outages
        "all" for each branch, link and unit, or any other choice that `screen` takes. "none" or an
        empty list leaves only the intact grid.
    progress
        Whether to show a progress bar on standard error.

    Returns
    -------
    Verification
        The limits that are broken, and how each power flow ended.

    Raises
    ------
    InputError
        If the result has no prices or is that of another case, or an outage is at fault.

    Examples
    --------
    >>> import cppa
    >>> case = cppa.read_case("resources/demo")
    >>> found = cppa.verify(case, cppa.price(case, model="ac"))
    >>> found.violations.columns
    ['outage', 'kind', 'element', 'value', 'limit']
    """
    if "period" in result.summary:
        raise InputError("this is one period of a result; verify the whole of it")
    market = market_of(as_priced(check_case(case), result, "verify"), result)
    started = perf_counter()
    grid = market.grid
    chosen = _chosen(grid.case, outages)
    unread = [name for name, events in chosen.items() if any(UNREAD in each for each in events)]
    for name in unread:
        del chosen[name]
    findings = Findings(grid)
    emergency = emergency_ratings(grid, market.settings.emergency_factor)
    total = len(chosen) * len(np.unique(grid.branches.period))
    bar = tqdm(total=total, unit=" outages", disable=not progress, leave=False, delay=1)
    with bar, threadpool_limits(1), np.errstate(all="ignore"):
        for circuit in priced_circuits(market, result.tables):
            flow = PowerFlow(circuit)
            findings.add(circuit, [None], circuit.after([Loss()]), flow.intact, grid.rating)
            losses = _losses(grid, circuit, chosen) if flow.intact.solved[0] else {}
            names = list(losses)
            bar.update(len(chosen) - len(names))
            for first, remains, state in flow.batches(list(losses.values())):
                batch = names[first : first + len(state.solved)]
                findings.add(circuit, batch, remains, state, emergency)
                bar.update(len(batch))
        tables = findings.tables()
    summary = {key: result.summary[key] for key in ("case", "model", "rule")}
    summary |= {"periods": len(grid.timeline), "seconds": perf_counter() - started}
    summary |= _totals(tables["outages"])
    summary["warnings"] = _warnings(result, tables, unread, len(grid.timeline))
    is_day = len(grid.timeline) > 1
    return Verification(summary, {name: for_users(each, is_day) for name, each in tables.items()})


def _chosen(case: Case, outages: Choice) -> dict[str, list[str]]:
    choice = [outages] if isinstance(outages, str) else list(outages)
    choice = [entry for entry in choice if not (isinstance(entry, str) and entry.lower() == "none")]
    return choose_outages(case, choice) if choice else {}


def _losses(grid: Grid, circuit: Circuit, outages: Mapping[str, Sequence[str]]) -> dict[str, Loss]:
    """Those of the outages that take anything out of a circuit. Each is a list of elements."""
    meshed = Graph(circuit.start, circuit.end, np.ones(len(circuit.buses), bool)).meshed
    branch_of = {name: at for at, name in enumerate(grid.branches.names.gather(circuit.branches))}
    sources_of: dict[str, list[int]] = {}
    for at, name in enumerate(circuit.sources.name):
        sources_of.setdefault(name, []).append(at)
    losses = {}
    for name, elements in outages.items():
        branches = [branch_of[element] for element in elements if element in branch_of]
        sources = [at for element in elements for at in sources_of.get(element, ())]
        if branches or sources:
            losses[name] = Loss(branches, sources, len(branches) > 1 or not meshed[branches].all())
    return losses


def _totals(flows: pl.DataFrame) -> dict[str, Any]:
    outages = flows.drop_nulls("outage")
    return {
        "outages": outages["outage"].n_unique(),
        "outages_with_violations": outages.filter(col("violations") > 0)["outage"].n_unique(),
        "outages_without_solution": outages.filter(status="no solution")["outage"].n_unique(),
        "intact_violations": flows.filter(col("outage").is_null())["violations"].sum(),
        "violations": flows["violations"].sum(),
    }


def _warnings(
    result: Result, tables: dict[str, pl.DataFrame], unread: list[str], periods: int
) -> list[str]:
    flows = tables["outages"]
    failed = flows.filter(status="no solution")
    warnings = []
    if len(when := failed.filter(col("outage").is_null())["period"]):
        warnings.append(
            f"the intact grid has no AC solution{in_periods(when, periods)} with this dispatch, so "
            "no outage of it was tried"
        )
    if names := failed["outage"].drop_nulls().unique(maintain_order=True).to_list():
        warnings.append(f"no solution was found after {first_few(names)}")
    if unread:
        warnings.append(f"not tried, as they could not be read whole: {first_few(unread)}")
    if flows["violations"].sum() > tables["violations"].height:
        warnings.append(f"violations has only the worst {tables['violations'].height:,}")
    if result.summary["model"] == "dc":
        warnings.append(
            "dc gives no voltages, so units hold 1 p.u., or the nearest that their buses allow"
        )
    if not result.dispatch["commitment"].drop_nulls().is_in([0.0, 1.0]).all():
        warnings.append(
            "some units are partly committed, and have that part of their reactive range; the "
            "rule ip gives a dispatch that they can follow"
        )
    return warnings

"""A sweep's outages, spread over processes.

Threads would queue for Python's lock. Loky's processes, unlike the standard library's, neither
fork a process that has threads nor run the user's script again, so a script needs no guard.
"""

import multiprocessing
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import replace
from itertools import chain, islice
from time import perf_counter

from cppa.clearing.warm import WARM_TABLES
from cppa.pricing.pricer import Outages, Pricer
from cppa.results.result import Result
from cppa.solvers.newton.symbolic import SymbolicFactorisation

# Seconds of pricing before workers are started. That is what starting them costs, so a short
# sweep never pays it.
WORTH_WORKERS = 1.0
QUEUED = 4  # outages in hand for each worker, so that none waits behind one slow outage
IDLE_SECONDS = 60  # after which a worker ends, as it must if the sweep's own process was killed
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS")

_pricer: Pricer  # in a worker


def price_each(pricer: Pricer, outage_sets: Iterable[Outages]) -> Iterator[Result]:
    """The result of each set, in order. It is the same whichever process computes it."""
    alone = pricer.settings.threads == 1 or multiprocessing.current_process().daemon
    remaining = iter(outage_sets)
    spent = 0.0
    for outages in remaining:
        started = perf_counter()
        result = pricer.price(outages, None, complete=False)
        spent += perf_counter() - started
        yield result
        if spent >= WORTH_WORKERS and not alone:
            break
    ahead = list(islice(remaining, pricer.settings.threads))
    if len(ahead) > 1:
        yield from _in_workers(pricer, chain(ahead, remaining), len(ahead))
    else:
        yield from (pricer.price(outages, None, complete=False) for outages in ahead)


def _in_workers(pricer: Pricer, outage_sets: Iterator[Outages], count: int) -> Iterator[Result]:
    from loky import ProcessPoolExecutor

    warm = pricer.warm
    if warm is not None:
        warm = {name: warm[name] for name in WARM_TABLES if name in warm}
    settings = pricer.settings.model_copy(update={"threads": 1})
    symbolic = SymbolicFactorisation(order=pricer.symbolic.order)
    sent = replace(pricer, settings=settings, warm=warm, symbolic=symbolic)
    workers = ProcessPoolExecutor(
        count,
        timeout=IDLE_SECONDS,
        initializer=_receive,
        initargs=(sent,),
        env=dict.fromkeys(THREAD_VARIABLES, "1"),
    )
    pending: deque[Future[Result]] = deque()
    try:
        while True:
            for outages in islice(outage_sets, QUEUED * count - len(pending)):
                names = outages if isinstance(outages, str) else list(outages)
                pending.append(workers.submit(_price, names))
            if not pending:
                return
            result = pending.popleft().result()
            result.summary["settings"]["threads"] = pricer.settings.threads
            yield result
    finally:
        workers.shutdown(kill_workers=bool(pending))


def _receive(pricer: Pricer) -> None:
    global _pricer
    _pricer = pricer
    pricer.prepare()


def _price(outages: Outages) -> Result:
    return _pricer.price(outages, None, complete=False)

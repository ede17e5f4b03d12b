"""The dynamic program as machine code. Only a large market imports this, and with it Numba."""

from inspect import isfunction
from typing import Any

import numba
import numpy as np

from cppa.components.generators.response import curves, relaxed, runs, stages, units
from cppa.components.generators.response.records import (
    DATA,
    WORK,
    Answers,
    Data,
    Prices,
    Work,
    records,
)
from cppa.solvers.compiling import INTS, Kernels

KERNELS = Kernels(__file__, "the units' best responses", allocates=False)
# These are long, and only the kernel calls them. The rest become part of their callers.
APART = {units.respond_all, runs.search, runs.look_back, units._dispatch_with_ramps}

for module in (curves, stages, relaxed, runs, units):
    for function in filter(isfunction, vars(module).values()):
        if function.__module__ == module.__name__:
            KERNELS.callable(function, inline=function not in APART)

_examples: list[Any] = [
    Data(*(records(kind, 0) for kind in DATA)),  # type: ignore[arg-type]
    Prices(*np.empty((len(Prices._fields), 0))),
    Work(*(records(kind, 0) for kind in WORK)),  # type: ignore[arg-type]
    Answers(*np.empty((len(Answers._fields), 0))),
]
respond_all = KERNELS.kernel(INTS, *map(numba.typeof, _examples))(units.respond_all)

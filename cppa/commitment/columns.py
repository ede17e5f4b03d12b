"""The schedules that a bundle knows, each of which is a cut for its own unit."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.program.arrays import Floats, Ints


@dataclass(frozen=True)
class Columns:
    """The schedules that are known, sorted by unit."""

    unit: Ints
    cost: Floats
    values: csr_array  # of the quantities, as the bundle's Program has them
    rows: Floats  # what each adds to the rows
    idle: Ints  # the passes since it was last used
    weight: Floats  # in the latest mixture

    def __getitem__(self, chosen: Ints) -> "Columns":
        return Columns(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def __add__(self, more: "Columns") -> "Columns":
        pairs = ((getattr(self, each.name), getattr(more, each.name)) for each in fields(self))
        both = Columns(
            *(vstack(p, "csr") if isinstance(p[0], csr_array) else np.concatenate(p) for p in pairs)
        )
        return both[np.argsort(both.unit, kind="stable")]

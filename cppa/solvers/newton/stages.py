"""A large program that is not convex, with each of its stages solved alone.

A step of the whole program is as short as the most awkward stage allows, and with many stages one
always is awkward. Alone, each takes its own steps, and on data that stay in the processor's cache.
The rows that join stages, such as a day's ramp limits, are left out. So the stages' points are
a start for the whole, and their shortfalls are no more than its own.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from cppa.program.arrays import Ints, Mask
from cppa.program.program import Nodes, Program, Rows
from cppa.solvers.newton.interior import InteriorPoint
from cppa.solvers.newton.symbolic import COMPILED_FROM
from cppa.solvers.solution import Failure, Restart, Solution

FEWEST_STAGES = 3
STAGE_BARRIER = 1e-5  # the μ to which a stage is solved
SPREADS = 3  # passes in which variables take the stage of those that share a row with them
UNKNOWN = -1


class Stage(NamedTuple):
    """A program, and where its variables and duals lie among those of the whole."""

    program: Program
    variables: Ints
    equations: Mask
    inequalities: Mask
    cones: Mask


def has_large_stages(program: Program) -> bool:
    """Whether it is not convex, and is several programs of the compiled size in one."""
    nodes = program.nodes
    if program.convex or nodes is None or nodes.stage is None:
        return False
    sizes = np.bincount(nodes.stage)
    return len(sizes) >= FEWEST_STAGES and sizes.min() >= COMPILED_FROM


def start_by_stages(program: Program) -> Restart | Failure | None:
    """The stages' points side by side, or the failure of the first that has none.

    It is None for a program that does as well from a cold start.
    """
    if not has_large_stages(program):
        return None
    points = []
    for stage in stages_of(program):
        for cautious in (False, True):
            solver = InteriorPoint(stage.program, cautious=cautious)
            if solver.descend(STAGE_BARRIER):
                break
        else:
            assert solver.failure
            return solver.failure
        points.append(solver.point())
    keys = np.concatenate([point.keys for point in points])
    return Restart(keys, np.concatenate([point.values for point in points]))


def side_by_side(program: Program, solved: Iterable[tuple[Stage, Solution]]) -> Solution:
    """The stages' solutions as one of the whole, with no dual on the rows that join them."""
    x = np.clip(0, program.lower, program.upper)
    y = np.zeros(len(program.equalities) + len(program.angles or ()) // 4)
    z, cone_duals = np.zeros(len(program.inequalities)), np.zeros((program.cone_count, 4))
    for stage, own in solved:
        x[stage.variables], y[stage.equations] = own.x, own.y
        z[stage.inequalities], cone_duals[stage.cones] = own.z, own.cone_duals
    return Solution(x, y, z, cone_duals)


def stages_of(program: Program) -> Iterator[Stage]:
    """Each stage, with the variables and rows that lie wholly in it."""
    nodes = program.nodes
    assert nodes is not None and nodes.stage is not None
    kinds = (
        program.equalities,
        program.inequalities,
        program.cones,
        program.angles or Rows.none(program.size),
    )
    patterns = [_pattern(rows, size) for rows, size in zip(kinds, (1, 1, 4, 4), strict=True)]
    of_variable = np.full(program.size, UNKNOWN)
    own = program.equalities.matrix[nodes.equalities.ravel()]
    of_variable[own.indices] = np.repeat(np.resize(nodes.stage, own.shape[0]), np.diff(own.indptr))
    every = vstack(patterns, "csr")
    for _ in range(SPREADS):
        given = np.repeat(_shared(every, of_variable, of_known=True), np.diff(every.indptr))
        takes = (of_variable[every.indices] == UNKNOWN) & (given != UNKNOWN)
        of_variable[every.indices[takes]] = given[takes]
    of_rows = [_shared(pattern, of_variable) for pattern in patterns]

    for stage in range(nodes.stage.max() + 1):
        is_in = of_variable == stage
        columns = np.flatnonzero(is_in)
        equalities, inequalities, cones, loops = (each == stage for each in of_rows)
        at = nodes.stage == stage
        own_program = program.part(
            columns,
            equalities,
            inequalities,
            cones=program.cones.part(cones, columns),
            angles=program.angles and program.angles.part(loops, columns),
            tight=int(cones[: program.tight].sum()),
            nodes=Nodes(
                nodes.keys[at],
                _renumbered(nodes.variables[:, at], is_in),
                _renumbered(nodes.equalities[:, at], equalities),
            ),
        )
        yield Stage(own_program, columns, np.append(equalities, loops), inequalities, cones)


def _pattern(rows: Rows, size: int) -> csr_array:
    """The variables of each `size` rows together."""
    matrix = rows.matrix
    shape = len(rows) // size, matrix.shape[1]
    return csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr[::size]), shape)


def _shared(pattern: csr_array, of_variable: Ints, of_known: bool = False) -> Ints:
    """The stage that all of each row's variables have, or all whose stage is known; or UNKNOWN."""
    stages = of_variable[pattern.indices]
    filled = np.diff(pattern.indptr) > 0
    starts = pattern.indptr[:-1][filled]
    last = np.maximum.reduceat(stages, starts)
    if of_known:
        stages = np.where(stages == UNKNOWN, of_variable.max(), stages)
    shared = np.full(len(filled), UNKNOWN)
    shared[filled] = np.where(np.minimum.reduceat(stages, starts) == last, last, UNKNOWN)
    return shared


def _renumbered(numbers: Ints, kept: Mask) -> Ints:
    return np.where((numbers >= 0) & kept[numbers], np.cumsum(kept)[numbers] - 1, -1)

"""Solve a linear or quadratic program of which some duals are nearly known."""

from dataclasses import replace

import numpy as np

from cppa.program.program import Program
from cppa.solvers.clarabel import solve_clarabel
from cppa.solvers.highs import solve_highs
from cppa.solvers.solution import Failure, Restart, Solution


def solve_near(program: Program, guess: Restart | None, threads: int) -> tuple[str, Solution | Failure]:
    """The solver's name and its answer, whose `restart` is the guess for a program like this one.

    Adding the equalities at the guessed duals to the cost changes no solution. But each variable
    then starts at the bound that it prefers at those prices, which saves most of the pivots.
    """
    if program.curvature.any():
        return "clarabel", solve_clarabel(program, threads=threads)
    rows = program.equalities
    y = np.zeros(len(rows))
    if guess:
        guess.fill(y, rows.keys)
    shifted = replace(program, cost=program.cost + y @ rows.matrix)
    solution = solve_highs(shifted, threads, **OPTIONS)
    if isinstance(solution, Solution):
        y += solution.y
        solution = replace(solution, y=y, restart=Restart(rows.keys, y))
    return "highs", solution


OPTIONS: dict = {"presolve": "off"}

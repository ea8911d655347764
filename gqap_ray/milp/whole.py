"""A whole problem on HiGHS alone, as its own users would run it."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gqap_ray.milp.assignment import as_table, interacting_pairs, linear_program, with_pair_variables
from gqap_ray.milp.choices import Choices, choices_of
from gqap_ray.milp.highs import Program, scale_of
from gqap_ray.milp.sums import SumRows
from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.problem import Problem

HEURISTIC_EFFORT = 0.8  # it is judged by its solutions, and not by its bounds


def whole_program(problem: Problem, choices: Choices) -> tuple[Program, Indexes]:
    """With its binary variables: the choices, and the indicators, on which it pays to branch."""
    program, binaries = linear_program(problem, choices), [np.arange(len(choices.job))]
    if len(interacting_pairs(problem)[0]):
        program, _ = with_pair_variables(program, problem, choices, tighten=True)
    if problem.sums:
        rows = SumRows(program, problem, choices, lean=True)
        program, binaries = rows.program, binaries + rows.indicators
    return program, np.concatenate(binaries)


def solve_whole(
    problem: Problem,
    seconds_left: Callable[[], float],
    threads: int,
    seed: int,
    report: Callable[[Assignment], None],
) -> None:
    """Not through CVXPY, which would tell of a solution only at the end, and so after the time limit."""
    if not (choices := choices_of(problem)).width.all():
        return

    def found(values: ArrayLike) -> None:
        report(as_table(problem, choices, np.asarray(values)).argmax(axis=0))

    highs = _loaded(*whole_program(problem, choices))
    highs.cbMipImprovingSolution.subscribe(lambda event: found(event.data_out.mip_solution))
    options = {
        "threads": threads,
        "random_seed": seed,
        "mip_rel_gap": 0.0,
        "mip_heuristic_effort": HEURISTIC_EFFORT,
    }
    for name, value in (options | {"time_limit": max(seconds_left(), 1e-3)}).items():
        highs.setOptionValue(name, value)
    highs.run()
    if (
        highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
    ):  # presolve may have found it
        found(highs.getSolution().col_value)


def _loaded(program: Program, binaries: Indexes) -> highspy.Highs:
    highs: Any = highspy.Highs()
    highs.silent()
    size = len(program.cost)
    upper = np.full(size, np.inf)
    upper[binaries] = 1
    highs.addVars(size, np.zeros(size), upper)
    highs.changeColsCost(size, np.arange(size), program.cost / scale_of(program.cost))
    highs.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))
    for matrix, least, most in (
        (program.equal, program.equal_to, program.equal_to),
        (program.at_most, np.full(len(program.limit), -np.inf), program.limit),
    ):
        rows = sparse.csr_array(matrix)
        highs.addRows(len(most), least, most, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    return highs

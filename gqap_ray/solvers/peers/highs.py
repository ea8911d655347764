"""HiGHS on the whole model, with a variable for each two choices of jobs that have a flow (RLT-1)."""

from gqap_ray.milp.assignment import solve_exactly
from gqap_ray.milp.highs import Effort
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.solvers.handle import SolverRun


def solve(instance: Instance, run: SolverRun) -> Assignment | None:
    problem = (reduction := Reduction(instance)).whole()
    effort = Effort(run.seconds_left(), threads=run.workers, seed=run.seed % 2**31)
    found = solve_exactly(problem, effort, whole_problem=True).assignment
    return None if found is None else reduction.outward(found)

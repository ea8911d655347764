"""HiGHS on the whole model, with a variable for each two choices of jobs that have a flow (RLT-1)."""

from gqap_ray.milp.whole import solve_whole
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.solvers.handle import SolverRun


def solve(instance: Instance, run: SolverRun) -> None:
    reduction = Reduction(instance)
    solve_whole(
        reduction.whole(),
        run.seconds_left,
        run.workers,
        run.seed % 2**31,
        lambda found: run.report(reduction.outward(found)),
    )

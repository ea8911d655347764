"""GARRP: a depth-first tree of fixings, each guided by an LP relaxation of what is left."""

from collections.abc import Iterator

import numpy as np

from gqap_ray.milp.relaxation import relax
from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.context import Context

LP_DIGITS = 9  # values that agree this far are ties, whatever HiGHS's last digits
LP_ZERO = 1e-6  # HiGHS's own tolerance


class Garrp:
    def __init__(self, context: Context) -> None:
        self.context, self.problem, self.clock = context, context.problem, context.clock
        self.params = context.params.start

    def run(self) -> Assignment | None:
        """A complete assignment, or None if the tree is exhausted or a limit is met."""
        params, clock, record = self.params, self.clock, self.context.record
        # Under a time limit, half of it is kept for the fall-back and the search.
        deadline = clock.seconds() + min(params.time_limit, clock.seconds_left() / 2)
        tree = [iter([np.full(self.problem.n, -1)])]
        seen = set()
        while tree and record.start_nodes < params.node_limit:
            if self.context.stop.out_of_time() or clock.seconds() > deadline:
                break
            partial = next(tree[-1], None)
            if partial is None:
                tree.pop()
            elif partial.tobytes() not in seen:  # the same fixings in another order are the same node
                seen.add(partial.tobytes())
                record.start_nodes += 1
                if (partial >= 0).all():
                    return partial
                tree.append(self._successors(partial, deadline))
        return None

    def _successors(self, partial: Assignment, deadline: float) -> Iterator[Assignment]:
        params, jobs = self.params, np.flatnonzero(partial < 0)
        effort = self.context.mip.effort()._replace(seconds=deadline - self.clock.seconds())
        shares, work = relax(self.problem.in_full.part(partial, jobs), effort, params.max_nonzeros)
        self.clock.charge(work)
        if shares is None:
            return
        ranked = np.argsort(-shares.T.round(LP_DIGITS), axis=None, kind="stable")[: params.k]
        options = [divmod(int(index), len(shares)) for index in ranked]
        options = [(job, agent) for job, agent in options if shares[agent, job] > LP_ZERO]
        likely = [
            (job, agent) for job, agent in options if shares[agent, job] >= params.x_lb - 10**-LP_DIGITS
        ]
        for job, agent in likely or options:
            child = partial.copy()
            child[jobs[job]] = agent
            yield child

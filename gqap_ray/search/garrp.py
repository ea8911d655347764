"""GARRP: a depth-first tree of fixings, each guided by an LP relaxation of what is left."""

from collections.abc import Iterator

import numpy as np

from gqap_ray.milp.relaxation import relax
from gqap_ray.problem.instance import Array
from gqap_ray.search.context import Context


def garrp(context: Context) -> Array | None:
    """A complete assignment, or None if the tree is exhausted or a limit is met."""
    params, budget, record = context.params.start, context.budget, context.record
    # Under a time limit, half of it is kept for the fall-back and the search.
    deadline = budget.seconds() + min(params.time_limit, budget.seconds_left() / 2)
    tree = [iter([np.full(context.instance.n, -1)])]
    seen = set()
    while tree and record.start_nodes < params.node_limit:
        if budget.out_of_time() or budget.seconds() > deadline:
            break
        partial = next(tree[-1], None)
        if partial is None:
            tree.pop()
        elif partial.tobytes() not in seen:  # the same fixings in another order are the same node
            seen.add(partial.tobytes())
            record.start_nodes += 1
            if (partial >= 0).all():
                return partial
            tree.append(_successors(context, partial, deadline))
    return None


def _successors(context: Context, partial: Array, deadline: float) -> Iterator[Array]:
    params, jobs = context.params.start, np.flatnonzero(partial < 0)
    effort = context.budget.for_highs()._replace(seconds=deadline - context.budget.seconds())
    shares, work = relax(context.free(partial, jobs), effort, params.max_nonzeros)
    context.budget.charge(work)
    if shares is None:
        return
    ranked = np.argsort(-shares.T.round(9), axis=None, kind="stable")[: params.k]
    options = [divmod(int(index), len(shares)) for index in ranked]
    options = [(job, agent) for job, agent in options if shares[agent, job] > 1e-6]
    likely = [(job, agent) for job, agent in options if shares[agent, job] >= params.x_lb - 1e-9]
    for job, agent in likely or options:
        child = partial.copy()
        child[jobs[job]] = agent
        yield child

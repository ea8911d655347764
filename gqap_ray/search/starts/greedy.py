"""The default start."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.data import ProblemData

# A little noise in the order of the jobs and in the choice of agent gives each seed its own start.
ORDER_NOISE, CHOICE_NOISE = (0.95, 1), (0.9, 1)
TINY = 1e-12  # keeps a weight or a room of zero from dividing


def greedy(data: ProblemData, rng: np.random.Generator, placed: Assignment | None = None) -> Assignment:
    """Heavy jobs first, each where it takes the least of the room left. May overload.

    Jobs that `placed` has where they may be stay there.
    """
    weights = np.where(np.isfinite(data.whole.costs), data.whole.weights, np.inf).T
    assignment = np.full(data.n, -1) if placed is None else np.where(data.allowed(placed), placed, -1)
    room, order = data.room(assignment), np.argsort(-weights.min(axis=1) * rng.uniform(*ORDER_NOISE, data.n))
    for job in order[assignment[order] < 0]:
        left = room - weights[job]
        strain = np.where(left >= 0, (weights[job] + TINY) / (np.abs(room) + TINY), np.inf)
        agent = (strain * rng.uniform(*CHOICE_NOISE, data.m)).argmin() if left.max() >= 0 else left.argmax()
        assignment[job] = agent
        room[agent] = left[agent]
    return assignment

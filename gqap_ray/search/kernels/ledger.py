"""The pool's work on a large instance: costing lists of moves anew, and cutting regions."""

import numpy as np
from numpy.typing import NDArray

from gqap_ray.jit.compiling import kernel
from gqap_ray.problem.arrays import Mask, Vector
from gqap_ray.search.kernels.boundary import move_cost
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.penalties import Penalties, all_hold, count_all, opening_cost, shift

Pulls = NDArray[np.float32]


@kernel
def count(penalties: Penalties, assignment: Numbers) -> None:
    count_all(penalties, assignment)


@kernel
def settle(
    level: Level,
    penalties: Penalties,
    assignment: Numbers,
    nodes: Numbers,
    sources: Numbers,
    targets: Numbers,
) -> float:
    """Make all the moves and return what they add to the cost; or, if that is more than nothing, or breaks
    a limit, or a node is no longer at its source, make none and return infinity."""
    for index in range(len(nodes)):
        if assignment[nodes[index]] != sources[index]:
            return np.inf
    added = 0.0
    for index in range(len(nodes)):
        added += move_cost(level, assignment, nodes[index], targets[index])
        added += opening_cost(penalties, sources[index], targets[index])
        added += shift(penalties, assignment, nodes[index], targets[index])
    if added <= 0 and all_hold(penalties):
        return added
    for index in range(len(nodes)):
        shift(penalties, assignment, nodes[index], sources[index])
    return np.inf


@kernel
def grow(pulls: Pulls, free: Mask, pull: Pulls, draws: Vector, chosen: Numbers) -> None:
    """From `chosen[0]` on, draw free agents, each in proportion to the pull of those before it. `pull` begins
    as what any agent has."""
    free[chosen[0]] = False
    for turn in range(1, len(chosen)):
        last, total = pulls[chosen[turn - 1]], 0.0
        for agent in range(len(pull)):
            pull[agent] = (pull[agent] + last[agent]) * free[agent]
        for agent in range(len(pull)):
            total += pull[agent]
        left = draws[turn] * total
        for agent in range(len(pull)):
            left -= pull[agent]
            if free[agent]:
                chosen[turn] = agent
                if left <= 0:
                    break
        free[chosen[turn]] = False

"""The rows and variables of a subproblem's side conditions."""

from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.milp import highs
from gqap_ray.milp.choices import Choices, safe_capacities, safe_limits
from gqap_ray.milp.highs import Program
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.problem import Problem

LEAST_SHARE = 1e-4  # of a capacity; a lighter job could slip into a closed agent within HiGHS's tolerance


def with_counters(
    program: Program, problem: Problem, counters: Counters, choices: Choices, lean: bool = False
) -> tuple[Program, Vector]:
    """The program, and constants for its cost.

    Each agent gets a last variable, whose cost is never negative: whether it is open, or, where opening
    earns something, whether it is not. A `lean` program lets the capacity alone open an agent. Its bound is
    weaker, but HiGHS gets past the root of a large one much sooner.
    """
    agent, index, agents = choices.agent, np.arange(len(choices.agent)), np.arange(len(counters.opening))
    total, state = len(program.cost) + len(agents), len(program.cost) + agents
    pays, earns = counters.opening > 0, counters.opening < 0
    blocks: list[tuple[Any, Vector]] = []

    def add(entries: list[tuple[Any, Any, Any]], limit: Vector) -> None:
        blocks.append((highs.rows(entries, (len(limit), total)), limit))

    limits = [safe_limits(*pair, choices) for pair in zip(counters.weights, counters.room, strict=True)]
    for weights, room in [*limits, *([safe_capacities(problem, choices)] if pays.any() else [])]:
        # A closed agent has no room. Room that cannot be used up would only be a large coefficient.
        tied = pays & (room > 0)
        usable = np.minimum(room, np.ceil(np.bincount(agent, np.maximum(weights, 0), len(room))))
        add([(agent, index, weights), (agents[tied], state[tied], -usable[tied])], np.where(tied, 0, room))
    paying, earning = index[pays[agent]], index[earns[agent]]
    if lean and pays.any():  # the last rows above are those of the capacities, which they replace
        paying = paying[weights[paying] <= LEAST_SHARE * usable[agent[paying]]]
        program.at_most, program.limit = (
            sparse.csr_array(program.at_most)[len(room) :],
            program.limit[len(room) :],
        )
    add(
        [(np.arange(len(paying)), paying, 1), (np.arange(len(paying)), state[agent[paying]], -1)],
        np.zeros(len(paying)),
    )
    add([(agents, state, 1)], np.ones(len(agents)))
    add([(agent[earning], earning, -1), (agents[earns], state[earns], -1)], -1.0 * earns)
    for group in counters.groups():
        members = np.concatenate(
            [
                index[first : first + width]
                for first, width in zip(choices.first[group], choices.width[group], strict=True)
            ]
        )
        members = members[agent[members] != counters.outside]
        add([(agent[members], members, 1), (agents[pays], state[pays], -1)], 1.0 - pays)
    for matrix in (program.equal, program.at_most):
        matrix.resize((matrix.shape[0], total))
    at_most = sparse.vstack([program.at_most, *(rows for rows, _ in blocks)], format="csc")
    limit = np.concatenate([program.limit, *(limit for _, limit in blocks)])
    cost = np.concatenate([program.cost, np.abs(counters.opening)])
    return Program(cost, program.equal, program.equal_to, at_most, limit, program.binaries), counters.opening[
        earns
    ]

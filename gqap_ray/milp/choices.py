"""The pairs of a subproblem that get a variable, and their weights as HiGHS may see them."""

from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Indexes, Table, Vector
from gqap_ray.problem.problem import Problem

# HiGHS keeps a capacity reliably while its weights lie between these.
LIGHTEST, HEAVIEST = 1e-3, 1e6


class Choices(NamedTuple):
    """Sorted by job."""

    job: Indexes
    agent: Indexes
    first: Indexes  # per job: its first choice
    width: Indexes  # per job: how many it has


def choices_of(problem: Problem) -> Choices:
    possible = np.isfinite(problem.costs) & (problem.weights <= problem.room[:, None])
    if problem.counters:
        for weights, room in zip(problem.counters.weights, problem.counters.room, strict=True):
            possible &= weights <= np.maximum(room, 0)[:, None]
    job, agent = np.nonzero(possible.T)
    count = np.bincount(job, minlength=problem.costs.shape[1])
    return Choices(job, agent, np.cumsum(count) - count, count)


def safe_capacities(problem: Problem, choices: Choices) -> tuple[Vector, Vector]:
    return safe_limits(problem.weights, np.maximum(problem.room, 0), choices)


def safe_limits(table: Table, room: Vector, choices: Choices) -> tuple[Vector, Vector]:
    """Each choice's weight and each agent's room, of either sign, in numbers that HiGHS can handle.

    An agent with extreme weights has them rounded down onto a grid. All that fitted still fits, so bounds
    and proofs of infeasibility hold; a solution must be checked.
    """
    weights = table[choices.agent, choices.job]
    heaviest, lightest = np.zeros(len(room)), np.full(len(room), np.inf)
    np.maximum.at(heaviest, choices.agent, np.abs(weights))
    np.minimum.at(lightest, choices.agent, np.where(weights != 0, np.abs(weights), np.inf))
    extreme = (heaviest > HEAVIEST) | (lightest < LIGHTEST)
    unit = np.ldexp(1.0, np.frexp(heaviest / HEAVIEST)[1])  # a power of two divides exactly
    weights = np.where(extreme[choices.agent], np.floor(weights / unit[choices.agent]), weights)
    room, most = np.where(extreme, np.floor(room / unit), room), HEAVIEST * table.shape[1]
    return weights, np.clip(room, -2 * most, most)

"""A start for many agents: split the agents in two, split the nodes between the halves, and go on in each."""

import math
from collections import deque

import numpy as np

from gqap_ray.problem.arrays import Indexes, Table
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.cycle import Cycles, filled
from gqap_ray.search.multilevel.levels import excess_of, level_cost, numbers, part_of, permitted
from gqap_ray.search.multilevel.refiner import Effort

COARSEST, TRIES = 40, 3  # nodes that are split at random, so many times
MOLTEN = Effort(sweeps=60, heat=1.0)
SPLITS, SPLIT_STEPS = 3, 4


def can_halve(level: Level) -> bool:
    """It deals the nodes out by room, which is wrong where room need not be used, or must be."""
    return level.outside < 0 and not level.has_floors and not level.opening.any()


def halved(level: Level, cycles: Cycles, effort: Effort) -> Numbers:
    """A team of agents goes by its first member, which is where its nodes are until it is split."""
    places, leader = np.zeros(level.n, np.int32), np.zeros(level.m, np.int64)
    queue = deque([(np.arange(level.m), np.arange(level.n, dtype=np.int32))])
    while queue and not cycles.budget.done():
        team, nodes = queue.popleft()
        if len(team) == 1 or not len(nodes):
            continue
        halves = _split(level.distances[0][np.ix_(team, team)], team, cycles.rng)
        part = _two_sided(level, nodes, halves, places, leader)
        sides = cycles.afresh(part, COARSEST, lambda coarsest: _best_of_tries(coarsest, cycles), effort)
        for side, half in enumerate(halves):
            places[nodes[sides == side]] = leader[half] = half[0]
            queue.append((half, nodes[sides == side]))
    return permitted(level, places)


def _split(distances: Table, team: Indexes, rng: np.random.Generator) -> list[Indexes]:
    """Into halves whose members lie close together: 2-means, cut at a wide gap near the middle."""
    size, distances = len(team), distances + distances.T
    best, least = (np.arange(size // 2), np.arange(size // 2, size)), np.inf
    cuts = np.arange(max(size // 3, 1), size - max(size // 3, 1) + 1)
    for _ in range(SPLITS if size > 2 else 0):
        ours, theirs = rng.permutation(size)[:2, None]
        for _ in range(SPLIT_STEPS):
            leaning = distances[ours].mean(axis=0) - distances[theirs].mean(axis=0)
            order = np.argsort(leaning, kind="stable")
            gaps = np.diff(leaning[order])[cuts - 1] + 1e-9 * np.abs(leaning).max()
            cut = cuts[(gaps / (size + 8 * np.abs(2 * cuts - size))).argmax()]
            ours, theirs = order[:cut], order[cut:]
        within = sum(distances[np.ix_(half, half)].sum() / len(half) for half in (ours, theirs))
        best, least = ((ours, theirs), within) if within < least else (best, least)
    return [team[np.sort(half)] for half in best]


def _two_sided(
    level: Level, nodes: Numbers, halves: list[Indexes], places: Numbers, leader: Indexes
) -> Level:
    """Distances between teams are the means over their members."""
    to_agents = np.stack([level.distances[:, half].mean(axis=1) for half in halves], axis=1)
    members = np.maximum(np.bincount(leader, minlength=level.m), 1)
    reach = np.array([[np.bincount(leader, row, level.m) / members for row in term] for term in to_agents])
    between = np.stack([to_agents[:, :, half].mean(axis=2) for half in halves], axis=2)
    between -= np.trace(between, axis1=1, axis2=2)[:, None, None] / 2
    between[:, [0, 1], [0, 1]] = 0
    # The spare room is shared among the splits that are still to come.
    room = np.array([level.room[half].sum(axis=0) for half in halves])
    needed = (
        room * level.weights[nodes].mean(axis=1).sum(axis=0) / np.where(room.any(axis=0), room.sum(axis=0), 1)
    )
    room = np.maximum(needed, needed + (room - needed) / math.ceil(math.log2(sum(map(len, halves)))))
    return part_of(level, nodes, halves, places, reach, between, room * (1 + 1e-9))


def _best_of_tries(level: Level, cycles: Cycles) -> Numbers:
    def score(sides: Numbers) -> tuple[bool, float]:
        return bool((excess_of(level, sides) > level.weights.max(axis=(0, 1))).any()), level_cost(
            level, sides
        )

    starts = [filled(level), *(numbers(cycles.rng.integers(0, 2, level.n)) for _ in range(TRIES - 1))]
    tries = (
        cycles.refiner.refine(level, permitted(level, start), MOLTEN, must_fit=False) for start in starts
    )
    return min(tries, key=score)

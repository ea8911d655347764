"""Dual recursive bisection (Pellegrini 1994): halve the agents, split the nodes between them, and go on."""

import math
from collections import deque
from functools import partial

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Table
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.improvers.cycle import Cycle
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import TINY, excess_of, filled_in, permitted, score
from gqap_ray.search.levels.opening import narrowed
from gqap_ray.search.levels.parts import on_teams
from gqap_ray.search.tuning import MULTILEVEL

COARSEST, TRIES = 40, 3  # nodes that are split at random, so many times
MOLTEN = Schedule(sweeps=60, heat=1.0, must_fit=False)
SPLITS, SPLIT_STEPS = 3, 4


def bisected(cycle: Cycle, schedule: Schedule) -> Assignment:
    finest = cycle.context.part(Finest)
    nodes = MULTILEVEL.nodes_to_bisect * finest.level.m
    halve = partial(_halved, cycle=cycle, schedule=schedule)
    return finest.outward(cycle.afresh(narrowed(finest.level, cycle.rng), nodes, halve, schedule))


def _halved(level: Level, cycle: Cycle, schedule: Schedule) -> Numbers:
    """A team of agents goes by its first member, which is where its nodes are until it is split."""
    places, leader = np.zeros(level.n, np.int32), np.zeros(level.m, np.int64)
    queue = deque([(np.arange(level.m), np.arange(level.n, dtype=np.int32))])
    while queue and not cycle.context.stop.overdue():
        team, nodes = queue.popleft()
        if len(team) == 1 or not len(nodes):
            continue
        halves = _split(level.distances[0][np.ix_(team, team)], team, cycle.rng)
        part = _two_sided(level, nodes, halves, places, leader)
        sides = cycle.afresh(part, COARSEST, lambda coarsest: _best_of_tries(coarsest, cycle), schedule)
        for side, half in enumerate(halves):
            places[nodes[sides == side]] = leader[half] = half[0]
            queue.append((half, nodes[sides == side]))
    for team, nodes in queue:  # cut off, but the splits made so far are worth keeping
        places[nodes] = _dealt(level, team, nodes)
    return permitted(level, places)


def _dealt(level: Level, team: Indexes, nodes: Numbers) -> Indexes:
    """In their order, which keeps neighbours together, and to each agent by its share of the room."""
    sizes = level.weights[nodes, :, 0].mean(axis=1) + TINY
    rooms = np.cumsum(np.maximum(level.room[team, 0], 0) + TINY)
    middles = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    return team[np.searchsorted(rooms[:-1] / rooms[-1], middles)]


def _split(distances: Table, team: Indexes, rng: np.random.Generator) -> list[Indexes]:
    """Into halves whose members lie close together: 2-means, cut at a wide gap near the middle."""
    size, distances = len(team), distances + distances.T
    best, least = (np.arange(size // 2), np.arange(size // 2, size)), np.inf
    cuts = np.arange(max(size // 3, 1), size - max(size // 3, 1) + 1)
    alike = not np.ptp(distances[~np.eye(size, dtype=bool)])
    for _ in range(0 if alike else SPLITS):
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
    return on_teams(level, nodes, halves, places, reach, between, room * (1 + 1e-9))


def _best_of_tries(level: Level, cycle: Cycle) -> Numbers:
    def rank(sides: Numbers) -> tuple[bool, float]:
        overloaded = (excess_of(level, sides) > level.weights.max(axis=(0, 1))).any()
        return bool(overloaded), score(level, sides)[1]

    starts = [filled_in(level), *cycle.rng.integers(0, 2, (TRIES - 1, level.n), np.int32)]
    return min((_molten(level, start, cycle) for start in starts), key=rank)


def _molten(level: Level, start: Numbers, cycle: Cycle) -> Numbers:
    return cycle.context.part(ChainAnnealing).refined(level, permitted(level, start), MOLTEN)

"""The compiled conditions that are no sum on one agent: ties between two jobs, limits on the whole
assignment, and costs that follow an agent's load."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Mask, Numbers, Table, Vector
from gqap_ray.problem.metric import NO_GEOMETRY, Geometry

# The columns of `agents`: the load of fixed jobs, and whether there are any; the least load of an agent that
# is open; and the capacity past which each unit costs the slope.
BASE, HELD, LEAST, SOFT, SLOPE = range(5)
BY_DISTANCE = -1
Placed = Assignment | Numbers


class Rules(NamedTuple):
    """For m agents and K jobs. Loads are in the instance's own weights.

    A tie keeps a gap between two jobs within its span. The gap is their distance, or at a level of zones 1 if
    they are in different ones. It is void if either is left out, unless it holds them in one zone.
    """

    agents: Table  # m × 5, or empty where there is no rule
    ties: Indexes  # T × 3: two jobs, and a level or BY_DISTANCE
    spans: Table  # T × 2
    zones: Indexes  # levels × m
    lengths: Table  # m × m, if a tie needs them and there is no `geometry`
    geometry: Geometry
    homes: Indexes  # H × 3: a job, an agent, and the moves that it makes by being elsewhere
    most_moves: float = np.inf
    most_open: float = np.inf
    peak_cost: float = 0.0
    least_peak: float = 0.0  # the greatest load of the agents that are left out here
    outside: int = -1

    @property
    def active(self) -> bool:
        return len(self.agents) > 0

    @property
    def charges(self) -> bool:
        return bool(self.peak_cost or self.agents[:, SLOPE].any())

    @property
    def selects_agents(self) -> bool:
        """Whether some agents may have to stay closed."""
        return bool(self.most_open < np.inf or self.agents[:, LEAST].any())

    def without(self, column: int) -> "Rules":
        return self._replace(agents=np.where(np.arange(5) == column, 0.0, self.agents))

    def worth_closing(self, opening: Vector) -> Mask:
        if not self.selects_agents:
            return opening > 0
        free = (self.agents[:, HELD] == 0) & (np.arange(len(opening)) != self.outside)
        return free & ((opening > 0) | (self.agents[:, LEAST] > 0) | (self.most_open < np.inf))

    def costless(self) -> "Rules":
        return self.without(SLOPE)._replace(peak_cost=0.0)

    def distances(self, first: Any, second: Any) -> Table:
        return self.lengths[first, second] if len(self.lengths) else self.geometry.between(first, second)

    def breaks(self, ties: Any, first: Any, second: Any) -> Mask:
        """Whether these ties would be broken with their jobs on these agents. All three broadcast."""
        level, least, most = self.ties[ties, 2], self.spans[ties, 0], self.spans[ties, 1]
        gaps = self.zones[level, first] != self.zones[level, second] if len(self.zones) else 0
        if np.any(level == BY_DISTANCE):
            gaps = np.where(level == BY_DISTANCE, self.distances(first, second), gaps)
        void = ((first == self.outside) | (second == self.outside)) & ((level == BY_DISTANCE) | (least > 0))
        return ((gaps < least) | (gaps > most)) & ~void

    def broken_ties(self, placed: Placed) -> Indexes:
        """Jobs at -1 are not placed, here and below."""
        ends = placed[self.ties[:, :2]]
        ties = np.flatnonzero((ends >= 0).all(axis=1))
        return ties[self.breaks(ties, *ends[ties].T)]

    def away(self, placed: Placed) -> Mask:
        """For each of the `homes`."""
        agents = placed[self.homes[:, 0]]
        return (agents >= 0) & (agents != self.homes[:, 1])

    def moves(self, placed: Placed) -> int:
        return int(self.homes[self.away(placed), 2].sum())

    def is_open(self, placed: Placed) -> Mask:
        used = np.bincount(placed[placed >= 0], minlength=len(self.agents)) + self.agents[:, HELD] > 0
        return used & (np.arange(len(used)) != self.outside)

    def may_hold(self, placed: Placed) -> bool:
        """Whether those hold that further jobs could not mend."""
        within = self.moves(placed) <= self.most_moves and self.is_open(placed).sum() <= self.most_open
        return bool(within) and not len(self.broken_ties(placed))

    def short(self, assignment: Placed, loads: Vector) -> Mask:
        return self.is_open(assignment) & (loads + self.agents[:, BASE] < self.agents[:, LEAST])

    def hold(self, assignment: Placed, loads: Vector) -> bool:
        return self.may_hold(assignment) and not self.short(assignment, loads).any()

    def cost(self, loads: Vector) -> float:
        loads = np.where(np.arange(len(loads)) == self.outside, 0.0, loads + self.agents[:, BASE])
        overload = np.maximum(loads - self.agents[:, SOFT], 0) @ self.agents[:, SLOPE]
        return float(overload + self.peak_cost * max(loads.max(), self.least_peak))

    def barred(self, placed: Placed, jobs: Any, agents: Indexes) -> Mask:
        """agents × jobs: where the `placed` jobs keep one of the others from going."""
        position, barred = _positions(len(placed), jobs), np.zeros((len(jobs), len(agents)), bool)
        for end in (0, 1):
            own, theirs = position[self.ties[:, end]], placed[self.ties[:, 1 - end]]
            ties = np.flatnonzero((own >= 0) & (theirs >= 0))
            ends = (agents, theirs[ties, None]) if end == 0 else (theirs[ties, None], agents)
            np.logical_or.at(barred, own[ties], self.breaks(ties[:, None], *ends))
        if (is_open := self.is_open(placed)).sum() >= self.most_open:
            barred |= ~is_open[agents] & (agents != self.outside)
        job, home, count = self.homes.T
        bound = (position[job] >= 0) & (count > self.most_moves - self.moves(placed))
        np.logical_or.at(barred, position[job[bound]], home[bound, None] != agents)
        return barred.T

    def given(self, placed: Placed, loads: Vector, jobs: Any) -> "Rules":
        """Those of `jobs` alone, beside the `placed` ones with these loads, and but for what is `barred`."""
        agents = self.agents.copy()
        agents[:, BASE], agents[:, HELD] = agents[:, BASE] + loads, self.is_open(placed)
        rest = self._replace(agents=agents, most_moves=self.most_moves - self.moves(placed))
        return rest.renumbered(_positions(len(placed), jobs))

    def renumbered(self, image: Any) -> "Rules":
        """Jobs at -1 are dropped, and so are the ties within what becomes one job."""
        if not self.active:
            return self
        ties, homes = self.ties.copy(), self.homes.copy()
        ties[:, :2], homes[:, 0] = image[ties[:, :2]], image[homes[:, 0]]
        kept = (ties[:, :2] >= 0).all(axis=1) & (ties[:, 0] != ties[:, 1])
        homes, m = homes[homes[:, 0] >= 0], len(self.agents)
        pairs, pair = np.unique(homes[:, 0] * m + homes[:, 1], return_inverse=True)
        homes = np.column_stack([*np.divmod(pairs, m), np.bincount(pair, homes[:, 2])]).astype(np.int64)
        return self._replace(ties=ties[kept], spans=self.spans[kept], homes=homes)

    def on(self, agents: Indexes) -> "Rules":
        """Where the jobs may use these agents alone."""
        if not self.active:
            return self
        number, homes = _positions(len(self.agents) + 1, agents), self.homes.copy()
        homes[:, 1] = number[homes[:, 1]]
        others = self.agents[(number[:-1] < 0) & (np.arange(len(self.agents)) != self.outside)]
        measured = (self.ties[:, 2] == BY_DISTANCE).any()
        return self._replace(
            agents=self.agents[agents],
            zones=np.ascontiguousarray(self.zones[:, agents]),
            lengths=self.distances(agents[:, None], agents) if measured else NO_RULES.lengths,
            geometry=NO_GEOMETRY,
            homes=homes[homes[:, 1] >= 0],
            most_moves=self.most_moves - float(homes[homes[:, 1] < 0, 2].sum()),
            most_open=self.most_open - float(others[:, HELD].sum()),
            least_peak=float(others[:, BASE].max(initial=self.least_peak)),
            outside=int(number[self.outside]),
        )

    def exclusions(self, tie: int, ours: Indexes, theirs: Indexes) -> Iterator[tuple[Mask, Mask]]:
        """Of the agents open to a tie's jobs: some for the first, and those that then bar the second."""
        broken = self.breaks(tie, ours[:, None], theirs)
        first_of: dict[bytes, int] = {}
        kinds = np.array([first_of.setdefault(row.tobytes(), at) for at, row in enumerate(broken)])
        return ((kinds == at, broken[at]) for at in first_of.values() if broken[at].any())

    def agent_traits(self) -> list[Table]:
        """Beside their distances. One that is some job's home is like no other."""
        homes = np.bincount(self.homes[:, 1], self.homes[:, 1] + 1.0, len(self.agents))
        return [self.agents, self.zones.T.astype(float), homes] if self.active else []

    def job_traits(self, jobs: int) -> list[np.ndarray]:
        named = np.concatenate([self.ties[:, :2].ravel(), self.homes[:, 0]])
        return (
            [np.bincount(named, np.ones(len(named)), jobs).clip(max=1)[None] * np.arange(1, jobs + 1)]
            if self.active
            else []
        )


def _positions(count: int, chosen: Any) -> Indexes:
    position = np.full(count, -1)
    position[chosen] = np.arange(len(chosen))
    return position


_TRIPLES = np.zeros((0, 3), np.int64)
NO_RULES = Rules(
    np.zeros((0, 5)),
    _TRIPLES,
    np.zeros((0, 2)),
    np.zeros((0, 0), np.int64),
    np.zeros((0, 0)),
    NO_GEOMETRY,
    _TRIPLES,
)

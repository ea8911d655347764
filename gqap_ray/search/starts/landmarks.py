"""A start from the shape of sparse flows, at any size.

Some jobs are landmarks, and every job has its distances from them in hops (de Silva and Tenenbaum 2004). Each
landmark is matched with the agent that lies alike towards the earlier ones. Jobs and agents then have
coordinates in one space, and both are halved together until each job has its agent.
"""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector
from gqap_ray.problem.metric import MANHATTAN, Geometry
from gqap_ray.problem.sizes import MAX_AGENTS
from gqap_ray.search.core.context import Context
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import node_sizes, numbers, permitted

LANDMARKS, FEWEST_JOBS, FEWEST_AGENTS = 16, 200, 16
FEWEST_HOPS = 4.0  # between two jobs, on average; flows with fewer have no shape
MOST_MARKS, LINK_SECONDS = 1024, 2e-8  # on one axis
HALVING_SECONDS = 7e-7  # for each job and agent, in each round


class Shapes:
    """Of the flows and of the agents."""

    def __init__(self, context: Context) -> None:
        self._context, self._problem, self._rng = context, context.problem, context.rng

    @cached_property
    def known(self) -> bool:
        problem, traits = self._problem, self._context.traits
        if (
            traits.opens
            or traits.grouping
            or not (traits.has_levels and traits.crowded and problem.quadratic)
        ):
            return False
        return problem.n >= FEWEST_JOBS and problem.m >= FEWEST_AGENTS and self._hops(0).mean() >= FEWEST_HOPS

    @property
    def regular(self) -> bool:
        """Whether most jobs have the same number of partners."""
        return bool(np.bincount(np.diff(self._graph.indptr)).max() > self._problem.n / 2)

    @cached_property
    def _graph(self) -> sparse.csr_array:
        level = self._context.part(Finest).level
        attracts = np.where(level.flows.sum(axis=1) > 0, 1.0, 0.0)
        graph = sparse.csr_array((attracts, level.indices, level.indptr), (level.n, level.n), copy=True)
        graph.eliminate_zeros()
        return graph

    @cached_property
    def _fields(self) -> "_Fields":
        level = self._context.part(Finest).level
        return _Fields(level.distances[0]) if level.tabled else _AxisFields(level.geometry, level.m)

    def _hops(self, node: int) -> Vector:
        hops = dijkstra(self._graph, indices=node)
        self._context.clock.charge(2e-4 + LINK_SECONDS * self._graph.nnz)
        return np.minimum(hops, hops[hops < np.inf].max() + 1)

    def matched(self) -> Assignment:
        finest = self._context.part(Finest)
        level, (jobs, agents) = finest.level, self._coordinates()
        room = np.where(np.arange(level.m) == level.outside, 0.0, np.maximum(level.room[:, 0], 0))
        room += 1e-9 * room.max() + 1e-300
        places = _halved_together(jobs, agents, node_sizes(level), room, self._rng)
        self._context.clock.charge(HALVING_SECONDS * (level.n + level.m) * level.m.bit_length())
        return finest.outward(permitted(level, numbers(places)))

    def _coordinates(self) -> tuple[Table, Table]:
        """The first landmark is on the rim of both. Then by turns one is the farthest from all, or any."""
        agents, rng, n = self._fields, self._rng, self._problem.n
        means, spreads = agents.means, agents.spreads
        jobs = [self._hops(int(self._hops(int(rng.integers(n))).argmax()))]
        chosen, overlaps = [int((means + 1e-6 * spreads * rng.random(len(means))).argmax())], []
        fields: list[Vector] = []
        scale = means[chosen[0]] / jobs[0].mean()
        while len(chosen) < LANDMARKS:
            fields.append(agents.of(chosen[-1]))
            overlaps.append(agents.times(_standard(fields[-1])) / (len(means) * spreads))
            node = rng.integers(n) if len(jobs) % 2 else (np.min(jobs, axis=0) + rng.random(n)).argmax()
            hops, earlier = self._hops(int(node)), np.array(jobs)
            # Distances alone leave ties that are no symmetries; how two fields correlate breaks those.
            correlations = _standard(earlier) @ _standard(hops) / n
            errors = ((np.array(overlaps) - correlations[:, None]) ** 2).sum(axis=0)
            wanted = scale * np.append(earlier[:, node], hops.mean())
            lengths = np.vstack([*fields, means]) - wanted[:, None]
            errors += (lengths**2).sum(axis=0) / (means[chosen[0]] ** 2 + 1e-300)
            jobs.append(hops)
            chosen.append(int((errors + 1e-12 * rng.random(len(means))).argmin()))
            self._context.clock.charge(5e-10 * len(means) * min(len(means), MAX_AGENTS))
        return scale * np.array(jobs).T, np.array([*fields, agents.of(chosen[-1])]).T


class _Fields:
    """Each agent's distances to all, with their mean and their spread."""

    def __init__(self, distances: Table) -> None:
        self._distances, self.means = distances, distances.mean(axis=1)
        squares = np.einsum("ij,ij->i", distances, distances) / len(distances)
        self.spreads = np.sqrt(np.maximum(squares - self.means**2, 0)) + 1e-12

    def of(self, agent: int) -> Vector:
        return self._distances[agent]

    def times(self, weights: Vector) -> Vector:
        return self._distances @ weights


class _AxisFields(_Fields):
    """Without a table, they are taken as sums over the axes, as they are in a mesh or a torus."""

    def __init__(self, geometry: Geometry, m: int) -> None:
        self._axes, self.means, variances = [], np.zeros(m), np.zeros(m)
        for values, scale in zip(geometry.points.T, geometry.scales, strict=True):
            values = np.resize(values, m)
            if len(np.unique(values)) > MOST_MARKS:
                values = np.rint(values / (step := np.ptp(values) / MOST_MARKS)) * step
            marks, mark = np.unique(values, return_inverse=True)
            gaps = np.abs(marks[:, None] - marks)
            gaps = np.minimum(gaps, scale - gaps) if geometry.kind == MANHATTAN else gaps
            mean, square = (table @ np.bincount(mark) / m for table in (gaps, gaps**2))
            self._axes.append((gaps, mark))
            self.means, variances = self.means + mean[mark], variances + (square - mean**2)[mark]
        self.spreads = np.sqrt(np.maximum(variances, 0)) + 1e-12

    def of(self, agent: int) -> Vector:
        return np.sum([gaps[mark[agent], mark] for gaps, mark in self._axes], axis=0)

    def times(self, weights: Vector) -> Vector:
        return np.sum([(gaps @ np.bincount(mark, weights))[mark] for gaps, mark in self._axes], axis=0)


def _standard(values: Table) -> Table:
    return (values - values.mean(axis=-1, keepdims=True)) / (values.std(axis=-1, keepdims=True) + 1e-12)


def _halved_together(
    jobs: Table, agents: Table, sizes: Vector, room: Vector, rng: np.random.Generator
) -> Indexes:
    """Each team of agents is cut across its longest extent, and its jobs likewise, by shares of the room."""
    m = len(agents)
    team, crew = np.zeros(m, np.int64), np.zeros(len(jobs), np.int64)  # of each agent, and of each job
    while (counts := np.bincount(team)).max() > 1:
        firsts = np.cumsum(counts) - counts
        far = agents[np.lexsort((rng.random(m), team))[firsts]]
        for _ in range(2):
            near, far = far, agents[np.lexsort((-((agents - far[team]) ** 2).sum(axis=1), team))[firsts]]
        across = far - near
        across += 1e-4 * np.abs(across).max() * rng.normal(size=far.shape)  # settles ties alike for both
        order = np.lexsort(((agents * across[team]).sum(axis=1), team))
        later = np.empty(m, bool)
        later[order] = np.arange(m) - firsts[team[order]] >= (counts[team[order]] + 1) // 2
        share = np.bincount(team, room * ~later) / np.bincount(team, room)
        order = np.lexsort(((jobs * across[crew]).sum(axis=1), crew))
        totals, beyond = np.bincount(crew, sizes, len(counts)), np.empty(len(jobs), bool)
        middles = np.cumsum(sizes[order]) - sizes[order] / 2 - (np.cumsum(totals) - totals)[crew[order]]
        beyond[order] = (middles > (share * totals)[crew[order]]) & (counts[crew[order]] > 1)
        labels, team = np.unique(2 * team + later, return_inverse=True)
        crew = np.searchsorted(labels, 2 * crew + beyond)
    return np.argsort(team)[crew]

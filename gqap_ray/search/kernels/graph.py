"""A sparse problem laid out for the kernels, its cost, and its parts."""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import hide_from_kernels, inner, kernel
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.metric import NO_GEOMETRY, Geometry
from gqap_ray.problem.sums.outline import Outline
from gqap_ray.problem.sums.table import Sums
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers
from gqap_ray.search.kernels.geometry import distance
from gqap_ray.search.kernels.penalties import Penalties, all_hold, count_all, new_penalties

hide_from_kernels(Sums)


@by_reference
class Level(NamedTuple):
    """A node is a job, or a cluster of jobs. With the others on x, node j on agent i costs

        linear[row[j], i] + rate[j] * price[i]
        + sum over terms r and links e of j of flows[e, r] * distances[r, i, x[indices[e]]].

    Each link is listed at both its ends. An agent's distance to itself is zero.
    """

    indptr: Numbers  # n + 1: where each node's links begin
    indices: Numbers
    flows: Table  # links × terms
    distances: Table  # terms × m × m; or 1 × 0 × 0, where `geometry` gives them
    row: Numbers  # -1 for a node whose linear cost is the same everywhere
    linear: Table  # rows × m, infinite where the node may not go
    rate: Vector  # n, or empty; costs of this form need no table, which would not stay in the cache
    price: Vector  # m
    weights: Table  # n × (m, or 1 where agents do not differ) × resources
    room: Table  # m × resources
    home: Numbers  # the agent that a node is pinned to, or -1
    sums: Sums  # beyond the loads
    conflicts: Conflicts  # of the sums
    outside: int  # the agent that stands for being left out, where no conflict counts; or -1
    floors: int  # so many of the last resources are least loads, with negative weights and room
    geometry: Geometry = NO_GEOMETRY

    @property
    def tabled(self) -> bool:
        return self.distances.shape[1] > 0

    def far(self, first: Any, second: Any) -> Table:
        """Each term's distances, for two arrays of agents that broadcast."""
        return self.distances[:, first, second] if self.tabled else self.geometry.between(first, second)[None]

    def penalties(self, rng: np.random.Generator | None = None) -> Penalties:
        return new_penalties(self.weights, self.room, self.sums, rng)

    @property
    def opening(self) -> Vector:
        return self.sums.opening

    @property
    def outline(self) -> Outline:
        return self.sums.outline

    @property
    def is_plain(self) -> bool:
        """Whether it has nothing but one capacity."""
        return self.room.shape[1] == 1 and not self.sums

    @property
    def has_linear_costs(self) -> bool:
        return bool(len(self.linear) or len(self.rate))

    @property
    def n(self) -> int:
        return len(self.row)

    @property
    def m(self) -> int:
        return len(self.room)


@inner
def linear_cost(level: Level, node: int, agent: int) -> float:
    cost = level.rate[node] * level.price[agent] if len(level.rate) else 0.0
    return cost + level.linear[level.row[node], agent] if level.row[node] >= 0 else cost


@inner
def far(level: Level, term: int, first: int, second: int) -> float:
    tabled = level.distances.shape[1] > 0
    return level.distances[term, first, second] if tabled else distance(level.geometry, first, second)


@kernel
def evaluate(level: Level, penalties: Penalties, assignment: Numbers) -> tuple[bool, float]:
    """Whether it breaks a limit, and its cost but for a constant."""
    count_all(penalties, assignment)
    total = penalties.cells.charge[0]
    for agent in range(len(level.room)):
        if penalties.population[agent]:
            total += penalties.opening[agent]
    for node in range(len(assignment)):
        agent = assignment[node]
        total += linear_cost(level, node, agent)
        for link in range(level.indptr[node], level.indptr[node + 1]):
            other = assignment[level.indices[link]]
            for term in range(len(level.distances)):
                total += 0.5 * level.flows[link, term] * far(level, term, agent, other)
    return not all_hold(penalties), total


@kernel
def add_traffic(level: Level, assignment: Numbers, traffic: Table) -> None:
    for node in range(len(assignment)):
        for link in range(level.indptr[node], level.indptr[node + 1]):
            ours, theirs = assignment[node], assignment[level.indices[link]]
            if ours != theirs:
                for term in range(level.flows.shape[1]):
                    traffic[ours, theirs] += abs(level.flows[link, term])


@kernel
def extract(
    level: Level, nodes: Numbers, position: Numbers, places: Numbers, reach: Table, part: Level
) -> None:
    """Copy the links among `nodes` into `part`, and add their other links to its linear costs.

    `position` is -1 for each node, before and after. `reach[term, places[s], i]` is the distance from the
    part's agent i to a node s outside it.
    """
    for index in range(len(nodes)):
        position[nodes[index]] = index
    count = 0
    for index in range(len(nodes)):
        for link in range(level.indptr[nodes[index]], level.indptr[nodes[index] + 1]):
            other = level.indices[link]
            for term in range(level.flows.shape[1]):
                if position[other] >= 0:
                    part.indices[count], part.flows[count, term] = position[other], level.flows[link, term]
                else:
                    costs, flow, away = (
                        part.linear[index],
                        level.flows[link, term],
                        reach[term, places[other]],
                    )
                    for agent in range(len(costs)):
                        costs[agent] += flow * away[agent]
            if position[other] >= 0:
                count += 1
        part.indptr[index + 1] = count
    for node in nodes:
        position[node] = -1

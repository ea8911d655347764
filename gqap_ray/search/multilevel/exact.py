"""Some nodes of a level as a subproblem for HiGHS, with all their side conditions."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.milp.assignment import solve_exactly
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.solution import Solution
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.glass.pacing import NODES, OVERRUN, next_size, wanted_seconds
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.finest import Finest
from gqap_ray.search.multilevel.levels import excess_of, full_flows, numbers, part_of
from gqap_ray.search.multilevel.operators.region import nearby_agents, traffic_of
from gqap_ray.search.record import Record

FIRST_SIZE = 8
AGENTS, LINEAR_AGENTS = (2, 5), (3, 12)  # flows make the model grow with the square of the agents


def as_subproblem(level: Level, with_flows: bool = True) -> Subproblem:
    m, n = level.m, level.n
    costs, priced, pinned = np.zeros((m, n)), np.flatnonzero(level.row >= 0), np.flatnonzero(level.home >= 0)
    costs[:, priced] = level.linear[level.row[priced]].T
    costs[:, pinned] = np.where(np.arange(m)[:, None] == level.home[pinned], costs[:, pinned], np.inf)
    weights = [np.broadcast_to(table.T, (m, n)) for table in np.moveaxis(level.weights, 2, 0)]
    group, member = (each.astype(np.int64) for each in level.rivals.memberships())
    extras = Counters(weights[1:], list(level.room.T[1:]), level.opening, group, member, level.outside)
    flows = full_flows(level) if with_flows else np.broadcast_to(0.0, (n, n))
    return Subproblem(
        costs,
        weights[0],
        level.room[:, 0],
        with_flows * level.distances[0],
        flows,
        None if level.is_plain else extras,
    )


def loosened(level: Level, assignment: Numbers, nodes: Numbers, agents: Numbers) -> Level:
    """The level of `nodes` on `agents`, with all other nodes fixed where `assignment` has them."""
    fixed, reach = assignment.copy(), level.distances[:, agents]
    fixed[nodes] = -1
    room = -excess_of(level, fixed)[agents]
    part = part_of(
        level, nodes, list(agents[:, None].astype(np.int64)), assignment, reach, reach[:, :, agents], room
    )
    linear = np.zeros((part.n, part.m))
    linear[part.row >= 0] = part.linear
    rivals = level.rivals
    for position, node in enumerate(nodes):
        for group in rivals.groups[rivals.first_group[node] : rivals.first_group[node + 1]]:
            taken = fixed[rivals.members[rivals.first_member[group] : rivals.first_member[group + 1]]]
            linear[position, np.isin(agents, taken) & (agents != level.outside)] = np.inf
    return part._replace(
        row=numbers(np.arange(part.n)), linear=linear, opening=part.opening * ~np.isin(agents, fixed)
    )


@dataclass
class ExactRegion:
    """The glass where agents hold few nodes, or must be packed: it frees some nodes of a few agents."""

    finest: Finest
    budget: Budget
    incumbent: Incumbent
    record: Record
    rng: np.random.Generator
    size: float = FIRST_SIZE

    def run(self, current: Solution) -> Solution | None:
        level, budget, rng = self.finest.level, self.budget, self.rng
        assignment, began = self.finest.inward(current.assignment), budget.effort()
        count = min(int(rng.integers(*(AGENTS if len(level.other) else LINEAR_AGENTS))), level.m)
        agents = numbers(nearby_agents(level, traffic_of(level, assignment), count, rng))
        nodes = numbers(np.flatnonzero(np.isin(assignment, agents) & (level.home < 0)))
        # The nodes of the emptiest agent come first, or it could never be closed.
        crowding = np.bincount(assignment)[assignment[nodes]] if level.opening.any() else 1
        nodes = nodes[np.argsort(crowding * rng.lognormal(0, 0.5, len(nodes)))[: round(self.size)]]
        budget.charge(1e-3 + 1e-8 * len(level.other))
        if not len(nodes):
            return current
        problem, wanted = as_subproblem(loosened(level, assignment, nodes, agents)), wanted_seconds(began)
        cost = problem.cost_of(np.searchsorted(agents, assignment[nodes]))
        found = solve_exactly(
            problem, budget.for_highs(OVERRUN * wanted, NODES), cost - 1e-9 * max(abs(cost), 1e-6)
        )
        self.record.subproblems += 1
        budget.charge(found.work)
        slow = found.status == "stopped" or budget.effort() - began > wanted
        self.size = next_size(self.size, len(nodes), slow)
        if found.assignment is None:
            return current
        assignment[nodes] = agents[found.assignment]
        return self.incumbent.consider(self.finest.outward(assignment))

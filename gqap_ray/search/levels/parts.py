"""Some nodes of a level as a level of their own, with their links to the others as linear costs."""

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import Indexes, Mask, Table
from gqap_ray.problem.metric import NO_GEOMETRY
from gqap_ray.problem.rules import NO_RULES
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.level import (
    blank,
    compact_rows,
    excess_of,
    trimmed,
    unset,
    with_conflicts,
)


def region_of(level: Level, nodes: Numbers, agents: Indexes, assignment: Numbers) -> Level:
    """On some of the agents, in rising order, which hold `nodes` and no others."""
    priced, (reach, places) = level.row[nodes] >= 0, _reach(level, nodes, agents, assignment)
    linear, position, number = np.zeros((len(nodes), len(agents))), unset(level.n), unset(level.m + 1)
    linear[priced] = level.linear[np.ix_(level.row[nodes[priced]], agents)]
    position[nodes], number[agents] = np.arange(len(nodes)), np.arange(len(agents))
    weights = level.weights[nodes] if level.weights.shape[1] == 1 else level.weights[np.ix_(nodes, agents)]
    part = _extracted(level, nodes, places, reach, linear)._replace(
        distances=np.ascontiguousarray(level.far(agents[:, None], agents)),
        geometry=NO_GEOMETRY,
        price=level.price[agents],
        weights=np.ascontiguousarray(weights),
        room=level.room[agents],
        home=number[level.home[nodes]],
        opening=level.opening[agents],
        outside=int(number[level.outside]),
    )
    if level.rules.active:
        rules, others = level.rules, np.where(position < 0, assignment, -1)
        part = _with_barred(part, rules.barred(others, nodes, agents).T, number[assignment[nodes]])
        part = part._replace(
            rules=rules.given(others, excess_of(level, others)[:, 0] + level.room[:, 0], nodes).on(agents)
        )
    return with_conflicts(part, level, position)


def _reach(level: Level, nodes: Numbers, agents: Indexes, assignment: Numbers) -> tuple[Table, Numbers]:
    """`reach[term, i, places[s]]` is the distance of one of the `agents` from a partner s of the `nodes`."""
    if level.tabled:
        return level.distances[:, agents], assignment
    links = sparse.csr_array((level.flows[:, 0], level.indices, level.indptr), (level.n, level.n))
    reached, number = np.unique(assignment[links[nodes].indices]), unset(level.m)
    number[reached] = np.arange(len(reached))
    return level.far(agents[:, None], reached), number[assignment]


def _with_barred(part: Level, barred: Mask, start: Numbers) -> Level:
    """No node is barred from where the `start` has it."""
    barred[np.arange(part.n), start] = False
    linear = np.vstack([part.linear, np.zeros(part.m)])[part.row]
    row, linear = compact_rows(part.n, np.arange(part.n), np.where(barred, np.inf, linear))
    return part._replace(row=row, linear=linear)


def on_teams(
    level: Level,
    nodes: Numbers,
    teams: list[Indexes],
    places: Numbers,
    reach: Table,
    distances: Table,
    room: Table,
) -> Level:
    """Each team of agents acts as one. `reach[term, team, places[s]]` is its distance from another node s."""
    priced, weights, team_of = np.flatnonzero(level.row[nodes] >= 0), level.weights[nodes], unset(level.m + 1)
    linear = np.zeros((len(nodes), len(teams)))
    for number, team in enumerate(teams):
        linear[priced, number] = level.linear[np.ix_(level.row[nodes[priced]], team)].min(axis=1)
        team_of[team] = number
    if weights.shape[1] > 1:
        weights = np.stack([weights[:, team].mean(axis=1) for team in teams], axis=1)
    linear[np.isinf(linear).all(axis=1)] = 0  # sent to the wrong teams; `permitted` mends that
    alone = max(map(len, teams)) == 1  # a team can resolve conflicts, and need not open all its agents
    position = unset(level.n)
    position[nodes] = np.arange(len(nodes)) if alone else -1
    part = _extracted(level, nodes, places, reach, linear)._replace(
        distances=np.ascontiguousarray(distances),
        price=np.array([level.price[team].mean() for team in teams]),
        weights=np.ascontiguousarray(weights),
        room=np.ascontiguousarray(room),
        home=team_of[level.home[nodes]],
        opening=level.opening[[team[0] for team in teams]] if alone else np.zeros(len(teams)),
        outside=int(team_of[level.outside]),
        rules=NO_RULES,
    )
    return with_conflicts(part, level, position)


def _extracted(level: Level, nodes: Numbers, places: Numbers, reach: Table, linear: Table) -> Level:
    links = int((level.indptr[nodes + 1] - level.indptr[nodes]).sum())
    part = blank(level, len(nodes), links)._replace(linear=linear)
    graph.extract(level, nodes, unset(level.n), places, np.ascontiguousarray(reach.transpose(0, 2, 1)), part)
    row, linear = compact_rows(len(nodes), np.arange(len(nodes)), linear)
    rate = level.rate[nodes] if len(level.rate) else level.rate
    return trimmed(part)._replace(row=row, linear=linear, rate=rate)

"""Some nodes of a level as a level of their own, with their links to the others as linear costs."""

import numpy as np

from gqap_ray.problem.arrays import Indexes, Table
from gqap_ray.problem.sums.table import Sums
from gqap_ray.search.kernels import graph
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.levels.level import (
    blank,
    compact_rows,
    trimmed,
    unset,
    with_sums,
)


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
    sums = Sums.none(len(teams))
    if max(map(len, teams)) == 1:  # a larger team can resolve conflicts, and need not open all its agents
        cliques = Sums(level.opening, tuple(level.outline.clique_blocks))
        sums = cliques.on(np.concatenate(teams)).given(unset(level.n), nodes)[0]
    part = _extracted(level, nodes, places, reach, linear)._replace(
        distances=np.ascontiguousarray(distances),
        price=np.array([level.price[team].mean() for team in teams]),
        weights=np.ascontiguousarray(weights),
        room=np.ascontiguousarray(room),
        home=team_of[level.home[nodes]],
        outside=int(team_of[level.outside]),
    )
    return with_sums(part, sums)


def _extracted(level: Level, nodes: Numbers, places: Numbers, reach: Table, linear: Table) -> Level:
    links = int((level.indptr[nodes + 1] - level.indptr[nodes]).sum())
    part = blank(level, len(nodes), links)._replace(linear=linear)
    graph.extract(level, nodes, unset(level.n), places, np.ascontiguousarray(reach.transpose(0, 2, 1)), part)
    row, linear = compact_rows(len(nodes), np.arange(len(nodes)), linear)
    rate = level.rate[nodes] if len(level.rate) else level.rate
    return trimmed(part)._replace(row=row, linear=linear, rate=rate)

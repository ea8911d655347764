"""The nodes of each agent as a ring, from which a kernel draws partners for swaps."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner
from gqap_ray.jit.references import by_reference
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level


@by_reference
class Rings(NamedTuple):
    head: Numbers  # of each agent's ring, or -1
    turn: Numbers  # the next of each agent to be drawn; a thread that is alone uses the heads
    following: Numbers
    preceding: Numbers


def empty_rings(level: Level) -> Rings:
    heads = np.full(level.m, -1, np.int32)
    return Rings(heads, heads, np.zeros(level.n, np.int32), np.empty(level.n, np.int32))


@inner
def link(rings: Rings, node: int, agent: int) -> None:
    if rings.head[agent] < 0:
        rings.head[agent] = rings.preceding[node] = node
    head = rings.head[agent]
    last = rings.preceding[head]
    rings.following[last] = rings.preceding[head] = node
    rings.following[node], rings.preceding[node] = head, last


@inner
def link_all(level: Level, rings: Rings, assignment: Numbers) -> None:
    """Pinned nodes stay out."""
    for node in range(len(assignment)):
        if level.home[node] < 0:
            link(rings, node, assignment[node])


@inner
def relink(rings: Rings, node: int, source: int, target: int) -> None:
    after, before = rings.following[node], rings.preceding[node]
    rings.following[before], rings.preceding[after] = after, before
    rings.head[source] = -1 if after == node else after
    link(rings, node, target)


@inner
def next_on(rings: Rings, assignment: Numbers, agent: int) -> int:
    """Each of its nodes in turn; -1 if it has none."""
    node = rings.turn[agent]
    if node < 0 or assignment[node] != agent:
        node = rings.head[agent]
    if node >= 0:
        rings.turn[agent] = rings.following[node]
    return node

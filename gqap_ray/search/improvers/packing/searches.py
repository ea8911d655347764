"""The two searches with an ejection pool: one where loads decide, and one where conflicts do."""

from typing import Protocol

import numpy as np

from gqap_ray.problem.arrays import Mask
from gqap_ray.search.kernels import colouring, packing
from gqap_ray.search.kernels.colouring import Colouring
from gqap_ray.search.kernels.conflicts import Graph, Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.packing import MOST_IN, MOST_OUT, SUBSET_SECONDS, WAITING, Packing
from gqap_ray.search.levels.level import building_cells, excess_of, node_sizes, numbers, unset
from gqap_ray.search.tuning import PACKING

LINK_SECONDS = 2e-9


class Search(Protocol):
    def begin(self, start: Numbers, usable: Mask) -> None:
        """`start` breaks no rule, and has the nodes that wait at -1."""

    def advance(self, work: float) -> Numbers | None:
        """For about so many seconds. Returns the assignment, once no node waits."""


def _new_packing(level: Level, start: Numbers, usable: Mask, rng: np.random.Generator) -> Packing:
    sizes, (chosen, stack) = node_sizes(level, usable), np.zeros((2, MOST_IN + MOST_OUT), np.int32)
    state = Packing(
        assignment=start.copy(),
        agents=numbers(np.flatnonzero(usable)),
        excess=excess_of(level, start),
        cells=building_cells(level.sums, level.home),
        pool=unset(level.n),
        head=unset(level.m),
        following=unset(level.n),
        values=sizes / sizes.mean(),
        bases=sizes / sizes.mean(),
        counts=np.zeros(4, np.int64),
        random=rng.integers(0, 2**62, 1),
        chosen=chosen,
        position=unset(level.n),
        conflicts=np.zeros(len(chosen), np.int64),
        rest=np.zeros(len(chosen) + 1),
        stack=stack,
    )
    packing.begin(level, state)
    return state


class Refilling:
    def __init__(self, level: Level, rng: np.random.Generator, fading: float) -> None:
        self._level, self._rng, self._fading = level, rng, fading

    def begin(self, start: Numbers, usable: Mask) -> None:
        self.state = _new_packing(self._level, start, usable, self._rng)
        self.gain = (PACKING.fading_gain if self._fading else PACKING.gain).draw(self._rng)

    def advance(self, work: float) -> Numbers | None:
        level, state = self._level, self.state
        steps = work / SUBSET_SECONDS / (1 + 0.2 * len(level.conflicts.members) / level.n)
        packing.refill_agents(level, state, int(steps) + 1, self.gain, self._fading)
        return None if state.counts[WAITING] else state.assignment


class Ejecting:
    def __init__(self, level: Level, graph: Graph, rng: np.random.Generator, ageing: int = 0) -> None:
        self._level, self._graph, self._rng, self._ageing = level, graph, rng, ageing

    def begin(self, start: Numbers, usable: Mask, keeps_best: bool = False) -> None:
        level, self.state = self._level, _new_packing(self._level, start, usable, self._rng)
        tables = np.zeros((level.m, level.n), np.int32), np.zeros((level.n, level.m), np.int64)
        self.best = start.copy() if keeps_best else unset(0)
        self._colouring = Colouring(*self._graph, *tables, np.ones(level.n, np.int32), self.best)
        self._tenure = (
            PACKING.aged_tenure if keeps_best or self._ageing else round(PACKING.tenure.draw(self._rng))
        )
        colouring.begin(level, self.state, self._colouring)

    def advance(self, work: float) -> Numbers | None:
        level, state = self._level, self.state
        touched = state.counts[WAITING] * len(state.agents) + len(self._graph[1]) / level.n
        steps = int(work / (1e-7 + LINK_SECONDS * touched)) + 1
        colouring.advance(level, state, self._colouring, steps, self._tenure, self._ageing)
        return None if state.counts[WAITING] else state.assignment

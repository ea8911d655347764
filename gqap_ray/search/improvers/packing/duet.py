"""Two partial assignments that are crossed and improved by turns (HEAD, Moalic and Gondran 2018).

The crossover hands on whole loads (Galinier and Hao 1999), so the agents must be alike.
"""

import numpy as np

from gqap_ray.problem.arrays import Mask
from gqap_ray.search.improvers.packing.searches import Ejecting
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.packing import STEPS
from gqap_ray.search.levels.level import numbers, unset
from gqap_ray.search.tuning import PACKING

SAME = 0.99  # of the nodes; parents that share so many have nothing left to give


class Duet:
    def __init__(self, search: Ejecting, rng: np.random.Generator) -> None:
        self._search, self._rng, self._count = search, rng, 0

    def begin(self, start: Numbers, usable: Mask) -> None:
        """With as many agents as before, it goes on where it was."""
        if usable.sum() != self._count:
            self._usable, self._count = usable, int(usable.sum())
            self._restart(start)

    def _restart(self, start: Numbers) -> None:
        self._parents, self._children = [start, unset(len(start))], list[Numbers]()
        self._elites, self._generations = [unset(len(start))] * 2, 0
        self._search.begin(start, self._usable, keeps_best=True)

    def advance(self, work: float) -> Numbers | None:
        packed = self._search.advance(work)
        if packed is not None:
            self._count = 0
        elif self._search.state.counts[STEPS] >= PACKING.duet_steps:
            self._next_child()
        return packed

    def _next_child(self) -> None:
        self._children.append(self._search.best)
        if len(self._children) == 2:
            self._parents, self._children = self._children, []
            self._elites[0] = min(self._elites[0], *self._parents, key=lambda nodes: (nodes < 0).sum())
            self._generations += 1
            if self._generations % PACKING.duet_cycle == 0:  # the best of the cycle before comes back
                self._parents[0], self._elites = (
                    self._elites[1],
                    [unset(len(self._elites[0])), self._elites[0]],
                )
                if _likeness(*self._parents) > SAME:
                    return self._restart(self._elites[0])
        first, second = reversed(self._parents) if self._children else self._parents
        return self._search.begin(self._crossed(first, second), self._usable, keeps_best=True)

    def _crossed(self, first: Numbers, second: Numbers) -> Numbers:
        """Each agent gets the largest load that is left in one parent, and the next one in the other."""
        child, left, m = unset(len(first)), np.stack([first, second]) + 1, len(self._usable)
        for turn, agent in enumerate(np.flatnonzero(self._usable)):
            counts = np.bincount(left[turn % 2], minlength=m + 1)[1:] + self._rng.random(m)
            taken = left[turn % 2] == 1 + counts.argmax()
            child[taken], left[:, taken] = agent, 0
        return numbers(child)


def _likeness(first: Numbers, second: Numbers) -> float:
    both, m = (first >= 0) & (second >= 0), max(first.max(), second.max(), 0) + 1
    shared = np.bincount(first[both] * m + second[both], minlength=m * m).reshape(m, m)
    return shared.max(axis=1).sum() / max(both.sum(), 0.9 * len(first))

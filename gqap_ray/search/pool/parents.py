"""The elites as a population that breeds."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.pool.elites import ElitePool

STALE_WALKS = 150  # a population gets at least this many walks without a gain, before it is given up
SLOW_WALK_BIAS = 6  # the power that bends a uniform draw towards the best


class Parents:
    """Where walks are too slow to evolve a population, it mostly breeds from the best."""

    def __init__(self, pool: ElitePool, rng: np.random.Generator, slow_walks: bool) -> None:
        self._pool, self._rng, self.slow_walks = pool, rng, slow_walks
        self._walks = self._last_gain = 0  # since the pool was last emptied

    @property
    def young(self) -> bool:
        """A new population is bred from scratch, or it would all descend from one solution."""
        return self._walks < self._pool.size and not self.slow_walks

    def draw(self, fallback: Assignment) -> Assignment:
        elites = self._pool.solutions()
        position = self._rng.random() ** (SLOW_WALK_BIAS if self.slow_walks else 1)
        return elites[int(position * len(elites))].assignment if elites else fallback

    def count_walk(self, gained: bool) -> None:
        self._walks += 1
        if gained:
            self._last_gain = self._walks
        elif self._walks - self._last_gain > max(STALE_WALKS, self._last_gain):
            self._pool.members = []
            self._walks = self._last_gain = 0

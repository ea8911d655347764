"""Anneal by swaps, where every agent is full."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.operators.swapper import Swapper
from gqap_ray.search.pool.parents import Parents

SWEEPS = (2.7, 3.9)  # as a power of ten: shorter ones freeze at once, and longer ones leave too few children
WIDTH_POWER = 0.4  # a wide run has children enough, so its annealings grow with this power of its width


@dataclass
class Stir(Operator):
    """Warm enough to loosen the parent, and too cool to forget it."""

    data: ProblemData
    parents: Parents
    swapper: Swapper
    rng: np.random.Generator
    name, settled, scouts, heat = "stir", True, 6, (0.4, 0.85)

    def suits(self) -> bool:
        return self.data.stirrable

    def start(self, parent: Assignment) -> Assignment:
        heat, sweeps = self.rng.uniform(*self.heat), 10 ** self.rng.uniform(*SWEEPS)
        stretch = max(self.parents.stretch, self.parents.width**WIDTH_POWER)
        return self.swapper.cool(parent, heat, stretch * sweeps)


class Melt(Stir):
    """From about where all order is lost."""

    name, founds, scouts, heat = "melt", True, 20, (0.85, 1.05)

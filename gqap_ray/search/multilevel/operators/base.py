"""What the multilevel operators share. Each ends with its own refinement, so no walk follows."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.cycle import Cycles
from gqap_ray.search.multilevel.finest import Finest
from gqap_ray.search.multilevel.refiner import Effort
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.pool.parents import Parents

# Short schedules give an answer soon, and longer ones a better one, so they grow with the work done.
FIRST_SWEEPS, SWEEPS_PER_WALK, MOST_SWEEPS = 80, 15, 500
SPREAD = 0.4  # powers of ten, either way


@dataclass
class LevelOperator(Operator):
    finest: Finest
    cycles: Cycles
    parents: Parents
    rng: np.random.Generator
    heat = (0.25, 0.45)

    def suits(self) -> bool:
        return True

    def start(self, parent: Assignment) -> Assignment:
        return self.finest.outward(self.child(self.finest.inward(parent), parent))

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        """From the parent, given both by node and by job."""
        raise NotImplementedError

    def effort(self, strict: bool = False) -> Effort:
        standing = self.parents.population.standing
        walks = (standing.walks + standing.earlier_walks) / self.parents.width
        sweeps = min(FIRST_SWEEPS + SWEEPS_PER_WALK * walks, MOST_SWEEPS)
        spread = 10 ** self.rng.uniform(-SPREAD, SPREAD) if walks else 1
        return Effort(sweeps * spread, self.rng.uniform(*self.heat), strict)

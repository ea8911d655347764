"""Cycles that merge only what one parent, or two, keep together."""

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.search.kernels.rivals import Numbers
from gqap_ray.search.multilevel.operators.base import LevelOperator

NODES_AN_AGENT = 4
REHEAT_FACTOR = 4  # one level can have the sweeps of several


class Recoarsen(LevelOperator):
    """From a random depth."""

    name = "recoarsen"

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        level = self.finest.level
        fewest = NODES_AN_AGENT * level.m
        depth = round(fewest * (level.n / fewest) ** self.rng.uniform(0, 0.8))
        return self.cycles.improved(level, nodes, nodes.astype(np.int64), depth, self.effort())


class Reheat(LevelOperator):
    """With no coarsening at all."""

    name, heat = "reheat", (0.2, 0.5)

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        effort = self.effort()
        effort = effort._replace(sweeps=REHEAT_FACTOR * self.parents.stretch * effort.sweeps)
        return self.cycles.refiner.refine(self.finest.level, nodes, effort, must_fit=True)


class Combine(LevelOperator):
    """Both parents' cuts stay open on every level, so a few moves can trade one for the other."""

    name, heat = "combine", (0.1, 0.3)

    def child(self, nodes: Numbers, parent: Assignment) -> Numbers:
        level, mate = self.finest.level, self.finest.inward(self.parents.mate(parent))
        labels, effort = nodes.astype(np.int64) * level.m + mate, self.effort(self.rng.random() < 0.5)
        return self.cycles.improved(level, nodes, labels, NODES_AN_AGENT * level.m, effort)

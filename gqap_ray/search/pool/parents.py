"""A trajectory's use of the population: it draws parents from it, and gives it their children."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.shares import Tally
from gqap_ray.search.pool.population import Population, Walk
from gqap_ray.search.record import Record

SLOW_WALK_BIAS = 6  # the power that bends a uniform draw towards the best
DRAWS = 5  # for a mate that differs from the first parent
# Walks lengthen once the best has stood for this many walks a member, and by up to this factor.
UNSTRETCHED, MOST_STRETCH = 2.0, 10.0


class Aligns(Protocol):
    def aligned(self, assignment: Assignment, to: Assignment) -> Assignment:
        """Of the assignments that are this one but for a symmetry, the nearest to `to`."""


@dataclass
class Parents:
    population: Population
    aligner: Aligns
    budget: Budget
    record: Record
    rng: np.random.Generator
    slow_walks: bool  # too slow to evolve a population, which then mostly breeds from its best
    horizon: float  # the share of the run's budget that this trajectory's limits are
    width: int = 1  # the trajectories that breed this population at once
    _recalled: bool = False

    @property
    def epoch(self) -> int:
        return self.population.standing.epoch

    @property
    def tally(self) -> Tally:
        return self.population.tally

    @property
    def young(self) -> bool:
        """A new population is bred from scratch, or it would all descend from one solution."""
        return self.population.standing.walks < self.population.size and not self.slow_walks

    @property
    def stretch(self) -> float:
        """Short walks breed fastest while they gain. The longer the best has stood, the longer they get."""
        fruitless = self.population.standing.fruitless
        return min(max(fruitless / (UNSTRETCHED * self.population.size), 1), MOST_STRETCH)

    def prepare(self) -> None:
        """Before each child."""
        self.population.fit_to(self.budget.fraction_used() * self.horizon)
        if self.population.in_endgame and not self._recalled and self.record.best:
            self._recalled = True
            self.offer(self.record.best)  # it may be from a population that was given up

    def draw(self, fallback: Assignment) -> Assignment:
        members = self.population.members
        position = self.rng.random() ** (SLOW_WALK_BIAS if self.slow_walks else 1)
        return members[int(position * len(members))].solution.assignment if members else fallback

    def mate(self, parent: Assignment) -> Assignment:
        """Another member, turned so as to share the most with `parent`."""
        other = next((other for _ in range(DRAWS) if (other := self.draw(parent)) is not parent), parent)
        return self.aligner.aligned(other, parent)

    def offer(self, child: Solution) -> int | None:
        """Its rank, if it is kept. Members are turned like the best, so that mirror images count as close."""
        members = self.population.members
        if members and self.population.might_take(child.cost):
            child = child._replace(
                assignment=self.aligner.aligned(child.assignment, members[0].solution.assignment)
            )
        return self.population.offer(child)

    def note(self, walk: Walk) -> None:
        self.population.note(walk)
        self.record.walks = self.population.standing.walks

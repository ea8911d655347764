"""A trajectory's use of the population: it draws parents from it, and gives it their children."""

from dataclasses import dataclass

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.population.population import Population
from gqap_ray.search.population.symmetry import Aligner
from gqap_ray.search.tuning import SURVIVAL

DRAWS = 5  # for a mate that differs from the first parent


@dataclass
class Parents:
    population: Population
    context: Context
    horizon: float  # the share of the run's budget that this trajectory's limits are
    _recalled: bool = False

    @property
    def slow(self) -> bool:
        """The population then mostly breeds from its best."""
        return self.context.traits.windowed

    @property
    def young(self) -> bool:
        """A new population is bred from scratch, or it would all descend from one solution."""
        return self.population.history.children < self.population.size and not self.slow

    @property
    def stretch(self) -> float:
        """Short runs breed fastest while they gain. The longer the best has stood, the longer they get."""
        fruitless = self.population.history.fruitless
        return min(max(fruitless / (SURVIVAL.stretch_after * self.population.size), 1), SURVIVAL.most_stretch)

    def prepare(self) -> None:
        """Before each child."""
        self.population.fit_to(self.context.stop.fraction_used() * self.horizon)
        if self.population.in_endgame and not self._recalled and (best := self.context.incumbent.best):
            self._recalled = True
            self.offer(best)  # it may be from before a restart

    def draw(self, fallback: Assignment) -> Assignment:
        members = self.population.members
        position = self.context.rng.random() ** (SURVIVAL.bias if self.slow else 1)
        return members[int(position * len(members))].solution.assignment if members else fallback

    def mate(self, parent: Assignment) -> Assignment:
        """Another member, turned so as to share the most with `parent`."""
        other = next((other for _ in range(DRAWS) if (other := self.draw(parent)) is not parent), parent)
        return self.context.part(Aligner).aligned(other, parent)

    def offer(self, child: Solution) -> int | None:
        """Its rank, if it is kept. Members are turned like the best, so that mirror images count as close."""
        members = self.population.members
        if members and self.population.might_take(child.cost):
            turned = self.context.part(Aligner).aligned(child.assignment, members[0].solution.assignment)
            child = child._replace(assignment=turned)
        return self.population.offer(child)

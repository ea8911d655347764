"""Ways to the starting point of a walk, one a file. They compete for time by the elites that they yield."""

from typing import Protocol

import numpy as np

from gqap_ray.problem.arrays import Assignment, Vector
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.operators import anneal, cross, exchange, repack, shuffle
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.pool.parents import Parents


class Operator(Protocol):
    # Its claim on the time while nothing yields. Above 1 for one that yields seldom but much, which the
    # others' small frequent gains would crowd out.
    prior: float

    def suits(self) -> bool:
        """Whether it can be of any use on this data."""

    def start(self, parent: Assignment) -> Assignment:
        """It may overload agents, which the walk repairs, but must put no job where it is forbidden."""


def suited_operators(
    data: ProblemData,
    budget: Budget,
    parents: Parents,
    annealer: Annealer,
    prices: Vector,
    rng: np.random.Generator,
) -> list[Operator]:
    annealing, shuffling = anneal.Anneal(data, annealer), shuffle.Shuffle(data, parents, rng)
    every: list[Operator] = [
        repack.Repack(data, budget, prices, rng),
        annealing,
        anneal.Reheat(annealing, rng),
        cross.Cross(data, parents, shuffling, annealer, rng),
        shuffling,
        exchange.Exchange(data, parents, annealer, rng),
    ]
    return [operator for operator in every if operator.suits()]

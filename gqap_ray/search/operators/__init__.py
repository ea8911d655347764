"""Ways to the starting point of a walk, one a file. They compete for time by the elites that they yield."""

import numpy as np

from gqap_ray.problem.arrays import Vector
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.groups import Groups
from gqap_ray.search.operators import anneal, cross, exchange, graft, rehouse, repack, shape, shuffle, stir
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.operators.swapper import Swapper
from gqap_ray.search.pool.parents import Parents


def suited_operators(
    data: ProblemData,
    budget: Budget,
    parents: Parents,
    annealer: Annealer,
    prices: Vector,
    rng: np.random.Generator,
) -> list[Operator]:
    annealing, groups, swapper = (
        anneal.Anneal(data, annealer),
        Groups(data),
        Swapper(data, budget, rng, parents.width),
    )
    grafting = graft.Graft(data, groups, parents, rng)
    every: list[Operator] = [
        repack.Repack(data, budget, prices, rng),
        annealing,
        anneal.Reheat(annealing, rng),
        cross.Cross(data, parents, annealer, rng),
        shuffle.Shuffle(data, parents, rng),
        exchange.Exchange(data, parents, annealer, rng),
        stir.Stir(data, parents, swapper, rng),
        stir.Melt(data, parents, swapper, rng),
        shape.Shape(data, budget, rng),
        rehouse.Rehouse(data, groups, swapper, rng),
        grafting,
        graft.StirredGraft(grafting, swapper),
    ]
    return [operator for operator in every if operator.suits()]

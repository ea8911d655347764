"""Ways to a child on sparse flows. They compete for time as the dense operators do."""

import numpy as np

from gqap_ray.search.multilevel.cycle import Cycles
from gqap_ray.search.multilevel.finest import Finest
from gqap_ray.search.multilevel.operators import close, fresh, permute, recoarsen, region
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.pool.parents import Parents

KINDS = (
    fresh.Fresh,
    fresh.Halving,
    recoarsen.Recoarsen,
    recoarsen.Reheat,
    recoarsen.Combine,
    region.Region,
    region.Patch,
    permute.Permute,
    close.Close,
    close.CloseNearby,
)


def level_operators(
    finest: Finest, cycles: Cycles, parents: Parents, rng: np.random.Generator
) -> list[Operator]:
    return [operator for kind in KINDS if (operator := kind(finest, cycles, parents, rng)).suits()]

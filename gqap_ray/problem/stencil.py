"""Generated ranks of a parallel program, on a machine of their own shape."""

import numpy as np
from scipy import sparse

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Table
from gqap_ray.problem.generators import seeded
from gqap_ray.problem.instance import Instance


def stencil(distances: Table, seed: int = 0) -> Instance:
    """One shuffled rank a processor, with a flow to each nearest neighbour.

    No flow can be shorter than those are, so the optimum is known.
    """
    m, apart = len(distances), np.triu(distances, 1)
    if not apart.any():
        raise InputError("a stencil needs two processors or more")
    rank = seeded(m, m, 1, seed, dense=False).permutation(m)
    ends, others = np.nonzero(apart == (hop := apart[apart > 0].min()))
    flows = sparse.coo_array((np.ones(len(ends)), (rank[ends], rank[others])), shape=(m, m))
    best = hop * len(ends)
    return Instance(
        None, np.ones(m), np.ones(m), distances, flows, name=f"stencil-{m}-s{seed}", best_known=best
    )


def cubic_torus(ranks: int) -> str:
    """The topology with so many, whose three sides are the most alike."""
    sides = [side for side in range(1, ranks + 1) if ranks % side == 0]
    shapes = [(a, b, ranks // (a * b)) for a in sides for b in sides if ranks % (a * b) == 0]
    return "torus:" + "x".join(map(str, min(shapes, key=sum)))

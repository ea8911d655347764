"""A generated warehouse: articles go into bins, near the depot and near those they are ordered with."""

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from gqap_ray.problem.generators import seeded
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import check_cells

ORDERS, FURTHER_LINES = 8, 2  # orders an article; the mean of the lines after an order's first
FAMILY, WITHIN_FAMILY = 15, 0.8  # articles, and the share of further lines from the first one's family
ZIPF = 0.8  # demand falls with this power of an article's rank
AISLE_WIDTH, LARGEST = 3, 10  # in bins; an article's size, where a bin holds several


def slotting(agents: int, jobs: int, load: float = 0.88, seed: int = 0) -> Instance:
    """A job costs its picks times its bin's distance from the depot. Flows count shared orders.

    With as many bins as articles, or more, each is a single slot and `load` has no effect.
    """
    rng = seeded(agents, jobs, load, seed, dense=False)
    check_cells("costs", agents, jobs)
    demand = rng.permutation(np.arange(1.0, jobs + 1) ** -ZIPF)
    demand /= demand.sum()
    firsts = rng.choice(jobs, ORDERS * jobs, p=demand)
    order = np.repeat(np.arange(len(firsts)), rng.poisson(FURTHER_LINES, len(firsts)))
    related = np.minimum(firsts[order] // FAMILY * FAMILY + rng.integers(0, FAMILY, len(order)), jobs - 1)
    further = np.where(
        rng.random(len(order)) < WITHIN_FAMILY, related, rng.choice(jobs, len(order), p=demand)
    )
    cells = np.append(np.arange(len(firsts)), order), rng.permutation(jobs)[np.append(firsts, further)]
    lines = sparse.csr_array((np.ones(len(cells[0])), cells), shape=(len(firsts), jobs)).sign()
    aisle, bay = np.divmod(np.arange(agents), int(np.ceil(np.sqrt(AISLE_WIDTH * agents))))
    points = np.column_stack([AISLE_WIDTH * aisle, bay + 1.0])
    sizes, capacity = np.ones(jobs), 1.0
    if agents < jobs:
        sizes = rng.integers(1, LARGEST + 1, jobs).astype(float)
        dealt = np.bincount(np.arange(jobs) % agents, np.sort(sizes))  # which shows that all can fit
        capacity = max(np.ceil(sizes.sum() / agents / load), dealt.max())
    return Instance(
        np.outer(points.sum(axis=1), lines.sum(axis=0)),
        sizes,
        np.full(agents, capacity),
        cdist(points, points, "cityblock"),
        sparse.triu(lines.T @ lines, 1),
        name=f"slotting-{agents}x{jobs}-s{seed}",
        coordinates=points,
    )

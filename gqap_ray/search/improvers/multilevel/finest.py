"""The model itself as a level, its jobs renumbered (Cuthill and McKee 1969) to keep neighbours close."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gqap_ray.jit.compiling import as_writable
from gqap_ray.problem.arrays import Assignment, Indexes, Table, Vector, compact, magnitude
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.flows import Links, is_symmetric
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.metric import NO_GEOMETRY
from gqap_ray.problem.sizes import MAX_CELLS, check_cells
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.multilevel.levels import compact_rows, numbers, unset
from gqap_ray.search.improvers.multilevel.opening import within_open_limit
from gqap_ray.search.kernels.conflicts import Numbers, conflicts_of
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.penalties import by_job
from gqap_ray.search.model import Model

BLOCK_CELLS, ROUNDING = 1 << 16, 1e-12


class Finest:
    def __init__(self, context: Context | Model, flows: bool = True) -> None:
        model = context.model if isinstance(context, Context) else context
        instance, counters = model.core, model.counters or Counters.none(model.m)
        links, distances = _terms(instance, flows)
        self._job_of = job_of = reverse_cuthill_mckee(links, symmetric_mode=True).astype(np.int64)
        self._node_of = node_of = np.empty_like(job_of)
        node_of[job_of], links = np.arange(instance.n), links[job_of]
        home, pinned = unset(instance.n), instance.pair_arrays[0]
        home[node_of[pinned[:, 0]]] = pinned[:, 1]
        self.level = Level(
            numbers(links.indptr),
            numbers(node_of[links.indices]),
            links.data.view(np.float64).reshape(-1, len(distances)),
            distances,
            *_linear(instance, job_of, node_of),
            by_job([instance.weights, *counters.weights], instance.m, instance.n)[job_of],
            np.column_stack([instance.limits, *counters.room]),
            home,
            np.array(counters.opening),
            conflicts_of(instance.n, counters.group, node_of[counters.member]),
            counters.outside,
            counters.has_floors,
            counters.rules.renumbered(node_of),
            NO_GEOMETRY if instance.tabled or not instance.metric else as_writable(instance.metric.geometry),
        )

    @classmethod
    def of_level(cls, level: Level) -> "Finest":
        """For a model whose jobs are its nodes."""
        finest = cls.__new__(cls)
        finest.level = level
        finest._job_of = finest._node_of = np.arange(level.n)
        return finest

    def __setstate__(self, state: dict[str, Any]) -> None:
        """From Ray's object store, its arrays stay where they are."""
        vars(self).update(state, level=as_writable(state["level"]))

    def inward(self, assignment: Assignment) -> Numbers:
        return numbers(assignment[self._job_of])

    def outward(self, nodes: Numbers) -> Assignment:
        return nodes[self._node_of].astype(np.int64)


def within_limit(context: Context, assignment: Assignment) -> Assignment:
    """With no more agents open than may be, as far as pins and forbidden pairs allow."""
    rules = context.model.rules
    if rules.most_open == np.inf or rules.is_open(assignment).sum() <= rules.most_open:
        return assignment
    finest = context.part(Finest)
    nodes = within_open_limit(finest.level, finest.inward(assignment), context.rng)
    return context.model.without_forbidden(finest.outward(nodes), assignment)


def for_packing(context: Context) -> Finest:
    """Packing needs no flows, and without them it is quick to make."""
    return context.part(Finest) if context.model.has_levels else Finest(context, flows=False)


def _terms(instance: Instance, flows: bool) -> tuple[Links, Table]:
    """Links at both their ends, and a table of distances for each term. Two terms ride in complex numbers."""
    d = instance.distances if instance.tabled else np.zeros((0, 0))
    f = instance.links if flows and instance.quadratic else sparse.csr_array((instance.n,) * 2)
    d = d - (d.diagonal()[:, None] + d.diagonal()) / 2  # `_linear` has the rest
    if f.diagonal().any():
        f = sparse.csr_array(sparse.triu(f, 1) + sparse.tril(f, -1))
    if np.array_equal(d, d.T):
        links, terms = f + f.T, [d]
    elif is_symmetric(f):
        links, terms = f.copy(), [d + d.T]
    else:
        links, terms = f + 1j * f.T, [d, d.T]
    return sparse.csr_array(links), np.array(terms, order="C")


def _linear(instance: Instance, job_of: Indexes, node_of: Indexes) -> tuple[Numbers, Table, Vector, Vector]:
    own, forbidden = instance.distances.diagonal(), instance.pair_arrays[1]
    # Past the limit, the search goes without this term. Solutions are still costed with it.
    by_diagonal = instance.quadratic and np.ptp(own) > 0 and instance.m * instance.n <= MAX_CELLS
    factors = (
        _signed(instance.product.rates, instance.product.prices)
        if instance.product
        else _factors(instance.costs)
    )
    rate, price = factors or (np.zeros(instance.n), np.zeros(instance.m))
    everyone = by_diagonal or factors is None
    nodes = np.arange(instance.n) if everyone else np.unique(node_of[forbidden[:, 0]])
    check_cells("costs and forbidden pairs", instance.m, len(nodes))
    table = np.zeros((len(nodes), instance.m)) if factors else np.ascontiguousarray(instance.costs.T[job_of])
    if by_diagonal:
        table += np.outer((instance.links.sum(axis=0) + instance.links.sum(axis=1))[job_of] / 2, own)
    table[np.searchsorted(nodes, node_of[forbidden[:, 0]]), forbidden[:, 1]] = np.inf
    return *compact_rows(instance.n, nodes, table), rate[job_of] if price.any() else np.zeros(0), price


def _factors(costs: Table) -> tuple[Vector, Vector] | None:
    """Each job's rate and each agent's price, if costs are their products plus a constant for each job."""
    (m, n), rows = costs.shape, compact(costs)
    rate = max((rows[agent] - rows[0] for agent in (len(rows) // 3, len(rows) // 2, -1)), key=magnitude)
    job = np.abs(rate).argmax()
    price, step = (rows[:, job] - rows[0, job]) / (rate[job] or 1), max(BLOCK_CELLS // rows.shape[1], 1)
    rate = rate if rate.any() else rate + 1
    for first in range(1, len(rows), step):
        error = np.outer(price[first : first + step], rate)
        error += rows[0]
        error -= rows[first : first + step]
        if magnitude(error) > ROUNDING * magnitude(rate) * magnitude(price):
            return None
    return _signed(np.full(n, rate), np.full(m, price))


def _signed(rate: Vector, price: Vector) -> tuple[Vector, Vector]:
    sign = 1 if rate.sum() >= 0 else -1
    return sign * rate, sign * price

"""Flows, whether they are held as a full table or as a sparse one."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Assignment, Table, Vector, first_fault
from gqap_ray.problem.sizes import check_flow_count, check_size

Links = Any  # a scipy.sparse.csr_array of float64: sorted, with no pair twice and no zeros
Flows = Any  # a Table, or Links
BLOCK_CELLS = 1 << 20


def is_sparse(table: object) -> bool:
    """By its class alone: SciPy is slow to import, and another thread may be halfway through that."""
    return any(kind.__module__.startswith("scipy.sparse.") for kind in type(table).__mro__)


def as_links(table: Any) -> Links:
    """A checked, read-only copy. Entries for one pair add up."""
    from scipy import sparse

    if table.ndim != 2 or table.dtype.kind not in "biuf":
        raise InputError("flows must be a jobs × jobs table of real numbers")
    check_size(1, table.shape[0])
    check_flow_count(table.nnz if is_sparse(table) else 0)
    # As floats first, or repeated entries of a narrow type would overflow as they are added.
    links = sparse.csr_array(table.astype(np.float64, copy=is_sparse(table)))
    links.sum_duplicates()
    links.eliminate_zeros()
    if fault := first_fault("flows", links.data):
        row = int(np.searchsorted(links.indptr, fault[0], side="right")) - 1
        raise InputError(f"flows[{row}, {links.indices[fault[0]]}] {fault[1]}")
    links.indices, links.indptr = links.indices.astype(np.int32), links.indptr.astype(np.int32)
    return frozen(links)


def frozen(links: Links) -> Links:
    for part in (links.data, links.indices, links.indptr):
        part.flags.writeable = False
    return links


def links_of(jobs: int, senders: Any, receivers: Any, amounts: Any) -> Links:
    from scipy import sparse

    return as_links(sparse.coo_array((amounts, (senders, receivers)), shape=(jobs, jobs)))


def remoteness(links: Links) -> float:
    """The mean number of flows on the way between two jobs, over that in a random graph with as many.

    It is 0 where flows do not bind the jobs together, since they are too few or some repel."""
    from scipy.sparse.csgraph import shortest_path

    jobs, partners = links.shape[0], (links + links.T).nnz / links.shape[0]
    if partners < 2 or links.data.min() < 0:
        return 0.0
    hops = np.minimum(shortest_path(links, directed=False, unweighted=True), jobs)
    return float(hops.mean() * np.log(partners) / np.log(jobs))


def values_of(flows: Flows) -> Table:
    """All entries that are not zero, and perhaps zeros too."""
    return flows.data if is_sparse(flows) else flows


def is_symmetric(flows: Flows) -> bool:
    return (flows != flows.T).nnz == 0 if is_sparse(flows) else np.array_equal(flows, flows.T)


def row_blocks(table: Flows) -> Iterator[Table]:
    """The table written out in full, a few rows at a time."""
    rows, columns = table.shape
    step = max(BLOCK_CELLS // columns, 1)
    for first in range(0, rows, step):
        block = table[first : first + step]
        yield block.toarray() if is_sparse(block) else np.ascontiguousarray(block)


def outgoing_costs(flows: Flows, distances: Table, assignment: Assignment) -> Vector:
    """What each job pays for the flows that leave it. A job at -1 has none."""
    placed = assignment >= 0
    if is_sparse(flows):
        senders = np.repeat(np.arange(len(assignment)), np.diff(flows.indptr))
        paid = flows.data * distances[assignment[senders], assignment[flows.indices]]
        paid = paid if placed.all() else paid * (placed[senders] & placed[flows.indices])
        return np.bincount(senders, paid, len(assignment)).astype(np.float64)
    rows = zip(flows, assignment, strict=True)
    return (
        np.array([(row * distances[agent, assignment] * placed).sum() for row, agent in rows]) * placed + 0.0
    )

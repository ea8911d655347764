"""Rows that stand for several equal jobs or agents. The other tables go by row, and hold for every copy."""

from typing import Any

import numpy as np
from scipy import sparse

from gqap_ray.errors import InputError, about
from gqap_ray.formats.tables.loads import numeric_columns
from gqap_ray.formats.tables.roster import Roster
from gqap_ray.problem.arrays import Table
from gqap_ray.problem.flows import Flows, as_links
from gqap_ray.problem.sizes import check_cells, check_flow_count, check_size


def take_counts(agents: Roster, jobs: Roster, tabled: bool, has_rules: bool) -> None:
    """Where it is the only column of numbers in both tables, and there are no rules, it is a load."""
    rosters = agents, jobs
    found = [{column for column, _ in roster.columns.matching("count")} for roster in rosters]
    is_load = all(found) and not has_rules and found == [numeric_columns(roster) for roster in rosters]
    counts = [None if is_load else roster.numbers("count", "counts", blank="1") for roster in rosters]
    for roster, own in zip(rosters, counts, strict=True):
        for at in () if own is None else np.flatnonzero((own < 0) | (own % 1 > 0))[:1]:
            with about(f"{roster.sheet.place}: line {roster.columns.rows[at].line}"):
                raise InputError("a count must be a whole number from 0 on")
    m, n = (
        len(each.names) if own is None else int(own.sum()) for each, own in zip(rosters, counts, strict=True)
    )
    check_size(m, n, tabled=tabled)
    for roster, own in zip(rosters, counts, strict=True):
        if own is not None:
            roster.repeat(own.astype(np.int64))


def for_copies(table: Table | None, down: Roster, across: Roster) -> Table | None:
    if table is None or not (down.is_repeated or across.is_repeated):
        return table
    check_cells("pairs", len(down.names), len(across.names))
    return table[np.ix_(down.row_of, across.row_of)]


def flows_of_copies(flows: Flows | None, jobs: Roster) -> Flows | None:
    """A row's flow to itself is one between its copies, if it has several."""
    if flows is None or not jobs.is_repeated:
        return flows
    links, n = as_links(flows), len(jobs.names)
    counts = np.bincount(jobs.row_of, minlength=links.shape[0]).astype(float)
    check_flow_count(int(counts @ (links != 0) @ counts))
    copies = sparse.csr_array((np.ones(n), (np.arange(n), jobs.row_of)), (n, len(counts)))
    between: Any = copies @ links @ copies.T
    return as_links(between - sparse.diags_array(between.diagonal() * (counts[jobs.row_of] > 1)))

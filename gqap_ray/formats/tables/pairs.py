"""The tables about two things at once: costs and weights, flows and distances."""

from dataclasses import dataclass

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.closeness import is_chart, scored
from gqap_ray.formats.tables.columns import Vocabulary, find_columns, index_at
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.matrix import Entries, Matrix
from gqap_ray.formats.tables.sheets import Cell, Sheet
from gqap_ray.problem.arrays import Indexes, Mask, Table, Vector
from gqap_ray.problem.flows import Flows, links_of
from gqap_ray.problem.labels import Labels
from gqap_ray.problem.sizes import check_cells

FULL_TABLE_JOBS = 1000
_SAY_PAIRS = "or a row 'pairs' in the table 'settings'"


@dataclass
class Directions:
    """Whether what is given from A to B holds "once" or "both" ways. None where nobody has said."""

    flows: str | None = None
    distances: str | None = None
    has_chart: bool = False
    distances_need_it: bool = False  # then a "both" may have been meant for them alone


def is_half(table: Table, order: list[int] | None = None) -> bool:
    """Whether it has entries on just one side of the diagonal, as it stands or in that order."""
    nonzero = np.nan_to_num(table) != 0
    tables = [nonzero, nonzero[np.ix_(order, order)]] if order else [nonzero]
    return any(np.triu(each, 1).any() != np.tril(each, -1).any() for each in tables)


def _listed(
    sheet: Sheet, role: str, ends: dict[str, Labels], vocabulary: Vocabulary = None
) -> Entries | None:
    """Of a table with a row for each pair. None for a matrix, which may have a job named A, or Source."""
    found, axes = find_columns(sheet, *ends, vocabulary=vocabulary), list(ends.values())
    names = [cell for cell in found.header.filled if any(cell in each for each in axes)] if found else []
    if found is None or len(names) >= len(found.header.filled) - 1:
        return None
    first, second = map(found.require, ends)
    found.rows = data_rows(sheet, found.rows, {first: axes[0], second: axes[1]})
    value = found.require(role[:-1], *(["rating"] if role == "flows" else []), "value")
    found.check_unit(value, role)
    found.finish(*axes)
    entries = Entries([], [], [])
    for row in found.rows:
        down, across = index_at(axes[0], row, first), index_at(axes[1], row, second)
        if row.cell(value) or role != "costs":  # the settings may say what a missing cost means
            entries.down.append(down)
            entries.across.append(across)
            entries.cells.append(Cell(row.line, row.cell(value)))
    return entries


def _split(sheet: Sheet, role: str, entries: Entries) -> tuple[Indexes, Indexes, Vector, Mask]:
    """Each entry's row, column and value, which is NaN for a mark; and whether that mark is a cross."""
    marks = {text for text in {cell.text for cell in entries.cells} if words.is_mark(text)}
    if role in ("costs", "weights"):  # there a dash might mean nothing to pay as well as not possible
        marks = marks - words.DASHES if role == "costs" else set()
    numeric = np.array([cell.text not in marks for cell in entries.cells], dtype=bool)
    crossed = np.array([cell.text not in words.DASHES for cell in entries.cells], dtype=bool) & ~numeric
    values = np.full(len(numeric), np.nan)
    values[numeric] = sheet.numbers(role, [cell for cell in entries.cells if cell.text not in marks])
    return np.array(entries.down, dtype=int), np.array(entries.across, dtype=int), values, crossed


def _filled(sheet: Sheet, role: str, entries: Entries, down: Labels, across: Labels) -> Table:
    """NaN where it has no number. A cross for a cost forbids its pair."""
    check_cells(role, down.count, across.count)
    rows, columns, values, crossed = _split(sheet, role, entries)
    values[crossed] = np.inf if role == "costs" else np.nan
    _, firsts, pair = np.unique(rows * across.count + columns, return_index=True, return_inverse=True)
    for at in np.setdiff1d(np.arange(len(rows)), firsts).tolist():
        if (earlier := values[firsts[pair[at]]]) != values[at] or role != "distances":
            raise InputError(
                f"line {entries.cells[at].line}: the pair '{down.text(rows[at])}', "
                f"'{across.text(columns[at])}' is given twice, with the {role} {earlier:g} and {values[at]:g}"
            )
    table = np.full((down.count, across.count), np.nan)
    table[rows, columns] = values
    return table


def _require_complete(table: Table, role: str, down: Labels, across: Labels, hint: str) -> None:
    if len(missing := np.argwhere(np.isnan(table))):
        first = f"'{down.text(missing[0, 0])}' to '{across.text(missing[0, 1])}'"
        raise InputError(f"{len(missing)} of the {role} are missing, the first for {first}{hint}")


def agent_job_table(
    sheet: Sheet, role: str, agents: Labels, jobs: Labels, own: Vocabulary, gap: float
) -> Table:
    """`gap` stands for a pair that it does not list."""
    entries = _listed(sheet, role, {"agent": agents, "job": jobs}, own)
    if entries is None and _jobs_run_across(matrix := Matrix(sheet, role, agents, jobs), agents, jobs):
        entries = matrix.entries(agents, jobs)
    elif entries is None:
        down, across, cells = matrix.entries(jobs, agents)
        entries = Entries(across, down, cells)
    table = _filled(sheet, role, entries, agents, jobs)
    table[np.isnan(table)] = gap
    hint = "; if those pairs are not allowed, add the row 'missing costs,forbidden' to the table 'settings'"
    _require_complete(table.T, role, jobs, agents, hint if role == "costs" else "")
    return table


def _jobs_run_across(matrix: Matrix, agents: Labels, jobs: Labels) -> bool:
    lead = sum((name in jobs) - (name in agents) for name in matrix.top.values())
    lead += sum((row.cell(matrix.side) in agents) - (row.cell(matrix.side) in jobs) for row in matrix.below)
    corner = "".join(words.words_of(matrix.corner)[:1]).removesuffix("s")
    if not lead and corner not in ("agent", "job"):
        raise InputError(
            f"line {matrix.header.line}: agents and jobs have the same names, so the rows could be either; "
            "write 'agent' or 'job' in the corner cell"
        )
    return lead > 0 if lead else corner == "agent"


def _square(sheet: Sheet, role: str, labels: Labels) -> tuple[Entries, list[int] | None]:
    """From each origin to each destination; and of a matrix, the order of its names."""
    if entries := _listed(sheet, role, {"from": labels, "to": labels}):
        return entries, None
    down, across, cells = (matrix := Matrix(sheet, role, labels)).entries(labels, labels)
    order = [labels.index(name) for name in matrix.top.values() if name in labels]
    turned = words.rows_are_destinations(matrix.corner, matrix.banner)
    sheet.notes.remark("from the columns to the rows" if turned else "from the rows to the columns")
    entries = Entries(across, down, cells) if turned else Entries(down, across, cells)
    return entries, order + sorted(set(range(labels.count)) - set(order))


def distance_table(sheet: Sheet, agents: Labels, directions: Directions) -> Table:
    entries, order = _square(sheet, "distances", agents)
    table, both = _filled(sheet, "distances", entries, agents, agents), directions.distances == "both"
    given = ~np.isnan(table) & ~np.eye(len(table), dtype=bool)
    has_zeros = bool(order and (given & given.T).any() and is_half(table, order))
    if has_zeros and directions.distances is None:
        raise InputError(
            "only one half of the distances is filled, with zeros the other way; say --pairs once,both if "
            f"they hold both ways, or --pairs once,once if the zeros are meant, {_SAY_PAIRS}"
        )
    for first, second in np.argwhere(given & given.T & (table != table.T))[:1] if both and not order else ():
        raise _listed_twice(agents, first, second)
    directions.distances_need_it = has_zeros or not order
    if both if directions.distances_need_it else not (given & given.T).any():
        sheet.notes.remark("each distance holds both ways")
        table = np.where(given.T & (~given | (table == 0)), table.T, table)
    np.fill_diagonal(table, np.nan_to_num(table.diagonal()))
    hint = "; if distances hold in both directions, use --pairs both or --pairs once,both"
    _require_complete(table, "distances", agents, agents, "" if both or order else hint)
    return table


def flow_table(sheet: Sheet, jobs: Labels, directions: Directions, scores: dict[str, float] | None) -> Flows:
    """A relationship chart needs `scores`."""
    (entries, order), pairs, n = _square(sheet, "flows", jobs), directions.flows, jobs.count
    if is_chart(entries, expected=scores is not None):
        entries, pairs = scored(entries, scores, sheet.notes), pairs or "once"
        directions.has_chart = True
    senders, receivers, amounts, crossed = _split(sheet, "flows", entries)
    apart, amounts = senders != receivers, np.nan_to_num(amounts)
    # A cross means no flow only in a matrix that has no other way of saying so.
    if not (amounts.any() and np.count_nonzero(apart & (crossed | (amounts != 0))) == n * (n - 1)):
        for line, text in (entries.cells[at] for at in np.flatnonzero(crossed & apart)):
            raise InputError(f"line {line}: '{text}' is no size of a flow; write a number, or - for none")
    flows, back = links_of(n, senders, receivers, amounts), links_of(n, receivers, senders, amounts * apart)
    one_way = is_half(flows.toarray(), order) if order else apart.any()
    if one_way and pairs is None:
        what = "each cell of this half of a matrix" if order else "a from/to row"
        raise InputError(
            f"say whether {what} counts once or in both directions: --pairs once or both, {_SAY_PAIRS}"
        )
    if pairs == "both" and one_way:
        for first, second in zip(*flows.multiply(back).nonzero(), strict=True):
            raise _listed_twice(jobs, first, second)
        flows = flows + back
    elif pairs == "both" and not directions.distances_need_it and ((flows != 0) < (back != 0)).nnz:
        raise InputError("pairs is 'both', but the flows fill both halves of their matrix; say 'once'")
    sheet.notes.remark("each holds in both directions" if pairs == "both" and one_way else "each holds once")
    return flows.toarray() if order or n <= FULL_TABLE_JOBS else flows


def _listed_twice(labels: Labels, first: int, second: int) -> InputError:
    names = f"'{labels.text(first)}' and '{labels.text(second)}'"
    return InputError(f"{names} are listed in both directions, but each row is to count for both")

"""The tables about two things at once: costs and weights, flows and distances."""

from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.closeness import is_chart, scored
from gqap_ray.formats.tables.columns import Columns, Headings, find_columns, index_at
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.matrix import Entries, Matrix
from gqap_ray.formats.tables.notation import Cell
from gqap_ray.formats.tables.sheets import Sheet
from gqap_ray.problem.arrays import Mask, Table
from gqap_ray.problem.flows import Flows, links_of
from gqap_ray.problem.labels import Labels
from gqap_ray.problem.sizes import check_cells

FULL_TABLE_JOBS = 1000


def require_complete(table: Table, role: str, *axes: Labels, hint: str = "") -> None:
    missing = np.argwhere(np.isnan(table))
    if len(missing):
        first = " to ".join(
            f"'{labels.names[index]}'" for labels, index in zip(axes, missing[0], strict=True)
        )
        raise InputError(f"{len(missing)} of the {role} are missing, the first for {first}{hint}")


def is_half(given: Mask) -> bool:
    """Whether there are entries on just one side of the diagonal."""
    return bool(np.triu(given, 1).any() != np.tril(given, -1).any())


def _as_list(sheet: Sheet, first: Headings, second: Headings, *axes: Labels) -> Columns | None:
    """The columns of a table with a row for each pair. A matrix may have a job named A, or Source."""
    found = find_columns(sheet, first, second)
    cells = found.header.filled if found else []
    if sum(any(cell in labels for labels in axes) for cell in cells) >= max(len(cells) - 1, 1):
        return None
    return found


def _listed(
    found: Columns, role: str, headings: tuple[Headings, Headings], down: Labels, across: Labels
) -> Entries:
    first, second = (found.require(names, numeric=False) for names in headings)
    found.rows = data_rows(found.rows, [first, second], [down, across])
    rating = found.take(words.RATING) if role == "flows" and not found.has(words.VALUE[role]) else None
    value = found.require(words.VALUE[role], numeric=True) if rating is None else rating
    found.finish()
    rows = found.rows
    if role == "flows":
        found.sheet.notes.unused(
            [f"{row.described()}, which has no flow" for row in rows if not row.cell(value)]
        )
    return Entries(
        [index_at(down, row, first) for row in rows],
        [index_at(across, row, second) for row in rows],
        [Cell(row.line, row.cell(value) or ("-" if role == "flows" else "")) for row in rows],
    )


def _filled(sheet: Sheet, role: str, entries: Entries, down: Labels, across: Labels) -> tuple[Table, Mask]:
    """The table, NaN where it has no number; and where it has a cross such as X."""
    check_cells(role, down.count, across.count)
    table, crossed = (
        np.full((down.count, across.count), np.nan),
        np.zeros((down.count, across.count), dtype=bool),
    )
    rows, columns = np.array(entries.down, dtype=int), np.array(entries.across, dtype=int)
    marks = {text for text in {cell.text for cell in entries.cells} if words.is_mark(text)}
    if role in ("costs", "weights"):  # there a dash might mean nothing to pay as well as not possible
        marks = marks - words.DASHES if role == "costs" else set()
    numeric = np.array([cell.text not in marks for cell in entries.cells], dtype=bool)
    cross = np.array([cell.text not in words.DASHES for cell in entries.cells], dtype=bool) & ~numeric
    crossed[rows[cross], columns[cross]] = True
    cells = [cell for cell in entries.cells if cell.text not in marks]
    rows, columns, values = rows[numeric], columns[numeric], sheet.numbers(role, cells)
    _, firsts = np.unique(rows * across.count + columns, return_index=True)
    table[rows[firsts], columns[firsts]] = values[firsts]
    repeats = np.setdiff1d(np.arange(len(rows)), firsts)
    for at in repeats.tolist():
        pair = f"the pair '{down.names[rows[at]]}', '{across.names[columns[at]]}'"
        if role == "flows":
            table[rows[at], columns[at]] += values[at]
        elif role != "distances":
            raise InputError(f"line {cells[at].line}: {pair} is given twice")
        elif values[at] != table[rows[at], columns[at]]:
            earlier = table[rows[at], columns[at]]
            raise InputError(
                f"line {cells[at].line}: {pair} is given twice, "
                f"with the distances {earlier:g} and {values[at]:g}"
            )
    if len(repeats):
        sheet.notes.remark(
            f"{len(repeats)} rows repeat a pair" + (", and are added up" if role == "flows" else "")
        )
    return table, crossed


def agent_job_table(sheet: Sheet, role: str, agents: Labels, jobs: Labels) -> Table:
    if found := _as_list(sheet, words.AGENT, words.JOB, agents, jobs):
        entries = _listed(found, role, (words.AGENT, words.JOB), agents, jobs)
    elif _jobs_run_across(matrix := Matrix(sheet, agents, jobs), agents, jobs):
        entries = matrix.entries(agents, jobs)
    else:
        down, across, cells = matrix.entries(jobs, agents)
        entries = Entries(across, down, cells)
    table, crossed = _filled(sheet, role, entries, agents, jobs)
    if crossed.any():
        agent, job = np.argwhere(crossed)[0]
        sheet.notes.warn(
            f"{crossed.sum()} cells have a mark for a cost, which forbids their pairs, "
            f"such as '{jobs.names[job]}' on '{agents.names[agent]}'"
        )
    table[crossed] = np.inf
    require_complete(table.T, role, jobs, agents)
    return table


def _jobs_run_across(matrix: Matrix, agents: Labels, jobs: Labels) -> bool:
    top, side = matrix.names_across(), matrix.names_down()
    jobs_across = sum(name in jobs for name in top) + sum(name in agents for name in side)
    agents_across = sum(name in agents for name in top) + sum(name in jobs for name in side)
    if jobs_across != agents_across:
        return jobs_across > agents_across
    corner = words.words_of(matrix.corner)[:1]
    if not set(corner) & {*words.AGENT, *words.JOB}:
        raise InputError(
            f"line {matrix.header.line}: agents and jobs have the same names, so the rows could be either; "
            "write 'agent' or 'job' in the corner cell"
        )
    return corner[0] in words.AGENT


def square_table(
    sheet: Sheet, role: str, labels: Labels, pairs: str | None, settings: dict[str, Any]
) -> Flows:
    """Flows, relationships or distances. `pairs` says whether a value given in one direction holds in "both",
    or "once". A chart takes its scores out of the `settings`."""
    hint, named_a_chart, role = "", role == "relationships", "distances" if role == "distances" else "flows"

    def rated(entries: Entries) -> tuple[Entries, str | None]:
        if role != "flows" or not (named_a_chart or is_chart(entries)):
            return entries, pairs
        return scored(entries, settings.pop("scores", None), sheet.notes), pairs or "once"

    if found := _as_list(sheet, words.FROM, words.TO, labels):
        entries, pairs = rated(_listed(found, role, (words.FROM, words.TO), labels, labels))
        if role == "flows":
            return _listed_flows(sheet, entries, labels, pairs)
        table, crossed = _filled(sheet, role, entries, labels, labels)
        table = _both_ways(sheet, table, labels, pairs)
        if not np.isnan(table.T[np.isnan(table)]).all():
            hint = "; if distances hold in both directions, use --pairs both or --pairs once,both"
    else:
        matrix = Matrix(sheet, labels)
        entries, pairs = rated(matrix.entries(labels, labels))
        table, crossed = _filled(sheet, role, entries, labels, labels)
        table = _completed(sheet, _from_rows_to_columns(matrix, table), matrix.top_order, role, pairs)
    np.fill_diagonal(crossed, False)
    if role == "distances":
        np.fill_diagonal(table, np.nan_to_num(table.diagonal()))
        require_complete(table, role, labels, labels, hint=hint)
    else:
        _tell_of_crosses(sheet, int(crossed.sum()), bool(np.nan_to_num(table).any()))
    return np.nan_to_num(table)


def _tell_of_crosses(sheet: Sheet, count: int, has_flows: bool) -> None:
    if count and not has_flows:
        raise InputError("it has marks such as X, but no numbers; write the size of each flow")
    if count:
        sheet.notes.warn(f"{count} cells off the diagonal have a mark such as X, which is taken as no flow")


def _listed_flows(sheet: Sheet, entries: Entries, labels: Labels, pairs: str | None) -> Flows:
    """Few jobs get a full table, and many a sparse one."""
    senders, receivers, n = np.array(entries.down, int), np.array(entries.across, int), labels.count
    marks = {text for text in {cell.text for cell in entries.cells} if words.is_mark(text)}
    numeric = np.array([cell.text not in marks for cell in entries.cells], dtype=bool)
    crosses = np.array([cell.text in marks - words.DASHES for cell in entries.cells], dtype=bool) & (
        senders != receivers
    )
    amounts = sheet.numbers("flows", [cell for cell in entries.cells if cell.text not in marks])
    senders, receivers = senders[numeric], receivers[numeric]
    keys, pair_of = np.unique(senders * n + receivers, return_inverse=True)
    if len(keys) < len(senders):
        sheet.notes.remark(f"{len(senders) - len(keys)} rows repeat a pair, and are added up")
    (senders, receivers), amounts = np.divmod(keys, n), np.bincount(pair_of, amounts, len(keys)).astype(float)
    apart = senders != receivers
    if pairs is None and apart.any():
        raise InputError(
            "say whether a from/to row counts once or in both directions: --pairs once or --pairs both, "
            "or a row 'pairs' in the table 'settings'"
        )
    sheet.notes.remark("each row holds in both directions" if pairs == "both" else "each row holds once")
    if pairs == "both":
        for at in np.flatnonzero(apart & np.isin(receivers * n + senders, keys))[:1]:
            raise _listed_twice(labels, senders[at], receivers[at])
        senders, receivers = np.append(senders, receivers[apart]), np.append(receivers, senders[apart])
        amounts = np.append(amounts, amounts[apart])
    _tell_of_crosses(sheet, int(crosses.sum()), bool(amounts.any()))
    if n > FULL_TABLE_JOBS:
        return links_of(n, senders, receivers, amounts)
    return np.bincount(senders * n + receivers, amounts, n * n).reshape(n, n)


def _listed_twice(labels: Labels, first: int, second: int) -> InputError:
    return InputError(
        f"'{labels.names[first]}' and '{labels.names[second]}' are listed in both directions, "
        "but each row is to count for both"
    )


def _from_rows_to_columns(matrix: Matrix, table: Table) -> Table:
    if not words.rows_are_destinations(matrix.corner, matrix.banner):
        matrix.sheet.notes.remark("from the rows to the columns")
        return table
    tell = (
        matrix.sheet.notes.remark
        if np.array_equal(table, table.T, equal_nan=True)
        else matrix.sheet.notes.warn
    )
    tell(f"read from the columns to the rows, as {quoted(matrix.corner or matrix.banner)} says")
    return table.T.copy()


def _completed(sheet: Sheet, table: Table, order: list[int], role: str, pairs: str | None) -> Table:
    """Mirror a half matrix where that is what it must mean, or what `pairs` says."""
    apart = ~np.eye(len(table), dtype=bool)
    given, nonzero = ~np.isnan(table) & apart, (np.nan_to_num(table) != 0) & apart
    if role == "distances" and given.any() and not (given & given.T).any():
        sheet.notes.remark("half a matrix, so each distance holds both ways")
        return np.where(given.T, table.T, table)
    order = order + sorted(set(range(len(table))) - set(order))
    half = is_half(nonzero) or is_half(nonzero[np.ix_(order, order)])
    if role == "distances":  # in whatever order, no way back is as long as zero
        half = bool(nonzero.any()) and not (nonzero & nonzero.T).any()
    if half and pairs == "both":
        sheet.notes.remark(f"half a matrix, and the {role} hold both ways")
        return np.where(nonzero.T, table.T, table)
    if half and pairs is None:
        flag = "once,both" if role == "distances" else "both"
        sheet.notes.warn(
            f"only one half of the {role} matrix is filled, and it is taken as written, "
            "with zeros the other way; "
            f"use --pairs {flag} if the {role} hold both ways, or --pairs once to confirm"
        )
    elif pairs == "both" and (nonzero != nonzero.T).any():
        sheet.notes.warn(
            f"the {role} are a whole matrix, so they are taken as written, although pairs is 'both'"
        )
    return table


def _both_ways(sheet: Sheet, distances: Table, labels: Labels, pairs: str | None) -> Table:
    sheet.notes.remark("each row holds in both directions" if pairs == "both" else "each row holds once")
    if pairs != "both":
        return distances
    given = ~np.isnan(distances)
    for first, second in np.argwhere(given & given.T & (distances != distances.T))[:1]:
        raise _listed_twice(labels, first, second)
    return np.where(given, distances, distances.T)

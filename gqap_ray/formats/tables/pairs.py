"""The tables about two things at once: costs and weights, flows and distances."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import Columns, Headings, find_columns, index_at
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.matrix import Entries, Matrix
from gqap_ray.formats.tables.notation import Cell
from gqap_ray.formats.tables.sheets import Sheet
from gqap_ray.problem.arrays import Mask, Table
from gqap_ray.problem.labels import Labels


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
    value = found.require(words.VALUE[role], numeric=True)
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


def square_table(sheet: Sheet, role: str, labels: Labels, pairs: str | None) -> Table:
    """Flows or distances. `pairs` says whether a value given in one direction holds in "both", or "once"."""
    hint = ""
    if found := _as_list(sheet, words.FROM, words.TO, labels):
        table, crossed = _filled(
            sheet, role, _listed(found, role, (words.FROM, words.TO), labels, labels), labels, labels
        )
        table = _both_ways(sheet, table, role, labels, pairs)
        if not np.isnan(table.T[np.isnan(table)]).all():
            hint = "; if distances hold in both directions, use --pairs both or --pairs once,both"
    else:
        matrix = Matrix(sheet, labels)
        table, crossed = _filled(sheet, role, matrix.entries(labels, labels), labels, labels)
        table = _completed(sheet, _from_rows_to_columns(matrix, table), matrix.top_order, role, pairs)
    np.fill_diagonal(crossed, False)
    if role == "distances":
        np.fill_diagonal(table, np.nan_to_num(table.diagonal()))
        require_complete(table, role, labels, labels, hint=hint)
    elif crossed.any():
        if np.isnan(table).all() or not np.nan_to_num(table).any():
            raise InputError("it has marks such as X, but no numbers; write the size of each flow")
        sheet.notes.warn(
            f"{crossed.sum()} cells off the diagonal have a mark such as X, which is taken as no flow"
        )
    return np.nan_to_num(table)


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


def _both_ways(sheet: Sheet, table: Table, role: str, labels: Labels, pairs: str | None) -> Table:
    given = ~np.isnan(table) & ~np.eye(len(table), dtype=bool)
    if pairs is None and role == "flows" and given.any():
        raise InputError(
            "say whether a from/to row counts once or in both directions: --pairs once or --pairs both, "
            "or a row 'pairs' in the table 'settings'"
        )
    sheet.notes.remark("each row holds in both directions" if pairs == "both" else "each row holds once")
    if pairs != "both":
        return table
    clashes = np.argwhere(given & given.T & ((table != table.T) | (role == "flows")))
    if len(clashes):
        first, second = (labels.names[index] for index in clashes[0])
        raise InputError(
            f"'{first}' and '{second}' are listed in both directions, but each row is to count for both"
        )
    return np.where(np.isnan(table), table.T, table)

"""What the tables say about where the agents are: zones and their rules, distance limits, and prices."""

import re
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import Columns, index_at, two_columns
from gqap_ray.formats.tables.conditions import column_groups, column_numbers, find_column, is_numeric
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.notation import Cell
from gqap_ray.formats.tables.sheets import Sheet
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.metric import BETWEEN_COORDINATES, plain

_RULE = re.compile(r"(?is)(apart|together)[ _]+in[ _]+(.+)")
_ZONE = re.compile(r"(?is)zone: *(.+)")
_DRAWN = ("zone", "floor", "storey", "hall", "rack", "building", "site")


def take_zones(agents: Columns, jobs: Columns, job_names: list[str]) -> dict[str, Any]:
    """A column "apart in rack" of the jobs makes the agents' column "rack" a level. So does "zone: rack"."""
    free = {
        column: cell for column, cell in enumerate(agents.header.cells) if cell and column not in agents.taken
    }
    levels = {column: match[1] for column, cell in free.items() if (match := _ZONE.fullmatch(cell))}
    names, found = free | levels, dict[str, Any]()
    for column, cell in enumerate(jobs.header.cells):
        if rule := _RULE.fullmatch(cell):
            own = next((at for at, name in names.items() if name_key(name) == name_key(rule[2])), None)
            if own is None:
                raise InputError(
                    f"{jobs.sheet.place}: line {jobs.header.line}: {quoted(cell)} needs a column "
                    f"{quoted(rule[2])} in {agents.sheet.place}; {did_you_mean(rule[2], [*names.values()])}"
                )
            levels[own] = level = names[own]
            found.setdefault(f"{rule[1].lower()}_in", {}).setdefault(level, []).extend(
                column_groups(jobs, column, job_names)
            )
    for column, level in sorted(levels.items()):
        agents.taken.append(column)
        for line in [cell.line for cell in agents.cells(column) if not cell.text][:1]:
            raise InputError(f"{agents.sheet.place}: line {line}: the {level} is missing")
        found.setdefault("zones", {})[level] = [cell.text for cell in agents.cells(column)]
    return found


def take_drawn_zones(agents: Columns, zones: dict[str, list[str]]) -> dict[str, list[str]]:
    """With those of the columns that are left which plainly name a place."""
    for column, heading in enumerate(agents.header.cells):
        if name_key(heading) in set(_DRAWN) - set(map(name_key, zones)) and column not in agents.taken:
            labels = [cell.text for cell in agents.cells(column)]
            if all(labels):
                agents.taken.append(column)
                agents.sheet.notes.unused([f"the column {quoted(heading)}, save to draw the plan"])
                zones = zones | {heading: labels}
    return zones


def take_rates(
    agents: Columns, jobs: Columns | None, picks: Vector | None, depot: Vector | None, notes: Notes
) -> dict[str, Any]:
    """Order lines may give the `picks`, and the distances from a `depot` the prices. Columns come first."""
    price, rate = find_column(agents, "prices"), find_column(jobs, "rates") if jobs else None
    price = price if price is not None and is_numeric(agents, price) else None
    rate = rate if jobs and rate is not None and is_numeric(jobs, rate) else None
    rated, priced = rate is not None or picks is not None, price is not None or depot is not None
    if picks is not None and (rate is not None or not priced):
        why = "the jobs have rates" if priced else "there is no column 'price', and no setting 'depot'"
        notes.unused([f"the picks of the orders, as {why}"])
    if depot is not None and (price is not None or not rated):
        why = "the agents have prices" if rated else "there are no orders, and the jobs have no picks"
        notes.unused([f"the depot, as {why}"])
    if not (rated and priced):
        return {}
    return {
        "rates": column_numbers(jobs, rate, "rates") if jobs and rate is not None else picks,
        "prices": depot if price is None else column_numbers(agents, price, "prices"),
    }


def from_depot(settings: dict[str, Any], coordinates: Table | None) -> Vector | None:
    """Each agent's distance from the point that the setting gives."""
    if "depot" not in settings:
        return None
    kind, text = plain(settings.get("distances")), settings["depot"]
    if coordinates is None or kind not in BETWEEN_COORDINATES:
        raise InputError(
            "the setting 'depot' needs x and y, and the setting 'distances': manhattan or euclidean"
        )
    try:
        point = np.array(re.split(r"[\s,;]+", text.strip("() ")), float).reshape(coordinates.shape[1])
    except ValueError:
        raise InputError(
            f"the setting 'depot' must be {coordinates.shape[1]} coordinates, not {quoted(text)}"
        ) from None
    return np.linalg.norm(coordinates - point, ord=1 if kind == "manhattan" else 2, axis=1)


def distance_limits(sheet: Sheet | None, jobs: Labels) -> list[tuple[Any, ...]] | None:
    if sheet is None or not sheet.rows:
        return None if sheet is None else []
    with about(sheet.place):
        found, ends = two_columns(sheet, words.FROM, words.TO)
        found.rows = rows = data_rows(found.rows, ends, [jobs, jobs])
        columns, spans = (
            [found.take(words.LEAST), found.take(words.MOST)],
            np.tile([-np.inf, np.inf], (len(rows), 1)),
        )
        if columns == [None, None]:
            raise InputError(f"line {found.header.line}: it needs a column 'least', or 'most', or both")
        found.finish()
        for end, column in enumerate(columns):
            blanks = {"", *words.DASHES, *[["-inf"], ["inf", *words.UNLIMITED]][end]}
            texts = [] if column is None else [row.cell(column) for row in rows]
            given = [at for at, text in enumerate(texts) if text.casefold() not in blanks]
            spans[given, end] = sheet.numbers(
                "distance limits", [Cell(rows[at].line, texts[at]) for at in given]
            )
        limits = []
        for row, (least, most) in zip(rows, spans.tolist(), strict=True):
            job, other = (jobs.names[index_at(jobs, row, end)] for end in ends)
            if job == other or least > most:
                cause = (
                    "names one job twice"
                    if job == other
                    else f"is at least {least:.12g}, but at most {most:.12g}"
                )
                raise InputError(f"line {row.line}: the limit from '{job}' to '{other}' {cause}")
            limits.append((job, other, least, most))
        sheet.notes.unused(
            [
                f"{row.described()}, which has no limit"
                for row, span in zip(rows, spans, strict=True)
                if np.isinf(span).all()
            ]
        )
    return limits

"""What the tables say about where the agents are: coordinates, zones, distance limits, and prices."""

import re
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.formats.notation import UNLIMITED, is_number, value_of
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import index_at, require_columns
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.roster import Roster
from gqap_ray.formats.tables.sheets import Cell, Sheet
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.metric import BETWEEN_COORDINATES, plain

_RULE = re.compile(r"(?is)(apart|together)[ _]+in[ _]+(.+)")
_ZONE = re.compile(r"(?is)zone: *(.+)")
_DRAWN = ("zone", "floor", "storey", "hall", "rack", "building", "site")


def take_zones(agents: Roster, jobs: Roster) -> dict[str, Any]:
    """A column "apart in rack" of the jobs makes the agents' column "rack" a level. So does "zone: rack"."""
    free = {column: heading for column, heading in agents.columns.headings() if heading}
    levels = {column: match[1] for column, heading in free.items() if (match := _ZONE.fullmatch(heading))}
    names, found = free | levels, dict[str, Any](zones={})
    for column, heading in jobs.columns.headings():
        if rule := _RULE.fullmatch(heading):
            own = next((at for at, name in names.items() if name_key(name) == name_key(rule[2])), None)
            with about(jobs.sheet.place):
                if own is None:
                    raise InputError(
                        f"line {jobs.columns.header.line}: {quoted(heading)} needs a column "
                        f"{quoted(rule[2])} in {agents.sheet.place}; {did_you_mean(rule[2], names.values())}"
                    )
                jobs.columns.claim(column, heading)
            levels[own] = names[own]
            found.setdefault(f"{rule[1].lower()}_in", {}).setdefault(names[own], []).extend(
                jobs.groups(column)
            )
    with about(agents.sheet.place):
        for column, level in sorted(levels.items()):
            cells = agents.columns.cells(agents.columns.claim(column, free[column]))
            for line in [cell.line for cell in cells if not cell.text][:1]:
                raise InputError(f"line {line}: the {level} is missing")
            found["zones"][level] = [cell.text for cell in cells]
    return found


def take_drawn_zones(agents: Roster, zones: dict[str, list[str]]) -> None:
    """Adds those of the columns that are left which plainly name a place."""
    for column, heading in agents.columns.headings():
        labels = [cell.text for cell in agents.columns.cells(column)]
        if name_key(heading) in set(_DRAWN) - set(map(name_key, zones)) and all(labels):
            with about(agents.sheet.place):
                agents.columns.claim(column, heading)
            agents.sheet.notes.unused([f"the column {quoted(heading)}, save to draw the plan"])
            zones[heading] = labels


def take_coordinates(agents: Roster, measured: bool) -> Table | None:
    """`measured` says whether they give the distances. Otherwise they are only drawn."""
    if not all(map(agents.columns.matching, "xy")):
        return None
    axes = (agents.numbers(axis, "coordinates", measure="distances" if measured else None) for axis in "xyz")
    return np.column_stack([values for values in axes if values is not None])


def take_rates(agents: Roster, jobs: Roster, picks: Vector | None, depot: Vector | None) -> dict[str, Any]:
    """Order lines may give the `picks`, and the distances from a `depot` the prices."""
    rated, priced = picks is not None or jobs.columns.matching("rate"), agents.columns.matching("price")
    if depot is not None and not rated:
        raise InputError("the setting 'depot' needs a table 'orders', or a column 'picks' of the jobs")
    if not (rated and (priced or depot is not None)):
        return {}
    rates = jobs.numbers("rate", "rates")
    return {
        "rates": picks if rates is None else rates,
        "prices": agents.numbers("price", "prices") if depot is None else depot,
    }


def from_depot(settings: dict[str, Any], coordinates: Table | None) -> Vector | None:
    """Each agent's distance from the point that the setting gives."""
    if "depot" not in settings:
        return None
    kind, parts = plain(settings.get("distances")), re.split(r"[\s,;]+", settings["depot"].strip("() "))
    if coordinates is None or kind not in BETWEEN_COORDINATES:
        raise InputError(
            "the setting 'depot' needs x and y, and the setting 'distances': manhattan or euclidean"
        )
    if len(parts) != coordinates.shape[1] or not all(map(is_number, parts)):
        raise InputError(
            f"the setting 'depot' must be {coordinates.shape[1]} coordinates, not {quoted(settings['depot'])}"
        )
    point = np.array(list(map(value_of, parts)))
    return np.linalg.norm(coordinates - point, ord=1 if kind == "manhattan" else 2, axis=1)


def distance_limits(sheet: Sheet, jobs: Labels) -> list[tuple[Any, ...]]:
    if not (sheet.rows or sheet.delimiter):
        return []
    found = require_columns(sheet, "from", "to")
    ends = [found.require("from"), found.require("to")]
    found.rows = rows = data_rows(sheet, found.rows, dict.fromkeys(ends, jobs))
    least = found.take("least")
    columns = [least, found.require("most") if least is None else found.take("most")]
    found.finish(jobs)
    spans = np.tile([-np.inf, np.inf], (len(rows), 1))
    for end, column in enumerate(columns):
        if column is not None:
            found.check_unit(column, "distances")
            blanks = {"", *words.DASHES, *(("inf", *UNLIMITED) if end else ("-inf",))}
            given = [at for at, row in enumerate(rows) if row.cell(column).casefold() not in blanks]
            cells = [Cell(rows[at].line, rows[at].cell(column)) for at in given]
            spans[given, end] = sheet.numbers("distance limits", cells)
    limits = []
    for row, (low, high) in zip(rows, spans.tolist(), strict=True):
        job, other = (jobs.names[index_at(jobs, row, end)] for end in ends)
        if job == other or low > high:
            cause = (
                "names one job twice" if job == other else f"is at least {low:.12g}, but at most {high:.12g}"
            )
            raise InputError(f"line {row.line}: the limit from '{job}' to '{other}' {cause}")
        limits.append((job, other, low, high))
    return limits

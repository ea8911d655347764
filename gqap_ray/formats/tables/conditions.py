"""The side conditions that are columns of the tables 'agents' and 'jobs'."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import Columns
from gqap_ray.formats.tables.margins import amounts
from gqap_ray.formats.tables.times import overlapping
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.labels import name_key

_HEADINGS = {
    "min_loads": r"(min|minimum|least) loads?",
    "opening_costs": r"(opening|open) costs?",
    "skip_costs": r"skip(ping)? costs?",
    "together": r"together( group)?",
    "apart": r"apart( group)?",
    "min_loads_if_open": r"(min|minimum|least) loads? (if|when) (open|used)",
    "overload_costs": r"overload costs?",
    "rates": r"rates?|picks",
    "prices": r"prices?|(distance (to|from) (the )?depot|depot distance)",
    "today": r"today|current( agent)?",
    "start": r"(start|begin)s?( time| date)?",
    "end": r"(end|finish|finishe)s?( time| date)?",
    "x": "x",
    "y": "y",
    "z": "z",
}
AMOUNT_WORDS = {*words.VALUE["capacities"], *words.VALUE["weights"], "limit"} - {"value"}
# Both tables may well have such a column of numbers, and it is no resource.
_NO_RESOURCES = {
    *words.NAME,
    "id",
    "no",
    "nr",
    "number",
    "index",
    "code",
    "row",
    "x",
    "y",
    "z",
    "year",
    "note",
    "notes",
}
# Nor is a column that only says where or of what kind a thing is, though "floor space" is one.
_ATTRIBUTES = re.compile(
    r"(floor|storey|story|level|zone|rack|building|hall|aisle|wing|site|region|room|bay|etage|stockwerk|"
    r"type|kind|class|category|group|priority|rank|order|version|shift|age|zip|lat|lon|latitude|longitude)"
)
GROUP_MARK = ";"


def find_column(columns: Columns, key: str) -> int | None:
    found = [
        at
        for at, cell in enumerate(columns.header.cells)
        if re.fullmatch(_HEADINGS[key], " ".join(words.words_of(cell)))
    ]
    if len(found) > 1:
        raise InputError(
            f"{columns.sheet.place}: line {columns.header.line}: there are two columns for {key}"
        )
    return found[0] if found and found[0] not in columns.taken else None


def column_numbers(columns: Columns, column: int, role: str, blank: str | None = None) -> Vector:
    columns.taken.append(column)
    cells = columns.cells(column)
    if blank is not None:
        cells = [
            cell._replace(text=blank) if not cell.text or cell.text in words.DASHES else cell
            for cell in cells
        ]
    with about(columns.sheet.place):
        return columns.sheet.numbers(role, cells)


def column_groups(columns: Columns, column: int, names: list[str]) -> list[list[str]]:
    """Jobs with the same label in the column are a group. A label that is a job's name includes that job."""
    columns.taken.append(column)
    members: dict[str, dict[str, None]] = defaultdict(dict)
    for name, cell in zip(names, columns.cells(column), strict=True):
        for label in filter(None, map(name_key, re.split(r"[;|,]", cell.text))):
            members[label] |= {} if label in words.DASHES else {name: None}
    for name in names:
        if name_key(name) in members:
            members[name_key(name)][name] = None
    heading = quoted(columns.header.cell(column))
    alone = [
        f"the group '{label}' of the column {heading}, which has one job"
        for label, group in members.items()
        if len(group) == 1
    ]
    columns.sheet.notes.unused(alone)
    return [list(group) for group in members.values()]


def take_conditions(agents: Columns, jobs: Columns, job_names: list[str]) -> dict[str, Any]:
    """As arguments of an instance."""
    found: dict[str, Any] = {}
    for key, columns, blank in (
        ("min_loads", agents, "0"),
        ("opening_costs", agents, "0"),
        ("min_loads_if_open", agents, "0"),
        ("overload_costs", agents, "inf"),
        ("skip_costs", jobs, "inf"),
    ):
        if (column := find_column(columns, key)) is not None:
            found[key] = column_numbers(columns, column, key, blank)
    for key in ("together", "apart"):
        if (column := find_column(jobs, key)) is not None:
            found[key] = column_groups(jobs, column, job_names)
    axes = [
        column if (column := find_column(agents, key)) is not None and is_numeric(agents, column) else None
        for key in "xyz"
    ]
    if None not in axes[:2]:
        found["coordinates"] = np.column_stack(
            [column_numbers(agents, column, "coordinates") for column in axes if column is not None]
        )
    if overlaps := _overlaps(jobs):
        found["apart"] = found.get("apart", []) + [[job_names[job] for job in group] for group in overlaps]
    return found


def _overlaps(jobs: Columns) -> list[list[int]]:
    start, end = find_column(jobs, "start"), find_column(jobs, "end")
    # Columns of those names may as well hold places.
    if start is None or end is None or not any(cell.text[:1].isdecimal() for cell in jobs.cells(start)):
        return []
    jobs.taken += [start, end]
    with about(jobs.sheet.place):
        groups = overlapping(jobs.cells(start), jobs.cells(end))
    jobs.sheet.notes.remark(
        f"jobs whose times overlap stay apart; at most {max(map(len, groups), default=1)} run at once"
    )
    return groups


def is_numeric(columns: Columns, column: int) -> bool:
    cells = [
        "1" if cell.text.casefold() in {*words.UNLIMITED, "inf"} else cell.text
        for cell in columns.cells(column)
    ]
    return None not in amounts(cells)


def _subjects(columns: Columns) -> dict[str, tuple[int, bool]]:
    """What each free column is about, as "memory" in "Memory capacity"; and if it has such a word."""
    found = {}
    for column, cell in enumerate(columns.header.cells):
        named = words.words_of(cell)
        subject = " ".join(word for word in named if word not in AMOUNT_WORDS)
        if subject and column not in columns.taken:
            found[subject] = column, len(subject.split()) < len(named)
    return found


def take_resources(agents: Columns, jobs: Columns, notes: Notes) -> dict[str, tuple[Vector, Vector]]:
    """Columns of both tables that are about the same thing."""
    limits, needs, resources = _subjects(agents), _subjects(jobs), {}
    for name in [name for name in limits if name in needs]:
        (limit, says_so), (need, says_so_too) = limits[name], needs[name]
        if not (says_so or says_so_too):
            if (
                set(name.split()) & _NO_RESOURCES
                or _ATTRIBUTES.fullmatch(name)
                or not (is_numeric(agents, limit) and is_numeric(jobs, need))
            ):
                continue
            notes.warn(
                f"both the agents and the jobs have a column '{name}', so it is taken as a resource; "
                f"head the agents' '{name} capacity' to confirm that, or rename one"
            )
        elif _ATTRIBUTES.fullmatch(name) and not (says_so and says_so_too):
            notes.warn(
                f"the agents' and the jobs' columns about '{name}' are taken as a resource; else rename one"
            )
        units = [words.unit_of(columns.header.cell(at)) for columns, at in ((agents, limit), (jobs, need))]
        if all(units) and units[0] != units[1]:
            notes.warn(
                f"the agents' {name} is in {units[0]} and the jobs' in {units[1]}, but no unit is converted"
            )
        resources[name] = column_numbers(jobs, need, "weights"), column_numbers(agents, limit, "capacities")
    return resources

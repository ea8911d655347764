"""Which file of a folder, or which sheet of a workbook, is which table."""

import difflib
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

from gqap_ray.errors import InputError, about
from gqap_ray.formats.files import ending, read_bytes, read_text, stem_of
from gqap_ray.formats.keyed import plain_key
from gqap_ray.formats.meanings import holding, ignore_flag, use_flag
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.plan.tables import JOB_COLUMNS
from gqap_ray.formats.tables.sheets import Sheet, csv_sheet
from gqap_ray.formats.tables.workbooks import workbook_sheets
from gqap_ray.problem.labels import Labels, listing

ROLES = (
    *("agents", "jobs", "weights", "costs", "flows", "distances", "forbidden", "pinned"),
    *("distance_limits", "orders", "relationships", "rules", "settings"),
)
_ALIASES = {
    "capacity": "agents",
    "capacities": "agents",
    "order_lines": "orders",
    "closeness": "relationships",
    "relationship_chart": "relationships",
}
_TABLES, _CLOSED_TABLES = (".csv", ".tsv", ".xlsx"), (".ods", ".xls", ".xlsm", ".numbers", ".parquet")
_OTHER_DATA = (".txt", ".dat", ".json", ".npy", ".npz")


def role_of(name: str) -> str | None:
    key = plain_key(name)
    return _ALIASES.get(key) or next((role for role in ROLES if key in (role, role[:-1])), None)


def is_table_file(name: str) -> bool:
    return ending(Path(name)) in _TABLES and bool(role_of(stem_of(Path(name))))


class Part(NamedTuple):
    """A file or a sheet. Only one that looks like a table is read without being named by the user."""

    name: str
    stem: str
    is_table: bool
    sheets: Callable[[], list[tuple[str, Sheet]]]


class Shelf:
    """The parts of a folder or a workbook. Each is taken as a table, or else accounted for."""

    def __init__(self, kind: str, parts: list[Part], notes: Notes) -> None:
        self._kind, self._parts, self._notes = kind, parts, notes
        self._sheets_left: dict[str, Sheet] = {}

    def take(self, role: str) -> Sheet | None:
        meanings, named, own = self._notes.meanings, list[Part](), list[Part]()
        for part in self._parts:
            said = [ours for ours in meanings.ours(part.name, part.stem) if role_of(ours)]
            if said and role_of(said[0]) == role:
                meanings.took(said[0], part.name, part.stem)
                named.append(part)
            elif part.is_table and not said and role_of(part.stem) == role:
                own += [] if meanings.ignores(part.name, part.stem) else [part]
        if not (found := named or own):
            return None
        if len(found) > 1:
            raise InputError(
                f"{found[0].name} and {found[1].name} are both the table '{role}'; "
                f"leave one out, as with {ignore_flag(found[1].name)}"
            )
        self._parts.remove(found[0])
        every = found[0].sheets()
        filled = [(title, sheet) for title, sheet in every if sheet.rows] or every[:1]
        chosen = [sheet for title, sheet in filled if len(filled) == 1 or role_of(title) == role]
        if len(chosen) != 1:
            raise InputError(
                f"{found[0].name}: it must have one sheet that holds something, or one named '{role}'"
            )
        self._sheets_left |= {title: sheet for title, sheet in filled if sheet is not chosen[0]}
        return chosen[0]

    def lacks(self, role: str) -> InputError:
        names = [part.name for part in self._parts if part.is_table]
        hint = (
            f"; if that is one of {listing(names)}, say which with {use_flag(role, 'NAME')}" if names else ""
        )
        return InputError(f"it needs a table '{role}', as a CSV file or a sheet of that name{hint}")

    def finish(self, *axes: Labels) -> None:
        ignores = self._notes.meanings.ignores
        left = {part.name: _held_in(part, axes) for part in self._parts if not ignores(part.name, part.stem)}
        self._notes.unknown(self._kind, left, ROLES)
        self._notes.unknown(
            "sheet", {title: _held(sheet, axes) for title, sheet in self._sheets_left.items()}
        )


def _held_in(part: Part, axes: tuple[Labels, ...]) -> str | None:
    suffix, words = ending(Path(part.name)), re.split(r"[\W_]+", part.stem)
    named_like_one = difflib.get_close_matches(plain_key(part.stem), ROLES, 1, 0.8) or any(
        map(role_of, words)
    )
    if not part.is_table and (suffix in _CLOSED_TABLES or (named_like_one and suffix in _OTHER_DATA)):
        return "a table that is not read"
    sheets = [sheet for _, sheet in part.sheets() if sheet.rows] if part.is_table or suffix == ".txt" else []
    if not part.is_table:  # a text is a table only if each of its lines has columns
        sheets = [
            each for each in sheets if len(each.rows) > 1 and all(len(row.cells) > 1 for row in each.rows)
        ]
    return None if _is_plan(sheets) else next(filter(None, (_held(sheet, axes) for sheet in sheets)), None)


def _is_plan(sheets: list[Sheet]) -> bool:
    """One that we have saved."""
    return any(tuple(row.cells) == JOB_COLUMNS for sheet in sheets for row in sheet.rows[:1])


def may_be_table(path: Path) -> bool:
    """Under any name, since `--use` can make it one."""
    return (
        path.is_file()
        and ending(path) in _TABLES
        and not _is_plan([each for _, each in _sheets(path, Notes())])
    )


def _sheets(path: Path, notes: Notes) -> list[tuple[str, Sheet]]:
    with about(path.name):
        if ending(path) == ".xlsx":
            return workbook_sheets(read_bytes(path), notes, path.name)
        return [(path.name, csv_sheet(read_text(path), path.name, notes))]


def _held(sheet: Sheet, axes: tuple[Labels, ...]) -> str | None:
    return holding((cell for row in sheet.rows for cell in row.cells), *axes)


def of_folder(folder: Path, notes: Notes) -> Shelf:
    parts = [
        Part(
            path.name,
            stem_of(path),
            path.is_file() and ending(path) in _TABLES,
            partial(_sheets, path, notes),
        )
        for path in sorted(folder.iterdir())
        if not path.name.startswith((".", "~"))  # left by the system, or by an open spreadsheet
    ]
    return Shelf("file", parts, notes)


def of_workbook(data: bytes, notes: Notes) -> Shelf:
    sheets = [(title, sheet) for title, sheet in workbook_sheets(data, notes) if sheet.rows or role_of(title)]
    return Shelf("sheet", [Part(each[0], each[0], True, [each].copy) for each in sheets], notes)

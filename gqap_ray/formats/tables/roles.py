"""Which file of a folder, or which sheet of a workbook, is which table."""

import difflib
import re
from pathlib import Path

from gqap_ray.errors import InputError, about
from gqap_ray.formats.files import read_bytes, read_text
from gqap_ray.formats.keyed import plain_key, reject_typo
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables.sheets import Sheet, csv_sheet, workbook_sheets

ROLES = (
    "agents",
    "jobs",
    "capacities",
    "weights",
    "costs",
    "flows",
    "distances",
    "forbidden",
    "pinned",
    "settings",
    "distance_limits",
    "orders",
    "relationships",
)
_TYPOS_REFUSED = ROLES[:-2]  # too many other words are close to those two
_ALIASES = {
    "capacity": "capacities",
    "order_lines": "orders",
    "closeness": "relationships",
    "relationship_chart": "relationships",
}
_TABLE_FILE = re.compile(r"(.*)\.(csv|tsv|xlsx)(?:\.gz)?", re.IGNORECASE)


def role_of(name: str) -> str | None:
    key = plain_key(name)
    return _ALIASES.get(key) or next((role for role in ROLES if key in (role, role[:-1])), None)


def is_table_file(name: str) -> bool:
    return bool((match := _TABLE_FILE.fullmatch(name)) and role_of(match[1]))


def of_folder(folder: Path, notes: Notes) -> dict[str, Sheet]:
    tables: dict[str, Sheet] = {}
    unused = []
    # Workbooks last: one is read only for a table that no CSV file holds.
    for path in sorted(folder.iterdir(), key=lambda path: (".xlsx" in path.name.lower(), path.name)):
        if path.name.startswith((".", "~")):  # left by the system, or by an open spreadsheet
            continue
        match = _TABLE_FILE.fullmatch(path.name) if path.is_file() else None
        role, is_workbook = match and role_of(match[1]), match and match[2].lower() == "xlsx"
        if not role or (is_workbook and role in tables):
            if match and not role and path.stat().st_size and not is_workbook:
                reject_typo(plain_key(match[1]), _TYPOS_REFUSED, "table")
            unused.append(
                f"the {'folder' if path.is_dir() else 'file'} '{path.name}'{_hint(path.stem, tables)}"
            )
            continue
        with about(path.name):
            if is_workbook:
                sheet = _only_sheet(workbook_sheets(read_bytes(path), notes, path.name), role, notes)
            else:
                sheet = csv_sheet(read_text(path), path.name, notes)
        _add(tables, role, sheet)
    notes.unused(unused)
    return tables


def of_workbook(data: bytes, notes: Notes) -> dict[str, Sheet]:
    tables: dict[str, Sheet] = {}
    unused = []
    for title, sheet in workbook_sheets(data, notes):
        if role := role_of(title):
            _add(tables, role, sheet)
        elif sheet.rows:
            reject_typo(plain_key(title), _TYPOS_REFUSED, "table")
            unused.append(f"the {sheet.place}{_hint(title, tables)}")
    notes.unused(unused)
    return tables


def _only_sheet(sheets: list[tuple[str, Sheet]], role: str, notes: Notes) -> Sheet:
    filled = [(title, sheet) for title, sheet in sheets if sheet.rows]
    chosen = [sheet for title, sheet in filled if len(filled) == 1 or role_of(title) == role]
    if len(chosen) != 1:
        raise InputError(f"it must have one sheet that holds something, or one named '{role}'")
    notes.unused([sheet.place for _, sheet in filled if sheet is not chosen[0]])
    return chosen[0]


def _add(tables: dict[str, Sheet], role: str, sheet: Sheet) -> None:
    if role in tables:
        raise InputError(f"{tables[role].place} and {sheet.place} are both the table '{role}'")
    tables[role] = sheet


def _hint(name: str, tables: dict[str, Sheet]) -> str:
    close = difflib.get_close_matches(plain_key(name), [role for role in ROLES if role not in tables], 1, 0.5)
    return (
        f" (the table '{close[0]}' must have just that name, as CSV or a sheet)"
        if close and close[0][:-1] in name.lower()
        else ""
    )

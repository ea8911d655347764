"""Other people's figures in CSV files: best-known values, and the published results of algorithms."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import read_text
from gqap_ray.formats.meanings import without_flags
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables.columns import Columns, require_columns
from gqap_ray.formats.tables.sheets import csv_sheet
from gqap_ray.problem.labels import name_key

_COST = "cost|objective|value|profit"
_HEADINGS = {
    "instance": "(instance|file|problem)( name)?",
    "algorithm": "algorithm|method|solver|config",
    "known": rf"(best )?known( ({_COST}|solution))?|bkv|bks|optimum",
    "best": rf"best( ({_COST}))?",
    "cost": _COST,
    "seconds": "seconds|time",
    "seed": "seed",
}
_NOTHING = ("", "-", "–", "—", "n/a", "na")


class Figure(NamedTuple):
    instance: str
    algorithm: str
    cost: float | None  # None where it found no solution
    seconds: float | None
    seed: float | None


class Finder:
    """Finds an instance by a name that may differ in letter case, folder or ending, if only one fits."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names: dict[tuple[int, str], set[str]] = defaultdict(set)
        for name in names:
            self.add(name, name)

    def add(self, alias: str, name: str) -> None:
        self._names[0, alias].add(name)
        self._names[1, name_key(alias)].add(name)
        self._names[2, name_key(alias).rpartition("/")[2]].add(name)

    def find(self, given: str) -> str | None:
        path = PurePosixPath(name_key(given).replace("\\", "/"))
        stem = path.stem if path.suffix[1:].isalpha() else path.name
        spellings = (
            (0, given),
            (1, name_key(given)),
            (1, f"{path.parent.name}/{stem}"),
            (2, path.name),
            (2, stem),
        )
        found = next((self._names[each] for each in spellings if each in self._names), ())
        return next(iter(found)) if len(found) == 1 else None


def as_cost(value: float, maximise: bool) -> float:
    """For an instance that is maximised, people list profits."""
    return -value if maximise and value > 0 else value


def _table(path: Path, *needed: str) -> Columns:
    table = require_columns(csv_sheet(read_text(path), "", Notes(str(path))), *needed, vocabulary=_HEADINGS)
    table.rows = [row for row in table.rows if len(row.filled) > 1 and not row.looks_commented]
    if not table.rows:
        raise InputError(f"line {table.header.line}: no rows follow the header")
    return table


def _texts(table: Columns, *choices: str) -> list[str]:
    cells = table.cells(table.require(*choices))
    for cell in (cell for cell in cells if not cell.text):
        raise InputError(f"line {cell.line}: the {choices[0]} is missing")
    return [cell.text for cell in cells]


def _numbers(table: Columns, column: int | None, role: str) -> list[float | None]:
    cells = [
        cell for cell in table.cells(-1 if column is None else column) if cell.text.lower() not in _NOTHING
    ]
    values = table.sheet.numbers(role, cells) if cells else np.zeros(0)
    for at in np.flatnonzero(~np.isfinite(values) | ((values < 0) & (role != "cost"))):
        raise InputError(f"line {cells[at].line}: {role} cannot be '{cells[at].text}'")
    by_line = dict(zip((cell.line for cell in cells), values.tolist(), strict=True))
    return [by_line.get(row.line) for row in table.rows]


def read_best_known(path: Path) -> list[tuple[str, float]]:
    with without_flags(path):
        table = _table(path, "instance", "name", "known", "best", "cost")
        names, column = _texts(table, "instance", "name"), table.require("known", "best", "cost")
        table.finish(matters=False)
        values = _numbers(table, column, "cost")
        first: dict[str, float | None] = {}
        for row, name, value in zip(table.rows, names, values, strict=True):
            if first.setdefault(name, value) != value:
                raise InputError(f"line {row.line}: {name} is listed before, with another value")
        return [(name, value) for name, value in first.items() if value is not None]


def read_published(path: Path) -> list[Figure]:
    with without_flags(path):
        table = _table(path, "instance", "name", "algorithm", "cost", "best")
        algorithms, instances = _texts(table, "algorithm"), _texts(table, "instance", "name")
        columns = {
            "cost": table.require("cost", "best"),
            "seconds": table.take("seconds"),
            "seed": table.take("seed"),
        }
        table.finish(matters=False)
        costs, seconds, seeds = (_numbers(table, column, role) for role, column in columns.items())
        return list(map(Figure, instances, algorithms, costs, seconds, seeds))

"""Other people's figures in CSV files: best-known values, and the published results of algorithms."""

import itertools
import re
from collections import defaultdict
from collections.abc import Container, Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from gqap_ray.errors import InputError, warn
from gqap_ray.formats.files import read_text
from gqap_ray.formats.meanings import without_flags
from gqap_ray.formats.notation import is_number
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.tables.columns import Columns, require_columns
from gqap_ray.formats.tables.sheets import Cell, csv_sheet
from gqap_ray.formats.tables.words import words_of
from gqap_ray.problem.labels import listing, name_key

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
_MARKS = re.compile(r"^[*†‡§¶]+|[\s*†‡§¶ᵃ-ᶿ]+$")  # of an optimum, a record or a footnote
# In a table with a column for each algorithm, these head the other columns.
_OF_THE_INSTANCE = re.compile(
    r"[nmkve]|n m|m n|no|id|size|jobs|agents|nodes|vertices|edges|items|density|load|seed|best|opt|initial|"
    r"[lu]b|(lower |upper )?bound|"
)
_TIMES = {"time", "seconds", "sec", "cpu", "t"}
_NO_COSTS = {
    "gap",
    "dev",
    "deviation",
    "rpd",
    "apd",
    "sd",
    "std",
    "hit",
    "hits",
    "success",
    "runs",
    "iterations",
}
UNLIKE = 10  # a column that is so many times smaller or larger than another in every row holds something else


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


def _filled(table: Columns, column: int | None) -> list[Cell]:
    cells = table.cells(-1 if column is None else column)
    return [Cell(line, _MARKS.sub("", text)) for line, text in cells if text.lower() not in _NOTHING]


def _numbers(table: Columns, column: int | None, role: str) -> list[float | None]:
    cells = _filled(table, column)
    values = table.sheet.numbers(role, cells) if cells else np.zeros(0)
    for at in np.flatnonzero(~np.isfinite(values) | ((values < 0) & (role != "cost"))):
        raise InputError(f"line {cells[at].line}: {role} cannot be '{cells[at].text}'")
    by_line = dict(zip((cell.line for cell in cells), values.tolist(), strict=True))
    return [by_line.get(row.line) for row in table.rows]


def _algorithms(table: Columns) -> dict[str, tuple[int, int | None]]:
    """Where each has a column: that of its costs, and any of its times, which stands to the right of it."""
    found: dict[str, tuple[int, int | None]] = {}
    for column, heading in table.headings():
        words = words_of(heading)
        inner = set(re.findall(r"[^\W_]+", heading.casefold()))  # with those in brackets
        if _OF_THE_INSTANCE.fullmatch(" ".join(words)) or table.reading("known", heading):
            table.claim(column, heading)
        elif (
            "%" in heading
            or inner & _NO_COSTS
            or not any(is_number(text) for _, text in _filled(table, column))
        ):
            continue
        elif inner & _TIMES:
            if (
                found
                and found[latest := list(found)[-1]][1] is None
                and set(words) <= {*words_of(latest), *_TIMES, "s"}
            ):
                found[latest] = found[latest][0], table.claim(column, heading)
        elif heading in found:
            raise InputError(f"line {table.header.line}: there are two columns {quoted(heading)}")
        else:
            found[heading] = table.claim(column, heading), None
    return found


def _check_alike(columns: dict[str, list[float | None]]) -> None:
    for one, other in itertools.permutations(columns, 2):
        pairs = [(a, b) for a, b in zip(columns[one], columns[other], strict=True) if a and b]
        if pairs and all(UNLIKE * abs(a) < abs(b) for a, b in pairs):
            raise InputError(
                f"the columns {quoted(one)} and {quoted(other)} are too unlike to both hold costs; "
                "remove one, or name the right one 'best known'"
            )


def best_known_in(path: Path, finder: Finder, maximised: Container[str]) -> dict[str, float]:
    """By our name for each instance. With a column for each algorithm, it is the best of them."""
    with without_flags(path):
        table = _table(path, "instance", "name", "known", "best", "cost")
        names, column = _texts(table, "instance", "name"), table.take("known", "best", "cost")
        chosen = (
            {"": column} if column is not None else {name: at for name, (at, _) in _algorithms(table).items()}
        )
        if not chosen:
            raise table.lacks("known")
        table.finish(matters=False)
        _check_alike(columns := {name: _numbers(table, at, "cost") for name, at in chosen.items()})
        found, unused = dict[str, float](), []
        for row, name, *values in zip(table.rows, names, *columns.values(), strict=True):
            own = finder.find(name)
            if costs := [as_cost(value, own in maximised) for value in values if value is not None]:
                if own is None:
                    unused.append(name)
                elif found.setdefault(own, min(costs)) != min(costs):
                    raise InputError(f"line {row.line}: {name} is listed before, with another value")
    if unused:
        warn(f"{path}: not used, as there is no such instance: {listing(unused)}", stacklevel=2)
    return found


def read_published(path: Path) -> list[Figure]:
    """It has a row for each figure, or else a column for each algorithm."""
    with without_flags(path):
        table = _table(path, "instance", "name", "algorithm", "cost", "best")
        instances = _texts(table, "instance", "name")
        is_long = table.matching("cost") or (table.matching("best") and table.matching("algorithm"))
        figures = _from_rows(table, instances) if is_long else _from_columns(table, instances)
        table.finish(matters=False)
        return figures


def _from_rows(table: Columns, instances: list[str]) -> list[Figure]:
    algorithms = _texts(table, "algorithm")
    columns = {
        "cost": table.require("cost", "best"),
        "seconds": table.take("seconds"),
        "seed": table.take("seed"),
    }
    costs, seconds, seeds = (_numbers(table, column, role) for role, column in columns.items())
    return list(map(Figure, instances, algorithms, costs, seconds, seeds))


def _from_columns(table: Columns, instances: list[str]) -> list[Figure]:
    """An empty cell or a dash may only mean that the algorithm was not tried there."""
    if not (algorithms := _algorithms(table)):
        raise table.lacks("cost")
    return [
        Figure(instance, name, cost, seconds, None)
        for name, (costs, times) in algorithms.items()
        for instance, cost, seconds in zip(
            instances, _numbers(table, costs, "cost"), _numbers(table, times, "seconds"), strict=True
        )
        if cost is not None
    ]

"""JSON instances: one object with the five tables."""

import json
import math
import re
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import line_at
from gqap_ray.formats.keyed import KEYS, by_plain_key, from_keys, optional_keys, renamed, table_keys
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.problem.arrays import is_whole
from gqap_ray.problem.instance import Instance

_START = re.compile(r'^[ \t]*\{\s*(?:"|\}|$)', re.MULTILINE)


def suits(text: str) -> bool:
    return bool(_START.search(text[:10_000])) or text[:100].lstrip().startswith("{")


def load_object(text: str, notes: Notes) -> dict[str, Any]:
    """The top-level object, with plain keys. A title or comment above it is passed over."""
    start = match.start() if (match := _START.search(text[:10_000])) else 0
    objects: list[list[tuple[str, Any]]] = []

    def remember(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        objects.append(pairs)  # the outermost object closes last, and this keeps its repeated keys
        return dict(pairs)

    try:
        value = json.loads("\n" * text.count("\n", 0, start) + text[start:], object_pairs_hook=remember)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: not valid JSON: {error.msg} (column {error.colno})") from None
    except (RecursionError, ValueError):
        raise InputError("not valid JSON: it is nested too deeply, or a number is too long") from None
    if not isinstance(value, dict):
        raise InputError("line 1: the JSON must be an object with named keys")
    above = enumerate(text[:start].split("\n"), 1)
    notes.unused([f"line {number}, {quoted(line)}" for number, line in above if line.strip()])
    for pairs in objects[:-1]:
        if len(dict(pairs)) < len(pairs):
            by_plain_key(pairs)  # refuses the key that comes twice
    return by_plain_key(objects[-1])


def _with_infinities(table: Any) -> Any:
    """JSON has no infinity, so it is written as the text "inf"."""
    if isinstance(table, dict):
        return {key: _with_infinities(entry) for key, entry in table.items()}
    if isinstance(table, list):
        return [_with_infinities(entry) for entry in table]
    return math.inf if isinstance(table, str) and table.lower() in ("inf", "infinity") else table


def read(text: str, notes: Notes) -> Instance:
    values = renamed(load_object(text, notes), KEYS, notes)
    if re.search(r'"inf(inity)?"', text, re.IGNORECASE):
        values |= {
            key: _with_infinities(values[key])
            for key in ("costs", "capacities", "skip_costs", "resources", "overload_costs")
            if key in values
        }
    for key in ("skip_costs", "overload_costs"):
        if isinstance(values.get(key), list):
            values[key] = [math.inf if cost is None else cost for cost in values[key]]
    if isinstance(limits := values.get("distance_limits"), list):  # a job may be called "inf"
        values["distance_limits"] = [
            row[:2] + _with_infinities(row[2:]) if isinstance(row, list) else row for row in limits
        ]
    try:
        return from_keys(values, notes)
    except InputError as error:
        key = re.split(r"\W", str(error))[0]
        match = re.search(rf'"\s*{key}\s*"\s*:', text, re.IGNORECASE) if key in values else None
        raise InputError(f"line {line_at(text, match.start())}: {error}" if match else str(error)) from None


def _listed(table: Any) -> Any:
    if isinstance(table, dict):
        return {key: _listed(part) for key, part in table.items()}
    if not isinstance(table, np.ndarray):
        return table
    if table.max(initial=0) == math.inf:
        return ["inf" if value == math.inf else value for value in table.tolist()]
    return (table.astype("int64") if is_whole(table) else table).tolist()


def write(instance: Instance) -> bytes:
    values = _listed(table_keys(instance) | optional_keys(instance))
    lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in values.items()]
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()

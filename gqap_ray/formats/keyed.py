"""What the JSON and `.npz` formats share: five tables and some optional keys."""

import difflib
import warnings
from collections.abc import Iterable
from typing import Any

from gqap_ray.errors import GqapWarning, InputError
from gqap_ray.problem.instance import TABLES, Instance

OPTIONAL = ("agent_names", "job_names", "forbidden", "pinned", "best_known")
IGNORED = ("name", "comment", "description", "title")


def plain_key(key: object) -> str:
    """Keys and headers match whatever their letter case and spacing, and with - or a space for _."""
    return "_".join(str(key).replace("-", " ").lower().split())


def by_plain_key(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if plain_key(key) in result:
            raise InputError(f"the key '{key}' is given twice")
        result[plain_key(key)] = value
    return result


def reject_typo(key: str, known: Iterable[str], kind: str, source: str) -> None:
    """A near miss would silently drop data, so it is an error; anything else is only mentioned."""
    if close := difflib.get_close_matches(key, list(known), n=1, cutoff=0.8):
        raise InputError(f"unknown {kind} '{key}'; did you mean '{close[0]}'?")
    warnings.warn(f"{source}: the {kind} '{key}' is ignored", GqapWarning, stacklevel=2)


def from_keys(values: dict[str, Any], source: str) -> Instance:
    for key in values:
        if key not in TABLES + OPTIONAL + IGNORED:
            reject_typo(key, TABLES + OPTIONAL, "key", source)
    if missing := [table for table in TABLES if table not in values]:
        raise InputError(f"it has no {', '.join(missing)}; an instance needs {', '.join(TABLES)}")
    extras = {key: values[key] for key in OPTIONAL if values.get(key) is not None}
    return Instance(*(values[table] for table in TABLES), **extras)


def optional_keys(instance: Instance) -> dict[str, Any]:
    return {key: value for key in OPTIONAL if (value := getattr(instance, key)) not in (None, ())}

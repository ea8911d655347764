"""Rules as JSON objects: the key `rule` says which kind, and the others are its arguments."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.problem.arrays import is_whole
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.labels import Index
from gqap_ray.problem.rules.public import RULES, Rule


def rule_of(kind: object, arguments: dict[str, Any]) -> Rule:
    """Arguments that are None are left out."""
    name = str(kind).strip().lower()
    if name not in RULES:
        raise InputError(f"unknown rule '{kind}'; {did_you_mean(name, RULES)}")
    known = {field.name: field for field in dataclasses.fields(RULES[name])}
    arguments = {key: value for key, value in arguments.items() if value is not None}
    for key in sorted(arguments.keys() - known.keys()):
        raise InputError(f"a {name} has no '{key}'; {did_you_mean(key, known)}")
    # Its own checks then say what is missing.
    needed: dict[str, Any] = {
        key: None for key, field in known.items() if field.default is dataclasses.MISSING
    }
    return RULES[name](**needed | arguments)


def read_rules(given: Any) -> list[Rule]:
    if not isinstance(given, list) or not all(isinstance(each, dict) and "rule" in each for each in given):
        raise InputError('rules must be a list of objects, as in [{"rule": "limit", "by": "app", "most": 2}]')
    rules = []
    for at, keys in enumerate(given, 1):
        with about(f"rules: number {at}"):
            rules.append(rule_of(keys["rule"], {key: value for key, value in keys.items() if key != "rule"}))
    return rules


def written_rules(rules: Iterable[Rule]) -> list[dict[str, Any]]:
    return [
        {"rule": type(rule).__name__.lower()}
        | {
            field.name: _plain(value)
            for field in dataclasses.fields(rule)
            if (value := getattr(rule, field.name)) is not field.default and value is not False
        }
        for rule in rules
    ]


def _plain(value: Any) -> Any:
    """JSON has no infinity, so no bound is null."""
    if isinstance(value, JobLists):
        return value.plain(Index)
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind != "f" or np.isfinite(value).all():
            return (
                value.astype(np.int64)
                if value.dtype.kind == "f" and is_whole(np.atleast_1d(value))
                else value
            ).tolist()
        return np.where(np.isinf(value), None, value).tolist()  # type: ignore[call-overload]
    return None if isinstance(value, float) and math.isinf(value) else value

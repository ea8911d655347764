"""The shapes in which users give the least and the most of a rule."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import MAX_MAGNITUDE, Table, as_floats, compact
from gqap_ray.problem.frames import is_numbering, label_texts
from gqap_ray.problem.labels import Labels, whole_number
from gqap_ray.problem.rules.stated import Stated
from gqap_ray.problem.sizes import check_cells
from gqap_ray.problem.sums.block import Kind


def checked_bound(side: str, given: Any, rule: Stated) -> tuple[Any, Table]:
    """A plain copy of it, and a table that broadcasts to the rule's figures. None is no bound."""
    free = -np.inf if side == "least" else np.inf
    with about(side):
        given = _plain(given)
        if isinstance(given, dict):
            return given, _mapped(given, rule, free)
        numbers = _numbers(given, free)
        return None if given is None else numbers if numbers.ndim else float(numbers), _shaped(numbers, rule)


def _plain(given: Any) -> Any:
    """Mappings and labelled pandas objects as dictionaries."""
    axes = getattr(given, "axes", ())
    if any(not is_numbering(label_texts(axis)) for axis in axes):
        if given.index.has_duplicates:
            raise InputError("it has a label more than once")
        given = given.to_dict("index") if len(axes) == 2 else given.to_dict()
    if not isinstance(given, Mapping):
        return given
    return {_text(key): _plain(value) for key, value in given.items()}


def _text(key: Any) -> str:
    return str(key if (number := whole_number(key)) is None else number)


def _numbers(given: Any, free: float) -> Table:
    if not isinstance(given, np.ndarray) or given.dtype == object:
        listed = np.array(given, dtype=object)
        given = np.where(np.equal(listed, np.array(None)), free, listed).tolist()
    numbers, masked = as_floats("it", given)
    numbers = numbers if masked is None else np.where(masked, free, numbers)
    if not ((np.abs(compact(numbers)) <= MAX_MAGNITUDE) | (compact(numbers) == free)).all():
        raise InputError(f"it must hold numbers within ±{MAX_MAGNITUDE:g}, or None for no bound")
    return numbers


def _shaped(numbers: Table, rule: Stated) -> Table:
    groups, zones = rule.shape
    table = numbers[:, None] if numbers.ndim == 1 and zones == 1 else np.atleast_2d(numbers)
    if table.ndim == 2 and len(table) in (1, groups) and table.shape[1] in (1, zones) and table.size:
        return np.array(compact(table))
    if not (table.size or groups):
        return np.zeros((1, 1))
    wanted = {
        Kind.SPREAD: f"one for each of the {groups} groups",
        Kind.VARIETY: f"one for each of the {zones} zones",
    }.get(rule.kind, f"an array that broadcasts to {groups} groups × {zones} zones")
    raise InputError(f"it must be a number, a mapping by name or {wanted}, but has shape {numbers.shape}")


def _mapped(given: dict[str, Any], rule: Stated, free: float) -> Table:
    """By group, by zone, or by group and then by zone."""
    groups, zones = Labels(rule.grouped_by or "group", rule.groups.names, len(rule.groups)), rule.zones
    if any(isinstance(value, dict) for value in given.values()) and rule.kind is Kind.LIMIT:
        check_cells("bounds", *rule.shape)
        table = np.full(rule.shape, free)
        for name, row in given.items():
            table[groups.index(name)] = (
                _along(row, zones, free) if isinstance(row, dict) else _numbers(row, free)
            )
        return table
    by_zone = rule.kind is Kind.VARIETY or (rule.kind is Kind.LIMIT and rule.grouped_by is None)
    if rule.kind is Kind.LIMIT and rule.grouped_by is not None and zones.noun:
        known = [sum(_names_one(name, labels) for name in given) for labels in (groups, zones)]
        if given and min(known) == len(given):
            raise InputError(
                f"its keys name both a {groups.noun} and a {zones.noun}; give an array of groups × zones"
            )
        by_zone = known[1] > known[0]
    return _along(given, zones, free)[None] if by_zone else _along(given, groups, free)[:, None]


def _names_one(name: str, labels: Labels) -> bool:
    return name in labels if labels.names else name.isdecimal() and int(name) < labels.count


def _along(given: dict[str, Any], labels: Labels, free: float) -> Table:
    values, numbers = np.full(max(labels.count, 1), free), _numbers(list(given.values()), free)
    places = [labels.index(name) for name in given]
    if numbers.ndim != 1 or len(set(places)) < len(places):
        raise InputError(f"it must map each {labels.noun} once, to one number")
    values[places] = numbers
    return values

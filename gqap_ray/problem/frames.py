"""Puts tables that carry labels, as those of pandas do, into one order of agents and of jobs."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.labels import name_key, whole_number

Names = list[str] | None
_AXES = {
    "costs": ("agent", "job"),
    "weights": ("agent", "job"),
    "capacities": ("agent",),
    "distances": ("agent", "agent"),
    "flows": ("job", "job"),
}


def label_texts(labels: Iterable[object]) -> list[str]:
    return [str(label if whole_number(label) is None else whole_number(label)).strip() for label in labels]


def _axis_labels(table: Any) -> list[Names] | None:
    """The labels along each axis; None for a table that is no frame or series."""
    if hasattr(table, "axes") and hasattr(table, "to_numpy"):
        return [label_texts(axis) for axis in table.axes]
    if hasattr(table, "columns") and hasattr(table, "to_numpy"):  # Polars names only its columns
        numbered = all(name == f"column_{index}" for index, name in enumerate(table.columns))
        return [None, None if numbered else label_texts(table.columns)]
    return None


def is_numbering(names: list[str]) -> bool:
    """0, 1, 2, ... is what a table has when nobody labelled it."""
    return all(name == str(index) for index, name in enumerate(names))


def _keys(names: Names) -> set[str]:
    return set(map(name_key, names or ()))


def _nouns(name: str, axes: int) -> tuple[str, ...]:
    return ("job",) if name == "weights" and axes == 1 else _AXES[name]


def aligned(tables: Mapping[str, Any], names: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The tables as plain arrays, and the names by "agent" and "job".

    The order is that of the names if they are given, and otherwise of the first table with labels.
    """
    labels = {
        name: axes
        for name, table in tables.items()
        if (axes := _axis_labels(table)) and len(axes) == len(_nouns(name, len(axes)))
    }
    values, names = dict(tables), dict(names)
    if not labels:
        return values, names
    values |= {name: tables[name].to_numpy() for name in labels}
    orders: dict[str, tuple[str, list[str]]] = {}
    for noun, given in names.items():
        if isinstance(given, Iterable) and not isinstance(given, str | set | frozenset):
            names[noun] = list(given)
            orders[noun] = f"{noun}_names", label_texts(names[noun])
    _turn_agents_down(values, labels, {noun: order for noun, (_, order) in orders.items()})
    for name, axes in labels.items():
        for noun, along in zip(_nouns(name, len(axes)), axes, strict=True):
            if not along or noun in orders or is_numbering(along):
                continue
            numbering = [str(index) for index in range(len(along))]
            if name != "costs" and set(along) == set(numbering):  # rows that were sorted, and have no names
                orders[noun] = "costs", numbering
            else:
                orders[noun], names[noun] = (name, along), along
    for noun, (origin, order) in orders.items():
        _reorder(values, labels, noun, origin, order)
    return values, names


def _turn_agents_down(
    values: dict[str, Any], labels: dict[str, list[Names]], given: dict[str, list[str]]
) -> None:
    """Transpose costs and weights where the other tables' labels show that jobs run down them."""
    known = {noun: _keys(order) for noun, order in given.items()}
    for name in ("capacities", "distances", "flows", "weights", "costs"):
        axes = labels.get(name, [])
        real = [_keys(along) if along and not is_numbering(along) else set() for along in axes]
        if len(axes) == 2 and name in ("weights", "costs"):
            upright = real[0] == known.get("agent") or real[1] == known.get("job")
            if not upright and (real[0] == known.get("job") or real[1] == known.get("agent")):
                values[name], labels[name], real = values[name].T, axes[::-1], real[::-1]
        for noun, keys in zip(_nouns(name, len(axes)), real, strict=False):
            if keys:
                known.setdefault(noun, keys)


def _reorder(
    values: dict[str, Any], labels: dict[str, list[Names]], noun: str, origin: str, order: list[str]
) -> None:
    moved, unlabelled = False, []
    for name, table in values.items():
        axes = labels.get(name) or [None] * (0 if table is None else len(_AXES[name]))
        for axis, along in enumerate(axes):
            if _nouns(name, len(axes))[axis] != noun:
                continue
            if along is None or (is_numbering(along) and _keys(along) != _keys(order)):
                unlabelled += [name] if name != "weights" or noun == "job" else []
            elif (positions := _positions(name, along, noun, origin, order)) != list(range(len(order))):
                values[name], moved = np.take(values[name], positions, axis=axis), True
    if moved and unlabelled and origin not in ("costs", f"{noun}_names"):
        raise InputError(
            f"the labelled tables list the {noun}s in different orders, and {unlabelled[0]} has no labels; "
            f"label it too, or give its order as {noun}_names"
        )


def _positions(name: str, along: list[str], noun: str, origin: str, order: list[str]) -> list[int]:
    """Where each of `order` stands in `along`."""
    uses, wanted = Counter(map(name_key, along)), _keys(order)
    for label in along:
        if uses[name_key(label)] > 1:
            raise InputError(f"{name} has the {noun} label '{label}' {uses[name_key(label)]} times")
        if name_key(label) not in wanted:
            raise InputError(
                f"the labels do not match: {name} has the {noun} '{label}', but {origin} has not"
            )
    position = {name_key(label): index for index, label in enumerate(along)}
    for label in order:
        if name_key(label) not in position:
            raise InputError(
                f"the labels do not match: {origin} has the {noun} '{label}', but {name} has not"
            )
    return [position[name_key(label)] for label in order]

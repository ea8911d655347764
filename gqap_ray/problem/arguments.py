"""Checks of an instance's small arguments: pairs, coordinates, zones and the best known."""

from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import Table, as_floats, check_values
from gqap_ray.problem.frames import is_numbering, label_texts
from gqap_ray.problem.labels import Labels, checked_names, whole_number
from gqap_ray.problem.vectors import in_order


def checked_pairs(
    what: str, pairs: Any, job_labels: Labels, agent_labels: Labels
) -> tuple[tuple[int, int], ...]:
    if hasattr(pairs, "columns"):
        raise InputError(f"{what} must be a list of (job, agent) pairs, not a table")
    try:
        pairs = pairs.items() if hasattr(pairs, "items") else pairs
        listed = [() if isinstance(pair, str | set) else tuple(pair) for pair in pairs]
    except TypeError:
        listed = [()]
    if any(len(pair) != 2 for pair in listed):
        raise InputError(f"{what} must be a list of (job, agent) pairs")
    with about(what):
        jobs = job_labels.indexes([job for job, _ in listed])
        agents = agent_labels.indexes([agent for _, agent in listed])
    return tuple(sorted(set(zip(jobs, agents, strict=True))))


def checked_coordinates(given: Any, agent_labels: Labels) -> Table:
    m = agent_labels.count
    if hasattr(given, "axes") and not is_numbering(keys := label_texts(given.axes[0])):
        with about("coordinates"):
            given = given.to_numpy()[np.argsort(agent_labels.indexes(keys))]
    points, masked = as_floats("coordinates", given)
    if points.shape not in ((m, 2), (m, 3)):
        raise InputError(f"coordinates must be an x and a y for each of the {m} agents, and may add a z")
    check_values("coordinates", points, masked)
    return np.broadcast_to(points, points.shape)


def checked_zones(given: Any, agent_labels: Labels) -> dict[str, tuple[str, ...]]:
    """Each level's labels may be a list, or go by agent in a mapping or a Series."""
    if given is None:
        return {}
    if not hasattr(given, "items") or len(getattr(given, "axes", "ab")) != 2:
        raise InputError("zones must map each level to one label an agent, as in {'rack': ['a', 'a', 'b']}")
    pairs, m, zones = list(given.items()), agent_labels.count, {}
    levels = checked_names("zones", [level for level, _ in pairs], len(pairs)) if pairs else ()
    for level, (_, labels) in zip(levels or (), pairs, strict=True):
        with about(f"zones: {level}"):
            listed = in_order("zones", labels, agent_labels, None)
            if isinstance(listed, str | set) or not hasattr(listed, "__len__") or len(listed) != m:
                raise InputError(f"it must have one label for each of the {m} agents")
            texts = [_zone_label(label) for label in listed]
            if "" in texts:
                raise InputError(f"agent {agent_labels.text(texts.index(''))} has no label")
        zones[level] = tuple(texts)
    return zones


def _zone_label(label: object) -> str:
    if label is None or str(label) in ("nan", "<NA>"):
        return ""
    return str(label if (number := whole_number(label)) is None else number).strip()


def checked_best_known(value: object) -> float | None:
    if value is None:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | np.integer | np.floating)
        or not -1e300 < value < 1e300
    ):
        raise InputError(f"best_known must be a finite number, not {value!r}")
    return float(value)

"""Checks of an instance's small arguments: pairs, coordinates, zones, labels and the best known."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import Indexes, Table, as_floats, check_values
from gqap_ray.problem.frames import is_numbering, label_texts
from gqap_ray.problem.groups import Tags
from gqap_ray.problem.labels import Labels, checked_names, whole_number
from gqap_ray.problem.pairs import Forbidden
from gqap_ray.problem.vectors import in_order


def checked_pairs(what: str, pairs: Any, job_labels: Labels, agent_labels: Labels) -> Indexes:
    """A column of jobs and one of agents."""
    if hasattr(pairs, "columns"):
        raise InputError(f"{what} must be a list of (job, agent) pairs, not a table")
    if isinstance(pairs, np.ndarray) and pairs.shape[1:] == (2,):
        jobs, agents = pairs.T.tolist()
    else:
        try:
            pairs = pairs.items() if hasattr(pairs, "items") else pairs
            listed = [() if isinstance(pair, str | set) else tuple(pair) for pair in pairs]
        except TypeError:
            listed = [()]
        if set(map(len, listed)) - {2}:
            raise InputError(f"{what} must be a list of (job, agent) pairs")
        jobs, agents = [job for job, _ in listed], [agent for _, agent in listed]
    with about(what):
        return np.column_stack([job_labels.array(jobs), agent_labels.array(agents)])


def checked_forbidden(given: Any, job_labels: Labels, agent_labels: Labels) -> Forbidden:
    """From pairs, or from an m×n mask."""
    m, n = agent_labels.count, job_labels.count
    if isinstance(given, Forbidden):
        if given and (given.m, len(given.row)) != (m, n):
            return Forbidden.of_pairs(m, n, checked_pairs("forbidden", given.pairs(), *_numbered(n, m)))
        return given
    if not (isinstance(given, np.ndarray) and given.dtype == bool):
        return Forbidden.of_pairs(m, n, checked_pairs("forbidden", given, job_labels, agent_labels))
    if given.shape != (m, n):
        raise InputError(f"a mask of forbidden pairs must be {m}×{n}, for the agents and the jobs")
    return Forbidden.of_masks(np.arange(n), given.T)


def _numbered(jobs: int, agents: int) -> tuple[Labels, Labels]:
    return Labels("job", None, jobs), Labels("agent", None, agents)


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
    zones = {}
    for level, listed in _columns("zones", given, agent_labels, "level to one label an agent", "rack"):
        zones[level] = texts = tuple(map(_text, listed))
        if "" in texts:
            raise InputError(f"zones: {level}: agent {agent_labels.text(texts.index(''))} has no label")
    return zones


def checked_labels(given: Any, job_labels: Labels) -> dict[str, tuple[Tags, ...]]:
    """A job may have no value of a label, or a list of several."""
    return {
        label: tuple(
            _tags(value) if isinstance(value, list | tuple | set) else _text(value) for value in listed
        )
        for label, listed in _columns("labels", given, job_labels, "label to one value a job", "service")
    }


def _columns(what: str, given: Any, labels: Labels, shape: str, example: str) -> Iterator[tuple[str, Any]]:
    """Each may be a list, or go by name in a mapping or a Series."""
    if given is None:
        return
    if not hasattr(given, "items") or len(getattr(given, "axes", "ab")) != 2:
        raise InputError(f"{what} must map each {shape}, as in {{'{example}': ['a', 'a', 'b']}}")
    pairs = list(given.items())
    names = checked_names(what, [name for name, _ in pairs], len(pairs)) if pairs else ()
    for name, (_, values) in zip(names or (), pairs, strict=True):
        with about(f"{what}: {name}"):
            listed = in_order(what, values, labels, None)
            if isinstance(listed, str | set) or not hasattr(listed, "__len__") or len(listed) != labels.count:
                raise InputError(f"it must have one label for each of the {labels.count} {labels.noun}s")
        yield name, listed


def _tags(values: Any) -> Tags:
    texts = sorted(map(_text, values)) if isinstance(values, set) else map(_text, values)
    tags = tuple(dict.fromkeys(filter(None, texts)))
    return tags if len(tags) > 1 else "".join(tags)


def _text(label: object) -> str:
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

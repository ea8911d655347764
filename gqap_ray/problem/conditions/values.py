"""The shapes in which users give conditions."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import (
    Vector,
    as_floats,
    check_values,
)
from gqap_ray.problem.frames import is_numbering, label_texts
from gqap_ray.problem.labels import Labels

Groups = tuple[tuple[int, ...], ...]


def one_for_each(name: str, given: Any, labels: Labels, usual: float) -> Vector | None:
    """From one number for all, a list, or a mapping or Series, which may leave the usual value out."""
    if given is None:
        return None
    if (
        hasattr(given, "axes")
        and len(given.axes) == 1
        and not is_numbering(keys := label_texts(given.axes[0]))
    ):
        if len(set(keys)) < len(keys):
            raise InputError(f"{name} has the label '{Counter(keys).most_common(1)[0][0]}' more than once")
        given = dict(zip(keys, given, strict=True))
    if isinstance(given, Mapping):
        with about(name):
            by_index = dict(zip(labels.indexes(name, list(given)), given.values(), strict=True))
        given = [by_index.get(index, usual) for index in range(labels.count)]
    values, masked = as_floats(name, given)
    if values.shape not in ((), (labels.count,)):
        raise InputError(f"{name} must be one number, or one for each of the {labels.count} {labels.noun}s")
    check_values(name, np.atleast_1d(values), masked)
    return None if (values == usual).all() else np.broadcast_to(np.full(labels.count, values), labels.count)


def job_groups(name: str, given: Any, jobs: Labels) -> Groups:
    def is_list(value: object) -> bool:
        return (
            isinstance(value, Iterable)
            and not isinstance(value, str | Mapping)
            and not hasattr(value, "columns")
        )

    listed: list[Any] = [] if given is None else list(given) if is_list(given) else [None]
    if not all(map(is_list, listed)):
        raise InputError(f"{name} must be a list of groups of jobs, as in [[0, 1], [2, 3, 4]]")
    listed = [list(group) for group in listed]
    with about(name):
        indexes = iter(jobs.indexes(name, [job for group in listed for job in group]))
    groups = {tuple(sorted(next(indexes) for _ in group)) for group in listed}
    for group in groups:
        if len(set(group)) < len(group):
            job = Counter(group).most_common(1)[0][0]
            raise InputError(f"{name}: a group has job {jobs.text(job)} twice")
    return tuple(sorted(group for group in groups if len(group) > 1))

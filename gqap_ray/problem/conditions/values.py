"""The shapes in which users give conditions."""

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.problem.arrays import (
    MAX_MAGNITUDE,
)
from gqap_ray.problem.labels import Labels, name_key, whole_number
from gqap_ray.problem.plain import PlainInstance

Groups = tuple[tuple[int, ...], ...]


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
        indexes = iter(jobs.array(list(itertools.chain.from_iterable(listed))).tolist())
    groups = {tuple(sorted(itertools.islice(indexes, len(group)))) for group in listed}
    for group in groups:
        if len(set(group)) < len(group):
            job = Counter(group).most_common(1)[0][0]
            raise InputError(f"{name}: a group has job {jobs.text(job)} twice")
    return tuple(sorted(group for group in groups if len(group) > 1))


def groups_by_level(name: str, given: Any, instance: PlainInstance) -> dict[str, Groups]:
    """By the zones' own spelling of each level."""
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must map a level of zones to groups of jobs, as in {{'rack': [[0, 1]]}}")
    known, found = {name_key(level): level for level in instance.zones}, dict[str, Groups]()
    for spelling, groups in given.items():
        if (level := known.get(name_key(str(spelling)))) is None:
            hint = did_you_mean(str(spelling), instance.zones) if known else "the agents have no zones"
            raise InputError(f"{name}: unknown level of zones '{spelling}'; {hint}")
        own = job_groups(f"{name}: {level}", groups, instance.job_labels)
        found[level] = tuple(sorted({*found.get(level, ()), *own}))
    return {level: groups for level, groups in found.items() if groups}


def a_count(name: str, given: Any) -> int:
    number = whole_number(given[()] if isinstance(given, np.ndarray) else given)
    if number is None or not 0 <= number <= MAX_MAGNITUDE:
        raise InputError(f"{name} must be a whole number from 0 on, not {given!r:.40}")
    return number

"""What an instance may ask beyond one capacity, pins and forbidden pairs."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import Table, Vector, as_floats, check_values, compact, is_whole, row_sums
from gqap_ray.problem.frames import aligned, is_numbering, label_texts
from gqap_ray.problem.labels import Labels, checked_names
from gqap_ray.problem.sizes import MAX_FLOWS
from gqap_ray.problem.tables import checked_tables

CAPACITY_TOLERANCE = 1e-9
CONDITIONS = ("resources", "min_loads", "opening_costs", "skip_costs", "together", "apart")
Groups = tuple[tuple[int, ...], ...]


@dataclass(eq=False)
class Resource:
    name: str  # empty for an instance's own weights and capacities
    weights: Table
    capacities: Vector

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickling would write a broadcast table out in full."""
        return _received, (self.name, compact(self.weights), self.weights.shape, self.capacities)

    @cached_property
    def limits(self) -> Vector:
        """The largest load that fits each agent: decimal data gets a tolerance, whole numbers none.

        It is always finite: an agent with no limit gets room for all the jobs at once.
        """
        everything = np.ceil(row_sums(self.weights) * (1 + CAPACITY_TOLERANCE))
        capacities = np.where(np.isinf(self.capacities), everything, self.capacities)
        exact = is_whole(self.weights) and is_whole(capacities)
        return capacities if exact else capacities * (1 + CAPACITY_TOLERANCE)

    @property
    def prefix(self) -> str:
        """As in "memory capacity"."""
        return f"{self.name} " if self.name else ""


def _received(name: str, weights: Table, shape: tuple[int, int], capacities: Vector) -> Resource:
    return Resource(name, np.broadcast_to(weights, shape), capacities)


@dataclass(frozen=True, eq=False)
class Conditions:
    """One that asks nothing is None or empty, however it was given."""

    resources: tuple[Resource, ...] = ()
    min_loads: Vector | None = None
    opening_costs: Vector | None = None
    skip_costs: Vector | None = None
    together: Groups = ()  # no two share a job
    apart: Groups = ()

    @property
    def used(self) -> tuple[str, ...]:
        return tuple(name for name in CONDITIONS if (value := getattr(self, name)) is not None and len(value))

    @property
    def charges(self) -> Vector:
        """All the opening and skip costs that could be paid."""
        both = np.concatenate(
            [[0.0], *(part for part in (self.opening_costs, self.skip_costs) if part is not None)]
        )
        return both[np.isfinite(both)]


def checked_conditions(given: dict[str, Any], agents: Labels, jobs: Labels) -> Conditions:
    apart = _groups("apart", given["apart"], jobs)
    if (pairs := sum(len(group) ** 2 for group in apart)) > MAX_FLOWS:
        raise InputError(f"apart: its groups make {pairs:,} pairs, past the limit of {MAX_FLOWS:,}")
    return Conditions(
        _resources(given["resources"], agents, jobs),
        one_for_each("min_loads", given["min_loads"], agents, 0.0),
        one_for_each("opening_costs", given["opening_costs"], agents, 0.0),
        one_for_each("skip_costs", given["skip_costs"], jobs, np.inf),
        _united(_groups("together", given["together"], jobs)),
        apart,
    )


def _resources(given: Any, agents: Labels, jobs: Labels) -> tuple[Resource, ...]:
    if given is None or (isinstance(given, Mapping) and not given):
        return ()
    if not isinstance(given, Mapping) or not all(
        isinstance(pair, tuple | list) and len(pair) == 2 for pair in given.values()
    ):
        raise InputError(
            "resources must map each name to its weights and capacities, as in {'memory': (w, c)}"
        )
    resources, known = [], {"agent": agents.names or None, "job": jobs.names or None}
    for name, pair in zip(checked_names("resources", given, len(given)) or (), given.values(), strict=True):
        with about(f"resources: {name}"):
            tables, names = aligned(dict(zip(("weights", "capacities"), pair, strict=True)), known)
            if unnamed := [noun for noun in known if names[noun] and not known[noun]]:
                raise InputError(f"it has labels, but the {unnamed[0]}s have no names")
            size = {"costs": np.broadcast_to(0.0, (agents.count, jobs.count))}
            tables = checked_tables(size | tables)[0]
        resources.append(Resource(name, tables["weights"], tables["capacities"]))
    return tuple(resources)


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


def _groups(name: str, given: Any, jobs: Labels) -> Groups:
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
            raise InputError(f"{name}: a group has job {jobs.names[job] if jobs.names else job} twice")
    return tuple(sorted(group for group in groups if len(group) > 1))


def _united(groups: Groups) -> Groups:
    """Groups that share a job are one."""
    if not groups:
        return ()
    from scipy.cluster.hierarchy import DisjointSet

    sets = DisjointSet(job for group in groups for job in group)
    for first, *others in groups:
        for other in others:
            sets.merge(first, other)
    return tuple(sorted(tuple(sorted(members)) for members in sets.subsets()))

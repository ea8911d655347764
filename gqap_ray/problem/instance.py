"""A GQAP instance, checked on construction."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gqap_ray.errors import GqapWarning, InputError
from gqap_ray.problem.arrays import (
    EXACT_INTEGERS,
    Assignment,
    Indexes,
    Mask,
    Table,
    Vector,
    compact,
    is_whole,
    magnitude,
    row_sums,
)
from gqap_ray.problem.fingerprint import fingerprint_of
from gqap_ray.problem.flows import Flows, Links, as_links, frozen, is_sparse, links_of, values_of
from gqap_ray.problem.frames import aligned
from gqap_ray.problem.labels import Label, Labels, checked_names
from gqap_ray.problem.sizes import MAX_DENSE_JOBS, check_size
from gqap_ray.problem.tables import TABLES, checked_tables

CAPACITY_TOLERANCE = 1e-9
_BROADCAST = ("costs", "weights", "capacities", "distances", "held_flows")
_DERIVED = ("permitted", "allowed", "links", "dense_flows")  # large, and quick to make again


class Instance:
    """m agents and n jobs. The cost of an assignment x is

        sum_j costs[x[j], j] + sum_j sum_s flows[j, s] * distances[x[j], x[s]]

    over all ordered pairs, diagonals included. `weights` is m×n, or n where agents do not differ.
    `flows` may be a SciPy sparse array.
    `forbidden` lists (job, agent) pairs and `pinned` maps job to agent, by 0-based index or by name.
    An infinite or masked cost forbids its pair too. pandas objects are aligned by their labels.
    """

    def __init__(
        self,
        costs: ArrayLike | None,
        weights: ArrayLike,
        capacities: ArrayLike,
        distances: ArrayLike | None = None,
        flows: Any = None,
        *,
        name: str = "instance",
        agent_names: Sequence[str] | None = None,
        job_names: Sequence[str] | None = None,
        forbidden: Iterable[Sequence[Label]] = (),
        pinned: Mapping[Any, Label] | Iterable[Sequence[Label]] = (),
        best_known: float | None = None,
    ) -> None:
        if (distances is None) != (flows is None):
            raise InputError("give both distances and flows, or neither")
        tables, names = aligned(
            dict(zip(TABLES, (costs, weights, capacities, distances, flows), strict=True)),
            {"agent": agent_names, "job": job_names},
        )
        tables, ruled_out = checked_tables(tables)
        self.costs, self.weights, self.capacities, self.distances, self.held_flows = tables.values()
        self.m, self.n = self.costs.shape
        self.shows_sparse = is_sparse(self.held_flows)
        self.name = name
        self.best_known = _best_known(best_known)
        self.agent_names = checked_names("agent_names", names["agent"], self.m)
        self.job_names = checked_names("job_names", names["job"], self.n)
        self.forbidden = tuple(sorted({*self._pairs("forbidden", forbidden), *ruled_out}))
        self.pinned = self._pairs("pinned", pinned)
        for job, count in Counter(job for job, _ in self.pinned).items():
            if count > 1:
                raise InputError(f"pinned: job {self.job_label(job)} is pinned to {count} agents")
        self.integral = self._has_exact_integer_costs()
        if ((self.capacities >= EXACT_INTEGERS) & (row_sums(self.weights) >= EXACT_INTEGERS)).any():
            message = f"{name}: loads can pass 2^53, so they may be rounded, not exact"
            warnings.warn(message, GqapWarning, stacklevel=2)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.m} agents, {self.n} jobs>"

    def __getstate__(self) -> dict[str, Any]:
        """Pickling would write a broadcast table out in full."""
        state = {name: value for name, value in vars(self).items() if name not in _DERIVED}
        for name in _BROADCAST:
            if not is_sparse(table := state[name]):
                state[name] = compact(table), table.shape
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in _BROADCAST:
            held = state[name]
            setattr(self, name, frozen(held) if is_sparse(held) else np.broadcast_to(*held))

    @property
    def flows(self) -> Flows:
        """Sparse if they were given so. Inside the package, use one of the three forms that say which."""
        dense = not self.shows_sparse and self.n <= MAX_DENSE_JOBS
        return self.dense_flows if dense else self.held_flows

    @cached_property
    def dense_flows(self) -> Table:
        if not self.flow_count:
            return np.broadcast_to(0.0, (self.n, self.n))
        if not is_sparse(self.held_flows):
            return self.held_flows
        check_size(self.m, self.n, dense=True)
        return np.broadcast_to(self.held_flows.toarray(), (self.n, self.n))

    @cached_property
    def links(self) -> Links:
        if is_sparse(self.held_flows):
            return self.held_flows
        return as_links(self.held_flows) if self.flow_count else links_of(self.n, [], [], [])

    @cached_property
    def flow_count(self) -> int:
        """Of those that are not zero."""
        return int(np.count_nonzero(compact(values_of(self.held_flows))))

    @property
    def size_in_bytes(self) -> int:
        """About what it takes to send, with a few assignments."""
        tables = (self.costs, self.weights, self.distances, values_of(self.held_flows))
        lists = 4 * self.flow_count + 16 * (self.n + len(self.forbidden) + len(self.job_names or ()))
        return sum(compact(table).nbytes for table in tables) + lists

    def job_label(self, job: int) -> str:
        return self.job_names[job] if self.job_names else str(job)

    def agent_label(self, agent: int) -> str:
        return self.agent_names[agent] if self.agent_names else str(agent)

    @property
    def job_labels(self) -> Labels:
        return Labels("job", self.job_names, self.n)

    @property
    def agent_labels(self) -> Labels:
        return Labels("agent", self.agent_names, self.m)

    @cached_property
    def limits(self) -> Vector:
        """The largest load that fits each agent: decimal data gets a tolerance, whole numbers none.

        It is always finite: an agent with no limit gets room for all the jobs at once.
        """
        everything = np.ceil(row_sums(self.weights) * (1 + CAPACITY_TOLERANCE))
        capacities = np.where(np.isinf(self.capacities), everything, self.capacities)
        exact = is_whole(self.weights) and is_whole(capacities)
        return capacities if exact else capacities * (1 + CAPACITY_TOLERANCE)

    @cached_property
    def pair_arrays(self) -> tuple[Indexes, Indexes]:
        """`pinned` and `forbidden`, each with a column of jobs and one of agents."""
        pinned, forbidden = (
            np.array(pairs, np.int64).reshape(-1, 2) for pairs in (self.pinned, self.forbidden)
        )
        return pinned, forbidden

    def permitted_for(self, jobs: Indexes) -> Mask:
        """m×K, for jobs in rising order: the pairs that the side conditions leave open."""
        permitted = np.ones((self.m, len(jobs)), dtype=bool)
        for pairs, pins in zip(self.pair_arrays, (True, False), strict=True):
            if len(pairs) and len(pairs := pairs[np.isin(pairs[:, 0], jobs)]):
                columns = np.searchsorted(jobs, pairs[:, 0])
                if pins:
                    permitted[:, columns] = False
                permitted[pairs[:, 1], columns] = pins
        return permitted

    def permits(self, assignment: Assignment) -> Mask:
        """For each job, whether the side conditions let it be where it is."""
        (pinned, forbidden), permits = self.pair_arrays, np.ones(self.n, dtype=bool)
        permits[pinned[assignment[pinned[:, 0]] != pinned[:, 1], 0]] = False
        permits[forbidden[assignment[forbidden[:, 0]] == forbidden[:, 1], 0]] = False
        return permits

    @cached_property
    def permitted(self) -> Mask:
        return self.permitted_for(np.arange(self.n))

    @cached_property
    def allowed(self) -> Mask:
        """m×n: the permitted pairs in which the job alone fits the agent."""
        return self.permitted & (self.weights <= self.limits[:, None])

    @cached_property
    def quadratic(self) -> bool:
        return bool(self.distances.any() and self.flow_count)

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self)

    def _pairs(self, what: str, pairs: Any) -> tuple[tuple[int, int], ...]:
        if hasattr(pairs, "columns"):
            raise InputError(f"{what} must be a list of (job, agent) pairs, not a table")
        try:
            pairs = pairs.items() if hasattr(pairs, "items") else pairs
            listed = [() if isinstance(pair, str | set) else tuple(pair) for pair in pairs]
        except TypeError:
            listed = [()]
        if any(len(pair) != 2 for pair in listed):
            raise InputError(f"{what} must be a list of (job, agent) pairs")
        try:
            jobs = self.job_labels.indexes(what, [job for job, _ in listed])
            agents = self.agent_labels.indexes(what, [agent for _, agent in listed])
        except InputError as error:
            raise InputError(f"{what}: {error}") from None
        return tuple(sorted(set(zip(jobs, agents, strict=True))))

    def _has_exact_integer_costs(self) -> bool:
        flows = np.atleast_2d(compact(values_of(self.held_flows)))
        if not (is_whole(self.costs) and is_whole(self.distances) and is_whole(flows)):
            return False
        total_flow = sum(np.abs(flows[first : first + 256]).sum() for first in range(0, len(flows), 256))
        dearest = np.broadcast_to(np.abs(compact(self.costs)).max(axis=0), self.n)
        reach = dearest.sum() + total_flow * magnitude(self.distances)
        if reach >= EXACT_INTEGERS:
            message = (
                f"{self.name}: costs can reach {reach:.3g}, past 2^53, so they may be rounded, not exact"
            )
            warnings.warn(message, GqapWarning, stacklevel=3)
        return bool(reach < EXACT_INTEGERS)


def _best_known(value: object) -> float | None:
    if value is None:
        return None
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | np.integer | np.floating)
        or not -1e300 < value < 1e300
    ):
        raise InputError(f"best_known must be a finite number, not {value!r}")
    return float(value)

"""A GQAP instance, checked on construction."""

import hashlib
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
    Mask,
    Table,
    Vector,
    as_floats,
    check_values,
    is_whole,
    magnitude,
)
from gqap_ray.problem.frames import aligned
from gqap_ray.problem.labels import Label, Labels, checked_names

TABLES = ("costs", "weights", "capacities", "distances", "flows")
MAX_JOBS = 10_000
MAX_AGENTS = 2_000
CAPACITY_TOLERANCE = 1e-9


def check_size(agents: int, jobs: int) -> None:
    for count, limit, noun in ((jobs, MAX_JOBS, "jobs"), (agents, MAX_AGENTS, "agents")):
        if not 1 <= count <= limit:
            raise InputError(f"{count:,} {noun} is outside the limit of 1 to {limit:,}")


class Instance:
    """m agents and n jobs. The cost of an assignment x is

        sum_j costs[x[j], j] + sum_j sum_s flows[j, s] * distances[x[j], x[s]]

    over all ordered pairs, diagonals included. `weights` is m×n, or n where agents do not differ.
    `forbidden` lists (job, agent) pairs and `pinned` maps job to agent, by 0-based index or by name.
    An infinite or masked cost forbids its pair too. pandas objects are aligned by their labels.
    """

    def __init__(
        self,
        costs: ArrayLike | None,
        weights: ArrayLike,
        capacities: ArrayLike,
        distances: ArrayLike | None = None,
        flows: ArrayLike | None = None,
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
        ruled_out = self._set_tables(tables)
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
        if ((self.capacities >= EXACT_INTEGERS) & (self.weights.sum(axis=1) >= EXACT_INTEGERS)).any():
            message = f"{name}: loads can pass 2^53, so they may be rounded, not exact"
            warnings.warn(message, GqapWarning, stacklevel=2)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.m} agents, {self.n} jobs>"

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
        everything = np.ceil(self.weights.sum(axis=1) * (1 + CAPACITY_TOLERANCE))
        capacities = np.where(np.isinf(self.capacities), everything, self.capacities)
        exact = is_whole(self.weights) and is_whole(capacities)
        return capacities if exact else capacities * (1 + CAPACITY_TOLERANCE)

    @cached_property
    def permitted(self) -> Mask:
        """m×n: the pairs that the side conditions leave open."""
        permitted = np.ones((self.m, self.n), dtype=bool)
        for job, agent in self.pinned:
            permitted[:, job] = np.arange(self.m) == agent
        for job, agent in self.forbidden:
            permitted[agent, job] = False
        return permitted

    @cached_property
    def allowed(self) -> Mask:
        """m×n: the permitted pairs in which the job alone fits the agent."""
        return self.permitted & (self.weights <= self.limits[:, None])

    @cached_property
    def quadratic(self) -> bool:
        return bool(self.distances.any() and self.flows.any())

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the numbers and side conditions. Stored results depend on it never changing."""
        digest = hashlib.sha256(f"{self.m} {self.n}".encode())
        for table in TABLES:
            digest.update(getattr(self, table).astype("<f8", copy=False).data)
        digest.update(np.packbits(self.permitted).data)
        return digest.hexdigest()[:20]

    def _set_tables(self, given: dict[str, Any]) -> list[tuple[int, int]]:
        """Returns the (job, agent) pairs whose cost was infinite or masked. Their cost is then zero."""
        for name in ("weights", "capacities"):
            if given[name] is None:
                raise InputError(f"{name} must be given")
        floats = {name: as_floats(name, values) for name, values in given.items() if values is not None}
        self.m, self.n = m, n = _size({name: table for name, (table, _) in floats.items()})
        check_size(m, n)
        shapes: dict[str, list[tuple[int, ...]]] = {
            "costs": [(m, n)],
            "weights": [(m, n), (n,)],
            "capacities": [(m,)],
        }
        shapes |= {"distances": [(m, m)], "flows": [(n, n)]}
        tables, ruled_out = {}, np.zeros((m, n), dtype=bool)
        for name in TABLES:
            # Zeros that are never written take no memory.
            table, masked = floats.get(name) or (np.zeros(shapes[name][0]), None)
            if table.shape not in shapes[name]:
                wanted = " or ".join("×".join(map(str, shape)) for shape in shapes[name])
                found = "×".join(map(str, table.shape)) or "a single number"
                origin = "costs" if "costs" in floats else "capacities and weights"
                raise InputError(
                    f"{name} has shape {found}, but must be {wanted} for the {m} agents and {n} jobs of "
                    f"{origin}"
                )
            if name == "costs":
                ruled_out = (table == np.inf) | (False if masked is None else masked)
            if table.ndim == 2 and name in ("costs", "weights"):  # a forbidden pair needs no weight either
                table[ruled_out & (table == np.inf)] = 0
                masked = None if masked is None else masked & ~ruled_out
            check_values(name, table, masked)
            tables[name] = np.ascontiguousarray(np.broadcast_to(table, shapes[name][0]))
            tables[name].flags.writeable = False
        self.costs, self.weights, self.capacities, self.distances, self.flows = tables.values()
        return [(job, agent) for agent, job in np.argwhere(ruled_out).tolist()]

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
        if not (is_whole(self.costs) and is_whole(self.distances) and is_whole(self.flows)):
            return False
        total_flow = sum(np.abs(row).sum() for row in self.flows)
        reach = np.abs(self.costs).max(axis=0).sum() + total_flow * magnitude(self.distances)
        if reach >= EXACT_INTEGERS:
            message = (
                f"{self.name}: costs can reach {reach:.3g}, past 2^53, so they may be rounded, not exact"
            )
            warnings.warn(message, GqapWarning, stacklevel=3)
        return bool(reach < EXACT_INTEGERS)


def _size(tables: dict[str, Table]) -> tuple[int, int]:
    if "costs" not in tables:
        return len(np.atleast_1d(tables["capacities"])), np.atleast_1d(tables["weights"]).shape[-1]
    shape = tables["costs"].shape
    if len(shape) != 2:
        raise InputError(f"costs must be an agents × jobs table, but has shape {shape}")
    return shape[0], shape[1]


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

"""A GQAP instance, checked on construction."""

import hashlib
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gqap_ray.errors import GqapWarning, InputError, did_you_mean

Array = NDArray[Any]
Label = int | str

TABLES = ("costs", "weights", "capacities", "distances", "flows")
MAX_JOBS = 10_000
MAX_AGENTS = 2_000
MAX_MAGNITUDE = 1e18
CAPACITY_TOLERANCE = 1e-9
EXACT_INTEGERS = 2**53


def check_size(agents: int, jobs: int) -> None:
    for count, limit, noun in ((jobs, MAX_JOBS, "jobs"), (agents, MAX_AGENTS, "agents")):
        if not 1 <= count <= limit:
            raise InputError(f"{count:,} {noun} is outside the limit of 1 to {limit:,}")


def is_whole(table: Array) -> bool:
    # Row by row, to keep a large flow table from being copied.
    return all((row == np.rint(row)).all() for row in np.atleast_2d(table))


def magnitude(table: Array) -> float:
    return float(max(table.max(), -table.min()))


class Instance:
    """m agents and n jobs. The cost of an assignment x is

        sum_j costs[x[j], j] + sum_j sum_s flows[j, s] * distances[x[j], x[s]]

    over all ordered pairs, diagonals included. `weights` is m×n, or n where agents do not differ.
    `forbidden` lists (job, agent) pairs and `pinned` maps job to agent, by 0-based index or by name.
    """

    def __init__(
        self,
        costs: ArrayLike,
        weights: ArrayLike,
        capacities: ArrayLike,
        distances: ArrayLike,
        flows: ArrayLike,
        *,
        name: str = "instance",
        agent_names: Sequence[str] | None = None,
        job_names: Sequence[str] | None = None,
        forbidden: Iterable[Sequence[Label]] = (),
        pinned: Mapping[Any, Label] | Iterable[Sequence[Label]] = (),
        best_known: float | None = None,
    ) -> None:
        self.costs = _table("costs", costs)
        if self.costs.ndim != 2:
            raise InputError(f"costs must be an agents × jobs table, but has shape {self.costs.shape}")
        self.m, self.n = m, n = self.costs.shape
        check_size(m, n)
        self.weights = np.ascontiguousarray(
            np.broadcast_to(self._shaped("weights", weights, (m, n), (n,)), (m, n))
        )
        self.weights.flags.writeable = False
        self.capacities = self._shaped("capacities", capacities, (m,))
        self.distances = self._shaped("distances", distances, (m, m))
        self.flows = self._shaped("flows", flows, (n, n))
        self.name = name
        self.best_known = _best_known(best_known)
        self.agent_names = _names("agent_names", agent_names, m)
        self.job_names = _names("job_names", job_names, n)
        self.forbidden = self._pairs("forbidden", forbidden)
        self.pinned = self._pairs("pinned", pinned.items() if isinstance(pinned, Mapping) else pinned)
        for job, count in Counter(job for job, _ in self.pinned).items():
            if count > 1:
                raise InputError(f"pinned: job {self.job_label(job)} is pinned to {count} agents")
        self.integral = self._has_exact_integer_costs()

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.m} agents, {self.n} jobs>"

    def job_label(self, job: int) -> str:
        return self.job_names[job] if self.job_names else str(job)

    def agent_label(self, agent: int) -> str:
        return self.agent_names[agent] if self.agent_names else str(agent)

    @cached_property
    def limits(self) -> Array:
        """The largest load that fits each agent: decimal data gets a tolerance, whole numbers none."""
        if is_whole(self.weights) and is_whole(self.capacities):
            return self.capacities
        return self.capacities * (1 + CAPACITY_TOLERANCE)

    @cached_property
    def permitted(self) -> Array:
        """m×n: the pairs that the side conditions leave open."""
        permitted = np.ones((self.m, self.n), dtype=bool)
        for job, agent in self.pinned:
            permitted[:, job] = np.arange(self.m) == agent
        for job, agent in self.forbidden:
            permitted[agent, job] = False
        return permitted

    @cached_property
    def allowed(self) -> Array:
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

    def _shaped(self, name: str, values: ArrayLike, *shapes: tuple[int, ...]) -> Array:
        table = _table(name, values)
        if table.shape not in shapes:
            wanted = " or ".join("×".join(map(str, shape)) for shape in shapes)
            found = "×".join(map(str, table.shape)) or "a single number"
            raise InputError(
                f"{name} has shape {found}, but must be {wanted} for the {self.m} agents "
                f"and {self.n} jobs of costs"
            )
        return table

    def _pairs(self, what: str, pairs: Any) -> tuple[tuple[int, int], ...]:
        try:
            listed = [() if isinstance(pair, str) else tuple(pair) for pair in pairs]
        except TypeError:
            listed = [()]
        if any(len(pair) != 2 for pair in listed):
            raise InputError(f"{what} must be a list of (job, agent) pairs")
        jobs, agents = Labels("job", self.job_names, self.n), Labels("agent", self.agent_names, self.m)
        try:
            return tuple(sorted({(jobs.index(job), agents.index(agent)) for job, agent in listed}))
        except InputError as error:
            raise InputError(f"{what}: {error}") from None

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


def name_key(name: str) -> str:
    """Names match whatever their letter case and spacing."""
    return " ".join(name.split()).casefold()


class Labels:
    """Finds a job or an agent by its name or its 0-based index."""

    def __init__(self, noun: str, names: Sequence[str] | None, count: int) -> None:
        self.noun, self.names, self.count = noun, names or (), count
        self._by_name = {name_key(name): index for index, name in enumerate(self.names)}

    def __contains__(self, name: str) -> bool:
        return name_key(name) in self._by_name

    def index(self, label: object) -> int:
        if isinstance(label, str):
            if label in self:
                return self._by_name[name_key(label)]
            if self.names or not (label.isdecimal() and len(label) < 10):
                hint = did_you_mean(label, self.names) if self.names else f"the {self.noun}s have no names"
                raise InputError(f"unknown {self.noun} '{label}'; {hint}")
            label = int(label)
        if isinstance(label, bool) or not isinstance(label, int | np.integer) or not 0 <= label < self.count:
            raise InputError(f"{self.noun} {label!r} is not a whole number from 0 to {self.count - 1}")
        return int(label)


def _table(name: str, values: ArrayLike) -> Array:
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "biufO":
            raise TypeError
        # Adding zero copies, and turns -0.0 into 0.0 so that equal data has one fingerprint.
        table = np.asarray(np.add(given.astype(np.float64, copy=False), 0.0, order="C"))
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold only numbers, in rows of equal length") from None
    fault = first_fault(name, table)
    if fault:
        place = [int(index) for index in np.unravel_index(fault[0], table.shape)]
        raise InputError(f"{name}{place} {fault[1]}")
    table.flags.writeable = False
    return table


def first_fault(name: str, table: Array) -> tuple[int, str] | None:
    """The flat index of the first value that this table may not hold, and why."""
    lowest = 0.0 if name in ("weights", "capacities") else -MAX_MAGNITUDE
    if table.size == 0 or (table.min() >= lowest and table.max() <= MAX_MAGNITUDE):
        return None
    index = int(np.argmin((table >= lowest) & (table <= MAX_MAGNITUDE)))
    value = table.flat[index]
    if math.isnan(value):
        return index, "is NaN, not a number"
    if abs(value) > MAX_MAGNITUDE:
        return index, f"is {value:g}, past the limit of {MAX_MAGNITUDE:g} (to rule a pair out, forbid it)"
    return index, f"is {value:g}, but {name} cannot be negative"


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


def _names(what: str, names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"{what} must be a list of {count} names")
    listed = tuple(str(name).strip() for name in names)
    if len(listed) != count or not all(listed):
        raise InputError(f"{what} must be a list of {count} names, none of them empty")
    key, uses = Counter(map(name_key, listed)).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{what} has '{key}' {uses} times (letter case and spacing do not count)")
    return listed

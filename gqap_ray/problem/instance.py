"""A GQAP instance, checked on construction."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gqap_ray.errors import InputError, did_you_mean, warn
from gqap_ray.problem.arguments import checked_best_known, checked_coordinates, checked_pairs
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
    negated,
    row_sums,
)
from gqap_ray.problem.conditions import CAPACITY_TOLERANCE, CONDITIONS, Groups, Resource, checked_conditions
from gqap_ray.problem.fingerprint import fingerprint_of
from gqap_ray.problem.flows import Flows, Links, as_links, frozen, is_sparse, links_of, values_of
from gqap_ray.problem.frames import aligned
from gqap_ray.problem.labels import Label, Labels, checked_names
from gqap_ray.problem.sizes import MAX_DENSE_JOBS, check_size
from gqap_ray.problem.tables import TABLES, checked_tables

_BROADCAST = ("costs", "weights", "capacities", "distances", "held_flows")
_DERIVED = ("permitted", "allowed", "links", "dense_flows", "all_resources")  # large, and quick to make again


class Instance:
    """m agents and n jobs. The cost of an assignment x is

        sum_j costs[x[j], j] + sum_j sum_s flows[j, s] * distances[x[j], x[s]]

    over all ordered pairs, diagonals included. `weights` is m×n, or n where agents do not differ.
    `flows` may be a SciPy sparse array.
    `forbidden` lists (job, agent) pairs and `pinned` maps job to agent, by 0-based index or by name.
    An infinite or masked cost forbids its pair too. pandas objects are aligned by their labels.

    `resources` maps names to further (weights, capacities). `min_loads` are least loads in `weights`.
    An agent with any job pays its `opening_costs`. A job may be left out, with agent -1, for its
    `skip_costs`. Each group of `together` shares an agent, and no two of a group of `apart` do.
    With `maximise`, `costs` and `flows` are profits, and are held and reported negated.
    `coordinates` (m×2) serve only to draw the agents.
    """

    # Set by the readers of graphs: the agents are the parts of a partition, and the file counts from 0 or 1.
    from_graph, first_vertex = False, 0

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
        resources: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
        min_loads: Any = None,
        opening_costs: Any = None,
        skip_costs: Any = None,
        together: Iterable[Iterable[Label]] = (),
        apart: Iterable[Iterable[Label]] = (),
        maximise: bool = False,
        coordinates: ArrayLike | None = None,
    ) -> None:
        if not isinstance(maximise, bool | np.bool_):
            raise InputError(f"maximise must be true or false, not {maximise!r}")
        if (distances is None) != (flows is None):
            raise InputError("give both distances and flows, or neither")
        tables, names = aligned(
            dict(zip(TABLES, (costs, weights, capacities, distances, flows), strict=True)),
            {"agent": agent_names, "job": job_names},
        )
        tables, ruled_out = checked_tables(tables, maximise)
        self.costs, self.weights, self.capacities, self.distances, self.held_flows = tables.values()
        self.m, self.n = self.costs.shape
        self.shows_sparse = is_sparse(self.held_flows)
        self.name, self.maximise, self.best_known = name, bool(maximise), checked_best_known(best_known)
        if maximise and self.best_known:
            self.best_known = -self.best_known
        self.agent_names = checked_names("agent_names", names["agent"], self.m)
        self.job_names = checked_names("job_names", names["job"], self.n)
        self.forbidden = tuple(
            sorted({*checked_pairs("forbidden", forbidden, self.job_labels, self.agent_labels), *ruled_out})
        )
        self.pinned = checked_pairs("pinned", pinned, self.job_labels, self.agent_labels)
        for job, count in Counter(job for job, _ in self.pinned).items():
            if count > 1:
                raise InputError(f"pinned: job {self.job_label(job)} is pinned to {count} agents")
        given = zip(
            CONDITIONS, (resources, min_loads, opening_costs, skip_costs, together, apart), strict=True
        )
        self.conditions = checked_conditions(dict(given), self.agent_labels, self.job_labels)
        if self.skip_costs is not None:  # those left out take the place of an agent
            check_size(self.m + 1, self.n)
        self.coordinates = (
            None if coordinates is None else checked_coordinates(coordinates, self.agent_labels)
        )
        self.integral = self._has_exact_integer_costs()
        if any(
            (np.minimum(each.capacities, row_sums(each.weights)) >= EXACT_INTEGERS).any()
            for each in self.all_resources
        ):
            message = f"{name}: loads can pass 2^53, so they may be rounded, not exact"
            warn(message, stacklevel=2)

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {self.m} agents, {self.n} jobs>"

    def replace(self, **changes: Any) -> "Instance":
        """A copy with other values for some of the constructor's arguments, and no best-known value."""
        arguments: dict[str, Any] = self._arguments() | {"best_known": None}
        for key in changes.keys() - arguments.keys():
            raise InputError(f"replace: unknown argument '{key}'; {did_you_mean(key, arguments)}")
        if {"agent_names", "job_names"} & set(changes):  # the old names mean nothing then
            arguments |= self.references(by_index=True)
        copy = Instance(**arguments | changes)
        copy.shows_sparse = copy.shows_sparse if "flows" in changes else self.shows_sparse
        copy.from_graph, copy.first_vertex = self.from_graph, self.first_vertex
        return copy

    def _arguments(self) -> dict[str, Any]:
        """What the constructor would make this instance from."""
        costs, flows, best_known = self.costs, self.held_flows, self.best_known
        if self.maximise:
            costs, flows = negated(costs), -flows if is_sparse(flows) else negated(flows)
            best_known = best_known and -best_known
        same = ("weights", "capacities", "distances", "name", "agent_names", "job_names", *CONDITIONS)
        arguments = {key: getattr(self, key) for key in (*same, "maximise", "coordinates")}
        return arguments | {"costs": costs, "flows": flows, "best_known": best_known} | self.references()

    def references(self, by_index: bool = False) -> dict[str, Any]:
        """The arguments that point at jobs; by name, where an index could be taken for one."""
        names = (self.job_names or ()) + (self.agent_names or ())
        by_name = not by_index and any(name[0].isdecimal() for name in names)
        job, agent = (self.job_label, self.agent_label) if by_name else (int, int)
        pairs = {key: [(job(j), agent(i)) for j, i in getattr(self, key)] for key in ("forbidden", "pinned")}
        return pairs | {
            key: [list(map(job, group)) for group in getattr(self, key)] for key in ("together", "apart")
        }

    def __getstate__(self) -> dict[str, Any]:
        """Pickling would write a broadcast table out in full."""
        # Copied first, as a search in another thread may cache a property meanwhile.
        state = {name: value for name, value in vars(self).copy().items() if name not in _DERIVED}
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
        weights = (each.weights for each in self.all_resources)
        tables = (self.costs, *weights, self.distances, values_of(self.held_flows))
        lists = 4 * self.flow_count + 16 * (self.n + len(self.forbidden) + len(self.job_names or ()))
        return sum(compact(table).nbytes for table in tables) + lists

    def job_label(self, job: int) -> str:
        return self.job_names[job] if self.job_names else str(job)

    def agent_label(self, agent: int) -> str:
        return self.agent_names[agent] if self.agent_names and agent >= 0 else str(agent)

    @property
    def job_labels(self) -> Labels:
        return Labels("job", self.job_names, self.n)

    @property
    def agent_labels(self) -> Labels:
        return Labels("agent", self.agent_names, self.m)

    @property
    def resources(self) -> dict[str, tuple[Table, Vector]]:
        return {each.name: (each.weights, each.capacities) for each in self.conditions.resources}

    @property
    def min_loads(self) -> Vector | None:
        return self.conditions.min_loads

    @property
    def opening_costs(self) -> Vector | None:
        return self.conditions.opening_costs

    @property
    def skip_costs(self) -> Vector | None:
        return self.conditions.skip_costs

    @property
    def together(self) -> Groups:
        return self.conditions.together

    @property
    def apart(self) -> Groups:
        return self.conditions.apart

    @cached_property
    def all_resources(self) -> tuple[Resource, ...]:
        """That of `weights` and `capacities` first."""
        return Resource("", self.weights, self.capacities), *self.conditions.resources

    @property
    def limits(self) -> Vector:
        return self.all_resources[0].limits

    @cached_property
    def floors(self) -> Vector:
        """The least load that will do for each agent, with the same tolerance as `limits`."""
        least = np.zeros(self.m) if self.min_loads is None else self.min_loads
        return least if is_whole(least) and is_whole(self.weights) else least * (1 - CAPACITY_TOLERANCE)

    @cached_property
    def required(self) -> Mask:
        """For each job, whether it must be placed."""
        required = np.ones(self.n, bool) if self.skip_costs is None else np.isinf(self.skip_costs)
        required[self.pair_arrays[0][:, 0]] = True
        return required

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

    def _has_exact_integer_costs(self) -> bool:
        flows, charges = np.atleast_2d(compact(values_of(self.held_flows))), self.conditions.charges
        if not all(map(is_whole, (self.costs, self.distances, flows, charges))):
            return False
        total_flow = sum(np.abs(flows[first : first + 256]).sum() for first in range(0, len(flows), 256))
        dearest = np.broadcast_to(np.abs(compact(self.costs)).max(axis=0), self.n)
        reach = dearest.sum() + np.abs(charges).sum() + total_flow * magnitude(self.distances)
        if reach >= EXACT_INTEGERS:
            message = (
                f"{self.name}: costs can reach {reach:.3g}, past 2^53, so they may be rounded, not exact"
            )
            warn(message, stacklevel=3)
        return bool(reach < EXACT_INTEGERS)

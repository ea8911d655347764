"""A GQAP instance with its side conditions."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gqap_ray.errors import InputError, did_you_mean, warn
from gqap_ray.problem.arguments import checked_best_known, checked_coordinates
from gqap_ray.problem.arrays import (
    EXACT_INTEGERS,
    Mask,
    Table,
    Vector,
    compact,
    is_whole,
    magnitude,
    negated,
    row_sums,
)
from gqap_ray.problem.conditions import CONDITIONS, checked_conditions
from gqap_ray.problem.conditions.values import Groups
from gqap_ray.problem.fingerprint import fingerprint_of
from gqap_ray.problem.flows import is_sparse, values_of
from gqap_ray.problem.labels import Label
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.resource import Resource


class Instance(PlainInstance):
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
        super().__init__(
            costs,
            weights,
            capacities,
            distances,
            flows,
            agent_names=agent_names,
            job_names=job_names,
            forbidden=forbidden,
            pinned=pinned,
            maximise=maximise,
        )
        self.name, self.best_known = name, checked_best_known(best_known)
        if maximise and self.best_known:
            self.best_known = -self.best_known
        given = locals()
        self.conditions = checked_conditions({key: given[key] for key in CONDITIONS}, self)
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
        return pairs | {key: each.argument(job) for key, each in self.conditions.items() if each.names_jobs}

    @property
    def size_in_bytes(self) -> int:
        """About what it takes to send, with a few assignments."""
        weights = (each.weights for each in self.all_resources)
        tables = (self.costs, *weights, self.distances, values_of(self.held_flows))
        lists = 4 * self.flow_count + 16 * (self.n + len(self.forbidden) + len(self.job_names or ()))
        return sum(compact(table).nbytes for table in tables) + lists

    def _value(self, key: str, otherwise: Any) -> Any:
        return self.conditions[key].value if key in self.conditions else otherwise

    @property
    def resources(self) -> dict[str, tuple[Table, Vector]]:
        return self._value("resources", {})

    @property
    def min_loads(self) -> Vector | None:
        return self._value("min_loads", None)

    @property
    def opening_costs(self) -> Vector | None:
        return self._value("opening_costs", None)

    @property
    def skip_costs(self) -> Vector | None:
        return self._value("skip_costs", None)

    @property
    def together(self) -> Groups:
        return self._value("together", ())

    @property
    def apart(self) -> Groups:
        return self._value("apart", ())

    @property
    def all_resources(self) -> tuple[Resource, ...]:
        """That of `weights` and `capacities` first."""
        return self.resource, *(resource for each in self.conditions.values() for resource in each.resources)

    @property
    def floors(self) -> Vector:
        """The least load that will do for each agent, with the same tolerance as `limits`."""
        return self.resource.floors(np.zeros(self.m) if self.min_loads is None else self.min_loads)

    @cached_property
    def required(self) -> Mask:
        """For each job, whether it must be placed."""
        required = np.ones(self.n, bool) if self.skip_costs is None else np.isinf(self.skip_costs)
        required[self.pair_arrays[0][:, 0]] = True
        return required

    @property
    def charges(self) -> Vector:
        """All that the side conditions could add to the cost."""
        amounts = np.concatenate([[0.0], *(each.charges() for each in self.conditions.values())])
        return amounts[np.isfinite(amounts)]

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint_of(self, self.conditions.values())

    def _has_exact_integer_costs(self) -> bool:
        flows, charges = np.atleast_2d(compact(values_of(self.held_flows))), self.charges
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

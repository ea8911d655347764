"""Further resources, each with its weights and capacities."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import (
    Assignment,
    Table,
    Vector,
    row_sums,
    without_repeats,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.frames import aligned
from gqap_ray.problem.labels import checked_names
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.resource import Resource
from gqap_ray.problem.tables import checked_tables


class Resources(Condition):
    key = "resources"

    def __init__(self, value: tuple[Resource, ...]) -> None:
        self.resources = value

    @property
    def value(self) -> dict[str, tuple[Table, Vector]]:
        return {each.name: (each.weights, each.capacities) for each in self.resources}

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> tuple[Resource, ...]:
        if isinstance(given, Mapping) and not given:
            return ()
        agents, jobs = instance.agent_labels, instance.job_labels
        if not isinstance(given, Mapping) or not all(
            isinstance(pair, tuple | list) and len(pair) == 2 for pair in given.values()
        ):
            raise InputError(
                "resources must map each name to its weights and capacities, as in {'memory': (w, c)}"
            )
        resources, known = [], {"agent": agents.names or None, "job": jobs.names or None}
        for name, pair in zip(
            checked_names("resources", given, len(given)) or (), given.values(), strict=True
        ):
            with about(f"resources: {name}"):
                tables, names = aligned(dict(zip(("weights", "capacities"), pair, strict=True)), known)
                if unnamed := [noun for noun in known if names[noun] and not known[noun]]:
                    raise InputError(f"it has labels, but the {unnamed[0]}s have no names")
                size = {"costs": np.broadcast_to(0.0, (agents.count, jobs.count))}
                tables = checked_tables(size | tables)[0]
            resources.append(Resource(name, tables["weights"], tables["capacities"]))
        return tuple(resources)

    def compile(self, compiler: Compiler) -> None:
        for each in self.resources:
            compiler.bound(compiler.sums(each.weights), most=each.limits)

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        for each in self.resources:
            yield from each.overloads(assignment, instance.agent_labels)

    def features(self) -> dict[str, Any]:
        return {"further_resources": ", ".join(self.value)} | {
            f"resource_{each.name}_load": float(row_sums(each.weights).mean() / each.capacities.sum())
            for each in self.resources
            if each.capacities.any()
        }

    def digested(self, instance: PlainInstance) -> Iterable[Any]:
        pairs = [(without_repeats(each.weights), each.capacities) for each in self.resources]
        pairs.sort(key=lambda pair: (pair[1].tobytes(), pair[0].tobytes()))  # names and order change nothing
        return [table for pair in pairs for table in pair]

    def clauses(self) -> list[Any]:
        return [
            (each.name, agent)
            for each in self.resources
            for agent in np.flatnonzero(each.capacities < np.inf).tolist()
        ]

    def only(self, clauses: list[Any]) -> Any:
        kept = {each.name: (each.weights, np.full(len(each.capacities), np.inf)) for each in self.resources}
        given = self.value
        for name, agent in clauses:
            kept[name][1][agent] = given[name][1][agent]
        return kept

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterator[str]:
        for each in self.resources:
            if agents := [agent for name, agent in clauses if name == each.name]:
                yield f"the {each.prefix}capacity of {instance.agent_labels.some(agents)}"

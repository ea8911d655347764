"""The least load of an agent that has any job, in the instance's own weights."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Mask,
    Vector,
    compact,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.solution import agent_loads
from gqap_ray.problem.vectors import one_for_each


class MinLoadsIfOpen(Condition):
    key = "min_loads_if_open"
    value: Vector

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Vector | None:
        return one_for_each(cls.key, given, instance.agent_labels, 0.0)

    def compile(self, compiler: Compiler) -> None:
        instance = compiler.instance
        loads = compiler.sums(instance.weights, when=JobLists.of([range(instance.n)]))
        compiler.bound(loads, least=instance.resource.floors(self.value))

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        least, loads = self.value, agent_loads(instance.weights, assignment)
        used = np.unique(assignment[assignment >= 0])
        for agent in used[(loads < instance.resource.floors(least))[used]].tolist():
            yield (
                f"agent {instance.agent_label(agent)} is open, but under its least load of "
                f"{least[agent]:.12g} by {least[agent] - loads[agent]:.12g}"
            )

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        """Some number of agents must both hold the demand, and have their least loads met by it."""
        weights, floors = compact(instance.weights), instance.resource.floors(self.value)
        demand = math.fsum(np.broadcast_to(weights.min(axis=0), instance.n)[required])
        supply = math.fsum(np.broadcast_to(weights.max(axis=0), instance.n))
        usable, doubt = floors <= instance.limits, 1 + 1e-12
        holds = np.cumsum(np.sort(instance.limits[usable])[::-1]) * doubt >= demand
        if not required.any() or (holds & (np.cumsum(np.sort(floors[usable])) <= supply * doubt)).any():
            return None
        return f"no number of agents can both hold a demand of {demand:.12g} and reach min_loads_if_open"

    def features(self) -> dict[str, Any]:
        return {"agents_with_min_loads_if_open": int(np.count_nonzero(self.value))}

    def clauses(self) -> list[Any]:
        return np.flatnonzero(self.value).tolist()

    def only(self, clauses: list[Any]) -> Any:
        return {agent: self.value[agent] for agent in clauses}

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterable[str]:
        return [f"the least load, if open, of {instance.agent_labels.some(clauses)}"]

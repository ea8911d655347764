"""The least load of each agent, in the instance's own weights."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Mask,
    Vector,
    compact,
    row_sums,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.solution import agent_loads
from gqap_ray.problem.vectors import one_for_each


class MinLoads(Condition):
    key = "min_loads"
    value: Vector

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Vector | None:
        return one_for_each(cls.key, given, instance.agent_labels, 0.0)

    def compile(self, compiler: Compiler) -> None:
        instance = compiler.instance
        compiler.bound(compiler.sums(instance.weights), least=instance.resource.floors(self.value))

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        least, loads = self.value, agent_loads(instance.weights, assignment)
        for agent in np.flatnonzero(loads < instance.resource.floors(least)).tolist():
            yield (
                f"agent {instance.agent_label(agent)} is under its least load of {least[agent]:.12g} "
                f"by {least[agent] - loads[agent]:.12g}"
            )

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        least, floors = self.value, instance.resource.floors(self.value)
        for agent in np.flatnonzero(floors > np.minimum(instance.limits, row_sums(instance.weights)))[
            :1
        ].tolist():
            cause = (
                "its capacity"
                if least[agent] > instance.resource.hard_capacities[agent]
                else "all jobs together"
            )
            return (
                f"the least load of agent {instance.agent_label(agent)}, {least[agent]:.12g}, "
                f"is more than {cause}"
            )
        supply = math.fsum(np.broadcast_to(compact(instance.weights).max(axis=0), instance.n))
        if math.fsum(floors) > supply:
            return f"the least loads ({least.sum():.12g}) exceed all the jobs' weight ({supply:.12g})"
        return None

    def features(self) -> dict[str, Any]:
        return {"agents_with_min_loads": int(np.count_nonzero(self.value))}

    def clauses(self) -> list[Any]:
        return np.flatnonzero(self.value).tolist()

    def only(self, clauses: list[Any]) -> Any:
        return {agent: self.value[agent] for agent in clauses}

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterable[str]:
        return [f"the least load of {instance.agent_labels.some(clauses)}"]

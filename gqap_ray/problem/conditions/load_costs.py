"""Costs that follow the agents' loads: of passing a capacity, and of the greatest load."""

from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import (
    Assignment,
    Indexes,
    Vector,
    as_floats,
    compact,
    first_fault,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.solution import agent_loads
from gqap_ray.problem.vectors import one_for_each


class OverloadCosts(Condition):
    """A finite one makes its agent's capacity soft."""

    key = "overload_costs"
    value: Vector

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Vector | None:
        return one_for_each(cls.key, given, instance.agent_labels, np.inf)

    def _soft(self, instance: PlainInstance) -> tuple[Indexes, Vector, Vector]:
        """The agents, their capacities and their costs."""
        agents = np.flatnonzero(np.isfinite(self.value) & np.isfinite(instance.capacities))
        return agents, instance.capacities[agents], self.value[agents]

    def compile(self, compiler: Compiler) -> None:
        instance, soft = compiler.instance, np.isfinite(self.value) & (self.value > 0)
        most, price = np.where(soft, instance.capacities, np.inf), np.where(soft, self.value, 0)
        compiler.bound(compiler.sums(instance.weights), most=most, price=price)

    def cost(self, instance: PlainInstance, assignment: Assignment) -> float:
        agents, capacities, slopes = self._soft(instance)
        return float(np.maximum(agent_loads(instance.weights, assignment)[agents] - capacities, 0) @ slopes)

    def charges(self, instance: PlainInstance) -> Vector:
        _, capacities, slopes = self._soft(instance)
        return _amounts(instance, slopes, capacities)

    def features(self) -> dict[str, Any]:
        return {"agents_with_overload_costs": int(np.isfinite(self.value).sum())}


class PeakCost(Condition):
    key = "peak_cost"
    value: float

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> float | None:
        value, masked = as_floats(cls.key, given)
        if value.shape or masked is not None:
            raise InputError(f"{cls.key} must be one number")
        if fault := first_fault(cls.key, np.atleast_1d(value)):
            raise InputError(f"{cls.key} {fault[1]}")
        return float(value) or None

    def compile(self, compiler: Compiler) -> None:
        compiler.charge_peak(compiler.sums(compiler.instance.weights), self.value)

    def cost(self, instance: PlainInstance, assignment: Assignment) -> float:
        return float(self.value * agent_loads(instance.weights, assignment).max())

    def charges(self, instance: PlainInstance) -> Vector:
        return _amounts(instance, np.array([self.value]), np.zeros(0))

    def features(self) -> dict[str, Any]:
        return {self.key: self.value}


def _amounts(instance: PlainInstance, slopes: Vector, capacities: Vector) -> Vector:
    weights = compact(instance.weights)
    parts = np.unique(np.concatenate([weights.ravel(), capacities % 1, [1]]))
    heaviest = np.broadcast_to(weights.max(axis=0), instance.n).sum()
    finest = slopes[slopes > 0].min(initial=1) * parts[parts > 0].min()
    return np.concatenate([np.unique(slopes), parts, [finest, slopes.max(initial=0) * heaviest]])

"""At most so many agents have a job."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Mask,
    compact,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.conditions.values import a_count
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.sums.block import Kind


class MaxOpen(Condition):
    key = "max_open"
    value: int

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> int:
        return a_count(cls.key, given)

    def compile(self, compiler: Compiler) -> None:
        compiler.bound(compiler.sums(), most=self.value, kind=Kind.SPREAD)

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        if (used := len(np.unique(assignment[assignment >= 0]))) > self.value:
            yield f"{used} agents have a job, but {self._rule}"

    @property
    def _rule(self) -> str:
        return f"at most {self.value} may be open (max_open)"

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        if len(pinned := sorted({agent for _, agent in instance.pinned})) > self.value:
            return f"jobs are pinned to {len(pinned)} agents, but {self._rule}"
        demand = math.fsum(np.broadcast_to(compact(instance.weights).min(axis=0), instance.n)[required])
        largest = np.argsort(-instance.limits)[: self.value]
        if demand > math.fsum(instance.limits[largest]) or (required.any() and not self.value):
            capacity = instance.capacities[largest].sum()
            return (
                f"of the agents {self._rule}, and those hold {capacity:.12g}, for a demand of {demand:.12g}"
            )
        return None

    def features(self) -> dict[str, Any]:
        return {self.key: self.value}

    def clauses(self) -> list[Any]:
        return [self.value]

    def only(self, clauses: list[Any]) -> Any:
        return self.value if clauses else None

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterable[str]:
        return [f"of the agents {self._rule}"]

"""What an agent costs once it has any job."""

from typing import Any

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Vector,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.vectors import one_for_each


class OpeningCosts(Condition):
    key = "opening_costs"
    value: Vector

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Vector | None:
        return one_for_each(cls.key, given, instance.agent_labels, 0.0)

    def compile(self, compiler: Compiler) -> None:
        compiler.charge_if_open(self.value)

    def cost(self, instance: PlainInstance, assignment: Assignment) -> float:
        return float(self.value[np.unique(assignment[assignment >= 0])].sum())

    def charges(self, instance: PlainInstance) -> Vector:
        return self.value

    def features(self) -> dict[str, Any]:
        return {"agents_with_opening_costs": int(np.count_nonzero(self.value))}

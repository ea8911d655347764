"""What it costs to leave a job out. One whose cost is infinite must be placed."""

from typing import Any

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Vector,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.sizes import check_size
from gqap_ray.problem.vectors import one_for_each


class SkipCosts(Condition):
    key = "skip_costs"
    value: Vector

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Vector | None:
        if (value := one_for_each(cls.key, given, instance.job_labels, np.inf)) is not None:
            check_size(
                instance.m + 1, instance.n, tabled=not instance.metric
            )  # those left out take the place of an agent
        return value

    def compile(self, compiler: Compiler) -> None:
        """They are the costs of one more agent, which `Reduction` adds."""

    def cost(self, instance: PlainInstance, assignment: Assignment) -> float:
        return float(self.value[(assignment < 0) & np.isfinite(self.value)].sum())

    def charges(self, instance: PlainInstance) -> Vector:
        return self.value

    def features(self) -> dict[str, Any]:
        return {"jobs_with_skip_costs": int(np.isfinite(self.value).sum())}

    def only(self, clauses: list[Any]) -> Any:
        return np.where(np.isinf(self.value), np.inf, 0)

"""At most so many jobs leave the agents that they have today. One that has none is placed freely."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import (
    Assignment,
    Mask,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.conditions.values import a_count
from gqap_ray.problem.plain import PlainInstance


class MaxMoves(Condition):
    key = "max_moves"

    def __init__(self, value: tuple[int, Assignment]) -> None:
        self.value, self.today = value

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> tuple[int, Assignment]:
        count = a_count(cls.key, given)
        if instance.today is None:
            raise InputError("max_moves needs an assignment to move from: initial, or an instance's today")
        return count, instance.today

    def compile(self, compiler: Compiler) -> None:
        everywhere = np.zeros(compiler.instance.m, np.int64)  # and being left out is a move too
        compiler.bound(compiler.sums(per=everywhere, moved=True, outside=0), most=self.value)

    @property
    def _rule(self) -> str:
        return f"at most {self.value} may move (max_moves)"

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        if (moved := np.count_nonzero((assignment != self.today) & (self.today >= 0))) > self.value:
            yield f"of the jobs {moved} have moved, but {self._rule}"

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        """Those that may not stay, and the fewest others that each overloaded agent must give up."""
        staying = np.flatnonzero((self.today >= 0) & instance.pairs.permit(self.today))
        agents = self.today[staying]
        order = np.lexsort((weights := instance.weights[agents, staying], agents))
        running, agents = np.cumsum(weights[order]), agents[order]
        loads = running - np.append(0, running)[np.searchsorted(agents, agents)]
        kept = np.count_nonzero(loads <= instance.limits[agents] + 1e-12 * running)
        if (forced := np.count_nonzero(self.today >= 0) - kept) > self.value:
            return f"of the jobs {forced} cannot stay where they are, but {self._rule}"
        return None

    def features(self) -> dict[str, Any]:
        return {self.key: self.value}

    def digested(self, instance: PlainInstance) -> Iterable[Any]:
        return [self.value, self.today]

    def clauses(self) -> list[Any]:
        return [self.value]

    def only(self, clauses: list[Any]) -> Any:
        return self.value if clauses else None

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterable[str]:
        return [f"of the jobs {self._rule}"]

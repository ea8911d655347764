"""All that a part of the search needs to work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from gqap_ray.search.core.clock import Clock
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.mip import MipSolver
from gqap_ray.search.core.stopping import StoppingRule
from gqap_ray.search.model import Model
from gqap_ray.search.params import Params
from gqap_ray.search.record import Record

Part = TypeVar("Part")


@dataclass
class Context:
    model: Model
    clock: Clock
    stop: StoppingRule
    incumbent: Incumbent
    mip: MipSolver
    record: Record
    rng: np.random.Generator
    params: Params
    width: int = 1  # the trajectories that share one population
    between_slices: Callable[[], None] = lambda: None  # for what must not wait until a long tabu run ends

    def __post_init__(self) -> None:
        self.prices = np.zeros(self.model.m)  # the latest estimate of what a unit of capacity is worth
        self._parts: dict[object, Any] = {}

    def part(self, kind: Callable[["Context"], Part]) -> Part:
        """The one that all of this trajectory's parts share, with its tables."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return self._parts[kind]

    def provide(self, kind: Callable[["Context"], Part], part: Part) -> None:
        """One that has been made elsewhere."""
        self._parts[kind] = part

    def release(self) -> None:
        """Its parts refer back to it, so their tables would last until Python next collects cycles."""
        self._parts, self.between_slices = {}, lambda: None

    def count(self, iterations: int, work: float) -> None:
        """After each slice of a kernel's work."""
        self.record.tabu_iterations += iterations
        self.record.iterations += iterations
        self.clock.charge(work)
        self.between_slices()

    def count_subproblem(self) -> None:
        """With the tabu phase off, these are what an iteration budget counts."""
        self.record.iterations += not self.params.tabu.enabled

    def within(self, model: Model) -> "Context":
        """For a smaller model, whose solutions are none of the trajectory's."""
        return replace(self, model=model, incumbent=Incumbent(model, self.clock, Record(0, 0), np.asarray))

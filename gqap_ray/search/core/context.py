"""All that a part of the search needs to work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from gqap_ray.problem.problem import Problem
from gqap_ray.search.core.clock import Clock
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.layout import Layout
from gqap_ray.search.core.mip import MipSolver
from gqap_ray.search.core.stopping import StoppingRule
from gqap_ray.search.kernels.tables import Precision
from gqap_ray.search.params import Params
from gqap_ray.search.record import Record
from gqap_ray.search.traits import Traits
from gqap_ray.search.tuning import SIZES

Part = TypeVar("Part")


@dataclass
class Context:
    problem: Problem
    traits: Traits
    layout: Layout
    clock: Clock
    stop: StoppingRule
    incumbent: Incumbent
    mip: MipSolver
    record: Record
    rng: np.random.Generator
    params: Params
    width: int = 1  # the trajectories that share one population
    threads: int = 1
    between_slices: Callable[[], None] = lambda: None  # for what must not wait until a long tabu run ends

    def __post_init__(self) -> None:
        self.prices = np.zeros(self.problem.m)  # the latest estimate of what a unit of capacity is worth
        self._parts: dict[object, Any] = {}

    def part(self, kind: Callable[["Context"], Part]) -> Part:
        """The one that all of this trajectory's parts share, with its tables."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        return self._parts[kind]

    def threads_for(self, nodes: int) -> int:
        """With few nodes, threads would spend their time on fetching what another has just written."""
        return max(min(self.threads, nodes // SIZES.thread_nodes), 1)

    def release(self) -> None:
        """Its parts refer back to it, so their tables would last until Python next collects cycles."""
        self._parts, self.between_slices = {}, lambda: None

    def count(self, iterations: float, work: float) -> None:
        """After each slice of a kernel's work. None count past the budget."""
        iterations = int(min(iterations, self.stop.iterations_left()))
        self.record.tabu_iterations += iterations
        self.record.iterations += iterations
        self.clock.charge(work)
        self.between_slices()

    def count_subproblem(self) -> None:
        """With the tabu phase off, these are what an iteration budget counts."""
        if not self.params.tabu.enabled:
            self.record.iterations += 1

    def within(self, problem: Problem, precision: Precision) -> "Context":
        """For another problem, on full tables, whose solutions are none of the trajectory's."""
        traits, layout = Traits(problem, tables_only=True), Layout(problem, precision)
        incumbent = Incumbent(problem, self.clock, Record(0, 0), np.asarray)
        return replace(self, problem=problem, traits=traits, layout=layout, incumbent=incumbent, width=1)

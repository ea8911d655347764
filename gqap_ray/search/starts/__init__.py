"""Ways to a first feasible solution, one a file."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.pool.elites import RECEIVED, ElitePool
from gqap_ray.search.record import Record


class Start(Protocol):
    def __call__(self) -> Assignment | None:
        """A complete assignment, which may overload agents; or None on failure."""


@dataclass
class Starter:
    """Goes on from the record's solutions, or else tries the `methods` in order, and then a repair."""

    instance: Instance
    methods: dict[str, Start]
    repair: Callable[[Assignment | None], Solution | None]
    complete: Callable[[Assignment], Assignment]  # keeps what it can of a user's assignment
    incumbent: Incumbent
    pool: ElitePool
    record: Record

    def run(self) -> Solution | None:
        """Sets `record.ending` to "infeasible" if there is proved to be no solution."""
        record = self.record
        with self.incumbent.phase("start" if record.start_cost is None else "pool"):
            for elite in filter(None, [record.best, *record.elites]):
                if solution := self.incumbent.consider(elite.assignment):
                    self.pool.offer(solution, RECEIVED)
            if record.best is None:
                self._build()
            if record.best and record.start_cost is None:
                record.start_cost, record.start_method = record.best.cost, record.start_method or "initial"
        return record.best

    def _build(self) -> None:
        if why_impossible(self.instance):
            self.record.ending = "infeasible"
            return
        if self.record.elites:  # a user's own, which is overloaded or partial
            given = self.complete(self.record.elites[0].assignment)
            if self.incumbent.consider(given) or self.repair(given):
                self.record.start_method = "initial"
            return
        assignment = None
        for name, method in self.methods.items():
            assignment = method()
            if assignment is not None and self.incumbent.consider(assignment):
                self.record.start_method = name
                return
        self.repair(assignment)

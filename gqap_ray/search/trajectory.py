"""One TS-GQAP search: Algorithm 1 of Greistorfer, Staněk and Maniezzo. `wiring.py` chooses its parts."""

from collections.abc import Callable
from dataclasses import dataclass

from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.bounding import Bounding
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.pool.elites import ElitePool
from gqap_ray.search.record import Record
from gqap_ray.search.turns import Turns

# Elites in a snapshot, which every trajectory sends every second; and their jobs in all.
MOST_SAVED, MOST_SAVED_JOBS = 50, 500_000


@dataclass
class Trajectory:
    record: Record
    budget: Budget
    incumbent: Incumbent
    pool: ElitePool
    start: Callable[[], Solution | None]
    turns: Turns
    exchange: Callable[[], None]
    bounding: Bounding
    rounds: float  # the most passes through both phases

    def run(self) -> Record:
        current = self.start()
        while current and self.record.rounds < self.rounds and not self.budget.done():
            found = self.turns.tabu(current)
            self.exchange()
            if self.turns.wants_elite() and not improves(found, current):
                found = self.pool.take_unchecked() or found
            current = self.turns.glass(found or current)
            self.record.rounds += 1
            self.bounding.run_if_due()
        self.bounding.run()
        self.record.ending = self.budget.ending()
        return self.snapshot()

    def snapshot(self) -> Record:
        """The record so far. Safe to call from another thread."""
        record, incumbent = self.record.copy(), self.incumbent
        room = min(MOST_SAVED, MOST_SAVED_JOBS // len(record.best.assignment)) if record.best else MOST_SAVED
        record.seconds, record.elites = self.budget.seconds(), (self.pool.solutions() or record.elites)[:room]
        record.phase_seconds[incumbent.active_phase] += max(record.seconds - incumbent.phase_began, 0)
        return record

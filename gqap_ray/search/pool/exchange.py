"""What passes between a trajectory and the pool that its run shares, and the trajectory's side of that."""

from dataclasses import dataclass
from typing import Any, Protocol

from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.record import Record


class Line(Protocol):
    """The way to the central pool. Neither call may wait."""

    def is_free(self) -> bool:
        """Whether a letter may be sent: none is under way, and the pool has time for one."""

    def send(self, letter: Any) -> None: ...

    def receive(self) -> Any | None:
        """The answer to the latest letter, once. A letter that is lost has none."""


class Correspondent(Protocol):
    """What a trajectory writes to the pool, and what it makes of the answers."""

    def letter(self) -> tuple[Any, int]:
        """With the number of solutions in it."""

    def read(self, answer: Any) -> list[Solution]:
        """Returns the solutions that came with it."""


@dataclass
class Courier:
    """At most one letter is under way, and its answer is picked up in passing: nothing waits."""

    line: Line | None
    correspondent: Correspondent
    interval: float
    budget: Budget
    incumbent: Incumbent
    record: Record
    _due: float = 0.0

    def run(self) -> None:
        if self.line is None or self.budget.done():
            return
        with self.incumbent.phase("pool"):
            if (answer := self.line.receive()) is not None:
                self.record.pool_received += len(self.correspondent.read(answer))
            if self.budget.effort() >= self._due and self.line.is_free():
                self._due = self.budget.effort() + self.interval
                letter, count = self.correspondent.letter()
                self.record.pool_sent += count
                self.line.send(letter)

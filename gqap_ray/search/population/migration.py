"""Migration between a trajectory and the pool that its run shares."""

from dataclasses import dataclass
from typing import Any, Protocol

from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context


class Channel(Protocol):
    """The way to the central pool. Nothing in it waits."""

    def is_free(self) -> bool:
        """Whether a message may be sent: none is under way, and the pool has time for one."""

    def send(self, message: Any) -> None: ...

    def receive(self) -> Any | None:
        """The answer to the latest message, once. A message that is lost has none."""


class Migrator(Protocol):
    """What a trajectory writes to the pool, and what it makes of the answers."""

    def message(self) -> tuple[Any, int]:
        """With the number of solutions in it."""

    def read(self, answer: Any) -> list[Solution]:
        """Returns the solutions that came with it."""


@dataclass
class Migration:
    """At most one message is under way, and its answer is picked up in passing: nothing waits."""

    channel: Channel | None
    migrator: Migrator
    interval: float
    context: Context
    _due: float = 0.0

    def run(self) -> None:
        clock, record = self.context.clock, self.context.record
        if self.channel is None or self.context.stop.done():
            return
        with self.context.incumbent.phase("pool"):
            if (answer := self.channel.receive()) is not None:
                record.pool_received += len(self.migrator.read(answer))
            if clock.effort() >= self._due and self.channel.is_free():
                self._due = clock.effort() + self.interval
                message, count = self.migrator.message()
                record.pool_sent += count
                self.channel.send(message)

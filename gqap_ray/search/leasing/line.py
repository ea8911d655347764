"""A worker's line to the pool. While there is none, or it does not answer, a pool of its own stands in."""

from collections.abc import Callable
from typing import Any

from gqap_ray.search.core.context import Context
from gqap_ray.search.leasing.lessor import Lessor
from gqap_ray.search.leasing.messages import MeltReturn, Return
from gqap_ray.search.population.migration import Channel

PATIENCE, GLANCE = 5.0, 0.02  # seconds: for an answer, and between looks at the stopping rule


class Line:
    """Unlike a migration, a lease is waited for: the answer takes a few milliseconds, and a worker that went
    on without it would need a second region."""

    def __init__(
        self, channel: Channel | None, probe: Return, own: Callable[[], Lessor], context: Context
    ) -> None:
        self._channel, self._probe, self._make_own, self._context = channel, probe, own, context
        self._own: Lessor | None = None
        self.central = False
        self.connect()

    @property
    def spacing(self) -> float:
        """The seconds that the pool needs to serve all its workers once."""
        return self._channel.spacing if self._channel and self.central else 0.0

    def lease_effort(self, seconds: tuple[float, ...], busy: float = 1) -> float:
        """From the least seconds, a share of the budget, and the most. The pool must have time to serve the
        share of the workers that is `busy`."""
        (least, share, most), clock = seconds, self._context.clock
        budget = clock.effort() if clock.repeatable else clock.whole_effort()
        return max(min(max(share * budget, least), most), busy * self.spacing)

    def connect(self) -> bool:
        """Whether the pool answers. This never waits."""
        if self._channel and not self.central:
            self.central = self._channel.receive() is not None
            if not self.central and self._channel.is_free():
                self._channel.send(self._probe)
        return self.central

    def ask(self, message: Return | MeltReturn) -> Any:
        if self._channel and self.connect():
            self._own, clock = None, self._context.clock
            self._channel.send(message)
            until = clock.seconds() + PATIENCE
            while (
                self._channel.is_busy() and clock.seconds() < until and not self._context.stop.out_of_time()
            ):
                self._channel.wait(GLANCE)
                if (answer := self._channel.receive()) is not None:
                    return answer
            self.central = False
        self._own = self._own or self._make_own()
        return self._own.answer(message)

    def rest(self, seconds: float) -> None:
        """While there is nothing to do."""
        clock, stop = self._context.clock, self._context.stop
        until = clock.seconds() + seconds
        while self._channel and not stop.done() and (left := until - clock.seconds()) > 0:
            self._channel.wait(min(left, GLANCE))
            self.connect()

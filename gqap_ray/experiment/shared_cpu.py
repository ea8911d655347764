"""Threads that take turns on one CPU, each on the clock of its own turns.

To its trajectories that is a CPU each, in step with one another; the run only takes longer.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

TURN_SECONDS = 0.01


class SharedCpu:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._waiting: dict[int, float] = {}  # each thread's seconds so far
        self._busy = False

    @contextmanager
    def turns(self) -> Iterator[Callable[[], float]]:
        """Yields the clock. Reading it is when the thread that is furthest behind gets its turn."""
        owner, used = threading.get_ident(), 0.0
        since = self._acquire(used)

        def clock() -> float:
            nonlocal used, since
            if threading.get_ident() != owner:
                return used
            if (turn := time.perf_counter() - since) < TURN_SECONDS:
                return used + turn
            used += turn
            self._release()
            since = self._acquire(used)
            return used

        try:
            yield clock
        finally:
            self._release()

    def _acquire(self, used: float) -> float:
        with self._changed:
            self._waiting[threading.get_ident()] = used
            self._changed.wait_for(lambda: not self._busy and used <= min(self._waiting.values()))
            del self._waiting[threading.get_ident()]
            self._busy = True
        return time.perf_counter()

    def _release(self) -> None:
        with self._changed:
            self._busy = False
            self._changed.notify_all()

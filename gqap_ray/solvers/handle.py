"""The `run` that a solver's function is given."""

import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from gqap_ray.problem.arrays import Assignment


class Options(dict[str, Any]):
    """Knows which keys were never read, so that a misspelt one does not pass for a setting."""

    def __init__(self, values: dict[str, Any]) -> None:
        super().__init__(values)
        self.unread = set(values)

    def __getitem__(self, key: str) -> Any:
        self.unread.discard(key)
        return super().__getitem__(key)

    def __contains__(self, key: Any) -> bool:
        self.unread.discard(key)
        return super().__contains__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401

    def pop(self, key: str, *default: Any) -> Any:
        self.unread.discard(key)
        return super().pop(key, *default)

    def setdefault(self, key: str, default: Any = None) -> Any:
        self.unread.discard(key)
        return super().setdefault(key, default)

    def __iter__(self) -> Iterator[str]:
        self.unread.clear()
        return super().__iter__()

    def items(self) -> Any:
        self.unread.clear()
        return super().items()

    def values(self) -> Any:
        self.unread.clear()
        return super().values()

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self.items()),)


@dataclass
class SolverRun:
    seed: int
    time_limit: float
    workers: int
    options: dict[str, Any]
    initial: Assignment | None
    target: float | None
    report: Callable[[Any], None] = field(repr=False)
    record: Callable[..., None] = field(repr=False)
    stopped: threading.Event = field(repr=False)
    began: float = field(default_factory=time.perf_counter, repr=False)

    def seconds_left(self) -> float:
        return self.time_limit - (time.perf_counter() - self.began)

    def should_stop(self) -> bool:
        """Once the time is up, the target is reached, or the sweep is interrupted."""
        return self.seconds_left() <= 0 or self.stopped.is_set()


class SolverFailure(Exception):
    """Its message is the whole reason."""

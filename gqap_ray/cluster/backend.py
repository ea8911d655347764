"""What the scheduler needs of a Ray, be it in this process or in another."""

from concurrent.futures import Future
from typing import Any, Literal, Protocol

Kind = Literal["trajectory", "pool"]


class Lost(Exception):
    """The actor is gone, perhaps with its node."""


class OutOfMemory(Lost):
    """Ray's memory monitor has killed the actor."""

    def __str__(self) -> str:
        return (
            "Ray's memory monitor killed a worker, as its machine ran low on memory; use fewer workers, "
            "free some memory, or raise RAY_memory_usage_threshold"
        )


class Raised(Exception):
    """The actor's code raised an error."""


class Actor(Protocol):
    def call(self, method: str, *arguments: Any) -> Future[Any]:
        """Never waits. The future may fail with `Lost` or `Raised`."""

    def kill(self) -> None: ...


class Backend(Protocol):
    grows: bool  # whether nodes may join, so that actors beyond its CPUs are worth asking for

    def cpus(self) -> int: ...

    def patience(self) -> float:
        """How long to wait for a cluster that is too small."""

    def start(self, kind: Kind) -> Actor: ...

    def release(self, kind: Kind, actor: Actor) -> None:
        """One that is idle and sound, and may serve again."""

    def put(self, value: Any) -> Any:
        """What stands for the value among a call's arguments, so that it is sent only once."""

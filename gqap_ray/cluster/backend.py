"""What the scheduler needs of a Ray, be it in this process or in another."""

import importlib
from concurrent.futures import Future
from typing import Any, Literal, Protocol

from gqap_ray.errors import RunError

Kind = Literal["trajectory", "pool"]


def require_ray(purpose: str | None = None) -> None:
    """Ray has no wheels for some machines, where this package is installed without it."""
    try:
        importlib.import_module("ray")
    except (ImportError, OSError) as error:
        absent = isinstance(error, ModuleNotFoundError) and error.name == "ray"
        cause = "is not installed" if absent else f"cannot be loaded: {error}"
        raise RunError(f"{purpose} needs Ray, which {cause}" if purpose else f"Ray {cause}") from None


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

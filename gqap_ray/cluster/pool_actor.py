"""The central pool actor, and the handle through which a trajectory talks to it without ever waiting."""

import time
from typing import Any, NamedTuple, Protocol

from gqap_ray.cluster.backend import Actor, Lost, Raised
from gqap_ray.errors import RunError, describe_error
from gqap_ray.search.paper.sharing import SharedPool
from gqap_ray.search.params import Params
from gqap_ray.search.population.replica import CentralPopulation

CALL_SECONDS = 1e-3  # that Ray adds to the actor's own work on an exchange
LOAD, MEMORY = 0.9, 0.98  # the share of its time that exchanges may take; of its mean work, after one


class Central(Protocol):
    @property
    def senders(self) -> int: ...

    def answer(self, message: Any) -> Any: ...


class PoolKey(NamedTuple):
    """All that it takes to start a run's pool, so that any message can."""

    run_id: str
    size: int
    min_distance: float
    breeds: bool

    @classmethod
    def of(cls, run_id: str, params: Params) -> "PoolKey":
        return cls(run_id, params.pool.size, params.pool.min_distance, params.breeds)

    def new_pool(self) -> Central:
        return (CentralPopulation if self.breeds else SharedPool)(self.size, self.min_distance)


class PoolActor:
    def __init__(self) -> None:
        self._pools: dict[str, Central] = {}  # by their run
        self._work = 0.0  # the seconds of a recent exchange
        self._error: str | None = None  # the first since the last heartbeat

    def exchange(self, key: PoolKey, message: Any) -> tuple[Any, float]:
        """The answer, and the seconds that each trajectory must leave between calls for all to be served."""
        if key.run_id not in self._pools:
            self._pools[key.run_id] = key.new_pool()
        began = time.thread_time()
        try:
            answer = self._pools[key.run_id].answer(message)
        except Exception as error:  # a trajectory goes on without its answer, so only the driver can tell
            self._error = self._error or describe_error(error)
            raise
        self._work += (1 - MEMORY) * (min(time.thread_time() - began, 10 * CALL_SECONDS) - self._work)
        return answer, sum(pool.senders for pool in self._pools.values()) * (CALL_SECONDS + self._work) / LOAD

    def keep_only(self, run_ids: set[str]) -> str | None:
        """Returns an error that it has raised since the last call."""
        self._pools = {name: pool for name, pool in self._pools.items() if name in run_ids}
        error, self._error = self._error, None
        return error


class RemotePool:
    """A trajectory's `Channel` to the actor, which may not be there yet."""

    def __init__(self, actor: Actor | None, key: PoolKey) -> None:
        self.actor, self._key = actor, key
        self._call: Any = None
        self._called_at = self.spacing = 0.0

    def is_free(self) -> bool:
        return (
            bool(self.actor) and self._call is None and time.perf_counter() >= self._called_at + self.spacing
        )

    def send(self, message: Any) -> None:
        assert self.actor is not None
        self._call = self.actor.call("exchange", self._key, message)
        self._called_at = time.perf_counter()

    def receive(self) -> Any | None:
        if self._call is None or not self._call.done():
            return None
        call, self._call = self._call, None
        try:
            answer, self.spacing = call.result()
        except (Lost, Raised, RunError):  # the scheduler learns of it by itself
            return None
        return answer

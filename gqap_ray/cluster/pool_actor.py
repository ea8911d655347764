"""The central pool actor, and the handle through which a trajectory talks to it without ever waiting."""

import time
from typing import Any, NamedTuple, Protocol

from gqap_ray.cluster.backend import Actor, Lost, Raised
from gqap_ray.errors import RunError
from gqap_ray.search.paper.sharing import SharedPool
from gqap_ray.search.params import Params
from gqap_ray.search.population.replica import CentralPopulation

CALLS_PER_SECOND = 600  # an exchange takes the actor about a millisecond, nearly all of it Ray's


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
        self._pools: dict[str, Central] = {}

    def exchange(self, key: PoolKey, message: Any) -> tuple[Any, float]:
        """The answer, and the seconds that each trajectory must leave between calls for all to be served."""
        if key.run_id not in self._pools:
            self._pools[key.run_id] = key.new_pool()
        answer = self._pools[key.run_id].answer(message)
        return answer, sum(pool.senders for pool in self._pools.values()) / CALLS_PER_SECOND

    def keep_only(self, run_ids: set[str]) -> None:
        self._pools = {run_id: pool for run_id, pool in self._pools.items() if run_id in run_ids}


class RemotePool:
    """A trajectory's `Channel` to the actor, which may not be there yet."""

    def __init__(self, actor: Actor | None, key: PoolKey) -> None:
        self.actor, self._key = actor, key
        self._call: Any = None
        self._called_at = self._spacing = 0.0

    def is_free(self) -> bool:
        return bool(self.actor) and self._call is None and time.monotonic() >= self._called_at + self._spacing

    def send(self, message: Any) -> None:
        assert self.actor is not None
        self._call = self.actor.call("exchange", self._key, message)
        self._called_at = time.monotonic()

    def receive(self) -> Any | None:
        if self._call is None or not self._call.done():
            return None
        call, self._call = self._call, None
        try:
            answer, self._spacing = call.result()
        except (Lost, Raised, RunError):  # the scheduler learns of it by itself
            return None
        return answer

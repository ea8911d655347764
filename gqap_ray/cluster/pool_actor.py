"""The central pool actor, and the handle through which a trajectory talks to it without ever waiting."""

import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from gqap_ray.cluster.backend import Actor, Lost, Raised
from gqap_ray.errors import RunError, describe_error
from gqap_ray.search.paper.sharing import SharedPool
from gqap_ray.search.params import Params
from gqap_ray.search.population.replica import CentralPopulation

if TYPE_CHECKING:
    from gqap_ray.search.compiled import Compiled

RETRY_SECONDS = 0.05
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
    leases: bool = False  # such a pool is started by `hold`

    @classmethod
    def of(cls, run_id: str, params: Params) -> "PoolKey":
        return cls(run_id, params.pool.size, params.pool.min_distance, params.breeds)

    def new_pool(self) -> Central:
        return (CentralPopulation if self.breeds else SharedPool)(self.size, self.min_distance)


class PoolActor:
    def __init__(self) -> None:
        self._pools: dict[tuple[str, bool], Central] = {}  # by their run, and whether they lease
        self._work = 0.0  # the seconds of a recent exchange
        self._error: str | None = None  # the first since the last heartbeat

    def hold(self, run_id: str, compiled: "Compiled") -> None:
        """For a run whose workers divide the instance. Only such a run makes this actor load Numba."""
        import numpy as np

        from gqap_ray.search.leasing.lessor import Lessor
        from gqap_ray.search.warmup import load

        assert compiled.finest is not None
        with self._noting_errors():
            for group in ("multilevel", "leases"):
                load(f"{group}-float32")
            self._pools.setdefault((run_id, True), Lessor(compiled.finest.level, np.random.default_rng()))

    def exchange(self, key: PoolKey, message: Any) -> tuple[Any, float]:
        """The answer, and the seconds that each trajectory must leave between calls for all to be served."""
        if (name := (key.run_id, key.leases)) not in self._pools:
            if key.leases:
                return None, RETRY_SECONDS
            self._pools[name] = key.new_pool()
        began = time.thread_time()
        with self._noting_errors():
            answer = self._pools[name].answer(message)
        self._work += (1 - MEMORY) * (min(time.thread_time() - began, 10 * CALL_SECONDS) - self._work)
        senders = {run_id: pool.senders for (run_id, _), pool in self._pools.items()}
        return answer, sum(senders.values()) * (CALL_SECONDS + self._work) / LOAD

    def keep_only(self, run_ids: set[str]) -> str | None:
        """Returns an error that it has raised since the last call."""
        self._pools = {name: pool for name, pool in self._pools.items() if name[0] in run_ids}
        error, self._error = self._error, None
        return error

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        """A trajectory goes on without its answer, so only the driver can tell the user."""
        try:
            yield
        except Exception as error:
            self._error = self._error or describe_error(error)
            raise


class RemotePool:
    """A trajectory's `Channel` to the actor, which may not be there yet."""

    def __init__(self, actor: Actor | None, key: PoolKey) -> None:
        self.actor, self._key, self._main = actor, key, self
        self._call: Any = None
        self._called_at = self.spacing = 0.0

    def for_leases(self) -> "RemotePool":
        line = RemotePool(None, self._key._replace(leases=True))
        line._main = self
        return line

    def is_free(self) -> bool:
        return (
            bool(self._main.actor)
            and self._call is None
            and time.perf_counter() >= self._called_at + self.spacing
        )

    def is_busy(self) -> bool:
        return self._call is not None

    def wait(self, seconds: float) -> None:
        if self._call is None:
            time.sleep(seconds)
        else:
            wait([self._call], seconds)

    def send(self, message: Any) -> None:
        assert self._main.actor is not None
        self._call = self._main.actor.call("exchange", self._key, message)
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

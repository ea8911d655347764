"""The central pool actor, and the handle through which a trajectory talks to it without ever waiting."""

import time
from typing import Any, NamedTuple

import ray
from ray.exceptions import RayError

from gqap_ray.problem.solution import Solution
from gqap_ray.search.pool.elites import PER_EXCHANGE
from gqap_ray.search.pool.exchange import SharedPool

CALLS_PER_SECOND = 600  # an exchange takes the actor about a millisecond, nearly all of it Ray's


class PoolKey(NamedTuple):
    run_id: str
    size: int
    min_distance: int


class PoolActor:
    def __init__(self) -> None:
        self._pools: dict[str, SharedPool] = {}

    def exchange(self, key: PoolKey, sender: int, offers: list[Solution]) -> tuple[list[Solution], float]:
        """The news, and the seconds that each trajectory must leave between calls for all to be served."""
        if key.run_id not in self._pools:
            self._pools[key.run_id] = SharedPool(key.size, key.min_distance)
        news = self._pools[key.run_id].exchange(sender, offers)
        return news, sum(pool.senders for pool in self._pools.values()) / CALLS_PER_SECOND

    def keep_only(self, run_ids: set[str]) -> None:
        self._pools = {run_id: pool for run_id, pool in self._pools.items() if run_id in run_ids}


def start_pool_actor() -> Any:
    """On the driver's node, whose loss would end the sweep anyway."""
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
    return ray.remote(PoolActor).options(num_cpus=0, scheduling_strategy=here).remote()


class RemotePool:
    """At most one call is under way, and its answer is picked up at a later exchange."""

    def __init__(self, actor: Any, key: PoolKey) -> None:
        self.actor, self._key = actor, key
        self._call: Any = None
        self._called_at = self._spacing = 0.0
        self._outbox: list[Solution] = []
        self._best_offered: list[Solution] = []

    def exchange(self, sender: int, offers: list[Solution]) -> list[Solution]:
        self._outbox, self._best_offered = (
            _cheapest(self._outbox + offers),
            _cheapest(self._best_offered + offers),
        )
        news = []
        if self._call is not None:
            if not ray.wait([self._call], timeout=0)[0]:
                return []
            try:
                news, self._spacing = ray.get(self._call)
            except RayError:
                self._outbox = self._best_offered  # the pool's successor starts empty
            self._call = None
        if (now := time.monotonic()) >= self._called_at + self._spacing:
            self._call = self.actor.exchange.remote(self._key, sender, self._outbox)
            self._called_at, self._outbox = now, []
        return news


def _cheapest(solutions: list[Solution]) -> list[Solution]:
    return sorted(solutions, key=lambda solution: solution.cost)[:PER_EXCHANGE]

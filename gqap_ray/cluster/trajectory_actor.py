"""The actor that runs trajectories, one after another."""

import threading
from typing import Any

from gqap_ray.cluster.pool_actor import RemotePool
from gqap_ray.experiment.state import Task
from gqap_ray.experiment.worker import Job
from gqap_ray.problem.instance import Instance
from gqap_ray.search.pool.central import PoolKey
from gqap_ray.search.record import Record
from gqap_ray.version import code_version


class TrajectoryActor:
    """Threaded, so calls may overtake one another: each names its task by a rising ticket number."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._ticket, self._current = -1, Job()
        self._pool: RemotePool | None = None

    def ready(self) -> str:
        from gqap_ray.search.warmup import load

        load("glass-float32")
        return code_version()

    def run(self, ticket: int, instance: Instance, task: Task, pool: Any, key: PoolKey | None) -> Record:
        self._pool = RemotePool(pool, key) if key else None
        job = self._job(ticket)
        try:
            return job.run(instance, task, self._pool)
        finally:
            job.snapshot = lambda: None  # lets go of the instance

    def snapshot(self, ticket: int, known_cost: float | None = None) -> Record | None:
        """A best solution that the driver has already is left out."""
        record = self._job(ticket).snapshot()
        if record and record.best and record.best.cost == known_cost:
            record.best = None
        return record

    def cancel(self, ticket: int, known_cost: float | None = None) -> Record | None:
        self._job(ticket).cancelled.set()
        return self.snapshot(ticket, known_cost)

    def use_pool(self, pool: Any) -> None:
        if self._pool:
            self._pool.actor = pool

    def _job(self, ticket: int) -> Job:
        with self._lock:
            if ticket > self._ticket:
                self._ticket, self._current = ticket, Job()
            return self._current if ticket == self._ticket else Job()

"""The actor that runs trajectories: one after another, or a few in turns on its one CPU."""

import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

from gqap_ray.bounds.dealing import Account, Deal
from gqap_ray.cluster.backend import Actor, Raised
from gqap_ray.cluster.pool_actor import RemotePool
from gqap_ray.experiment.shared_cpu import SharedCpu
from gqap_ray.experiment.state import Task
from gqap_ray.experiment.worker import Job, describe_error
from gqap_ray.problem.instance import Instance
from gqap_ray.search.params import Params
from gqap_ray.search.pool.central import PoolKey
from gqap_ray.search.record import Record
from gqap_ray.version import code_version

MOST_SEATS = 8  # trajectories at one time


class News(NamedTuple):
    """The account is taken first, so the record has any solution that it rests on."""

    account: Account
    record: Record | None  # none before its clock has started
    compiling: bool = False


class TrajectoryActor:
    """Threaded, so calls may overtake one another: each names its task by a rising ticket number."""

    def __init__(self) -> None:
        self._lock, self._cpu = threading.Lock(), SharedCpu()
        self._jobs: dict[int, Job] = {}
        self._lines: dict[int, RemotePool] = {}
        self._pool: Actor | None = None

    def ready(self, instance: Instance | None = None, params: Params | None = None) -> str:
        from gqap_ray.search.warmup import warm_up

        if instance and params:
            warm_up(instance, params)
        return code_version()

    def run(
        self,
        ticket: int,
        instance: Instance,
        task: Task,
        pool: Actor | None,
        key: PoolKey | None,
        shares: bool,
    ) -> News:
        job = self._job(ticket)
        with self._lock:
            if key:
                self._lines[ticket] = RemotePool(pool or self._pool, key)
        try:
            record = job.run(instance, task, self._lines.get(ticket), self._cpu if shares else None)
            return News(job.frontier.account(), record)
        finally:
            with self._lock:
                self._lines.pop(ticket, None)
                self._jobs.pop(ticket, None)

    def snapshot(self, ticket: int, known_cost: float | None = None, deal: Deal | None = None) -> News | None:
        """None unless it runs. A best solution that the driver has already is left out."""
        if (job := self._jobs.get(ticket)) is None:
            return None
        account, record = job.frontier.account(deal), job.snapshot()
        if record and record.best and record.best.cost == known_cost:
            record.best = None
        return News(account, record, job.compiling)

    def cancel(self, ticket: int) -> None:
        self._job(ticket).cancelled.set()

    def cancel_all(self) -> None:
        for job in list(self._jobs.values()):
            job.cancelled.set()

    def use_pool(self, pool: Actor) -> None:
        with self._lock:
            self._pool = pool
            for line in self._lines.values():
                line.actor = pool

    def _job(self, ticket: int) -> Job:
        with self._lock:
            # Those that were cancelled only after their end.
            for old in sorted(self._jobs)[: -4 * MOST_SEATS]:
                del self._jobs[old]
            return self._jobs.setdefault(ticket, Job())


class LocalActor:
    """In this process. The search has a thread of its own, so that Ctrl-C is answered even during HiGHS."""

    def __init__(self) -> None:
        self._actor = TrajectoryActor()

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        answer = Future[Any]()

        def work() -> None:
            try:
                answer.set_result(getattr(self._actor, method)(*arguments))
            except Exception as error:
                answer.set_exception(Raised(describe_error(error)))

        if method == "run":
            threading.Thread(target=work, daemon=True, name="gqap-search").start()
        else:
            work()
        return answer

    def kill(self) -> None:
        self._actor.cancel_all()

"""The actor that runs trajectories: one after another, or a few in turns on its one CPU."""

import socket
import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

from gqap_ray.bounds.stealing import Account, Transfer
from gqap_ray.cluster.backend import Actor, Raised
from gqap_ray.cluster.pool_actor import PoolKey, RemotePool
from gqap_ray.errors import RunError, describe_error
from gqap_ray.experiment.shared_cpu import SharedCpu
from gqap_ray.experiment.state import Task
from gqap_ray.experiment.worker import Execution
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Change
from gqap_ray.search.params import Params
from gqap_ray.search.record import Record
from gqap_ray.solvers.plugins import Plugins
from gqap_ray.version import code_version

MOST_AT_ONCE = 8  # trajectories at one time


class News(NamedTuple):
    """The account is taken first, so the record has any solution that it rests on."""

    account: Account
    record: Record | None  # none before its clock has started
    compiling: bool = False
    change: Change | None = None  # in place of the record's best: from the one that the driver has
    raised: str | None = None  # the error that ended it, with the record as it stood then


class Greeting(NamedTuple):
    version: str
    node: str


class TrajectoryActor:
    """Threaded, so calls may overtake one another: each names its task by a rising ticket number."""

    def __init__(self) -> None:
        self._lock, self._cpu = threading.Lock(), SharedCpu()
        self._executions: dict[int, Execution] = {}
        self._channels: dict[int, RemotePool] = {}
        self._pool: Actor | None = None

    def ready(self, instance: Instance | None = None, params: Params | None = None) -> Greeting:
        from gqap_ray.search.warmup import warm_up

        if instance and params:
            warm_up(instance, params)
        return Greeting(code_version(), self.node())

    def node(self) -> str:
        return socket.gethostname()

    def run(
        self,
        ticket: int,
        instance: Instance,
        task: Task,
        pool: Actor | None,
        key: PoolKey | None,
        shares: bool,
        plugins: Plugins | None,
    ) -> News:
        execution = self._execution(ticket)
        with self._lock:
            if key:
                self._channels[ticket] = RemotePool(pool or self._pool, key)
        try:
            channel, cpu = self._channels.get(ticket), self._cpu if shares else None
            record = execution.run(instance, task, channel, cpu, plugins)
            return News(execution.frontier.account(), record)
        except Exception as error:
            if isinstance(error, RunError) or (last := execution.snapshot()) is None:
                raise
            return News(execution.frontier.account(), last, raised=describe_error(error))
        finally:
            with self._lock:
                self._channels.pop(ticket, None)
                self._executions.pop(ticket, None)

    def snapshot(
        self, ticket: int, known_cost: float | None = None, transfer: Transfer | None = None
    ) -> News | None:
        """None unless it runs. Of a best solution, only what the driver lacks is sent."""
        if (execution := self._executions.get(ticket)) is None:
            return None
        account, record = execution.frontier.account(transfer), execution.snapshot()
        if record is None or (best := record.best) is None:
            return News(account, record, execution.compiling)
        sent, execution.sent = execution.sent, best
        change = Change.between(sent, best) if sent and sent.cost == known_cost != best.cost else None
        record.best = None if change or best.cost == known_cost else best
        return News(account, record, execution.compiling, change)

    def cancel(self, ticket: int) -> None:
        self._execution(ticket).cancelled.set()

    def cancel_all(self) -> None:
        for execution in list(self._executions.values()):
            execution.cancelled.set()

    def use_pool(self, pool: Actor) -> None:
        with self._lock:
            self._pool = pool
            for channel in self._channels.values():
                channel.actor = pool

    def _execution(self, ticket: int) -> Execution:
        with self._lock:
            # Those that were cancelled only after their end.
            for old in sorted(self._executions)[: -4 * MOST_AT_ONCE]:
                del self._executions[old]
            return self._executions.setdefault(ticket, Execution())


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

"""A cluster of any width in one process: the real trajectories and the real pool, on virtual clocks.

Each trajectory is a thread whose clock is its own CPU time. Only one runs at once, and always the one whose
clock is furthest behind, so none can hear of anything before its time.
"""

import heapq
import itertools
import math
import multiprocessing
import os
import pickle
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from gqap_ray.cluster.pool_actor import PoolActor, PoolKey
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.spec import load_plan
from gqap_ray.experiment.state import RunState, Task
from gqap_ray.experiment.tracker import RunTracker
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import reaches
from gqap_ray.results.reading import load_results
from gqap_ray.results.schemas import Results
from gqap_ray.search.record import Record
from gqap_ray.search.warmup import warm_up
from gqap_ray.search.wiring import Wiring


class Network(NamedTuple):
    """In seconds. The two costs are Ray's, on top of the pool's own work and the pickling, which are real."""

    delay: float = 0.001  # one way
    call_cost: float = 0.002  # to the trajectory
    service_cost: float = 0.001  # to the pool actor, which serves one call at a time
    byte_cost: float = 1e-9  # to the pool, whose line all messages share: 8 Gbit/s


class Node:
    """One trajectory's clock."""

    def __init__(self) -> None:
        self.turn, self.offset = threading.Semaphore(0), 0.0

    def clock(self) -> float:
        return time.thread_time() + self.offset

    def set_clock(self, now: float) -> None:
        self.offset = now - time.thread_time()


class Line:
    """A node's `Channel` to the pool."""

    def __init__(self, cluster: "Cluster", node: Node, key: PoolKey) -> None:
        self._cluster, self._node, self.key = cluster, node, key
        self._waiting, self.answer, self.answered_at = False, b"", math.inf
        self._sent_at = self.spacing = 0.0

    def is_free(self) -> bool:
        return not self._waiting and self._node.clock() >= self._sent_at + self.spacing

    def send(self, message: Any) -> None:
        data, self._waiting = pickle.dumps(message), True
        self._node.offset += self._cluster.network.call_cost
        self._sent_at = self._node.clock()
        self._cluster.post(self, self._sent_at, data)

    def receive(self) -> Any | None:
        now = self._node.clock()
        self._cluster.wait_for_the_others(self._node, now)
        self._node.set_clock(now)
        if self.answered_at > now:
            return None
        answer, self.spacing = pickle.loads(self.answer)
        self._waiting, self.answered_at = False, math.inf
        return answer


class Cluster:
    def __init__(self, instance: Instance, tasks: list[Task], network: Network) -> None:
        self.network, self._instance, self._tasks = network, instance, tasks
        self._pool, self._key = PoolActor(), PoolKey.of("run", tasks[0].params)
        self.busy, self.calls, self.bytes = 0.0, 0, 0  # of the pool
        self._nodes, self._records = [Node() for _ in tasks], [task.record for task in tasks]
        self._tickets, self._pool_free_at = itertools.count(), 0.0
        self._paused = [(0.0, next(self._tickets), node) for node in self._nodes]
        self._messages: list[tuple[float, int, Line, bytes]] = []
        self._reached_at, self._cancelled = math.inf, threading.Event()
        self._errors: list[BaseException] = []

    def run(self) -> list[Record]:
        warm_up(self._instance, self._tasks[0].params)
        threads = [
            threading.Thread(target=self._search, args=(index,), daemon=True)
            for index in range(len(self._nodes))
        ]
        for thread in threads:
            thread.start()
        self._hand_over()
        for thread in threads:
            thread.join()
        if self._errors:
            raise self._errors[0]
        return self._records

    def post(self, line: Line, now: float, message: bytes) -> None:
        heapq.heappush(self._messages, (now + self.network.delay, next(self._tickets), line, message))

    def wait_for_the_others(self, node: Node, now: float) -> None:
        """Afterwards every message that reaches the pool by `now` has been written, and is answered."""
        if self._paused and self._paused[0][0] < now:
            heapq.heappush(self._paused, (now, next(self._tickets), node))
            self._hand_over()
            node.turn.acquire()
        while self._messages and self._messages[0][0] <= now:
            arrival, _, sender, message = heapq.heappop(self._messages)
            began = time.thread_time()
            sender.answer = pickle.dumps(self._pool.exchange(sender.key, pickle.loads(message)))
            service = time.thread_time() - began + self.network.service_cost
            service += self.network.byte_cost * (len(message) + len(sender.answer))
            self.busy, self.calls, self.bytes = (
                self.busy + service,
                self.calls + 1,
                self.bytes + len(message) + len(sender.answer),
            )
            self._pool_free_at = max(self._pool_free_at, arrival) + service
            sender.answered_at = self._pool_free_at + self.network.delay
        if now >= self._reached_at:
            self._cancelled.set()

    def _hand_over(self) -> None:
        if self._paused:
            heapq.heappop(self._paused)[2].turn.release()

    def _search(self, index: int) -> None:
        node, task = self._nodes[index], self._tasks[index]
        node.turn.acquire()
        try:
            node.set_clock(0.0)
            parts = Wiring(
                self._instance,
                task.params,
                task.limits,
                task.record,
                self._cancelled,
                node.clock,
                task.workers,
            )
            self._records[index] = record = parts.trajectory(
                Line(self, node, self._key) if len(self._nodes) > 1 else None
            ).run()
            if record.best and reaches(record.best.cost, task.limits.target):
                self._reached_at = min(self._reached_at, record.seconds)
        except BaseException as error:
            self._errors.append(error)
            self._cancelled.set()
        finally:
            self._hand_over()


def simulate(instance: Instance, tasks: list[Task], network: Network | None = None) -> list[Record]:
    """The trajectories as they would end with a CPU each."""
    return Cluster(instance, tasks, network or Network()).run()


def tasks_of(state: RunState) -> list[Task]:
    return [state.task(index) for index in range(len(state.records))]


def simulated(spec: dict[str, Any], out: Path) -> Results:
    """A sweep, one run a core, into a folder of its own: a run's id does not say that it was simulated."""
    plan, folder = load_plan(spec), out / "simulated"
    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with (
        RunTracker(plan.runs, folder, Observer(), rerun=False, skip_finished=True) as tracker,
        ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as cores,
    ):
        started = [
            (state, cores.submit(simulate, state.run.source.load(), tasks_of(state)))
            for state in tracker.todo()
        ]
        for state, outcome in started:
            for record in outcome.result():
                state.complete(record)
            tracker.finish(state, state.run.source.load())
            tracker.tick([])
    return load_results(folder).of_runs([run.run_id for run in plan.runs()])

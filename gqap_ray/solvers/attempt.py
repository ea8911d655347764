"""One call of another solver. Nothing that it answers counts until it is checked against the instance."""

import math
import threading
import time

from gqap_ray.errors import OUTPUT_FOLLOWS
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.solution import Solution, improves, reaches
from gqap_ray.search.record import Improvement, Record
from gqap_ray.solvers.command import Command, ending_of
from gqap_ray.solvers.functions import Named
from gqap_ray.solvers.hosts import HOSTS, SolverHost
from gqap_ray.solvers.peers import Peer
from gqap_ray.solvers.serving import Message, Request
from gqap_ray.usage import Meter

LOOK_SECONDS = 0.02
LOADING_SECONDS = 60.0  # for its imports, beside its grace
STOPPING_SECONDS = 0.25  # for one that is asked to stop early
ERROR_BYTES, ERROR_LINES = 2000, 20  # of its output, that follow the reason for which it failed
_DIED = "its process died"


class Attempt:
    """The record's clock may have begun already, as that of a worker that joins a run."""

    def __init__(self, request: Request, record: Record, cancelled: threading.Event) -> None:
        self._request, self._record, self._cancelled = request, record, cancelled
        self._offset, self._began = record.seconds, math.inf
        self._refusal = ""  # the latest
        self._meter: Meter | None = None

    def snapshot(self) -> Record | None:
        if self._began == math.inf:
            return None
        record = self._record.copy()
        record.seconds = self._offset + time.perf_counter() - self._began
        self._measure(record)
        return record

    def _measure(self, record: Record) -> None:
        if self._meter:
            record.cpu_seconds = max(record.cpu_seconds, self._meter.cpu_seconds())
            record.cpu_share = record.cpu_seconds / max(record.seconds - self._offset, 1e-9)
            record.peak_memory = self._meter.peak_memory

    def run(self) -> Record:
        request, record, code = self._request, self._record, self._request.solver.code
        loads = (code, request.files.identity, request.files.home) if isinstance(code, Named) else "any"
        host = HOSTS.take(code.name if isinstance(code, Peer) else loads, request.workers)
        try:
            host.send(request)
            sound, failure = self._follow(host)
            self._measure(record)
        except BaseException:
            host.end()
            raise
        finally:
            if self._meter:
                self._meter.close()
        if self._refusal and not record.best:
            failure = ", and ".join(filter(None, [self._refusal, failure]))
        elif self._refusal and not isinstance(code, Peer | Command):  # whose file may be read half written
            record.remarks.append("some of its answers are infeasible or no assignments, and do not count")
        if sound and not failure:
            record.output = host.output() or None
            HOSTS.give_back(host)
        else:
            status, record.output = host.end(), host.output() or None
            output = "\n".join((record.output or "")[-ERROR_BYTES:].splitlines()[-ERROR_LINES:])
            failure = failure and failure.replace(_DIED, f"its process {ending_of(status)}")
            record.failure = failure and failure + (OUTPUT_FOLLOWS + output if output else "")
        record.ending = "target" if self._reached else "cancelled" if self._cancelled.is_set() else "limit"
        return record

    @property
    def _reached(self) -> bool:
        return self._record.best is not None and reaches(self._record.best.cost, self._request.target)

    def _follow(self, host: SolverHost) -> tuple[bool, str | None]:
        """Returns whether the host can serve again, and any reason for which the run failed."""
        request, record, stop_by = self._request, self._record, math.inf
        allowed, asked = request.solver.deadline(request.time_limit), time.perf_counter()
        while True:
            alive, message = host.alive, host.receive(LOOK_SECONDS)
            now = time.perf_counter()
            if self._began < math.inf:
                record.seconds = self._offset + (message.seconds if message else now - self._began)
                record.cpu_seconds = message.cpu_seconds if message else record.cpu_seconds
            if message and message.kind in ("ended", "failed"):
                return True, message.content
            if message:
                self._hear(message, host)
            elif not alive:
                return False, _DIED
            if stop_by == math.inf and (self._reached or self._cancelled.is_set()):
                host.send(None)
                stop_by = now + STOPPING_SECONDS
            if now > stop_by:
                return False, None
            if now > self._began + allowed:
                late = f"it was still running {allowed - request.time_limit:.3g} s past its time limit"
                return False, f"{late} of {request.time_limit:.6g} s, and was ended"
            if self._began == math.inf and now > asked + LOADING_SECONDS + allowed - request.time_limit:
                return False, f"it was still loading after {now - asked:.0f} s, and was ended"

    def _hear(self, message: Message, host: SolverHost) -> None:
        if message.kind == "began":
            self._began, self._meter = time.perf_counter(), host.meter()
        elif message.kind == "measured":
            self._record.measurements = self._record.measurements | message.content
        elif message.kind == "unread":
            self._record.remarks.append(f"options.{message.content} is not used: the solver never read it")
        elif message.kind == "nonsense":
            self._refusal = f"its answer is no assignment: {message.content}"
        else:
            self._check(message.content)

    def _check(self, assignment: Assignment) -> None:
        record, found = self._record, evaluate(self._request.instance, assignment)
        if not found.feasible:
            self._refusal = f"its answer is infeasible: {found.violations[0]}"
        elif improves(solution := Solution(float(found.cost), assignment), record.best):
            label = self._request.solver.code.label
            record.improvements.append(Improvement(record.seconds, solution.cost, "solver", label))
            record.start_cost = solution.cost if record.best is None else record.start_cost
            record.best = solution

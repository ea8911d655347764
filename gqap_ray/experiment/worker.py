"""Runs one trajectory at a time, and can be watched and stopped from another thread."""

import functools
import math
import platform
import socket
import threading
import time
from collections.abc import Callable
from contextlib import closing, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from gqap_ray.bounds.frontier import Frontier
from gqap_ray.errors import InputError
from gqap_ray.experiment.shared_cpu import SharedCpu
from gqap_ray.experiment.state import Task
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution
from gqap_ray.search.record import Record
from gqap_ray.solvers.handle import SolverFailure
from gqap_ray.solvers.operators import Guarded
from gqap_ray.solvers.plugins import Plugins
from gqap_ray.solvers.solver import Solver
from gqap_ray.solvers.user_files import UserFiles
from gqap_ray.usage import Meter

if TYPE_CHECKING:  # a driver, and the host of its Ray, do without Numba and CVXPY
    from gqap_ray.search.population.migration import Channel

LEAST_PATIENCE = 0.5  # for one call of a user's operator, in seconds


@functools.cache
def cpu_model() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())


class Execution:
    """One task, from before it starts."""

    def __init__(self) -> None:
        self.cancelled, self.frontier = threading.Event(), Frontier()
        self.compiling = False
        self.sent: Solution | None = None  # the best of the latest snapshot
        self.snapshot: Callable[[], Record | None] = lambda: None

    def run(
        self,
        instance: Instance,
        task: Task,
        channel: "Channel | None" = None,
        cpu: SharedCpu | None = None,
        plugins: Plugins | None = None,
    ) -> Record:
        record = replace(task.record.copy(), failure=None)
        record.node, record.cpu_model = socket.gethostname(), cpu_model()
        task = task._replace(record=record)
        if plugins and plugins.solver:
            return self._attempt(instance, task, plugins.solver, plugins.files)
        try:
            return self._search(instance, task, channel, cpu, plugins or Plugins())
        except (SolverFailure, InputError) as failure:
            if not plugins:
                raise
            return replace(self.snapshot() or record, failure=str(failure))

    def _attempt(self, instance: Instance, task: Task, solver: Solver, files: UserFiles) -> Record:
        from gqap_ray.solvers.attempt import Attempt
        from gqap_ray.solvers.serving import Request

        record, limits = task.record, task.limits
        seconds = max((limits.time_limit or 0) - record.seconds, 1e-3)
        request = Request(
            solver, files, instance, record.seed, seconds, task.workers, task.initial, limits.target
        )
        attempt = Attempt(request, record, self.cancelled)
        self.snapshot = attempt.snapshot
        return attempt.run()

    def _search(
        self,
        instance: Instance,
        task: Task,
        channel: "Channel | None",
        cpu: SharedCpu | None,
        plugins: Plugins,
    ) -> Record:
        from gqap_ray.jit.cache import is_compiled
        from gqap_ray.search.warmup import load_all, needs
        from gqap_ray.search.wiring import Wiring

        began, variants, record = time.perf_counter(), needs(instance, task.params), task.record
        record.seconds += time.perf_counter() - began  # that read the whole instance; only loading is free
        self.compiling = not all(map(is_compiled, variants))
        load_all(variants)
        self.compiling = False
        operators = {
            name: Guarded(name, function, plugins.files, instance) if function else None
            for name, function in plugins.operators.items()
        }
        patience = max((task.limits.time_limit or math.inf) / 2, LEAST_PATIENCE)
        before = record.copy()
        with cpu.turns() if cpu else nullcontext() as clock, closing(Meter()) as meter:

            def measured(now: Record) -> Record:
                """Of the process's CPU time, a trajectory that takes turns has had that of its own."""
                now.cpu_share = meter.cpu_share()
                now.cpu_seconds = before.cpu_seconds + now.cpu_share * (now.seconds - before.seconds)
                now.peak_memory = max(before.peak_memory or 0, meter.peak_memory)
                return now

            given = task.params, task.limits, record, self.cancelled, clock, task.workers, task.horizon
            trajectory = Wiring(instance, *given, operators).trajectory(channel, self.frontier)

            def snapshot() -> Record:
                """If the run ends with this one, an operator that hangs must not pass for a result."""
                reasons = (each.why_stuck(patience) for each in operators.values() if each)
                return replace(measured(trajectory.snapshot()), failure=next(filter(None, reasons), None))

            self.snapshot = snapshot
            return measured(trajectory.run())

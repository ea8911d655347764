"""Runs one trajectory at a time, and can be watched and stopped from another thread."""

import functools
import platform
import socket
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from gqap_ray.bounds.frontier import Frontier
from gqap_ray.experiment.shared_cpu import SharedCpu
from gqap_ray.experiment.state import Task
from gqap_ray.problem.instance import Instance
from gqap_ray.search.record import Record

if TYPE_CHECKING:  # a driver, and the host of its Ray, do without Numba and CVXPY
    from gqap_ray.search.population.migration import Channel


@functools.cache
def cpu_model() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(models, platform.processor() or platform.machine())


def describe_error(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[-1] if lines else ''}"[:500]


class Execution:
    """One task, from before it starts."""

    def __init__(self) -> None:
        self.cancelled, self.frontier = threading.Event(), Frontier()
        self.compiling = False
        self.snapshot: Callable[[], Record | None] = lambda: None

    def run(
        self, instance: Instance, task: Task, channel: "Channel | None" = None, cpu: SharedCpu | None = None
    ) -> Record:
        from gqap_ray.jit.cache import is_compiled
        from gqap_ray.search.warmup import load_all, needs
        from gqap_ray.search.wiring import Wiring

        began, variants = time.monotonic(), needs(instance, task.params)
        record = task.record.copy()
        record.seconds += time.monotonic() - began  # that read the whole instance; only loading is free
        self.compiling = not all(map(is_compiled, variants))
        load_all(variants)
        self.compiling = False
        record.node, record.cpu_model = socket.gethostname(), cpu_model()
        with cpu.turns() if cpu else nullcontext() as clock:
            wiring = Wiring(
                instance, task.params, task.limits, record, self.cancelled, clock, task.workers, task.horizon
            )
            trajectory = wiring.trajectory(channel, self.frontier)
            self.snapshot = trajectory.snapshot
            return trajectory.run()

"""A solver without a time limit is called with new seeds for as long as the time lasts."""

import time
from collections.abc import Callable

import numpy as np

from gqap_ray.solvers.handle import SolverRun


def restart(call: Callable[[int], object], run: SolverRun) -> None:
    """After the first call, none is begun that is unlikely to end in time."""
    rng = np.random.default_rng(run.seed)
    while True:
        began = time.perf_counter()
        run.report(np.asarray(call(int(rng.integers(1, 2**31 - 1))), dtype=np.int64))
        if run.should_stop() or time.perf_counter() - began > run.seconds_left():
            return

import itertools
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import pytest

from gqap_ray.experiment import shared_cpu
from tests.support import wait_until


def test_threads_keep_in_step_and_each_is_charged_only_its_own_turns(monkeypatch):
    step = shared_cpu.TURN_SECONDS / 10
    wall = itertools.count(step=step)
    monkeypatch.setattr(shared_cpu, "time", types.SimpleNamespace(perf_counter=wall.__next__))
    cpu, readings, first = shared_cpu.SharedCpu(), [], threading.Lock()

    def work(_):
        with cpu.turns() as clock:
            if first.acquire(blocking=False):
                wait_until(lambda: len(cpu._waiting) == 2)
            own = 0
            while (seconds := clock()) < 1:
                readings.append(seconds)
                own += step
            return own

    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(work, range(3))) == pytest.approx([1] * 3, abs=0.01)
    leads = (latest - now for latest, now in zip(itertools.accumulate(readings, max), readings, strict=True))
    assert max(leads) < 2 * shared_cpu.TURN_SECONDS

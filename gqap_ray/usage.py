"""The CPU time and the memory that a run takes, in a process that serves other runs before and after it."""

import threading
import time
from contextlib import suppress

import psutil

from gqap_ray.processes import with_descendants

SAMPLE_SECONDS = 0.05
# Finding children reads the whole table of processes, so it is done ever more rarely.
SEARCH_SHARE, LEAST_SEARCH_SECONDS, MOST_SEARCH_SECONDS = 0.25, SAMPLE_SECONDS / 2, 2.0


class Meter:
    """Of this process; or of another, with its descendants. It counts from now until it is closed."""

    def __init__(self, other: psutil.Process | None = None) -> None:
        self._other, self._family = other, [other or psutil.Process()]
        self._began = self._next_search = time.perf_counter()
        self._stopped, self._lock = threading.Event(), threading.Lock()
        self._cpu, self.peak_memory = 0.0, 0
        self._cpu_before = self._sample()
        threading.Thread(target=self._keep_sampling, daemon=True).start()

    def cpu_seconds(self) -> float:
        return self._sample() - self._cpu_before

    def cpu_share(self) -> float:
        """The CPUs that it has had on average."""
        return self.cpu_seconds() / max(time.perf_counter() - self._began, 1e-9)

    def close(self) -> None:
        self._stopped.set()

    def _keep_sampling(self) -> None:
        while not self._stopped.wait(SAMPLE_SECONDS):
            self._sample()

    def _sample(self) -> float:
        with self._lock:
            cpu, memory = 0.0, 0
            if self._other and (now := time.perf_counter()) >= self._next_search:
                pause = max(SEARCH_SHARE * (now - self._began), LEAST_SEARCH_SECONDS)
                self._next_search = now + min(pause, MOST_SEARCH_SECONDS)
                self._family = with_descendants([self._other])
            for process in self._family:
                with suppress(psutil.Error):
                    memory += process.memory_info().rss
                    # The first four are its own times, and those of the children that it has waited for.
                    cpu += sum(process.cpu_times()[:4]) if self._other else time.process_time()
            self._cpu, self.peak_memory = max(self._cpu, cpu), max(self.peak_memory, memory)
            return self._cpu

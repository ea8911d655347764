"""How many CPUs this process may use."""

import math
import os
from contextlib import suppress
from pathlib import Path

# A container's quota and its period, under cgroups 2 and 1.
_QUOTAS = (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"))


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for names in _QUOTAS:
        with suppress(OSError, ValueError):  # no such file, or the word "max"
            quota, period = map(
                int, " ".join(Path("/sys/fs/cgroup", name).read_text() for name in names).split()
            )
            cores = min(cores, math.floor(quota / period)) if quota > 0 else cores
    return max(cores, 1)

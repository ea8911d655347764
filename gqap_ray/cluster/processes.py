"""Ending the processes that we started, and all that they started."""

import time
from contextlib import suppress

import psutil


def with_descendants(roots: list[psutil.Process]) -> list[psutil.Process]:
    family = list(roots)
    for root in roots:
        with suppress(psutil.Error):
            family += root.children(recursive=True)
    return family


def frozen_family(roots: list[psutil.Process]) -> list[psutil.Process]:
    """Suspended, so that none starts another while they are being ended."""
    family: list[psutil.Process] = []
    while newcomers := [process for process in with_descendants(roots) if process not in family]:
        family += newcomers
        for process in newcomers:
            with suppress(psutil.Error):
                process.suspend()
    return family


def kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 1
    for process in processes:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)

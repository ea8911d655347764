"""The helper processes that we start: their pipes, and ending them with all that they started."""

import ctypes
import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

MOST_ROUNDS = 5
# For a helper that our Ctrl-C must not reach. On Windows it gets a console of its own, without a window.
OWN_SESSION: dict[str, Any] = {
    "start_new_session": True,
    "creationflags": getattr(subprocess, "CREATE_NO_WINDOW", 0),
}


def with_descendants(roots: list[psutil.Process]) -> list[psutil.Process]:
    family = list(roots)
    for root in roots:
        with suppress(psutil.Error):
            family += root.children(recursive=True)
    return family


def end_session(leader: psutil.Process) -> None:
    """All of a session that we began, but this process. Its id is ours as long as the leader is not reaped.

    Unlike a look at the leader's children, this finds those whose parent has just been ended.
    """
    for _ in range(MOST_ROUNDS):
        members = []
        for process in psutil.process_iter() if os.name != "nt" else with_descendants([leader]):
            with suppress(psutil.Error, OSError):
                ours = os.name == "nt" or os.getsid(process.pid) == leader.pid
                if ours and process.pid != os.getpid() and process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
        if not members:
            return
        kill_all(members)


def kill_all(processes: list[psutil.Process]) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.perf_counter() + 1
    for process in processes:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.perf_counter() < deadline:
                time.sleep(0.005)


def end_family(leader: psutil.Process) -> None:
    """Its session, and those of its descendants that have left it; but not this process."""
    kill_all([each for each in with_descendants([leader]) if each.pid != os.getpid()])
    end_session(leader)


def import_path() -> dict[str, str]:
    """The variable with which a helper finds the modules that we find, whatever its current folder."""
    return {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}


def taken_over(descriptor: int, mode: str) -> Any:
    """A standard stream as a private pipe, which no library and no child can read from or write to."""
    pipe = os.fdopen(os.dup(descriptor), mode)
    os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    return pipe


def give_back_memory() -> None:
    """glibc keeps what large arrays have freed, unless it is asked to return it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)

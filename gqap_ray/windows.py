"""What Windows does in another way: families of processes, files that are in use, and command lines."""

import ctypes
import os
import shlex
import struct
import sys
import time
from collections.abc import Callable
from contextlib import suppress

BUSY_SECONDS = 5.0
_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000
_LIMITS_BYTES, _FLAGS_OFFSET = 144, 16  # of JOBOBJECT_EXTENDED_LIMIT_INFORMATION, with 64 bits


def bind_descendants() -> None:
    """Whatever this process starts then ends with it, as Windows has no sessions to find orphans by."""
    if sys.platform != "win32":
        return
    kernel = ctypes.WinDLL("kernel32")
    kernel.CreateJobObjectW.restype = ctypes.c_void_p
    job = ctypes.c_void_p(kernel.CreateJobObjectW(None, None))  # its one handle closes as we end
    limits = ctypes.create_string_buffer(_LIMITS_BYTES)
    struct.pack_into("I", limits, _FLAGS_OFFSET, _KILL_ON_JOB_CLOSE)
    kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, _LIMITS_BYTES)
    kernel.AssignProcessToJobObject(job, ctypes.c_void_p(-1))  # this process


def when_free(change: Callable[..., object], *paths: object) -> None:
    """Windows replaces or deletes no file that is open, as by a report or a virus scanner."""
    deadline = time.perf_counter() + BUSY_SECONDS
    while os.name == "nt" and time.perf_counter() < deadline:
        with suppress(PermissionError):
            change(*paths)
            return
        time.sleep(0.05)
    change(*paths)


def split_command(command: str) -> list[str]:
    """As a shell would, save that a backslash on Windows is part of a path."""
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if os.name == "nt":
        words.escape = ""
    return list(words)

"""A worker's side of its host processes. A sound one serves the next run too, with its libraries loaded."""

import atexit
import os
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import psutil

from gqap_ray.helper_client import HelperClient, Line, Pipes
from gqap_ray.processes import OWN_SESSION, end_family, import_path
from gqap_ray.solvers.serving import OUTPUT_ENDS, Message, Request
from gqap_ray.usage import Meter

MOST_IDLE, MOST_IDLE_BYTES = 6, 1 << 30
OUTPUT_BYTES = 4000  # that are kept
OUTPUT_SECONDS = 1.0  # that the last of them are waited for
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class SolverHost(HelperClient):
    def __init__(self, key: Hashable, threads: int) -> None:
        self.key, self._owner, self._output = key, os.getpid(), b""
        self._output_ended, self._ending = threading.Event(), threading.RLock()
        self._scratch = tempfile.mkdtemp(prefix="gqap-solver-")
        # A laptop's Ray has a proxy that leads nowhere, but a solver may need its licence server.
        variables = {name: value for name, value in os.environ.items() if value != "http://"}
        variables |= dict.fromkeys(THREAD_VARIABLES, str(threads)) | {"GQAP_SCRATCH": self._scratch}
        variables |= import_path()
        theirs, self._lifeline = os.pipe()
        passed = [theirs] if hasattr(os, "fork") else []
        self._process = psutil.Popen(
            [sys.executable, "-Pu", "-m", "gqap_ray.solvers.host", *map(str, passed)],
            **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
            env=variables,
            pass_fds=passed,
            **OWN_SESSION,
        )
        os.close(theirs)
        # Bounded, so that a solver cannot report faster than its answers are checked.
        self._messages: queue.Queue[Message] = queue.Queue(64)
        self._drainer = threading.Thread(target=self._drain, daemon=True)
        self._drainer.start()
        super().__init__()

    def connect(self) -> Line:
        return Pipes(self._process)

    def hear(self, answer: Message) -> None:
        if self._process.returncode is None:
            self._messages.put(answer)

    def end_helper(self) -> None:
        with self._ending:
            if self._process.returncode is None:
                end_family(self._process)

    def send(self, request: Any) -> None:
        if isinstance(request, Request):
            self._output = b""
            self._output_ended.clear()
        super().send(request)

    def receive(self, seconds: float) -> Message | None:
        try:
            return self._messages.get(timeout=seconds)
        except queue.Empty:
            return None

    @property
    def alive(self) -> bool:
        """It is not reaped here, so that its id stays ours until its children are ended."""
        with suppress(psutil.Error):
            return self._process.returncode is None and self._process.status() != psutil.STATUS_ZOMBIE
        return False

    @property
    def memory(self) -> int:
        with suppress(psutil.Error):
            return self._process.memory_info().rss
        return 0

    def meter(self) -> Meter:
        return Meter(self._process)

    def output(self) -> str:
        """The end of what it printed in its latest run, once that is over or the host is ended."""
        self._output_ended.wait(OUTPUT_SECONDS)
        return self._output.replace(OUTPUT_ENDS, b"").decode(errors="replace").replace("\0", "").rstrip()

    def end(self) -> int:
        """With all that it started. Returns its exit status."""
        if self._process.returncode is None and self._owner == os.getpid():
            with self._ending:
                self.end_helper()
                self._process.wait()
            os.close(self._lifeline)
            self._drainer.join(1)
            while self.receive(0):  # or its reader would wait for room
                pass
            shutil.rmtree(self._scratch, ignore_errors=True)
        self._output_ended.set()
        return self._process.returncode or 0

    def _drain(self) -> None:
        with self._process.stderr as pipe:
            while block := pipe.read1(1 << 16):
                self._output = (output := self._output + block)[-OUTPUT_BYTES:]
                if OUTPUT_ENDS in output:
                    self._output_ended.set()


class Hosts:
    def __init__(self) -> None:
        self._idle: list[SolverHost] = []
        self._lock = threading.Lock()

    def take(self, key: Hashable, threads: int) -> SolverHost:
        with self._lock:
            for host in self._idle:
                if host.key == (key, threads) and host.alive:
                    self._idle.remove(host)
                    return host
        return SolverHost((key, threads), threads)

    def give_back(self, host: SolverHost) -> None:
        with self._lock:
            while len(self._idle) >= MOST_IDLE or sum(each.memory for each in self._idle) > MOST_IDLE_BYTES:
                self._idle.pop(0).end()
            self._idle.append(host)

    def end_all(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().end()


HOSTS = Hosts()
atexit.register(HOSTS.end_all)

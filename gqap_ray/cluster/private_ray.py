"""A laptop's Ray, behind a host process of its own that lasts from one call to the next.

So nobody waits for it to start or stop, and the program's environment and its own use of Ray are untouched.
Where Ray is missing or does not start, a second host runs the same actors as plain processes.
"""

import atexit
import importlib
import os
import pickle
import shutil
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import psutil

from gqap_ray.cluster.backend import Actor, Kind
from gqap_ray.cluster.session_folder import new_session_folder
from gqap_ray.errors import RunError
from gqap_ray.experiment.cores import usable_cores
from gqap_ray.helper_client import HelperClient, Line, Pipes
from gqap_ray.processes import OWN_SESSION, end_session, import_path

IDLE_SECONDS = 300.0  # after the latest call, until it is ended to free its memory
PATH_VARIABLES = ("NUMBA_CACHE_DIR", "RAY_AUTH_TOKEN_PATH")  # which may be relative


class Token(NamedTuple):
    """Stands for an actor or a value that the host holds."""

    number: int


class Held:
    def __init__(self, host: "Host", operation: str, argument: Any) -> None:
        self.host, self.token = host, Token(host.ask(operation, argument))
        weakref.finalize(self, host.ask, "forget", self.token.number).atexit = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Token, tuple(self.token)


class HeldActor(Held):
    def call(self, method: str, *arguments: Any) -> Future[Any]:
        answer = Future[Any]()
        self.host.ask("call", (self, method, arguments), answer=answer)
        return answer

    def kill(self) -> None:
        self.host.ask("kill", self)


class Host(HelperClient):
    def __init__(self, cpus: int, largest_instance: int) -> None:
        self.largest_instance, self.owner = largest_instance, os.getpid()
        self.spares: dict[Kind, list[Actor]] = {"trajectory": [], "pool": []}
        self.why_no_ray: str | None = None
        self._arguments, self._ending = [str(cpus), str(largest_instance)], threading.RLock()
        paths = {name: os.path.abspath(os.environ[name]) for name in PATH_VARIABLES if os.environ.get(name)}
        self._environment = os.environ | paths | import_path()
        self._start("ray")
        super().__init__()

    def stop(self) -> None:
        if self.owner == os.getpid():
            self.fail(RunError("Ray has been stopped"))
            self.end_helper()

    def connect(self) -> Line:
        """No request is sent until a host is up, so that none is lost with one that does not start."""
        if failure := self._why_not_up():
            with self._ending:
                if self.failure:
                    raise failure
                self.end_helper()
                with suppress(RunError, OSError):
                    self._start("processes")
            if self._why_not_up():
                raise failure
            self.why_no_ray = str(failure)
        return Pipes(self._process)

    def end_helper(self) -> None:
        with self._ending:
            if self._process.returncode is None:
                end_session(self._process)
                self._process.wait()
                shutil.rmtree(self._folder, ignore_errors=True)

    def failure_for(self, error: Exception) -> Exception:
        return error if isinstance(error, RunError) else RunError("Ray has ended unexpectedly")

    def _start(self, kind: str) -> None:
        self._folder = new_session_folder()
        self._process = psutil.Popen(
            [sys.executable, "-P", "-m", "gqap_ray.cluster.ray_host", *self._arguments, self._folder, kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=self._environment,
            cwd=self._folder,  # Ray's workers import from there first, so it must hold no modules
            **OWN_SESSION,
        )

    def _why_not_up(self) -> RunError | None:
        line = Pipes(self._process)
        try:
            failure = line.recv()[2]
        except (EOFError, ValueError, pickle.UnpicklingError):
            failure = RunError("Ray crashed as it started")
        if failure:
            line.close()
        return failure


class Keeper:
    """Starts the host when it is first needed, and ends it when it has long been idle, or at exit."""

    def __init__(self) -> None:
        self._lock, self._users = threading.RLock(), 0
        self._host: Host | None = None
        self._timer: threading.Timer | None = None

    @contextmanager
    def in_use(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
            if self._timer:
                self._timer.cancel()
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._host and not self._users:
                    self._timer = threading.Timer(IDLE_SECONDS, self.stop_if_idle)
                    self._timer.daemon = True
                    self._timer.start()

    def host(self, cpus: int, largest_instance: int) -> Host:
        with self._lock:
            host = self._host
            # Its object store has room for instances of some tens of megabytes more.
            outgrown = host and self._users == 1 and largest_instance > host.largest_instance + (16 << 20)
            if host is None or host.failure or host.owner != os.getpid() or outgrown:
                self.stop()
                host = self._host = Host(cpus, largest_instance)
            return host

    def stop_if_idle(self) -> None:
        with self._lock:
            if not self._users:
                self.stop()

    def stop(self) -> None:
        with self._lock:
            if self._host:
                self._host.stop()
            self._host = None


KEEPER = Keeper()
atexit.register(KEEPER.stop)


def other_ray(address: str | None) -> tuple[bool, str | None]:
    """Whether there is a Ray that is not ours, and any address to reach it by."""
    address = address or os.environ.get("RAY_ADDRESS")
    # Unlike a look into sys.modules, importing waits for a thread that is halfway through it.
    running = "ray" in sys.modules and importlib.import_module("ray").is_initialized()
    return running or address not in (None, "", "local"), address


def start_early(address: str | None) -> None:
    """While the driver still loads its libraries and its instances."""
    if not other_ray(address)[0]:
        KEEPER.host(usable_cores(), 0)


class PrivateRay:
    grows = False

    def __init__(self, cpus: int, largest_instance: int, warn: Callable[[str], None]) -> None:
        self._cpus, self._largest_instance = cpus, largest_instance
        self._warn: Callable[[str], None] | None = warn
        self._started: Host | None = None

    @property
    def _host(self) -> Host:
        self._started = self._started or KEEPER.host(self._cpus, self._largest_instance)
        return self._started

    def cpus(self) -> int:
        self.warn_if_without_ray()  # the scheduler asks twice a second
        return self._cpus

    def warn_if_without_ray(self) -> None:
        """Once, and from the caller's thread."""
        if self._warn and self._started and (cause := self._started.why_no_ray):
            warn, self._warn = self._warn, None
            warn(f"{cause}; the workers run as plain processes instead")

    def patience(self) -> float:
        return 0.0

    def start(self, kind: Kind) -> Actor:
        with suppress(IndexError):
            return self._host.spares[kind].pop()
        return HeldActor(self._host, "start", kind)

    def release(self, kind: Kind, actor: Actor) -> None:
        self._host.spares[kind].append(actor)

    def put(self, value: Any) -> Held:
        return Held(self._host, "put", value)

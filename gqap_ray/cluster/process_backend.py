"""Actors as plain processes of this machine, for a laptop where Ray is missing or does not start."""

import itertools
import os
import subprocess
import sys
from concurrent.futures import Future
from multiprocessing.connection import Client
from typing import Any

import psutil

from gqap_ray.cluster.backend import Kind, Lost
from gqap_ray.cluster.environment import ONE_THREAD
from gqap_ray.helper_client import HelperClient, Line
from gqap_ray.processes import kill_all, with_descendants


class ProcessActor(HelperClient):
    """It may be sent to another actor, whose copy then opens a line of its own."""

    def __init__(self, address: str, key: bytes, process: psutil.Popen | None = None) -> None:
        self._address, self._key, self._process = address, key, process
        super().__init__()

    def __reduce__(self) -> tuple[Any, ...]:
        return _known_actor, (self._address, self._key)

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        self.ask(method, arguments, answer=(answer := Future[Any]()))
        return answer

    def kill(self) -> None:
        if self._process:
            kill_all(with_descendants([self._process]))

    def connect(self) -> Line:
        if self._process:
            self._process.stdout.read()  # which it closes once it listens
        return Client(self._address, authkey=self._key)

    def end_helper(self) -> None:
        if self._process and self._process.returncode is None:
            self.kill()
            self._process.communicate()

    def failure_for(self, error: Exception) -> Exception:
        return Lost("its process has ended")


_KNOWN: dict[str, ProcessActor] = {}


def _known_actor(address: str, key: bytes) -> ProcessActor:
    if address not in _KNOWN:
        _KNOWN[address] = ProcessActor(address, key)
    return _KNOWN[address]


class ProcessBackend:
    """The part of `Backend` that the host of a laptop's workers serves."""

    def __init__(self, folder: str) -> None:
        self._key, self._numbers = os.urandom(32), itertools.count()
        self._prefix = rf"\\.\pipe\gqap-{os.urandom(8).hex()}-" if os.name == "nt" else f"{folder}/actor-"

    def start(self, kind: Kind) -> ProcessActor:
        address = f"{self._prefix}{next(self._numbers)}"
        process = psutil.Popen(
            [sys.executable, "-P", "-m", "gqap_ray.cluster.actor_process", kind, address],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | ONE_THREAD | {"GQAP_ACTOR_KEY": self._key.hex()},
        )
        return ProcessActor(address, self._key, process)

    def put(self, value: Any) -> Any:
        """There is no shared store, so each call carries its own copy."""
        return value

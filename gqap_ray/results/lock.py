"""One writer to a folder. On a disk the lock dies with its owner; elsewhere it is a lease that expires."""

import json
import os
import socket
import threading
import time
import uuid
from contextlib import suppress

import filelock
import psutil

from gqap_ray.errors import RunError
from gqap_ray.results.folder import Folder

LEASE_FILE = ".lease"
LEASE_SECONDS = 60.0
SETTLE_SECONDS = 0.5


class DiskLock:
    def __init__(self, folder: Folder) -> None:
        self._lock = filelock.FileLock(f"{folder.root}/.lock", thread_local=False)
        with folder.trying_to("write there"):
            os.makedirs(folder.root, exist_ok=True)
            try:
                self._lock.acquire(timeout=0.2)  # `is_locked` takes it for a moment
            except filelock.Timeout:
                raise RunError(
                    f"{folder.label}: another gqap is writing there; wait, or use another folder"
                ) from None

    def check(self) -> None:
        """The operating system never takes this lock away."""

    def release(self) -> None:
        self._lock.release()


class Lease:
    def __init__(self, folder: Folder) -> None:
        self._folder, self._released = folder, threading.Event()
        self._owner = {"host": socket.gethostname(), "pid": os.getpid(), "token": uuid.uuid4().hex}
        holder = self._holder()
        # A process of this machine that is gone need not be waited for.
        gone = holder.get("host") == self._owner["host"] and not psutil.pid_exists(holder["pid"])
        if holder.get("expires", 0) > time.time() and not gone:
            raise self._refusal(holder)
        self._renew()
        time.sleep(SETTLE_SECONDS)  # of two that wrote at the same moment, the later one wins
        self.check()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)
        self._renewer.start()

    def check(self) -> None:
        if (holder := self._holder()).get("token") != self._owner["token"]:
            raise self._refusal(holder)

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(RunError):
            self.check()
            self._folder.delete(LEASE_FILE)

    def _holder(self) -> dict:
        return json.loads(self._folder.read_if_there(LEASE_FILE) or b"{}")

    def _refusal(self, holder: dict) -> RunError:
        return RunError(
            f"{self._folder.label}: another gqap is writing there (on {holder.get('host', '?')}); "
            f"if it has died, its lock expires within {LEASE_SECONDS:.0f} s"
        )

    def _renew(self) -> None:
        self._folder.write(
            LEASE_FILE, json.dumps(self._owner | {"expires": time.time() + LEASE_SECONDS}).encode()
        )

    def _keep_renewing(self) -> None:
        while not self._released.wait(LEASE_SECONDS / 4):
            with suppress(RunError):  # the writer checks for itself before each write
                self.check()
                self._renew()


def is_locked(folder: Folder) -> bool:
    if not folder.local:
        return json.loads(folder.read_if_there(LEASE_FILE) or b"{}").get("expires", 0) > time.time()
    try:
        if (folder.local / ".lock").exists():
            with filelock.FileLock(folder.local / ".lock", timeout=0):
                pass
    except OSError as error:
        return isinstance(error, filelock.Timeout)
    return False


def lock(folder: Folder) -> DiskLock | Lease:
    return DiskLock(folder) if folder.local else Lease(folder)

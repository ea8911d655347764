"""Connecting this process to a Ray: a cluster's, or a new one on loopback."""

import logging
import os
import secrets
import shutil
import socket
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psutil
import ray

from gqap_ray.cluster import ray_internals
from gqap_ray.cluster.environment import ONE_THREAD, environment
from gqap_ray.cluster.session_folder import new_session_folder
from gqap_ray.errors import RunError
from gqap_ray.processes import kill_all, with_descendants
from gqap_ray.version import code_version

EXPECTED_VERSIONS = "GQAP_EXPECTED_VERSIONS"
MAC_STORE_BYTES = 2 << 30  # Ray refuses a larger object store on macOS
_LOOPBACK = "localhost,127.0.0.1,::1"
_LAPTOP_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # bind to loopback
    "RAY_USAGE_STATS_ENABLED": "0",
    # Even so, Ray probes cloud metadata addresses. A proxy with no host fails before a socket opens.
    **dict.fromkeys(("http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY"), "http://"),
    **dict.fromkeys(("no_proxy", "NO_PROXY"), _LOOPBACK),
    "grpc_proxy": "",  # or gRPC complains of that proxy
    **ONE_THREAD,
    "RAY_task_events_report_interval_ms": "0",  # or Ray's memory grows with every run
    "RAY_worker_niceness": "0",  # added to the user's own; with Ray's 15, workers starve beside other work
}


def versions() -> str:
    return f"gqap-ray {code_version()} with Ray {ray.__version__}"


@contextmanager
def connected_ray(address: str | None) -> Iterator[None]:
    """Without an address, the one that the program has."""
    if (expected := os.environ.get(EXPECTED_VERSIONS, versions())) != versions():
        raise RunError(
            f"you have {expected}, but the cluster has {versions()}; "
            "run `ray up` again, after `gqap cluster-file` if that wrote the cluster's file"
        )
    if ray.is_initialized() or address is None:
        yield
        return
    try:
        _connect(address)
        yield
    finally:
        ray.shutdown()


def _init(address: str, **options: object) -> None:
    # Under `uv run`, Ray would launch every worker through uv again.
    with warnings.catch_warnings(), ray_internals.switched_off(ray_internals.UV_HOOK):
        warnings.simplefilter("ignore")
        ray.init(address, log_to_driver=False, logging_level=logging.CRITICAL, **options)


def _connect(address: str) -> None:
    host, _, port = address.rpartition("://")[2].rpartition(":")
    try:
        if port.isdecimal():  # Ray itself would retry for minutes
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        _init(address)
    except Exception as error:
        cause = " ".join(str(error).split())[:400]
        if "version mismatch" in cause.lower():
            raise RunError(
                f"the cluster at {address} needs the same Ray and Python as this process. {cause}"
            ) from None
        if "auth" in cause.lower():
            cause = _token_advice()
        raise RunError(f"cannot connect to Ray at {address}: {cause}") from None


def _token_advice() -> str:
    if os.environ.get("RAY_AUTH_MODE", "token").lower() != "token":
        return "it wants a token; set RAY_AUTH_MODE=token"
    variable = next(
        (name for name in ("RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH") if os.environ.get(name)), None
    )
    return (
        f"it wants a token that {variable or '~/.ray/auth_token'} does not have; "
        "copy the head's ~/.ray/auth_token, and set RAY_AUTH_MODE=token"
    )


def _token_settings() -> dict[str, str]:
    """Ray would make its token itself, but says so aloud, and gives up where the home is read-only."""
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        return {}
    token = secrets.token_hex(32)
    try:
        path = Path.home() / ".ray" / "auth_token"
        path.parent.mkdir(0o700, exist_ok=True)
        with suppress(FileExistsError), open(path, "x", opener=partial(os.open, mode=0o600)) as file:
            file.write(token)
        if path.read_text().strip():
            return {}
    except (OSError, RuntimeError):
        pass
    return {"RAY_AUTH_TOKEN": token}


def object_store_bytes(largest_instance: int) -> int:
    """With room for compiled models. What does not fit, Ray keeps on disk."""
    wanted = (128 << 20) + 8 * largest_instance
    return min(wanted, MAC_STORE_BYTES if sys.platform == "darwin" else psutil.virtual_memory().total // 3)


@contextmanager
def laptop_ray(cpus: int, largest_instance: int, folder: str | None = None) -> Iterator[None]:
    folder = folder or new_session_folder()
    others = set(psutil.Process().children())
    ours: list[psutil.Process] = []
    try:
        with (
            environment(_LAPTOP_ENVIRONMENT | _token_settings()),
            ray_internals.switched_off(ray_internals.LISTEN_ON_NETWORK),
        ):
            try:
                _init(
                    "local",
                    num_cpus=cpus,
                    num_gpus=0,
                    include_dashboard=False,
                    _temp_dir=os.path.join(folder, "ray"),
                    object_store_memory=object_store_bytes(largest_instance),
                )
            except Exception as error:
                raise RunError(f"Ray did not start: {' '.join(str(error).split())[:400]}") from None
            finally:
                ours = [child for child in psutil.Process().children() if child not in others]
        yield
    finally:
        family = with_descendants(ours)  # Ray ends only those that it started directly
        ray.shutdown()
        kill_all(family)
        shutil.rmtree(folder, ignore_errors=True)

"""Getting a Ray: the program's own, a cluster's, or a private one on loopback."""

import logging
import os
import secrets
import socket
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil
import ray

from gqap_ray.cluster import ray_internals
from gqap_ray.cluster.environment import environment
from gqap_ray.errors import RunError
from gqap_ray.experiment.observer import Observer
from gqap_ray.version import code_version

EXPECTED_VERSIONS = "GQAP_EXPECTED_VERSIONS"
MAX_WORKERS_PER_CORE = 4
PATIENCE, AUTOSCALER_PATIENCE = 15.0, 900.0
_LOOPBACK = "localhost,127.0.0.1,::1"
_LAPTOP_ENVIRONMENT = {
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # bind to loopback
    "RAY_USAGE_STATS_ENABLED": "0",
    # Even so, Ray probes cloud metadata addresses. A proxy with no host fails before a socket opens.
    **dict.fromkeys(("http_proxy", "HTTP_PROXY", "https_proxy", "HTTPS_PROXY"), "http://"),
    **dict.fromkeys(("no_proxy", "NO_PROXY"), _LOOPBACK),
    "grpc_proxy": "",  # or gRPC complains of that proxy
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "RAY_task_events_report_interval_ms": "0",  # or Ray's memory grows with every run
}


@dataclass(frozen=True)
class Session:
    private: bool  # started by us, so no node will ever join
    patience: float  # how long to wait for a cluster that is too small to grow


def versions() -> str:
    return f"gqap-ray {code_version()} with Ray {ray.__version__}"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def ray_session(
    address: str | None, widest: int, largest_instance: int, observer: Observer
) -> Iterator[Session]:
    if (expected := os.environ.get(EXPECTED_VERSIONS, versions())) != versions():
        raise RunError(
            f"you have {expected}, but the cluster has {versions()}; run `ray up` again from your checkout"
        )
    address = address or os.environ.get("RAY_ADDRESS")
    # Only a cluster made by `ray up` has an autoscaler that may add nodes.
    may_grow = Path("~/ray_bootstrap_config.yaml").expanduser().exists()
    shared = Session(private=False, patience=AUTOSCALER_PATIENCE if may_grow else PATIENCE)
    if ray.is_initialized():
        yield shared
    elif address and address != "local":
        with ExitStack() as stack:
            stack.callback(ray.shutdown)
            _connect(address)
            yield shared
    else:
        with _laptop_ray(widest, largest_instance, observer):
            yield Session(private=True, patience=0)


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
        hint = "; for a cluster with a token, set RAY_AUTH_MODE=token" if "auth" in cause.lower() else ""
        raise RunError(f"cannot connect to Ray at {address}: {cause}{hint}") from None


def _token_settings() -> dict[str, str]:
    """Ray would make its token itself, but says so aloud, and gives up where the home is read-only."""
    if os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"):
        return {}
    token = secrets.token_hex(32)
    try:
        path = Path.home() / ".ray" / "auth_token"
        path.parent.mkdir(exist_ok=True)
        with suppress(FileExistsError), open(path, "x", opener=partial(os.open, mode=0o600)) as file:
            file.write(token)
        if path.read_text().strip():
            return {}
    except (OSError, RuntimeError):
        pass
    return {"RAY_AUTH_TOKEN": token}


@contextmanager
def _laptop_ray(widest: int, largest_instance: int, observer: Observer) -> Iterator[None]:
    cores = max(min(usable_cores(), ray_internals.container_cpus()), 1)
    if widest > MAX_WORKERS_PER_CORE * cores:
        raise RunError(
            f"a run asks for {widest} workers, but this machine has {cores} CPUs; use fewer, or a cluster"
        )
    if widest > cores:
        observer.warn(f"{widest} workers share {cores} CPUs, so each does less in its time")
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
                    num_cpus=max(cores, widest),
                    num_gpus=0,
                    include_dashboard=False,
                    object_store_memory=(128 << 20) + 3 * largest_instance,
                )
            except Exception as error:
                raise RunError(f"Ray did not start: {' '.join(str(error).split())[:400]}") from None
            finally:
                ours = [child for child in psutil.Process().children() if child not in others]
        yield
    finally:
        _stop(ours)


def _stop(roots: list[psutil.Process]) -> None:
    """Ray ends only the processes that it started directly; their children would linger."""
    tree = list(roots)
    for root in roots:
        with suppress(psutil.Error):
            tree += root.children(recursive=True)
    ray.shutdown()
    for process in tree:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(tree, timeout=0.3)

"""Where runs go: to this process, the program's own Ray, a cluster, or a private Ray on loopback."""

import threading
import time

from gqap_ray.cluster.backend import require_ray
from gqap_ray.cluster.private_ray import KEEPER, PrivateRay, other_ray
from gqap_ray.cluster.scheduler import Scheduler
from gqap_ray.errors import RunError, warn
from gqap_ray.experiment.cores import usable_cores
from gqap_ray.experiment.tracker import RunTracker

MAX_WORKERS_PER_CORE = 4


def automatic_workers(address: str | None = None, earlier: int | None = None) -> int:
    """All CPUs of the cluster, or else of this machine.

    The number is part of a run's id, so a sweep keeps its `earlier` one if there are, or come to be, so many.
    """
    exists, address = other_ray(address)
    cpus = _cluster_cpus(address, earlier or 0) if exists else usable_cores()
    if earlier and earlier != cpus:
        warn(
            f"workers = auto stays {earlier}, as in this folder's runs, though there are now {cpus} CPUs"
            if earlier < cpus
            else f"workers = auto is now {cpus}, and was {earlier} in this folder's runs, "
            f"so they are done anew; workers = {earlier} would resume them",
            stacklevel=2,
        )
    return min(earlier or cpus, cpus)


def _cluster_cpus(address: str | None, awaited: int) -> int:
    require_ray("a cluster")
    from gqap_ray.cluster.ray_backend import RayBackend
    from gqap_ray.cluster.session import connected_ray

    with connected_ray(address):
        backend, began = RayBackend(), time.perf_counter()
        if (cpus := backend.cpus()) < awaited:
            warn(
                f"waiting up to {backend.patience():.0f} s for the {awaited} CPUs of this folder's runs",
                stacklevel=2,
            )
        while cpus < awaited and time.perf_counter() - began < backend.patience():
            time.sleep(0.5)
            cpus = backend.cpus()
    if not cpus:
        raise RunError("workers = auto, but the cluster has no CPUs yet; give a number")
    return cpus


def run_all(
    tracker: RunTracker, stop: threading.Event, address: str | None, solo: bool, in_process: bool
) -> None:
    """A sweep's trajectories start together, for equal terms. A `solo` run begins here at once."""
    exists, address = other_ray(address)
    if in_process:
        Scheduler(tracker, None, stop, local=True).run()
    elif exists:
        require_ray("a cluster")
        from gqap_ray.cluster.ray_backend import RayBackend
        from gqap_ray.cluster.session import connected_ray
        from gqap_ray.experiment.interrupts import stop_requests

        tracker.observer.note("starting the workers on Ray")
        with connected_ray(address), stop_requests(stop):  # connecting replaces the SIGTERM handler
            Scheduler(tracker, RayBackend(), stop, local=False).run()
    else:
        cpus = _private_cpus(tracker)
        if solo and tracker.most_threads >= max(tracker.widest, 2):  # all its workers are threads
            Scheduler(tracker, None, stop, local=True).run()
            return
        solo = solo and tracker.most_threads == 1  # a thread cannot join later
        if not solo:
            tracker.observer.note("starting Ray and its workers")
        with KEEPER.in_use():
            backend = PrivateRay(cpus, tracker.largest_instance, tracker.observer.warn)
            Scheduler(tracker, backend, stop, local=solo).run()
            backend.warn_if_without_ray()


def _private_cpus(tracker: RunTracker) -> int:
    cores, widest = usable_cores(), tracker.widest
    if widest > MAX_WORKERS_PER_CORE * cores:
        raise RunError(
            f"a run asks for {widest} workers, but this machine has {cores} CPUs; use fewer, or a cluster"
        )
    if widest > cores:
        tracker.observer.warn(f"{widest} workers share {cores} CPUs, so each does less in its time")
    return max(cores, widest)

"""Where runs go: to this process, the program's own Ray, a cluster, or a private Ray on loopback."""

import threading

from gqap_ray.cluster.backend import require_ray
from gqap_ray.cluster.private_ray import KEEPER, PrivateRay, other_ray
from gqap_ray.cluster.scheduler import Scheduler
from gqap_ray.errors import RunError
from gqap_ray.experiment.cores import usable_cores
from gqap_ray.experiment.tracker import RunTracker

MAX_WORKERS_PER_CORE = 4


def automatic_workers(address: str | None = None) -> int:
    """All CPUs of the cluster, or else of this machine."""
    exists, address = other_ray(address)
    if not exists:
        return usable_cores()
    require_ray("a cluster")
    from gqap_ray.cluster.ray_backend import RayBackend
    from gqap_ray.cluster.session import connected_ray

    with connected_ray(address):
        if cpus := RayBackend().cpus():
            return cpus
    raise RunError("workers = auto, but the cluster has no CPUs yet; give a number")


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

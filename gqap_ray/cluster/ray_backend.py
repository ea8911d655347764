"""Actors on the Ray that this process is connected to."""

import os
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import OutOfMemoryError, RayTaskError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from gqap_ray.cluster import trajectory_actor
from gqap_ray.cluster.backend import Actor, Kind, Lost, OutOfMemory, Raised
from gqap_ray.cluster.pool_actor import PoolActor
from gqap_ray.cluster.trajectory_actor import MOST_AT_ONCE
from gqap_ray.errors import InputError, describe_error

PATIENCE, AUTOSCALER_PATIENCE = 15.0, 900.0


def _translated(error: BaseException) -> Exception:
    if isinstance(error, OutOfMemoryError) or "running low on memory" in str(error):
        return OutOfMemory()
    broken = isinstance(error, RayTaskError) or getattr(error, "actor_init_failed", False)
    return (Raised if broken else Lost)(describe_error(getattr(error, "cause", None) or error))


class TrajectoryActor(trajectory_actor.TrajectoryActor):
    def node(self) -> str:
        """Machines may have one host name, and their CPUs must not be taken for those of one node."""
        return ray.get_runtime_context().get_node_id()


@dataclass(frozen=True)
class RayActor:
    handle: Any

    def call(self, method: str, *arguments: Any) -> Future[Any]:
        answer = Future[Any]()

        def pass_on(done: Future[Any]) -> None:
            if (error := done.exception()) is None:
                answer.set_result(done.result())
            else:
                answer.set_exception(_translated(error))

        getattr(self.handle, method).remote(*arguments).future().add_done_callback(pass_on)
        return answer

    def kill(self) -> None:
        ray.kill(self.handle)


class RayBackend:
    """On a Ray of our own the scheduler counts the CPUs, so its actors reserve none."""

    def __init__(self, private: bool = False) -> None:
        self.grows = not private
        self._trajectories = ray.remote(num_cpus=0 if private else 1, max_concurrency=MOST_AT_ONCE + 2)(
            TrajectoryActor
        )

    def cpus(self) -> int:
        return int(ray.cluster_resources().get("CPU", 0))

    def patience(self) -> float:
        if text := os.environ.get("GQAP_PATIENCE"):
            try:
                return float(text)
            except ValueError:
                raise InputError(f"GQAP_PATIENCE must be a number of seconds, not '{text}'") from None
        heads = [node["Resources"] for node in ray.nodes() if "node:__internal_head__" in node["Resources"]]
        may_scale = (
            Path("~/ray_bootstrap_config.yaml").expanduser().exists()  # made by `ray up`
            or "KUBERNETES_SERVICE_HOST" in os.environ
            or not any(resources.get("CPU") for resources in heads)
        )
        return AUTOSCALER_PATIENCE if may_scale else PATIENCE

    def start(self, kind: Kind) -> RayActor:
        if kind == "trajectory":
            return RayActor(self._trajectories.remote())
        # On the driver's node, whose loss would end the sweep anyway.
        here = NodeAffinitySchedulingStrategy(ray.get_runtime_context().get_node_id(), soft=True)
        return RayActor(ray.remote(PoolActor).options(num_cpus=0, scheduling_strategy=here).remote())

    def release(self, kind: Kind, actor: Actor) -> None:
        actor.kill()

    def put(self, value: Any) -> Any:
        return ray.put(value)

"""An instance that the driver has read, and the one copy of it that all nodes are sent."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gqap_ray.cluster.backend import Backend
from gqap_ray.problem.instance import Instance


@dataclass
class Loaded:
    instance: Instance
    backend: Backend | None

    @cached_property
    def sent(self) -> Any:
        """What stands for the instance in a call to an actor."""
        assert self.backend is not None
        return self.backend.put(self.instance)

"""An instance that the driver has read, and the one copy of it that all nodes are sent."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from gqap_ray.cluster.backend import Backend
from gqap_ray.experiment.run import Run
from gqap_ray.problem.instance import Instance
from gqap_ray.search.tuning import MEMETIC

if TYPE_CHECKING:  # a driver does without Numba, until it has an instance to divide
    from gqap_ray.search.compiled import Compiled


@dataclass
class Loaded:
    instance: Instance
    backend: Backend | None

    def divided_by(self, run: Run) -> "Compiled | None":
        """Its compiled model, if the workers of such a run take a region of it each."""
        config = run.config
        shares = config.trajectories > 1 and not config.solver and config.params.shares_regions
        return self._compiled if shares and run.source.jobs > min(MEMETIC.slow_jobs) else None

    def sent(self, run: Run) -> Any:
        """What stands for that model, or else for the instance, in a call to an actor."""
        return self._sent_compiled if self.divided_by(run) else self._sent_instance

    @cached_property
    def _compiled(self) -> "Compiled | None":
        from gqap_ray.search.compiled import compiled_to_share

        return compiled_to_share(self.instance)

    @cached_property
    def _sent_compiled(self) -> Any:
        assert self.backend is not None
        return self.backend.put(self._compiled)

    @cached_property
    def _sent_instance(self) -> Any:
        assert self.backend is not None
        return self.backend.put(self.instance)

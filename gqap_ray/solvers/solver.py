"""Another solver than ours, as a configuration names it."""

import json
from dataclasses import dataclass
from typing import Any

from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.command import Command
from gqap_ray.solvers.functions import Function
from gqap_ray.solvers.peers import Peer

GRACE_SECONDS, GRACE_SHARE = 3.0, 0.1  # past the time limit, unless a configuration says how long


@dataclass(frozen=True)
class Solver:
    code: Function | Command | Peer
    options: dict[str, Any]
    grace: float | None = None

    @property
    def identity(self) -> str:
        return json.dumps([self.code.identity, self.options], sort_keys=True)

    @property
    def runs_once(self) -> bool:
        """With all of a run's CPUs. Or else each of them runs it, with a seed of its own."""
        return not isinstance(self.code, Peer) or self.code.threaded

    @property
    def takes_initial(self) -> bool:
        code = self.code
        return code.uses("initial") if isinstance(code, Command) else getattr(code, "takes_initial", True)

    def why_not(self, instance: Instance) -> str | None:
        """The reason, if the instance cannot be put to it."""
        return self.code.why_not(instance) if isinstance(self.code, Command | Peer) else None

    def deadline(self, time_limit: float) -> float:
        """When it counts as hanging."""
        return time_limit + (GRACE_SECONDS + GRACE_SHARE * time_limit if self.grace is None else self.grace)

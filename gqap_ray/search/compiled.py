"""An instance as the search takes it. A large one is compiled once for all workers of its runs."""

import time
from dataclasses import dataclass

from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.model import Model


@dataclass
class Compiled:
    reduction: Reduction
    finest: Finest | None = None
    seconds: float = 0.0  # that it took, which each run is charged

    @property
    def instance(self) -> Instance:
        return self.reduction.instance


def compiled(instance: Instance | Compiled) -> Compiled:
    return instance if isinstance(instance, Compiled) else Compiled(Reduction(instance))


def compiled_to_share(instance: Instance) -> Compiled | None:
    """None unless workers would divide it among them."""
    began, reduction = time.perf_counter(), Reduction(instance)
    model = Model(reduction.core, reduction.counters, lambda _: None, tables_only=False)
    return Compiled(reduction, Finest(model), time.perf_counter() - began) if model.divisible else None

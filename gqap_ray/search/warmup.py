"""Loads every kernel and library before a run's clock starts."""

import functools

from gqap_ray.problem.generators import own_like
from gqap_ray.search.kernels.jit import compiling_in_turn
from gqap_ray.search.kernels.model import Precision, build_model
from gqap_ray.search.operators.repack import Repack
from gqap_ray.search.operators.swapper import Swapper
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.record import Record
from gqap_ray.search.starts.greedy import greedy
from gqap_ray.search.wiring import Wiring


@functools.cache
def warm_up(dtype: Precision) -> None:
    with compiling_in_turn(dtype.__name__):
        _use_every_kernel(dtype)


def _use_every_kernel(dtype: Precision) -> None:
    parts = Wiring(own_like(3, 5, load=0.3), Params(), Limits(), Record(0, 0))
    parts.data.model = build_model(parts.data.whole, dtype)
    start = parts.walker().walk(greedy(parts.data, parts.rng), patience=20)
    assert start is not None
    parts.annealer().cool(start.assignment, sweeps=2)
    Repack(parts.data, parts.budget, parts.prices, parts.rng).start(start.assignment)
    Swapper(parts.data, parts.budget, parts.rng).cool(start.assignment, heat=0.5, sweeps=2)
    parts.paper_tabu().run(start)
    parts.pattern_glass("plane").step(start.assignment)

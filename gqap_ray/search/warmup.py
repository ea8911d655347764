"""Loads every kernel and library before a run's clock starts."""

import functools
import threading
from typing import Any

from gqap_ray.milp.lagrange import capacity_prices
from gqap_ray.problem.generators import own_like
from gqap_ray.search.annealing import Annealer
from gqap_ray.search.context import Context
from gqap_ray.search.glass import PatternGlass
from gqap_ray.search.kernels.jit import compiling_in_turn
from gqap_ray.search.kernels.model import build_model
from gqap_ray.search.paper_tabu_phase import PaperTabu
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.record import Record
from gqap_ray.search.repacking import repacked
from gqap_ray.search.starts import greedy
from gqap_ray.search.walker import Walker


@functools.cache
def warm_up(dtype: Any) -> None:
    with compiling_in_turn(dtype.__name__):
        _use_every_kernel(dtype)


def _use_every_kernel(dtype: Any) -> None:
    context = Context(own_like(3, 5, load=0.3), Params(), Limits(), Record(0, 0), threading.Event())
    context.model = build_model(context.problem, dtype)
    start = Walker(context).walk(greedy(context), patience=20)
    assert start is not None
    Annealer(context).cool(start.assignment, sweeps=2)
    capacity_prices(context.problem, context.done)
    repacked(context, context.problem, passes=1)
    PaperTabu(context).run(start)
    PatternGlass(context, "plane").step(start.assignment)

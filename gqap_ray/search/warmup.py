"""Loads the kernels and libraries that a run needs before its clock starts, and no others."""

import functools
from collections.abc import Callable

import numpy as np

from gqap_ray.problem.generators import own_like
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.data import ProblemData, kernel_dtype
from gqap_ray.search.kernels.jit import compiling_in_turn, is_compiled
from gqap_ray.search.kernels.model import build_model
from gqap_ray.search.operators.repack import Repack
from gqap_ray.search.operators.swapper import Swapper
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.record import Record
from gqap_ray.search.starts.greedy import greedy
from gqap_ray.search.wiring import Wiring

# Each uses a group of kernels once, on a toy.
_USES: dict[str, Callable[[Wiring, Solution], object]] = {
    "tabu": lambda toy, start: toy.walker().walk(start.assignment, patience=20),
    "glass": lambda toy, start: toy.pattern_glass("plane").step(start.assignment),
    "anneal": lambda toy, start: toy.annealer().cool(start.assignment, sweeps=2),
    "swaps": lambda toy, start: Swapper(toy.data, toy.budget, toy.rng).cool(start.assignment, 0.5, sweeps=2),
    "repack": lambda toy, start: Repack(toy.data, toy.budget, toy.prices, toy.rng).start(start.assignment),
    "paper": lambda toy, start: toy.paper_tabu().run(start),
}


def needs(instance: Instance, params: Params) -> list[str]:
    """Groups of kernels, each with its precision."""
    data, groups = ProblemData(instance, lambda _: None), ["tabu", "glass"]
    if data.many_jobs:
        groups += ["anneal", "swaps" if data.quadratic else "repack"]
    if params.tabu.method == "paper":
        groups.append("paper")
    return [f"{group}-{kernel_dtype(instance).__name__}" for group in groups]


def must_compile(instance: Instance, params: Params) -> bool:
    return not all(map(is_compiled, needs(instance, params)))


def warm_up(instance: Instance, params: Params) -> None:
    for variant in needs(instance, params):
        load(variant)


@functools.cache
def load(variant: str) -> None:
    group, precision = variant.split("-")
    with compiling_in_turn(variant):
        toy = Wiring(own_like(3, 5, load=0.3), Params(), Limits(), Record(0, 0))
        toy.data.model = build_model(toy.data.whole, np.dtype(precision).type)
        start = toy.incumbent.consider(greedy(toy.data, toy.rng))
        assert start is not None
        _USES[group](toy, start)

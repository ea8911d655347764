"""Loads the kernels and libraries that a run needs before its clock starts, and no others."""

import functools
from collections.abc import Callable
from contextlib import nullcontext

import numpy as np

from gqap_ray.bounds.dual import WARM, DualBound, Relaxed
from gqap_ray.jit.cache import is_compiled
from gqap_ray.jit.compiling import compiling_in_turn, helped_by
from gqap_ray.problem.generators import own_like
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.core.data import ProblemData, kernel_dtype
from gqap_ray.search.engine import is_multilevel
from gqap_ray.search.kernels.model import build_model
from gqap_ray.search.multilevel.halving import halved
from gqap_ray.search.multilevel.levels import contracted
from gqap_ray.search.multilevel.refiner import Effort
from gqap_ray.search.operators.repack import Repack
from gqap_ray.search.operators.swapper import Swapper
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.record import Record
from gqap_ray.search.sparse_wiring import SparseWiring
from gqap_ray.search.starts.greedy import greedy
from gqap_ray.search.tabu.swapping import swaps_suffice
from gqap_ray.search.wiring import Wiring

# Each uses a group of kernels once, on a toy.
_USES: dict[str, Callable[[Wiring, Solution], object]] = {
    "tabu": lambda toy, start: toy.walker().walk(start.assignment, patience=20),
    "swap_tabu": lambda toy, start: toy.swap_walker().walk(start.assignment, patience=20),
    "glass": lambda toy, start: toy.pattern_glass("plane").step(start.assignment),
    "anneal": lambda toy, start: toy.annealer().cool(start.assignment, sweeps=2),
    "swaps": lambda toy, start: Swapper(toy.data, toy.budget, toy.rng).cool(start.assignment, 0.5, sweeps=2),
    "repack": lambda toy, start: Repack(toy.data, toy.budget, toy.prices, toy.rng).start(start.assignment),
    "paper": lambda toy, start: toy.paper_tabu().run(start),
    "multilevel": lambda toy, start: _use_multilevel(),
    "dual": lambda toy, start: _use_dual(toy.data.whole, start.cost),
}


def _use_dual(problem: Subproblem, cost: float) -> None:
    dual, live = DualBound(problem), np.isfinite(problem.costs.T).copy()
    dual.lay_out(live)
    dual.raised(live, Relaxed(0.0), cost, WARM, bool)


def _use_multilevel() -> None:
    toy = SparseWiring(own_like(2, 5, load=0.3), Params(), Limits(), Record(0, 0))
    level, effort = toy.finest.level, Effort(2, 0.3)
    nodes = toy.cycles.afresh(level, 2, lambda small: halved(small, toy.cycles, effort), effort)
    toy.data.cost(toy.finest.outward(nodes))
    contracted(level, nodes, level.m)


def needs(instance: Instance, params: Params) -> list[str]:
    """Groups of kernels, each with its precision."""
    proof = ["dual-float32"] if params.bound.time_limit and instance.quadratic else []
    if is_multilevel(instance, params):
        return ["tabu-float32", "anneal-float32", "glass-float32", "multilevel-float32", *proof]
    data, groups = ProblemData(instance, lambda _: None), ["tabu", "glass"]
    if data.many_jobs:
        groups += ["anneal", "swaps" if data.quadratic else "repack"]
    if params.tabu.method == "paper":
        groups.append("paper")
    elif swaps_suffice(data, params.tabu.moves):
        groups.append("swap_tabu")
    return [f"{group}-{kernel_dtype(instance).__name__}" for group in groups] + proof


def warm_up(instance: Instance, params: Params) -> None:
    load_all(needs(instance, params))


def load_all(variants: list[str], announce: Callable[[str], None] = lambda _: None) -> None:
    """A second process compiles from the other end of the list, into the same cache."""
    missing = [variant for variant in variants if not is_compiled(variant)]
    code = f"from gqap_ray.search.warmup import load; list(map(load, {missing[:0:-1]}))"
    with helped_by(code) if len(missing) > 1 else nullcontext():
        for variant in variants:
            if variant in missing:
                announce(variant)
            load(variant)


def compile_all(announce: Callable[[str], None] = lambda _: None) -> None:
    """All that the default needs in the usual precision."""
    load_all([variant for group in _USES if not is_compiled(variant := f"{group}-float32")], announce)


@functools.cache
def load(variant: str) -> None:
    group, precision = variant.split("-")
    with compiling_in_turn(variant):
        toy = Wiring(own_like(3, 5, load=0.3), Params(), Limits(), Record(0, 0))
        toy.data.model = build_model(toy.data.whole, np.dtype(precision).type)
        start = toy.incumbent.consider(greedy(toy.data, toy.rng))
        assert start is not None
        _USES[group](toy, start)

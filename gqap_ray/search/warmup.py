"""Loads the kernels and libraries that a run needs before its clock starts, and no others."""

import dataclasses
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
from gqap_ray.search.core.context import Context
from gqap_ray.search.core.layout import Layout
from gqap_ray.search.glass.covering import Covering
from gqap_ray.search.improvers.annealing import Annealing
from gqap_ray.search.improvers.cooling import Schedule
from gqap_ray.search.improvers.cycle import Cycle
from gqap_ray.search.improvers.packing.breakout import mended
from gqap_ray.search.improvers.packing.packer import Packer
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.levels.coarsening import clustered, contracted
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import score
from gqap_ray.search.levels.traffic import traffic_of
from gqap_ray.search.operators.belief import repacked
from gqap_ray.search.paper.glass import PatternGlass
from gqap_ray.search.paper.tabu import PaperTabu
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Population
from gqap_ray.search.record import Record
from gqap_ray.search.starts.bisection import bisected
from gqap_ray.search.starts.constructions import constructed, grown
from gqap_ray.search.starts.greedy import greedy
from gqap_ray.search.wiring import Wiring

BRIEF = Schedule(sweeps=2, heat=0.5)
Use = Callable[[Context, Solution], object]


def _use_glass(toy: Context, start: Solution) -> None:
    PatternGlass(toy, "plane").step(start.assignment)
    dataclasses.replace(toy.problem, flows=toy.problem.links).cost(start.assignment)


def _use_dual(toy: Context, start: Solution) -> None:
    problem = toy.problem.in_full
    dual, live = DualBound(problem), np.isfinite(problem.costs.T).copy()
    dual.lay_out(live)
    dual.raised(live, Relaxed(0.0), start.cost, WARM, bool)


def _use_levels(toy: Context, start: Solution) -> None:
    finest = toy.part(Finest)
    level, nodes = finest.level, finest.inward(bisected(toy.part(Cycle), BRIEF))
    contracted(level, nodes, level.m)
    grown(toy, finest)
    traffic_of(level, nodes)
    score(level, nodes)
    clustered(level, start.assignment, 1.0, toy.rng, communities=True)


def _use_packing(toy: Context, start: Solution) -> None:
    finest = toy.part(Finest)
    constructed(toy, finest)
    packer = Packer(toy, finest.level._replace(room=finest.level.room / 100))
    packer.begin(finest.level.home, np.ones(toy.problem.m, bool))
    packer.advance(0.01)  # long enough for a turn of each search, as nothing fits
    mended(toy, finest.level, np.zeros(toy.problem.n, np.int32), 1e-3)


# Each uses a group of kernels once, on a toy. Those on full tables are compiled for each precision.
_ON_TABLES: dict[str, Use] = {
    "tabu": lambda toy, start: TabuSearch(toy).run(start.assignment, patience=20),
    "swap_tabu": lambda toy, start: TabuSearch(toy).run_swaps(start.assignment, patience=20),
    "paper": lambda toy, start: PaperTabu(toy, ElitePool(1)).run(start),
    "swaps": lambda toy, start: Annealing(toy).swapped(toy.problem.in_full, start.assignment, BRIEF),
    "annealing": lambda toy, start: Annealing(toy).cooled(start.assignment, BRIEF),
    "sums": lambda toy, start: TabuSearch(toy).run(start.assignment, patience=20),
}
_OTHERS: dict[str, Use] = {
    "glass": _use_glass,
    "belief": lambda toy, start: repacked(toy, passes=2),
    "dual": _use_dual,
    "covering": lambda toy, start: Covering(Parents(pool := Population(1, 0), toy, 1), pool).run(start),
    "levels": _use_levels,
    "packing": _use_packing,
}
_WITH_CONFLICTS = ("sums", "covering", "packing")


def needs(instance: Instance, params: Params) -> list[str]:
    """Groups of kernels; those on full tables with their precision."""
    context = Wiring(instance, params, Limits(), Record(0, 0)).context
    problem, traits, groups = context.problem, context.traits, ["glass"]
    if traits.has_tables:
        on_tables = ["tabu"] if params.breeds else ["tabu", "paper"]
        if problem.sums:
            on_tables.append("sums")
        if problem.quadratic and (traits.all_agents_full or problem.outline.charge_blocks):
            on_tables.append("swap_tabu")
        if traits.many_jobs:
            on_tables += ["swaps", "annealing"]
            groups.append("belief")
        groups += [f"{group}-{context.layout.precision.__name__}" for group in on_tables]
    if traits.has_levels:  # for the coarsest level
        groups += ["tabu-float32", "annealing-float32"]
    if traits.has_levels or traits.many_jobs or problem.sums:
        groups += ["levels", "packing"]
    if traits.only_opens:
        groups.append("covering")
    if params.bound.time_limit and problem.quadratic:
        groups.append("dual")
    return list(dict.fromkeys(groups))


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
    variants = [f"{group}-{precision}" for group in _ON_TABLES for precision in ("float32", "float64")]
    load_all([variant for variant in (*variants, *_OTHERS) if not is_compiled(variant)], announce)


@functools.cache
def load(variant: str) -> None:
    group, _, precision = variant.partition("-")
    with compiling_in_turn(variant):
        instance = own_like(3, 5, load=0.3).replace(apart=[[0, 1]] if group in _WITH_CONFLICTS else ())
        toy = Wiring(instance, Params(), Limits(), Record(0, 0)).context
        toy.layout = Layout(toy.problem, np.dtype(precision or "float32").type)
        start = toy.incumbent.consider(greedy(toy, np.array([0, 1, -1, -1, -1])))
        assert start is not None
        (_ON_TABLES | _OTHERS)[group](toy, start)

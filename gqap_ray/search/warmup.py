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
from gqap_ray.search.compiled import Compiled
from gqap_ray.search.core.context import Context
from gqap_ray.search.glass.covering import Covering
from gqap_ray.search.hardening import hardens
from gqap_ray.search.improvers.annealing import Annealing
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.heat_bath import HeatBath
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import clustered, contracted
from gqap_ray.search.improvers.multilevel.refiner import Cooling
from gqap_ray.search.improvers.multilevel.traffic import traffic_of
from gqap_ray.search.improvers.packing.breakout import mended
from gqap_ray.search.improvers.packing.packer import Packer
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.leasing.lessor import Lessor
from gqap_ray.search.leasing.messages import Moves, Return, Stamp
from gqap_ray.search.model import Model
from gqap_ray.search.operators.belief import BeliefPropagation
from gqap_ray.search.operators.bisection import bisected
from gqap_ray.search.paper.glass import PatternGlass
from gqap_ray.search.paper.tabu import PaperTabu
from gqap_ray.search.params import Limits, Params
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Population
from gqap_ray.search.record import Record
from gqap_ray.search.starts.constructions import constructed, grown
from gqap_ray.search.starts.greedy import greedy
from gqap_ray.search.wiring import Wiring

# Each uses a group of kernels once, on a toy. Those with "+counters" or "+rules" get a toy that has some.
_USES: dict[str, Callable[[Context, Solution], object]] = {
    "tabu": lambda toy, start: TabuSearch(toy).run(start.assignment, patience=20),
    "swap_tabu": lambda toy, start: TabuSearch(toy).run_swaps(start.assignment, patience=20),
    "glass": lambda toy, start: PatternGlass(toy, "plane").step(start.assignment),
    "heat_bath": lambda toy, start: HeatBath(toy).cool(start.assignment, sweeps=2),
    "annealing": lambda toy, start: Annealing(toy).cool(start.assignment, 0.5, sweeps=2),
    "swaps": lambda toy, start: Annealing(toy).swapped(toy.model.whole, start.assignment, 0.5, sweeps=2),
    "belief": lambda toy, start: BeliefPropagation(Parents(Population(1, 0), toy, 1)).start(start.assignment),
    "paper": lambda toy, start: PaperTabu(toy, ElitePool(1)).run(start),
    "multilevel": lambda toy, start: _use_multilevel(toy),
    "packing": lambda toy, start: _use_packing(toy),
    "covering": lambda toy, start: Covering(Parents(pool := Population(1, 0), toy, 1), pool).run(start),
    "breakout": lambda toy, start: mended(toy, toy.part(Finest).level, np.zeros(toy.model.n, np.int32), 1e-3),
    "chains": lambda toy, start: ChainAnnealing(toy).cool(
        toy.part(Finest).inward(start.assignment), 0.1, 2, 1
    ),
    "leases": lambda toy, start: _use_leases(toy, start),
    "dual": lambda toy, start: _use_dual(toy.model.whole, start.cost),
}
_USES |= {f"{group}+counters": _USES[group] for group in ("tabu", "heat_bath", "packing")}
_RULED = ("tabu", "heat_bath", "annealing", "multilevel", "breakout", "chains", "leases")
_USES |= {f"{group}+rules": _USES[group] for group in _RULED}


def _use_dual(problem: Subproblem, cost: float) -> None:
    dual, live = DualBound(problem), np.isfinite(problem.costs.T).copy()
    dual.lay_out(live)
    dual.raised(live, Relaxed(0.0), cost, WARM, bool)


def _use_multilevel(toy: Context) -> None:
    toy.model.sparse, level = True, toy.part(Finest).level
    toy.model.cost(assignment := bisected(toy, Cooling(2, 0.3)))
    contracted(level, toy.part(Finest).inward(assignment), level.m)
    grown(toy, toy.part(Finest))
    traffic_of(level, toy.part(Finest).inward(assignment))
    clustered(level, assignment, 1.0, toy.rng, communities=True)


def _use_leases(toy: Context, start: Solution) -> None:
    finest = toy.part(Finest)
    lessor, nodes = Lessor(finest.level, toy.rng), finest.inward(start.assignment)
    whole, moves = start._replace(assignment=nodes.astype(np.int64)), Moves.between(nodes, nodes)
    for _ in range(2):
        lessor.answer(Return(0, 1, Stamp(), True, moves, whole))


def _use_packing(toy: Context) -> None:
    finest = toy.part(Finest)
    constructed(toy, finest)
    packer = Packer(toy, finest.level._replace(room=finest.level.room / 100))
    packer.begin(finest.level.home, np.ones(toy.model.m, bool))
    packer.advance(0.01)  # long enough for a turn of each search, as nothing fits


def needs(instance: Instance | Compiled, params: Params) -> list[str]:
    """Groups of kernels, each with its precision."""
    context = Wiring(instance, params, Limits(), Record(0, 0)).context
    model, groups, single = context.model, [], []
    rules = "+rules" * model.rules.active
    if model.has_tables:
        counters = rules or ("+counters" if model.counters else "")
        groups += [f"tabu{counters}", "glass"]
        groups += [
            "tabu",
            *["tabu+counters"] * bool(model.counters and (model.counters.weights or model.groups_a_job)),
        ] * model.locates
        if model.many_jobs:
            groups += [f"heat_bath{counters}", "swaps" if model.quadratic else "belief"]
        groups += [f"annealing{rules}"] * bool(Annealing(context).supports())
        groups += ["swap_tabu"] * TabuSearch(context).swaps_suffice if params.breeds else ["paper"]
        groups += _hardened(model) if hardens(model) else []
        groups = [f"{group}-{model.precision.__name__}" for group in groups]
    single += ["tabu", "heat_bath", "glass"] * model.has_levels  # for the coarsest level
    single += ["multilevel", f"multilevel{rules}"] * (
        model.has_levels or model.chains or model.counters is not None
    )
    single += ["packing+counters" if model.groups_a_job else "packing"] * (
        model.packs or bool(model.counters)
    )
    single += [f"breakout{rules}"] * (model.chains or not model.has_tables or model.counters is not None)
    single += [f"chains{rules}"] * model.chains + ["covering"] * model.only_opens
    single += [f"leases{rules}"] * model.divisible
    single += ["dual"] * bool(params.bound.time_limit and model.quadratic)
    return list(dict.fromkeys(groups + [f"{group}-float32" for group in single]))


def _hardened(model: Model) -> list[str]:
    """Capacities may imply the other counters, or fill all agents."""
    kinds = [
        "",
        *["+counters"]
        * bool(model.counters and (model.counters.weights or model.groups_a_job or model.opens)),
    ]
    groups = ["tabu", "heat_bath"][: 1 + model.many_jobs]
    quadratic = ["swap_tabu", *["annealing"] * model.many_jobs] * model.quadratic
    return [group + kind for group in groups for kind in kinds] + quadratic


def warm_up(instance: Instance | Compiled, params: Params) -> None:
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
        instance = own_like(3, 5, load=0.3).replace(
            apart=[[0, 1]] * group.endswith(("+counters", "covering")),
            peak_cost=1.0 * group.endswith("+rules"),
        )
        toy = Wiring(instance, Params(), Limits(), Record(0, 0)).context
        toy.model.precision = np.dtype(precision).type
        start = toy.incumbent.consider(greedy(toy, np.array([0, 1, -1, -1, -1])))
        assert start is not None
        _USES[group](toy, start)

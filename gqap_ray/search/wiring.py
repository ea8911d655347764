"""Builds a trajectory from the parts that the parameters name. Nothing else asks which those are."""

import math
import threading
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from gqap_ray.bounds import at_once
from gqap_ray.bounds.frontier import Frontier
from gqap_ray.problem.instance import Instance
from gqap_ray.search.bounding import Bounding
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.symmetry import Aligner
from gqap_ray.search.glass.freeing import FEW_FREE_JOBS, MANY_FREE_JOBS, Freeing
from gqap_ray.search.glass.guided import GuidedGlass, Lens
from gqap_ray.search.glass.merging import Merging
from gqap_ray.search.glass.paper import PatternGlass
from gqap_ray.search.glass.solver import SubproblemSolver
from gqap_ray.search.glass.unsettled import Unsettled
from gqap_ray.search.operators import suited_operators
from gqap_ray.search.operators.annealer import Annealer
from gqap_ray.search.params import DEFAULT_TIME_LIMIT, Limits, Params
from gqap_ray.search.pool.alternatives import Alternatives
from gqap_ray.search.pool.elites import ElitePool
from gqap_ray.search.pool.exchange import Courier, Line
from gqap_ray.search.pool.parents import Aligns, Parents
from gqap_ray.search.pool.population import Population
from gqap_ray.search.pool.replica import Replica
from gqap_ray.search.pool.sharing import Sharer
from gqap_ray.search.record import Record
from gqap_ray.search.starts import Start, Starter
from gqap_ray.search.starts.eigenvalue import eigenvalue
from gqap_ray.search.starts.garrp import Garrp
from gqap_ray.search.starts.greedy import greedy
from gqap_ray.search.starts.linear_gap import linear_gap
from gqap_ray.search.starts.magnifying import magnifying
from gqap_ray.search.starts.repair import Repair
from gqap_ray.search.tabu.breeding import Breeding
from gqap_ray.search.tabu.paper import PaperTabu
from gqap_ray.search.tabu.penalised import SWAP_PRIORS, PenalisedWalks
from gqap_ray.search.tabu.swapping import SwapWalker, swaps_suffice
from gqap_ray.search.tabu.walker import Walker, is_windowed
from gqap_ray.search.trajectory import Trajectory
from gqap_ray.search.turns import GlassAlone, Phase, Turns, TurnsByYield

# A population must pass through many generations, so runs shorter than this exchange more often in
# proportion, down to this share of `pool.exchange_interval`. A run without a time limit counts as 10 s.
FULL_INTERVAL_SECONDS, SHORTEST_INTERVAL = 20, 0.1


class Wiring:
    """It goes on from `record`, which for a new one holds only a seed and any initial solution."""

    sparse = False

    def __init__(
        self,
        instance: Instance,
        params: Params,
        limits: Limits,
        record: Record,
        cancelled: threading.Event | None = None,
        line: Line | None = None,
        horizon: float = 1.0,
        clock: Callable[[], float] | None = None,
        workers: int = 1,
        frontier: Frontier | None = None,
    ) -> None:
        self._frontier = frontier
        self.instance, self.params, self.record = instance, params, record.copy()
        self.record.ending = "running"
        self.budget = Budget(limits, self.record, cancelled or threading.Event(), clock)
        self.data = ProblemData(instance, self.budget.charge, self.sparse)
        self.incumbent = Incumbent(self.data, self.budget, self.record)
        # A trajectory that goes on from a record must not replay its random numbers.
        self.rng = np.random.default_rng([record.seed, record.iterations])
        size, apart = params.pool.size, round(params.pool.min_distance * instance.n)
        self.population, self._horizon = Population(size, apart, record.walks), horizon
        self._width = workers if params.pool.exchange_interval else 1
        self.pool = self.population if params.breeds else ElitePool(size, apart)
        if params.pool.alternatives:
            self.incumbent.on_solution = Alternatives(
                params.pool.alternatives, apart, self.aligner, self.record
            ).offer
        self.courier = self._courier(line if params.pool.exchange_interval else None)
        self.prices = np.zeros(instance.m)  # the latest estimate of what a unit of capacity is worth
        # With the tabu phase off, the glass's steps are what an iteration budget counts.
        self.solver = SubproblemSolver(
            self.data, self.budget, self.record, counts_steps=not params.tabu.enabled
        )

    def trajectory(self) -> Trajectory:
        params, record, budget, incumbent, pool = (
            self.params,
            self.record,
            self.budget,
            self.incumbent,
            self.pool,
        )
        rounds = math.inf if params.stop.rounds is None else params.stop.rounds
        bound_seconds = params.bound.time_limit if params.bounds_in(record.index) else 0
        # Alternatives come from searching on, which a proof would end.
        easy = record.index == 0 and params.breeds and params.magnify.enabled and not params.pool.alternatives
        easy = easy and at_once.suits(self.instance)
        return Trajectory(
            record,
            budget,
            incumbent,
            pool,
            start=self.starter().run,
            turns=self.turns(),
            exchange=self.courier.run,
            bounding=Bounding(
                self.instance, bound_seconds, self._frontier, budget, incumbent, pool, record, easy
            ),
            rounds=rounds if params.tabu.enabled or params.magnify.enabled else 0,
        )

    def _courier(self, line: Line | None) -> Courier:
        budget, incumbent, record, interval = (
            self.budget,
            self.incumbent,
            self.record,
            self.params.pool.exchange_interval,
        )
        if not self.params.breeds:
            return Courier(
                line, Sharer(record.index, self.pool, incumbent), interval, budget, incumbent, record
            )
        share = (budget.limits.time_limit or DEFAULT_TIME_LIMIT) / FULL_INTERVAL_SECONDS
        interval *= min(max(share, SHORTEST_INTERVAL), 1)
        courier = Courier(
            line, Replica(record.index, self.population, incumbent), interval, budget, incumbent, record
        )
        budget.between_slices = courier.run
        return courier

    def starter(self) -> Starter:
        data, budget, rng, params = self.data, self.budget, self.rng, self.params.start
        selection = self.params.magnify.selection.replace("guided", "mixed")
        methods: dict[str, Start] = {
            "greedy": partial(greedy, data, rng),
            "gap": partial(linear_gap, data, budget),
            "eigenvalue": partial(eigenvalue, self.instance, data, budget, rng, params.components),
            "garrp": Garrp(data, budget, self.record, params).run,
            "mg-gqap-c": partial(
                magnifying,
                data,
                budget,
                self.pattern_glass("plane"),
                self.pattern_glass(selection),
                params.iterations,
            ),
        }
        # What a method that fails falls back on.
        tried = [params.method] if params.method in ("greedy", "gap") else [params.method, "gap"]
        repair = Repair(
            data, budget, self.incumbent, self.record, self.walker(), self.annealer, methods["greedy"]
        )
        return Starter(
            self.instance,
            {name: methods[name] for name in tried},
            repair.run,
            partial(greedy, data, rng),
            self.incumbent,
            self.pool,
            self.record,
        )

    def turns(self) -> Turns:
        params, budget, incumbent = self.params, self.budget, self.incumbent
        guided = params.magnify.selection == "guided"
        glass = self.guided_glass() if guided else self.pattern_glass(params.magnify.selection)
        if not params.tabu.enabled:
            return GlassAlone(glass, budget, incumbent, self.pool)
        tabu = self.paper_tabu() if params.tabu.method == "paper" else self.penalised_tabu()
        if guided and params.magnify.enabled:
            share, index = params.magnify.min_share, self.record.index
            # On a large QAP the glass can free only a few jobs, whose swaps the walks have all tried.
            return TurnsByYield(tabu, glass, budget, incumbent, share, index, long_shot=self.data.large_qap)
        return Turns(tabu, glass if params.magnify.enabled else None, budget, incumbent)

    def walker(self) -> Walker:
        return Walker(self.data, self.budget, self.incumbent, self.prices, self.rng, self.params.tabu.moves)

    def swap_walker(self) -> SwapWalker:
        return SwapWalker(self.data, self.budget, self.incumbent, self.rng, self.walker())

    def annealer(self) -> Annealer:
        return Annealer(self.data, self.budget, self.prices, self.rng)

    @cached_property
    def aligner(self) -> Aligns:
        return Aligner(self.data)

    def parents(self, slow_walks: bool) -> Parents:
        return Parents(
            self.population,
            self.aligner,
            self.budget,
            self.record,
            self.rng,
            slow_walks,
            self._horizon,
            self._width,
        )

    def penalised_tabu(self) -> Phase:
        data, budget, rng = self.data, self.budget, self.rng
        parents = self.parents(is_windowed(data))
        operators = suited_operators(data, budget, parents, self.annealer(), self.prices, rng)
        walker = self.swap_walker() if swaps_suffice(data, self.params.tabu.moves) else self.walker()
        walks, priors = PenalisedWalks(data, parents, walker, rng), SWAP_PRIORS if data.swaps_only else 1
        return Breeding(budget, parents, operators, walks, rng, priors, polishes=not is_windowed(data))

    def paper_tabu(self) -> PaperTabu:
        return PaperTabu(self.data, self.budget, self.incumbent, self.pool, self.params.tabu)

    def guided_glass(self) -> Phase:
        data, looks = self.data, (self.data, self.pool, self.prices, self.rng)
        freeing = partial(
            Freeing, data, self.budget, self.incumbent, self.solver, self.params.magnify.columns
        )
        lenses = {}
        if data.many_jobs and not data.swaps_only:
            lenses["merging"] = Lens(freeing(Merging(*looks), MANY_FREE_JOBS, linearised=data.quadratic).run)
        unsettled = freeing(Unsettled(*looks), FEW_FREE_JOBS if data.quadratic else MANY_FREE_JOBS)
        lenses["unsettled"] = Lens(unsettled.run, prior=0.1)
        return GuidedGlass(lenses, self.pool, self.budget, min_share=0.05)

    def pattern_glass(self, selection: str) -> PatternGlass:
        return PatternGlass(
            self.data, self.budget, self.incumbent, self.solver, self.rng, self.params.magnify, selection
        )

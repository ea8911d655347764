"""Builds a trajectory from the parts that the parameters name."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from gqap_ray.bounds.frontier import Frontier
from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.problem import Problem
from gqap_ray.problem.reduction import Reduction
from gqap_ray.search.bounding import Bounding
from gqap_ray.search.core.clock import Clock
from gqap_ray.search.core.context import Context
from gqap_ray.search.core.incumbent import Incumbent
from gqap_ray.search.core.layout import Layout
from gqap_ray.search.core.mip import MipSolver
from gqap_ray.search.core.stopping import StoppingRule
from gqap_ray.search.glass.guided import NEIGHBOURHOODS, GuidedGlass
from gqap_ray.search.hardening import Hardening
from gqap_ray.search.improvers import IMPROVERS
from gqap_ray.search.memetic import Memetic
from gqap_ray.search.operators import OPERATORS
from gqap_ray.search.operators.custom import Custom, Variation
from gqap_ray.search.paper.garrp import Garrp
from gqap_ray.search.paper.glass import PatternGlass
from gqap_ray.search.paper.linear_gap import eigenvalue, linear_gap
from gqap_ray.search.paper.magnifying import magnifying
from gqap_ray.search.paper.sharing import Sharer
from gqap_ray.search.paper.tabu import PaperTabu
from gqap_ray.search.params import DEFAULT_TIME_LIMIT, Limits, Params
from gqap_ray.search.phases import AdaptiveAlternation, Alternation, GlassAlone
from gqap_ray.search.population.alternatives import Alternatives
from gqap_ray.search.population.elites import ElitePool
from gqap_ray.search.population.migration import Channel, Migration
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Population
from gqap_ray.search.population.replica import Replica
from gqap_ray.search.population.symmetry import Aligner
from gqap_ray.search.record import Record
from gqap_ray.search.starts import Construction, Starter
from gqap_ray.search.starts.greedy import first_cycle, first_greedy
from gqap_ray.search.traits import Traits
from gqap_ray.search.trajectory import Trajectory
from gqap_ray.search.tuning import SURVIVAL


class Wiring:
    """It goes on from `record`, which for a new one holds only a seed and any initial solution."""

    def __init__(
        self,
        instance: Instance,
        params: Params,
        limits: Limits,
        record: Record,
        cancelled: threading.Event | None = None,
        now: Callable[[], float] | None = None,
        workers: int = 1,
        horizon: float = 1.0,
        operators: Mapping[str, Variation | None] | None = None,
    ) -> None:
        """`operators` adds the user's own, and switches off those of ours that have None."""
        self._operators = operators or {}
        self._off = [name for name, vary in self._operators.items() if vary is None]
        record, clock = replace(record.copy(), ending="running"), Clock(limits, record.seconds, now)
        self.params, self._reduction = params, (reduction := Reduction(instance))
        problem = Problem.of(reduction.core, reduction.sums)
        traits = Traits(problem, tables_only=bool(params.unusual))
        stop = StoppingRule(limits, clock, record, cancelled or threading.Event())
        incumbent = Incumbent(problem, clock, record, reduction.outward)
        rng = np.random.default_rng([record.seed, record.iterations])  # so a resumed one does not replay
        mip = MipSolver(clock, record, instance)
        width = workers if params.pool.exchange_interval else 1
        self.context = context = Context(
            problem,
            traits,
            Layout(problem),
            clock,
            stop,
            incumbent,
            mip,
            record,
            rng,
            params,
            width,
            record.threads,
        )
        size, apart = params.pool.size, params.pool.min_distance
        self.parents = Parents(Population(size, apart, record.walks), context, horizon)
        self.pool = self.parents.population if params.breeds else ElitePool(size, apart)
        if params.pool.alternatives:
            jobs = round(apart * instance.n)
            kept = Alternatives(params.pool.alternatives, jobs, self.aligned, record)
            context.incumbent.on_solution = lambda solution: kept.offer(context.incumbent.reported(solution))

    def aligned(self, assignment: Assignment, to: Assignment) -> Assignment:
        """As the `Aligner` does, in the user's jobs and agents."""
        inward, outward = self._reduction.inward, self._reduction.outward
        return outward(self.context.part(Aligner).aligned(inward(assignment), inward(to)))

    def trajectory(self, channel: Channel | None = None, frontier: Frontier | None = None) -> Trajectory:
        params, context = self.params, self.context
        bounding = Bounding(self._reduction, context, self.pool, frontier)
        rounds = math.inf if params.stop.rounds is None else params.stop.rounds
        rounds = rounds if params.tabu.enabled or params.magnify.enabled else 0
        migration = self._migration(channel if params.pool.exchange_interval else None)
        return Trajectory(
            context, self.pool, self.starter().run, self.phases(), migration.run, bounding, rounds
        )

    def _migration(self, channel: Channel | None) -> Migration:
        context, interval, index = self.context, self.params.pool.exchange_interval, self.context.record.index
        if not self.params.breeds:
            return Migration(channel, Sharer(index, self.pool, context.incumbent), interval, context)
        # A population must pass through many generations, however short the run.
        share = (context.stop.limits.time_limit or DEFAULT_TIME_LIMIT) / SURVIVAL.full_interval
        interval *= min(max(share, SURVIVAL.shortest_interval), 1)
        # Large solutions take long to handle.
        interval = max(interval, SURVIVAL.job_interval * context.problem.n)
        replica = Replica(index, self.parents.population, context.incumbent)
        migration = Migration(channel, replica, interval, context)
        context.between_slices = migration.run
        return migration

    def starter(self) -> Starter:
        context = self.context
        name = (
            "multilevel"
            if (context.traits.has_levels or context.traits.opens) and not self.params.unusual
            else self.params.start.method
        )
        every: dict[str, Callable[[Context], Assignment | None]] = {
            "multilevel": first_cycle,
            "greedy": first_greedy, "gap": linear_gap, "eigenvalue": eigenvalue,
            "garrp": lambda context: Garrp(context).run(), "mg-gqap-c": magnifying,
        }  # fmt: skip
        tried = [name] if name in ("multilevel", "greedy", "gap") else [name, "gap"]  # to fall back on
        methods: dict[str, Construction] = {name: partial(every[name], context) for name in tried}
        return Starter(self._reduction, methods, context, self.pool)

    def phases(self) -> Alternation:
        params, context, selection = self.params, self.context, self.params.magnify.selection
        guided = selection == "guided"
        glass = (
            GuidedGlass(self.parents, self.pool, self._off) if guided else PatternGlass(context, selection)
        )
        magnifies = params.magnify.enabled and not (
            isinstance(glass, GuidedGlass) and not glass.neighbourhoods
        )
        if not params.tabu.enabled:
            if params.magnify.enabled and not magnifies:
                raise InputError("no MIP neighbourhood that is left on suits this instance")
            return GlassAlone(glass, context, self.pool)
        custom = [
            Custom(name, vary, self._reduction, self.parents)
            for name, vary in self._operators.items()
            if vary
        ]
        tabu = Memetic(self.parents, custom, self._off) if params.breeds else PaperTabu(context, self.pool)
        if isinstance(glass, GuidedGlass) and magnifies:
            return AdaptiveAlternation(tabu, glass, context)
        return Alternation(tabu, glass if magnifies else None, context)


def switchable() -> list[str]:
    """The names of all that competes for time."""
    return [kind.name for kinds in (OPERATORS, [Hardening], IMPROVERS, NEIGHBOURHOODS) for kind in kinds]

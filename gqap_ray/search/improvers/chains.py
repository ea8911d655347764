"""Annealing along the flows: an improver, and the refinement of every level of a cycle."""

from collections.abc import Collection
from functools import cached_property, partial

import numpy as np

from gqap_ray.problem.arrays import Mask, Table, Vector
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.core.threads import beside
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.cooling import (
    SAMPLES,
    Schedule,
    cool,
    first_slack,
    for_charges,
    planned,
    sweeps_for,
)
from gqap_ray.search.improvers.packing.breakout import mended
from gqap_ray.search.kernels import sparse_annealing
from gqap_ray.search.kernels.cells import is_common
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers
from gqap_ray.search.kernels.cooling import Cooling
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.penalties import TIES
from gqap_ray.search.kernels.sparse_state import LINK_SECONDS, State, new_state, views
from gqap_ray.search.kernels.tallies import TALLY_SECONDS, foldable
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import clashing, excess_of, is_crowded, numbers
from gqap_ray.search.levels.traffic import cheapest_agents, nearest_agents
from gqap_ray.search.tuning import ANNEALING, COOLING, SIZES

NOISE = 1 << 12  # random draws, which are used again and again
NO_AGENTS = np.zeros((0, 0), np.int32)
REPAIR = Schedule(ANNEALING.repair_sweeps, ANNEALING.sparse_reheat.least)


class ChainAnnealing(Improver):
    name, anneals = "chain annealing", True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._near: dict[int, tuple[Table, Numbers, bool]] = {}
        self._hard = False  # once loads that strayed could not be brought back
        self._easy_loads = False  # once less is left to gain from priced loads than from the other costs

    def supports(self) -> Collection[Origin]:
        if not self.traits.has_tables:
            return Origin.BLANK, Origin.PARENT, Origin.PERTURBED, Origin.SETTLED
        if (self.traits.many_jobs or self.problem.sums.priced) and self.problem.flow_count < SIZES.most_links:
            return Origin.BLANK, Origin.PARENT
        return ()

    def improve(self, start: Start) -> Solution | None:
        context, finest, level = self.context, self.context.part(Finest), self._finest
        afresh = start.origin is Origin.BLANK
        heat = ANNEALING.sparse_melting if afresh else ANNEALING.sparse_reheat.draw(self.rng)
        long = ANNEALING.long_sweeps if afresh else ANNEALING.reheat_sweeps
        schedule = Schedule(sweeps_for(start, long), heat, hard=self._hard)
        roams = np.ones(level.n, bool) if afresh or is_crowded(level) else None
        # A best from the first half of the run would be little but a copy of the parent.
        state = self.annealed(level, finest.inward(start.assignment), schedule, roams, kept_from=0.5)
        if not (state.has_fitted or context.stop.done()):
            # Where weights vary by agent, or loads are what costs, few good moves would keep the limits.
            is_far = 4 * state.penalties.broken_count > level.m
            self._hard = level.weights.shape[1] == 1 and (self._hard or is_far or not _prices_loads(level))
            nodes = mended(context, level, state.assignment, ANNEALING.repair_seconds, stirs=False)
            state = self.annealed(level, nodes, REPAIR._replace(hard=True))  # since mending ignores costs
        found = context.incumbent.consider(finest.outward(state.best)) if state.has_fitted else None
        if found and (charge := state.penalties.tallies.charge):
            self._easy_loads |= charge - state.penalties.tallies.least_charge < found.cost - charge
        return found

    def refined(self, level: Level, start: Numbers, schedule: Schedule, roams: Mask | None = None) -> Numbers:
        """The best assignment that fitted, if one must; or else where the annealing ended."""
        if self.context.stop.done():
            return start
        state = self.annealed(level, start, schedule, roams)
        if schedule.must_fit and not state.has_fitted:  # where the cut does not give, any node may leave
            state = self.annealed(level, state.assignment, REPAIR, _stuck(level, state), must_swap=True)
        return state.best if schedule.must_fit and state.has_fitted else state.assignment

    def annealed(
        self,
        level: Level,
        start: Numbers,
        schedule: Schedule,
        roams: Mask | None = None,
        kept_from: float = 0.0,
        must_swap: bool = False,
    ) -> State:
        """Unless it is told which nodes `roam`, those do that may gain by it."""
        near, repels = self._near_agents(level)
        if roams is None:
            roams = np.ones(level.n, bool) if repels else _roamers(level, start)
        weighs = _prices_loads(level)
        swaps = must_swap or weighs or is_crowded(level)  # a priced limit hinders moves as a full agent does
        state = new_state(
            level,
            start,
            roams=roams,
            swaps=swaps,
            repels=repels,
            jumps=ANNEALING.crowded_jumps if swaps or repels else ANNEALING.jumps,
            near=near,
            cheap=self._cheap if level.linear is self._finest.linear else NO_AGENTS,
            kindred=self._kindred if level.sums is self._finest.sums else NO_AGENTS,
            many_links=round(ANNEALING.hub * (len(level.indices) / level.n + 10)),
            chained=None if weighs else self._chained(level, start),
            kept_from=kept_from,
            exponential=self._exponential,
            rng=self.rng,
        )
        sparse_annealing.begin(level, state, *(samples := np.zeros((2, SAMPLES))))
        self.context.clock.charge(1e-4 + LINK_SECONDS * (len(level.indices) + 5 * level.n))
        tight = (weighs or is_crowded(level)) and (schedule.must_fit or not level.is_plain)
        strict = self._has_few_sweeps(state)
        # Jobs of equal weights can always swap, so nothing is gained by letting loads stray.
        hard = tight and (
            schedule.hard or (weighs and strict) or not np.ptp(level.weights, axis=(0, 1)).any()
        )
        slack, schedule = (
            first_slack(tight, level.n / level.m, self.rng),
            schedule._replace(hard=hard, strict=strict),
        )
        plan = partial(planned, schedule, ANNEALING.sparse_cold, slack, penalties=state.penalties)
        cooling = plan(samples[0])
        if samples[1].any() and state.penalties.tallies.charge > level.n * np.median(
            np.abs(samples[0]).clip(max=1e100)
        ):
            cooling = for_charges(cooling, plan(samples[1]), self._easy_loads)
        # Or the first sweep would break them all.
        state.penalties.price_rules(cooling["strictness"] * cooling["hottest"] / schedule.heat)
        return self._cooled(level, state, cooling, schedule.sweeps)

    def _cooled(self, level: Level, state: State, cooling: Cooling, sweeps: float) -> State:
        context, advance = self.context, partial(sparse_annealing.advance, level)
        if context.threads_for(level.n) == 1 or (threads := context.threads_for(state.active_count)) == 1:
            cool(context, cooling, partial(advance, state, cooling), sweeps)
            return state
        state, *others = views(state, threads, self.rng)
        sparse_annealing.take_stock(state, 0.0)
        with beside(lambda view: advance(view, cooling, np.inf), others):
            try:
                # Longer, and not sooner, or the work between annealings would take ever more of the time.
                cool(context, cooling, partial(advance, state, cooling), sweeps * threads)
            finally:
                state.halt()
        sparse_annealing.take_stock(state, cooling["progress"])
        return state

    def _has_few_sweeps(self, state: State) -> bool:
        """Too few for prices to bring broken rules back. A sweep takes about as long as placing all."""
        penalties = state.penalties
        seconds = self.context.clock.whole_effort() * max(self.context.stop.share_left(), 1e-9)
        sweep = penalties.cells.work[0] + TALLY_SECONDS * len(penalties.tallies.weights)
        return (
            not (penalties.cells.broken[0] or penalties.broken[TIES]) and seconds < COOLING.few_sweeps * sweep
        )

    def _chained(self, level: Level, start: Numbers) -> Conflicts | None:
        """Kempe chains keep the conflicts, but cannot mend a start that breaks some."""
        if not len(level.conflicts.members) or len(clashing(level, start)):
            return None
        return self._conflicts if level.conflicts is self._finest.conflicts else level.conflicts

    @cached_property
    def _finest(self) -> Level:
        return self.context.part(Finest).level

    @cached_property
    def _exponential(self) -> Vector:
        return self.rng.exponential(size=NOISE)

    @cached_property
    def _conflicts(self) -> Conflicts:
        """Where groups overlap, one list for each node is far quicker to look through."""
        conflicts, each = self._finest.conflicts, numbers(np.arange(self.problem.n + 1))
        return Conflicts(each, each, *graph, 0) if (graph := conflicts.graph()) else conflicts

    @cached_property
    def _cheap(self) -> Numbers:
        many = self._finest.m >= ANNEALING.many_agents
        return cheapest_agents(self._finest, ANNEALING.near, self.rng) if many else NO_AGENTS

    @cached_property
    def _kindred(self) -> Numbers:
        """A move to another zone of a common block changes many cells, which all threads want at once."""
        zones = [block.zone for block in self._finest.sums.blocks if is_common(block, self._finest.n)]
        if not zones:
            return NO_AGENTS
        _, kind, sizes = np.unique(zones, axis=1, return_inverse=True, return_counts=True)
        kind = kind.ravel()  # NumPy 2.0.0 keeps both axes
        first, draws = (sizes.cumsum() - sizes)[kind], self.rng.random((len(kind), ANNEALING.near))
        return numbers(np.argsort(kind)[first[:, None] + numbers(draws * sizes[kind, None])])

    def _near_agents(self, level: Level) -> tuple[Numbers, bool]:
        """The nearest agents of each, and whether any is nearer than itself. All levels of a cycle ask."""
        m, distances = level.m, level.distances
        if m not in self._near or self._near[m][0] is not distances:
            near = nearest_agents(level, ANNEALING.near, self.rng)
            self._near[m] = distances, near, bool(distances.min(initial=0) < 0)
        return self._near[m][1:]


def _prices_loads(level: Level) -> bool:
    return bool(level.sums.priced) and any(not block.hard for block in foldable(level.sums, level.n))


def _roamers(level: Level, start: Numbers) -> Mask:
    """Nodes that may gain by leaving all their neighbours."""
    packs = not level.is_plain and is_crowded(level)
    if packs or level.flows.min(initial=0) < 0 or level.weights.shape[1] > 1 or len(level.rate):
        return np.ones(level.n, bool)
    roams = (level.row >= 0) | (level.indptr[1:] == level.indptr[:-1])
    roams[level.sums.ties.jobs] = roams[level.sums.away(start)] = True
    for block in level.sums.beyond_cliques.blocks:
        if not block.dense and block.home is None:
            roams[block.job] = True
    return roams


def _stuck(level: Level, state: State) -> Mask:
    """Nodes that may have to leave for all limits to hold."""
    if level.floors or level.sums.beyond_cliques.blocks or len(level.sums.ties.jobs):
        return np.ones(level.n, bool)
    roams = state.roams | (excess_of(level, state.assignment).max(axis=1)[state.assignment] > 0)
    roams[clashing(level, state.assignment)] = True
    return roams

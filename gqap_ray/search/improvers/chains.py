"""Annealing along the flows: an improver, and the refinement of every level of a cycle."""

from collections.abc import Collection
from functools import cached_property, partial

import numpy as np

from gqap_ray.problem.arrays import Mask, Table, Vector
from gqap_ray.problem.solution import Solution
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.cooling import SAMPLES, Schedule, cool, new_cooling, set_heat, sweeps_for
from gqap_ray.search.improvers.packing.breakout import mended
from gqap_ray.search.kernels import sparse_annealing
from gqap_ray.search.kernels.conflicts import Conflicts, Numbers, conflicts_of
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rings import empty_rings
from gqap_ray.search.kernels.sparse_annealing import BEST_COST, LONGEST_CHAIN, ODDS, State
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.levels.level import clashing, is_crowded, numbers, unset
from gqap_ray.search.levels.traffic import cheapest_agents, nearest_agents
from gqap_ray.search.tuning import ANNEALING, SIZES

NOISE = 1 << 12  # random draws, which are used again and again
NO_AGENTS, NO_CONFLICTS = np.zeros((0, 0), np.int32), conflicts_of(0, unset(0), unset(0))


class ChainAnnealing(Improver):
    name, anneals = "chain annealing", True

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._near: dict[int, tuple[Table, Numbers, bool]] = {}
        self._hard = False  # once loads that strayed could not be brought back

    def supports(self) -> Collection[Origin]:
        if not self.traits.has_tables:
            return Origin.BLANK, Origin.PARENT, Origin.PERTURBED, Origin.SETTLED
        return (
            (Origin.BLANK, Origin.PARENT)
            if self.traits.many_jobs and self.problem.flow_count < SIZES.most_links
            else ()
        )

    def improve(self, start: Start) -> Solution | None:
        context, finest = self.context, self.context.part(Finest)
        afresh, level = start.origin is Origin.BLANK, finest.level
        heat = ANNEALING.sparse_melting if afresh else ANNEALING.sparse_reheat.draw(self.rng)
        state = self.run(
            level,
            finest.inward(start.assignment),
            Schedule(sweeps_for(start, ANNEALING.sparse_long_sweeps), heat),
            self._hard,
            kept_from=0.5,
        )
        if not _has_fitted(state):
            self._hard = level.weights.shape[1] == 1  # or else few swaps would keep the limits
            nodes = mended(context, level, state.assignment, ANNEALING.repair_seconds, stirs=False)
            # Mending ignores costs.
            state = self.run(
                level, nodes, Schedule(ANNEALING.repair_sweeps, ANNEALING.sparse_reheat.least), hard=True
            )
        return context.incumbent.consider(finest.outward(state.best)) if _has_fitted(state) else None

    def refined(self, level: Level, start: Numbers, schedule: Schedule) -> Numbers:
        """The best assignment that fitted, if one must; or else where the annealing ended."""
        if self.context.stop.done():
            return start
        state = self.run(level, start, schedule)
        if schedule.must_fit and not _has_fitted(state):  # where the cut does not give, any node may leave
            repair = Schedule(ANNEALING.repair_sweeps, ANNEALING.sparse_reheat.least)
            state = self.run(level, state.assignment, repair, roams=_stuck(level, state))
        return state.best if schedule.must_fit and _has_fitted(state) else state.assignment

    def run(
        self,
        level: Level,
        start: Numbers,
        schedule: Schedule,
        hard: bool = False,
        kept_from: float = 0.0,
        roams: Mask | None = None,
    ) -> State:
        swaps = is_crowded(level) or roams is not None
        tight = is_crowded(level) and (schedule.must_fit or not level.is_plain)
        near, attracts = self._near_agents(level)
        if roams is None:
            roams = (
                _roamers(level, start)
                if attracts
                and not (schedule.loose and not schedule.must_fit)
                and not (kept_from and (swaps or schedule.heat >= ANNEALING.sparse_melting))
                else np.ones(level.n, bool)
            )
        chained = NO_CONFLICTS
        if (
            len(level.conflicts.members)
            and (ANNEALING.kempe or kept_from)
            and not len(clashing(level, start))
        ):
            chained = self._conflicts if level.conflicts is self._finest.conflicts else level.conflicts
        priced = level._replace(conflicts=NO_CONFLICTS) if chained is not NO_CONFLICTS else level
        state = State(
            assignment=start.copy(),
            best=start.copy(),
            kept_from=kept_from,
            changed=np.empty(level.n, np.int32),
            is_changed=np.zeros(level.n, bool),
            active=np.empty(level.n, np.int32),
            is_active=np.zeros(level.n, bool),
            roams=roams,
            jumps=round(
                ODDS
                * (
                    ANNEALING.crowded_jumps
                    if swaps or not attracts or (kept_from and roams.all())
                    else ANNEALING.jumps
                )
            ),
            near=near,
            cheap=self._cheap if level.linear is self._finest.linear else NO_AGENTS,
            many_links=round(ANNEALING.hub * (len(level.indices) / level.n + 10)),
            swaps=swaps,
            rings=empty_rings(level),
            penalties=priced.penalties(start, self.rng),
            chained=chained,
            chain=unset(LONGEST_CHAIN + 1),
            in_chain=np.zeros(level.n, bool),
            counts=np.zeros(4, np.int64),
            costs=np.array([0.0, np.inf]),
            random=self.rng.integers(0, 2**62, 1),
            exponential=self._exponential,
        )
        # Jobs of equal weights can always swap, so nothing is gained by letting loads stray.
        hard = tight and (hard or not np.ptp(level.weights, axis=(0, 1)).any())
        cooling = new_cooling(schedule, level.n / level.m, tight, self.rng, hard)
        sparse_annealing.begin(level, state, cooling, samples := np.zeros(SAMPLES))
        self.context.clock.charge(1e-4 + sparse_annealing.LINK_SECONDS * (len(level.indices) + 5 * level.n))
        set_heat(cooling, schedule.heat, ANNEALING.sparse_cold, samples, state.penalties)
        if level.rules.active:  # or the first sweep would break them all
            state.penalties.set_prices(cooling["hottest"] / schedule.heat)
            state.penalties.prices[:] = 0
        cool(self.context, cooling, partial(sparse_annealing.advance, level, state, cooling))
        return state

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

    def _near_agents(self, level: Level) -> tuple[Numbers, bool]:
        """The nearest agents of each, and whether none is nearer than itself. All levels of a cycle ask."""
        m, distances = level.m, level.distances
        if m not in self._near or self._near[m][0] is not distances:
            near = nearest_agents(level, ANNEALING.near, self.rng)
            self._near[m] = distances, near, bool(distances.min(initial=0) >= 0)
        return self._near[m][1:]


def _has_fitted(state: State) -> bool:
    return bool(state.costs[BEST_COST] < np.inf)


def _roamers(level: Level, start: Numbers) -> Mask:
    """Nodes that may gain by leaving all their neighbours."""
    packs = not level.is_plain and is_crowded(level)
    if packs or level.flows.min(initial=0) < 0 or level.weights.shape[1] > 1 or len(level.rate):
        return np.ones(level.n, bool)
    roams = (level.row >= 0) | (level.indptr[1:] == level.indptr[:-1])
    if level.rules.active:
        roams[level.rules.ties[:, :2]] = roams[level.rules.homes[level.rules.away(start), 0]] = True
    return roams


def _stuck(level: Level, state: State) -> Mask:
    """Nodes that may have to leave for all limits to hold."""
    if level.has_floors or level.rules.active:
        return np.ones(level.n, bool)
    roams = state.roams | (state.penalties.excess.max(axis=1)[state.assignment] > 0)
    roams[clashing(level, state.assignment)] = True
    return roams

"""Tabu search on all jobs, or on a window of the least settled ones."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gqap_ray.jit.lanes import WIDTH
from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.kernels import swap_tabu, tabu
from gqap_ray.search.kernels.penalties import Penalties, penalties_of
from gqap_ray.search.kernels.tables import Tables, lay_out
from gqap_ray.search.kernels.tabu_scan import BEST_COST, BEST_ITERATION, ITERATION, Settings, TabuState
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import REFINE, SIZES, TABU, Range

SLICE_SECONDS = 0.002  # between looks at the clock
MIN_PATIENCE, MOST_ITERATIONS = 10, 1e7  # float32 counts no further
GROUP_WORK = 10  # plain iterations, for each of a job's groups, where the vector scan rules out few moves
ROUNDING = 1e-7  # of a typical swap's cost; a smaller gain is none


class TabuSearch(Improver):
    name = "tabu"
    repair_patience = TABU.repair_patience
    last: Assignment  # where the latest run ended, feasible or not

    def supports(self) -> Mapping[Origin, float]:
        """Each window is drawn anew, which is change enough for a parent."""
        model = self.model
        origins = [Origin.CROSSED, Origin.PERTURBED, *[Origin.PARENT] * model.windowed]
        if model.windowed and model.grouping and model.annealable and not model.sparse:
            origins = []
        return dict.fromkeys([*origins, Origin.SETTLED] if model.has_tables else (), 1.0)

    @property
    def swaps_suffice(self) -> bool:
        """The kernel that only swaps is over twice as fast."""
        model = self.model
        inserts_only = self.context.params.tabu.moves == "insert"
        return model.swaps_only and not (model.windowed or model.counters or inserts_only)

    def improve(self, start: Start) -> Solution | None:
        model, settled, stretch, powers = self.model, start.origin is Origin.SETTLED, 1.0, TABU.short_patience
        if model.swaps_only and not model.windowed:
            stretch = start.parents.stretch
            powers = TABU.settled_swap_patience if settled else TABU.swap_patience
        elif model.quadratic and not (settled or model.windowed):
            powers = TABU.long_patience
        patience = int(stretch * min(model.n, TABU.window) * 10 ** self.rng.uniform(*powers)) + MIN_PATIENCE
        return (self.run_swaps if self.swaps_suffice else self.run)(start.assignment, patience)

    def polished(self, assignment: Assignment, parents: Parents) -> Solution | None:
        """How the other improvers end."""
        if not self.model.has_tables:
            return self.context.incumbent.consider(assignment)
        return self.improve(Start(Origin.SETTLED, assignment, parents))

    def run(self, start: Assignment, patience: int, until_feasible: bool = False) -> Solution | None:
        """The best feasible solution met before `patience` iterations pass without a better one."""
        context, model, stop = self.context, self.model, self.context.stop
        found, self.last = context.incumbent.consider(start), start.copy()
        if stop.done():
            return found
        jobs = self._window(start) if model.windowed else model.jobs
        problem = model.subproblem(start, jobs) if model.windowed else model.whole
        tables = lay_out(problem, model.precision) if model.windowed else model.tables
        state = tabu.new_state(tables, problem.job_kinds(), self.rng) if model.windowed else self._state
        state.assignment[:] = start[jobs]
        penalties = penalties_of(problem, state.assignment, self.rng) if problem.counters else None
        tabu.begin(tables, state, penalties)
        settings = self._settings(tables, state, penalties, fits=found is not None)
        work = 7e-7 + 2e-10 * len(jobs) * (len(jobs) + 2 * model.m)
        work *= 1 + GROUP_WORK * model.groups_a_job * (model.groups_a_job > SIZES.tangling)
        progress, reported, last_gain = state.progress, state.progress[BEST_COST], 0.0
        longest = max(patience, self.repair_patience)
        until = stop.fraction_used() + TABU.longest if model.tangled or model.cramped else np.inf
        while not stop.done() and progress[ITERATION] - last_gain < (patience if found else longest):
            steps = int(min(SLICE_SECONDS / work + 1, patience / 4 + 1, stop.iterations_left()))
            tabu.advance(tables, state, penalties, settings, steps)
            context.count(steps, steps * work + 2e-5)
            if progress[BEST_COST] < reported:
                reported, self.last[jobs] = progress[BEST_COST], state.best
                # The kernel's running cost may drift down for ever, so only a recomputed gain counts.
                if improves(reached := context.incumbent.consider(self.last), found):
                    found, last_gain = reached, progress[BEST_ITERATION]
            if (
                (found and until_feasible)
                or progress[ITERATION] > MOST_ITERATIONS
                or stop.fraction_used() > until
            ):
                break
        self.last[jobs] = state.assignment
        return found

    def run_swaps(self, start: Assignment, patience: int) -> Solution | None:
        """The same by swaps alone, unless the start does not fit: they could not mend that."""
        context, model, stop, state = self.context, self.model, self.context.stop, self._swap_state
        found = context.incumbent.consider(start)
        if found is None or stop.done():
            return found or self.run(start, patience)
        swap_tabu.begin(model.tables, state, start)
        tenures = TABU.min_tenure, min(self._longest_tenure(model.n, TABU.swap_tenure), model.n)
        work, progress, reported = 7e-7 + 8e-11 * model.n * (model.n + model.m), state.progress, 0.0
        last_gain = 0.0
        while not stop.done() and (left := patience + last_gain - progress[ITERATION]) > 0:
            steps = int(min(SLICE_SECONDS / work + 1, max(left, patience / 4), stop.iterations_left()))
            swap_tabu.advance(model.tables, state, tenures, self._margin, steps)
            context.count(steps, steps * work + 2e-5)
            if progress[BEST_COST] < reported:
                reported = progress[BEST_COST]
                if improves(reached := context.incumbent.consider(state.best), found):
                    found, last_gain = reached, progress[BEST_ITERATION]
        return found

    @cached_property
    def _state(self) -> TabuState:
        return tabu.new_state(self.model.tables, self.model.job_kinds, self.rng)

    @cached_property
    def _swap_state(self) -> swap_tabu.SwapTabuState:
        return swap_tabu.new_state(self.model.tables, self.model.job_kinds, self.rng)

    @cached_property
    def _margin(self) -> float:
        costs = np.abs(self._swap_state.swap_cost[:, :: WIDTH + 1])
        costs = costs[np.isfinite(costs) & (costs > 0)]
        return ROUNDING * float(np.median(costs)) if len(costs) else 0.0

    def _longest_tenure(self, n: int, powers: Range) -> int:
        crowding = min(self.model.m / n, 1) ** 0.5
        return 2 * TABU.min_tenure + int(n * 10 ** self.rng.uniform(*powers) * crowding)

    def _window(self, start: Assignment) -> Indexes:
        """The jobs that are nearest to moving, after those that must move for all to fit."""
        model, counters = self.model, self.model.counters
        reduced = model.reduced_costs(start, self.context.prices)
        reduced[start, model.jobs] = np.inf
        regret = np.argsort(np.argsort(reduced.min(axis=0))) * self.rng.lognormal(0, 1, model.n)
        loads = [(model.core.weights, -model.room(start))]
        if counters:
            regret[counters.clashing(start)] = -2
            regret[counters.rules.ties[counters.rules.broken_ties(start), :2]] = -2
            regret[counters.rules.homes[counters.rules.away(start), 0]] *= (
                0.1  # which may make room for others
            )
            loads += zip(counters.weights, counters.excess(start), strict=True)
        for weights, excess in loads:
            for agent in np.flatnonzero(excess > 0):
                members = np.flatnonzero(start == agent)
                members = members[np.argsort(regret[members])]
                needed = np.searchsorted(np.cumsum(weights[agent, members]), excess[agent]) + 1
                regret[members[: needed + 2]] = -1
                regret[members[:needed]] = -2
        return np.argsort(regret, kind="stable")[: TABU.window]

    def _settings(
        self, tables: Tables, state: TabuState, penalties: Penalties | None, fits: bool
    ) -> Settings:
        """It also sets the first prices."""
        n, prices, moves = len(state.assignment), self.context.prices, self.context.params.tabu.moves
        table, jobs = state.table[:, :n], np.arange(n)
        spread = np.abs(table - table[state.assignment, jobs])
        spread = spread[np.isfinite(spread) & (spread > 0)]
        weight = tables.exact_weights[state.assignment, jobs].mean() or tables.exact_weights.mean() or 1.0
        usual = float(np.median(spread)) if len(spread) else 1.0
        if penalties:
            usual = max(
                usual,
                REFINE.flat * np.abs(penalties.opening).max(),
                self.model.rules.peak_cost * weight,
            )
            penalties.set_prices(TABU.first_penalty[1] * usual)
        unit, swaps_suffice = usual / weight, fits and self.model.all_agents_full
        state.prices[:] = np.maximum(TABU.markup * prices, TABU.first_penalty[not prices.any()] * unit)
        np.minimum(state.prices, state.ceilings, out=state.prices)
        return Settings(
            inserts=not fits or (moves != "exchange" and not swaps_suffice),
            swaps=moves != "insert",
            capacitated=not swaps_suffice,
            min_tenure=TABU.min_tenure,
            max_tenure=self._longest_tenure(n, TABU.swap_tenure if swaps_suffice else TABU.tenure),
            penalty_rise=TABU.rise,
            penalty_fall=TABU.fall,
            min_penalty=(TABU.tied_penalty if len(self.model.rules.ties) else TABU.penalty_range[0]) * unit,
            max_penalty=TABU.penalty_range[1] * unit,
            weight=float(weight),
        )

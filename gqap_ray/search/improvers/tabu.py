"""Tabu search on all jobs, or on a window of the least settled ones."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from gqap_ray.jit.lanes import WIDTH
from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.solution import Solution, agent_loads, improves
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.kernels import swap_tabu, tabu
from gqap_ray.search.kernels.penalties import Penalties, penalties_of
from gqap_ray.search.kernels.tables import Tables, lay_out
from gqap_ray.search.kernels.tabu_scan import (
    BEST_COST,
    BEST_ITERATION,
    ITERATION,
    WORK,
    Settings,
    TabuState,
)
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.tuning import ANNEALING, SHARING, TABU, Between

SLICE_SECONDS = 0.002  # between looks at the clock
MIN_PATIENCE, MOST_ITERATIONS = 10, 1e7  # float32 counts no further
DEAREST = 1e9  # penalty, in usual moves
ROUNDING = 1e-7  # of a typical swap's cost; a smaller gain is none


class TabuSearch(Improver):
    name = "tabu"
    repair_patience = TABU.repair_patience
    last: Assignment  # where the latest run ended, feasible or not

    def supports(self) -> Collection[Origin]:
        if not self.traits.has_tables:
            return ()
        origins = Origin.CROSSED, Origin.PERTURBED, Origin.SETTLED
        # Each window is drawn anew, which is change enough for a parent.
        return *origins, Origin.PARENT if self.traits.windowed else Origin.BLANK

    @property
    def swaps_suffice(self) -> bool:
        """The kernel that only swaps is over twice as fast."""
        inserts_only = self.context.params.tabu.moves == "insert"
        return self._is_qap and not (self.problem.sums or inserts_only)

    @property
    def _is_qap(self) -> bool:
        return self.problem.quadratic and self.traits.all_agents_full and not self.traits.windowed

    def improve(self, start: Start) -> Solution | None:
        settled, stretch, patience = start.origin is Origin.SETTLED, 1.0, TABU.short_patience
        if self._is_qap:
            stretch, patience = (
                start.parents.stretch,
                TABU.settled_swap_patience if settled else TABU.swap_patience,
            )
        elif self.problem.quadratic and not (settled or self.traits.windowed):
            patience = TABU.long_patience
        iterations = int(stretch * min(self.problem.n, TABU.window) * patience.draw(self.rng)) + MIN_PATIENCE
        assignment = start.assignment
        if start.origin is Origin.BLANK:
            assignment = self.problem.without_forbidden(self.rng.permutation(assignment), assignment)
        return (self.run_swaps if self.swaps_suffice else self.run)(assignment, iterations)

    def polished(self, assignment: Assignment, parents: Parents) -> Solution | None:
        """How the other improvers end."""
        if not self.traits.has_tables:
            return self.context.incumbent.consider(assignment)
        return self.improve(Start(Origin.SETTLED, assignment, parents))

    def run(self, start: Assignment, patience: int, until_feasible: bool = False) -> Solution | None:
        """The best feasible solution met before `patience` iterations pass without a better one."""
        context, stop, problem = self.context, self.context.stop, self.problem.in_full
        found, self.last = context.incumbent.consider(start), start.copy()
        if stop.done():
            return found
        if self.traits.windowed:
            problem = problem.part(start, jobs := self._window(start))
            tables = lay_out(problem, context.layout.precision)
            state = tabu.new_state(tables, problem.job_kinds(), self.rng)
            context.clock.charge(1e-3 + 1e-9 * self.problem.n * (self.problem.n + problem.m**2))
        else:
            jobs, tables, state = problem.jobs, context.layout.tables, self._state
        state.assignment[:] = start[jobs]
        penalties = penalties_of(problem, self.rng) if problem.sums else None
        tabu.begin(tables, state, penalties)
        settings = self._settings(tables, state, penalties, fits=found is not None)
        work = 7e-7 + 2e-10 * len(jobs) * (len(jobs) + 2 * problem.m)
        progress, reported, last_gain = state.progress, state.progress[BEST_COST], 0.0
        longest, until = max(patience, self.repair_patience), stop.fraction_used() + SHARING.child_share
        while not stop.done() and progress[ITERATION] - last_gain < (patience if found else longest):
            steps = int(min(SLICE_SECONDS / work + 1, patience / 4 + 1, stop.iterations_left()))
            before = progress[ITERATION]
            tabu.advance(tables, state, penalties, settings, steps, SLICE_SECONDS)
            steps = int(progress[ITERATION] - before)
            context.count(steps, steps * work + progress[WORK] + 2e-5)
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
        context, problem, stop, state = self.context, self.problem, self.context.stop, self._swap_state
        found = context.incumbent.consider(start)
        if found is None or stop.done():
            return found or self.run(start, patience)
        swap_tabu.begin(context.layout.tables, state, start)
        tenures = TABU.min_tenure, min(self._longest_tenure(problem.n, TABU.swap_tenure), problem.n)
        work, progress, reported = 7e-7 + 8e-11 * problem.n * (problem.n + problem.m), state.progress, 0.0
        last_gain = 0.0
        while not stop.done() and (left := patience + last_gain - progress[ITERATION]) > 0:
            steps = int(min(SLICE_SECONDS / work + 1, max(left, patience / 4), stop.iterations_left()))
            swap_tabu.advance(context.layout.tables, state, tenures, self._margin, steps)
            context.count(steps, steps * work + 2e-5)
            if progress[BEST_COST] < reported:
                reported = progress[BEST_COST]
                if improves(reached := context.incumbent.consider(state.best), found):
                    found, last_gain = reached, progress[BEST_ITERATION]
        return found

    @cached_property
    def _state(self) -> TabuState:
        return tabu.new_state(self.context.layout.tables, self.context.layout.job_kinds, self.rng)

    @cached_property
    def _swap_state(self) -> swap_tabu.SwapTabuState:
        return swap_tabu.new_state(self.context.layout.tables, self.context.layout.job_kinds, self.rng)

    @cached_property
    def _margin(self) -> float:
        costs = np.abs(self._swap_state.swap_cost[:, :: WIDTH + 1])
        costs = costs[np.isfinite(costs) & (costs > 0)]
        return ROUNDING * float(np.median(costs)) if len(costs) else 0.0

    def _longest_tenure(self, n: int, tenure: Between) -> int:
        crowding = min(self.problem.m / n, 1) ** 0.5
        return 2 * TABU.min_tenure + int(n * tenure.draw(self.rng) * crowding)

    def _window(self, start: Assignment) -> Indexes:
        """The jobs that are nearest to moving, after those that must move for all to fit."""
        problem, outline = self.problem.in_full, self.problem.outline
        reduced = problem.reduced_costs(start, self.context.prices)
        reduced[start, problem.jobs] = np.inf
        regret = np.argsort(np.argsort(reduced.min(axis=0))) * self.rng.lognormal(0, 1, problem.n)
        regret[problem.sums.troubled(start)] = -2
        regret[problem.sums.away(start)] *= 0.1  # jobs that go home make room for the moves of others
        for weights, room in zip(
            [problem.weights, *outline.weights], [problem.room, *outline.room], strict=True
        ):
            excess = agent_loads(weights, start) - room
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
            usual = max(usual, ANNEALING.flat * np.abs(penalties.opening).max(), penalties.usual_charge)
            penalties.set_prices(TABU.first_penalty * usual)
        unit, swaps_suffice = usual / weight, fits and self.traits.all_agents_full
        state.prices[:] = np.maximum(
            TABU.markup * prices, (TABU.priced_penalty if prices.any() else TABU.first_penalty) * unit
        )
        return Settings(
            inserts=not fits or (moves != "exchange" and not swaps_suffice),
            swaps=moves != "insert",
            capacitated=not swaps_suffice,
            min_tenure=TABU.min_tenure,
            max_tenure=self._longest_tenure(n, TABU.swap_tenure if swaps_suffice else TABU.tenure),
            penalty_rise=TABU.rise,
            penalty_fall=TABU.fall,
            min_penalty=(TABU.tied_penalty if penalties and penalties.has_rules else TABU.least_penalty)
            * unit,
            max_penalty=DEAREST * unit,
            weight=float(weight),
        )

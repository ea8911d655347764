"""The cooling schedule of simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983)."""

from collections.abc import Mapping
from functools import cached_property
from typing import ClassVar

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes, Vector
from gqap_ray.problem.solution import Solution
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.kernels import annealing
from gqap_ray.search.kernels.annealing import FIRMNESS, AnnealingState
from gqap_ray.search.kernels.penalties import Penalties, penalties_of
from gqap_ray.search.kernels.tables import Tables, lay_out
from gqap_ray.search.tuning import ANNEAL

SAMPLES = 3000  # random swaps, whose costs set the temperatures
TRY_SECONDS = 2e-9  # of one move that is not made
SLICE_TRIES = 1e6  # between looks at the clock
HARD = 1e-4  # a slack that amounts to none


class Annealing(Improver):
    name = "annealing"
    tried_by: ClassVar = {Origin.PARENT: 6, Origin.BLANK: 20}
    _seconds, _tries = SLICE_TRIES * TRY_SECONDS, SLICE_TRIES  # so far, beginning with a guess

    def supports(self) -> Mapping[Origin, float]:
        model = self.model
        origins = [Origin.BLANK, Origin.PARENT, Origin.CROSSED] + [Origin.PERTURBED] * (not model.swaps_only)
        return dict.fromkeys(origins if model.annealable else (), 1.0)

    def improve(self, start: Start) -> Solution | None:
        kind, stretch = {Origin.BLANK: 0, Origin.PARENT: 1}.get(start.origin, 2), start.parents.stretch
        if kind < 2:
            stretch = max(stretch, self.context.width**ANNEAL.sweeps_by_width)
        heat = self.rng.uniform(*ANNEAL.heats[kind])
        sweeps = 10 ** self.rng.uniform(*ANNEAL.sweeps[kind // 2])
        cooled = self.cool(start.assignment, heat, stretch * sweeps)
        return self.context.part(TabuSearch).polished(cooled, start.parents)

    def cool(self, start: Assignment, heat: float, sweeps: float, jobs: Indexes | None = None) -> Assignment:
        """Anneal all jobs; or only `jobs`, by swaps."""
        model = self.model
        if jobs is not None and 2 * len(jobs) <= model.n:
            result = start.copy()
            result[jobs] = self.swapped(model.subproblem(start, jobs), start[jobs], heat, sweeps)
            return result
        if model.swaps_only and not model.counters and model.fits(start):
            return self._cool(model.tables, self._swap_state, None, start, heat, sweeps)
        penalties = penalties_of(model.whole, start, self.rng, with_capacity=True)
        state = annealing.new_state(model.tables, model.job_kinds, penalties, self.rng)
        return self._cool(model.tables, state, penalties, start, heat, sweeps)

    def swapped(self, problem: Subproblem, start: Assignment, heat: float, sweeps: float) -> Assignment:
        """On only the agents that `start` uses, and with no regard to any limit."""
        agents, start = np.unique(start, return_inverse=True)
        costs, weights, room, distances, flows, _ = problem
        between = distances[np.ix_(agents, agents)]
        problem = Subproblem(costs[agents], weights[agents], room[agents], between, flows)
        tables = lay_out(problem, self.model.precision)
        if not len(tables.flows):
            return agents[start]
        state = annealing.new_state(tables, np.arange(len(start)), None, self.rng)
        return agents[self._cool(tables, state, None, start, heat, sweeps)]

    @cached_property
    def _swap_state(self) -> AnnealingState:
        return annealing.new_state(self.model.tables, self.model.job_kinds, None, self.rng)

    def _cool(
        self,
        tables: Tables,
        state: AnnealingState,
        penalties: Penalties | None,
        start: Assignment,
        heat: float,
        sweeps: float,
    ) -> Assignment:
        (m, n), context, clock = tables.exact_weights.shape, self.context, self.context.clock
        if not len(tables.flows):  # all that they cost was a constant
            return start
        state.assignment[:] = start
        annealing.begin(tables, state, penalties)
        # What a sweep costs, and a move that is made, in tries.
        sweep_tries = n * n / 2 + 8 * n + (2 * m * n if penalties else 0)
        rows = len(tables.flows) * m * (2 if penalties else 1)
        move_tries = 30 + (n / 4 if tables.grouping else n / 2 + rows * n / 40)

        def advance(temperature: float, scale: float, slack: float, tries: float) -> int:
            """A load that is `slack` jobs over its limit costs about `scale`."""
            made, firmness, step = 0, max(state.climate[FIRMNESS], 1), ANNEAL.price_step * (temperature > 0)
            state.climate[:] = temperature, scale / slack**2, firmness, step, 1 + 4 * slack
            while tries > 0 and not context.stop.done():
                part, began = min(tries, SLICE_TRIES), clock.seconds()
                made += annealing.advance(tables, state, penalties, float(part), float(move_tries))
                tries, self._seconds = tries - part, self._seconds + clock.seconds() - began
                self._tries = self._tries + part
                # As many iterations as tabu search would make in that time.
                iterations = min(1 + part / (250 + self.model.n**2 / 5), context.stop.iterations_left())
                context.count(int(iterations), 1e-5 + part * TRY_SECONDS)
            return made

        # A descent first makes the sampled costs those of a local optimum.
        scale = self._sampled(tables, state)[-1] if penalties else 1.0
        advance(0.0, scale, HARD, 2 * sweep_tries + n * move_tries / 2)
        costs = self._sampled(tables, state)
        melting = ANNEAL.melting * costs[len(costs) // 2]
        freezing = min(ANNEAL.freezing * costs[int(ANNEAL.cheapest * len(costs))], melting / 3)
        longest = min(ANNEAL.longest[0] * context.width**0.25, ANNEAL.longest[1])
        seconds = min(longest * clock.whole_effort(), ANNEAL.last * clock.effort_left())
        # Loads must reach their limits while jobs can still be traded.
        last = ANNEAL.packing * melting if penalties else freezing
        temperatures = last * (melting / last) ** np.linspace(heat, 0, ANNEAL.steps)
        slacks = np.geomspace(10 ** self.rng.uniform(*ANNEAL.slack), ANNEAL.last_slack, ANNEAL.steps)
        for temperature, slack in zip(temperatures, slacks, strict=True):
            tries = min(sweeps * sweep_tries, seconds * self._tries / self._seconds) / ANNEAL.steps
            made = advance(temperature, temperature, slack, tries)
            if made < ANNEAL.frozen[tables.grouping] * n * tries / sweep_tries:
                break
        while penalties and penalties.broken.any() and slack > 100 * HARD and not context.stop.done():
            slack /= 1.2
            advance(temperature, temperature, slack, max(3 * sweep_tries, tries))
        for colder in np.geomspace(temperature, freezing, 5)[1:] if penalties else ():
            advance(colder, temperature, slack / 2, tries / 2)
        advance(0.0, scale, HARD, 3 * sweep_tries + n * move_tries / 4)
        return state.assignment.copy()

    def _sampled(self, tables: Tables, state: AnnealingState) -> Vector:
        """The costs of some uphill swaps, in order."""
        annealing.sample_costs(tables, state, costs := np.zeros(min(SAMPLES, 2 * len(state.assignment) ** 2)))
        costs = np.sort(costs[np.isfinite(costs) & (costs > 0)])
        return costs if len(costs) else np.ones(1)

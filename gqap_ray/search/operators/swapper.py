"""The cooling schedule of the swap kernel."""

from functools import cached_property

import numpy as np

from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.subproblem import Subproblem
from gqap_ray.search.core.budget import Budget
from gqap_ray.search.core.data import ProblemData
from gqap_ray.search.kernels import swaps
from gqap_ray.search.kernels.model import Model, build_model

SAMPLES = 3000  # random swaps, whose costs set the temperatures
# On all kinds of instance tried, order sets in at this share of a typical swap's cost in a local optimum.
MELTING = 0.09
# All is frozen at this share of the cost of the cheapest swaps, taken as this quantile.
FREEZING, CHEAPEST = 0.17, 0.003
STEPS = 24  # temperatures; each gets the same work, so the hot ones, where most swaps are made, get few tries
FROZEN = 0.02  # swaps made for each job in a sweep, below which the colder steps are not worth their time
TRY_SECONDS = 2e-9  # of one swap that is not made
# An annealing gets at most this share of the budget, so that several generations fit. A wide run has
# children enough and gains by better ones, so the share grows with this power of its width, up to a limit.
LONGEST, WIDTH_POWER, LONGEST_WIDE = 0.1, 0.25, 0.3
LAST = 0.8  # and at most this share of the time that is left, since one that is cut off yields nothing
SLICE_TRIES = 1e6  # between looks at the clock


class Swapper:
    def __init__(self, data: ProblemData, budget: Budget, rng: np.random.Generator, width: int = 1) -> None:
        self._data, self._budget, self._rng = data, budget, rng
        self._longest = min(LONGEST * width**WIDTH_POWER, LONGEST_WIDE)
        self._seconds, self._tries = SLICE_TRIES * TRY_SECONDS, SLICE_TRIES  # so far, beginning with a guess

    @cached_property
    def _bath(self) -> swaps.Bath:
        return swaps.new_bath(self._data.model, self._data.job_kinds, self._rng)

    def cool(self, start: Assignment, heat: float, sweeps: float, jobs: Indexes | None = None) -> Assignment:
        """Anneal all jobs, or only `jobs`, from a `heat` between 0 (frozen) and 1 (molten)."""
        if jobs is None or 2 * len(jobs) > self._data.n:
            return self._cool(self._data.model, self._bath, start, heat, sweeps)
        result = start.copy()
        result[jobs] = self.solve(self._data.subproblem(start, jobs), start[jobs], heat, sweeps)
        return result

    def solve(self, problem: Subproblem, start: Assignment, heat: float, sweeps: float) -> Assignment:
        """On only the agents that `start` uses."""
        agents, start = np.unique(start, return_inverse=True)
        costs, weights, room, distances, flows, _ = problem
        problem = Subproblem(
            costs[agents], weights[agents], room[agents], distances[np.ix_(agents, agents)], flows
        )
        model = build_model(problem, self._data.model.linear.dtype.type)
        if not len(model.flows):
            return agents[start]
        return agents[
            self._cool(model, swaps.new_bath(model, np.arange(len(start)), self._rng), start, heat, sweeps)
        ]

    def _cool(
        self, model: Model, bath: swaps.Bath, start: Assignment, heat: float, sweeps: float
    ) -> Assignment:
        (m, n), budget = model.exact_weights.shape, self._budget
        bath.assignment[:] = start
        swaps.begin(model, bath)
        # What a sweep costs, and a swap that is made, in tries.
        sweep_tries, swap_tries = n * n / 2 + 8 * n, 30 + n / 2 + len(model.flows) * m * n / 40
        self._stir(model, bath, 0.0, 2 * sweep_tries + n * swap_tries / 2, swap_tries)
        # The descent above makes the sampled costs those of a local optimum.
        costs = np.zeros(min(SAMPLES, 2 * n * n))
        swaps.sample_costs(model, bath, costs)
        costs = np.sort(costs[np.isfinite(costs) & (costs > 0)])
        if not len(costs):
            return bath.assignment.copy()
        melting = MELTING * costs[len(costs) // 2]
        freezing = min(FREEZING * costs[int(CHEAPEST * len(costs))], melting / 3)
        seconds = min(self._longest * budget.whole_effort(), LAST * budget.effort_left())
        for temperature in freezing * (melting / freezing) ** np.linspace(heat, 0, STEPS):
            tries = min(sweeps * sweep_tries, seconds * self._tries / self._seconds) / STEPS
            made = self._stir(model, bath, temperature, tries, swap_tries)
            if budget.done() or made < FROZEN * n * tries / sweep_tries:
                break
        self._stir(model, bath, 0.0, 3 * sweep_tries + n * swap_tries / 4, swap_tries)
        return bath.assignment.copy()

    def _stir(
        self, model: Model, bath: swaps.Bath, temperature: float, tries: float, swap_tries: float
    ) -> int:
        made, budget, n = 0, self._budget, self._data.n
        while tries > 0 and not budget.done():
            part, began = min(tries, SLICE_TRIES), budget.seconds()
            made += swaps.stir(model, bath, float(temperature), float(part), float(swap_tries))
            tries -= part
            self._seconds, self._tries = self._seconds + budget.seconds() - began, self._tries + part
            # As many iterations as a tabu walk would make in that time.
            budget.count_tabu(
                int(min(1 + part / (250 + n * n / 5), budget.iterations_left())), 1e-5 + part * TRY_SECONDS
            )
        return made

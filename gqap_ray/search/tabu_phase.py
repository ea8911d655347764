"""The default tabu phase: walks from starting points that several operators compete to supply."""

from collections.abc import Callable

from gqap_ray.milp.lagrange import capacity_prices
from gqap_ray.problem.instance import Array
from gqap_ray.problem.solution import Solution
from gqap_ray.search import perturbation
from gqap_ray.search.annealing import Annealer
from gqap_ray.search.context import Context, better, improves
from gqap_ray.search.repacking import repacked
from gqap_ray.search.shares import Shares
from gqap_ray.search.walker import WINDOW_JOBS, Walker

PHASE_EFFORT = 0.05
# With fewer jobs, plain walks are so quick that annealing and message passing add nothing.
MANY_JOBS = 60
STALE_WALKS = 150
# These yield seldom but much, and the others' small frequent gains would crowd them out.
PRIORS = {"repack": 10.0, "anneal": 3.0, "reheat": 3.0}
# A walk ends after 10**x iterations a job without gain, x drawn from one of these ranges.
LONG_PATIENCE, SHORT_PATIENCE = (0.3, 2.0), (0.0, 1.0)


class PenalisedTabu:
    def __init__(self, context: Context) -> None:
        self.context, self.walker, self.annealer = context, Walker(context), Annealer(context)
        self._operators = self._suited_operators()
        self._shares = Shares({name: PRIORS.get(name, 1.0) for name in self._operators}, floor=0.04)
        self._sweeps = 60
        self._walks = self._last_gain = 0  # since the pool was last emptied
        self._priced = False

    def run(self, current: Solution) -> Solution | None:
        """The best solution of this phase's walks."""
        context, best = self.context, None
        until = context.budget.effort() + PHASE_EFFORT
        if context.pool.offer(current) is not None and not self.walker.windowed:
            best = self.walker.walk(current.assignment, 5 * context.instance.n) or current
            context.pool.offer(best)
        while not context.done() and (best is None or context.budget.effort() < until):
            best = better(best, self._episode(current)) or current
        return best

    def _suited_operators(self) -> dict[str, Callable[[Array], Solution | None]]:
        instance = self.context.instance
        operators: dict[str, Callable[[Array], Solution | None]] = {}
        if instance.n >= MANY_JOBS and not instance.quadratic:
            operators["repack"] = self._repack
        if instance.n >= MANY_JOBS and instance.quadratic:
            operators["anneal"] = self._anneal
            operators["reheat"] = self._reheat
        operators["cross"] = self._cross
        operators["shuffle"] = self._shuffle
        if instance.quadratic and not self.context.all_agents_full:
            operators["exchange"] = self._exchange
        return operators

    def _episode(self, current: Solution) -> Solution | None:
        context, name = self.context, self._shares.next()
        began, leader = context.budget.effort(), (context.pool.solutions() or [current])[0]
        found = self._operators[name](self._parent(current.assignment))
        rank = context.pool.offer(found) if found else None
        gain = 0.0 if rank is None else 1 / (1 + rank) ** 2
        self._shares.spend(name, context.budget.effort() - began, gain)
        self._walks += 1
        if improves(found, leader):
            self._last_gain = self._walks
        elif self._walks - self._last_gain > max(STALE_WALKS, self._last_gain):
            context.pool.members = []
            self._walks = self._last_gain = 0
        return found

    def _parent(self, fallback: Array) -> Array:
        """A random elite. Where walks are too slow to evolve a population, mostly the best."""
        context = self.context
        elites = context.pool.solutions()
        position = context.rng.random() ** (6 if self.walker.windowed else 1)
        return elites[int(position * len(elites))].assignment if elites else fallback

    def _young(self) -> bool:
        """A new population is bred from scratch, or it would all descend from one solution."""
        return self._walks < self.context.params.pool.size and not self.walker.windowed

    def _walk(self, start: Array) -> Solution | None:
        instance = self.context.instance
        jobs = min(instance.n, WINDOW_JOBS)
        low, high = LONG_PATIENCE if instance.quadratic and not self.walker.windowed else SHORT_PATIENCE
        return self.walker.walk(start, int(jobs * 10 ** self.context.rng.uniform(low, high)) + 10)

    def _shuffle(self, parent: Array) -> Solution | None:
        n, rng = self.context.instance.n, self.context.rng
        count = n if self._young() else 2 + int(n * rng.uniform(0.1, 0.4))
        if self.walker.windowed:
            count = 0  # each window is drawn anew, which is change enough
        return self._walk(perturbation.shuffled(self.context.instance, parent, count, rng))

    def _exchange(self, parent: Array) -> Solution | None:
        child = perturbation.loads_exchanged(self.context.instance, parent, self.context.rng)
        return self._walk(self.annealer.cool(child, 60, 0.6) if self.walker.windowed else child)

    def _cross(self, parent: Array) -> Solution | None:
        context = self.context
        if self._young():
            return self._shuffle(parent)
        other = next((other for _ in range(5) if (other := self._parent(parent)) is not parent), parent)
        keep_counts = context.all_agents_full or context.instance.n <= 2 * context.instance.m
        child = perturbation.crossed(context.instance, parent, other, keep_counts, context.rng)
        return self._walk(self.annealer.cool(child, 100, 0.3) if self.walker.windowed else child)

    def _anneal(self, parent: Array) -> Solution | None:
        self._sweeps = min(int(1.5 * self._sweeps), 3000)
        return self._walk(self.annealer.cool(parent, self._sweeps))

    def _reheat(self, parent: Array) -> Solution | None:
        return self._walk(self.annealer.cool(parent, 2 * self._sweeps, self.context.rng.uniform(0.3, 0.8)))

    def _repack(self, _: Array) -> Solution | None:
        context = self.context
        if not self._priced:
            context.prices, self._priced = capacity_prices(context.problem, context.done), True
        passes = int(10 ** context.rng.uniform(2, 3))
        return self._walk(repacked(context, context.problem, passes))

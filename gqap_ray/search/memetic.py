"""The default tabu phase, a memetic algorithm (Moscato 1989): an operator and an improver make each child."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.problem.solution import Solution, better, improves
from gqap_ray.search.core.selection import Claim, Selection, Yields
from gqap_ray.search.hardening import Hardening
from gqap_ray.search.improvers import IMPROVERS
from gqap_ray.search.improvers.base import Improver, Origin, Start
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.levels.finest import within_limit
from gqap_ray.search.operators import OPERATORS
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Outcome, gain_of
from gqap_ray.search.tuning import SHARING


class Method(NamedTuple):
    operator: Operator
    improver: Improver | None

    @property
    def anneals(self) -> bool:
        return self.improver is not None and self.improver.anneals

    @property
    def anneals_afresh(self) -> bool:
        return self.anneals and self.operator.origin is Origin.BLANK

    @property
    def reheats(self) -> bool:
        return self.anneals and self.operator.origin is Origin.PARENT


class Memetic:
    """Its methods compete for time, and no child may take more than a share of the budget, except one.

    Where annealing is the best method, one long run beats any mix of short ones. So unless an operator is
    known to do better, by its prior, the founders that do not anneal get a short time, and then each annealer
    a short trial. One that beats all that came before gets a long run. If none does, reheating the best
    solution has the same chance. Where tables give children enough, most workers of a wide run skip this.
    """

    def __init__(
        self,
        parents: Parents,
        custom: Sequence[Operator] = (),
        off: Collection[str] = (),
        nested: bool = False,
    ) -> None:
        """`off` names operators and improvers. If `nested` in an operator, it makes no long annealing."""
        self._parents, self._context = parents, parents.context
        self.methods = methods = _methods(parents, custom, off)
        if not methods:
            raise InputError("no operator and improver that are left on suit this instance")
        by_operator = defaultdict(list)
        for name, method in methods.items():
            by_operator[method.operator].append(name)
        # An operator's methods share its prior, and one of them is tried at once.
        self._claims = {
            name: Claim(
                SHARING.prior * operator.prior / len(names), SHARING.min_share, eager=name == names[0]
            )
            for operator, names in by_operator.items()
            for name in names
        }
        self._founders = {name: self._claims[name] for name, each in methods.items() if each.operator.founds}
        # The user's own come first, so that even a short run shows whether they work.
        self._users_own = [by_operator[each][0] for each in custom if each in by_operator]
        traits, width, index = self._context.traits, self._context.width, self._context.record.index
        anneals = traits.many_jobs and any(each.anneals_afresh for each in methods.values())
        just_breeds = nested or (traits.has_tables and index % width >= 1 + SHARING.annealers * width)
        self._anneals_first = anneals and not just_breeds and max(each.prior for each in by_operator) <= 1
        self._polishes = TabuSearch.name not in off and not (parents.slow or traits.only_counts)
        self._selection = Selection(self._context.rng)
        self._returned: Solution | None = None
        self._epoch = 0
        self._winner: str | None = None  # of the trials

    def run(self, current: Solution) -> Solution | None:
        """The best child of this phase. A find of the start or the glass first gets a short tabu run."""
        context, parents, population, best = self._context, self._parents, self._parents.population, None
        until = context.clock.effort() + SHARING.phase_seconds
        is_new = current is not self._returned and self._epoch == population.history.epoch
        if is_new and parents.offer(current) is not None and self._polishes:
            best = context.part(TabuSearch).polished(current.assignment, parents) or current
            parents.offer(best)
        while not context.stop.done() and (best is None or context.clock.effort() < until):
            best = better(best, self._next(current)) or current
        self._returned, self._epoch = best, population.history.epoch
        return best

    def _next(self, current: Solution) -> Solution | None:
        if self._users_own:
            return self._capped_child(self._users_own.pop(), current)
        if self._anneals_first:
            self._anneals_first = False
            best = self._trials(current)
            # On a linear problem the glass has its turn first, since HiGHS may prove that no more is needed.
            if not (self._winner and best and self._context.problem.quadratic) or self._context.stop.done():
                return best
            return better(best, self._next(best))
        if self._winner:
            name, self._winner = self._winner, None
            with self._context.stop.limited(SHARING.long_share * self._context.stop.share_left()):
                return self._noted_child(name, current, long=True)
        claims = self._founders if self._parents.young and self._founders else self._claims
        return self._capped_child(self._selection.next(claims, self._parents.population.yields), current)

    def _trials(self, current: Solution) -> Solution | None:
        stop = self._context.stop
        annealers = [name for name, method in self.methods.items() if method.anneals_afresh]
        has_tables = self._context.traits.has_tables  # and so children enough for a population
        reheaters = [name for name, method in self.methods.items() if method.reheats and not has_tables]
        best = self._best_of_rivals(current)
        for name in annealers + reheaters:
            if not (stop.done() or (self._winner and name in reheaters)):
                with stop.limited(SHARING.trial_share):
                    found = self._noted_child(name, current, long=True)
                if improves(found, best):
                    self._winner, best = name, found
        return best

    def _best_of_rivals(self, current: Solution) -> Solution | None:
        """They compete among themselves. In the population's history they would count as gaining, with no
        other children to beat, and would make it stale before it has bred."""
        stop, best = self._context.stop, self._context.incumbent.best
        rivals = {name: claim for name, claim in self._founders.items() if not self.methods[name].anneals}
        selection, yields = Selection(self._context.rng), Yields()
        with stop.limited(SHARING.child_share):
            while rivals and not stop.overdue():
                name, began = selection.next(rivals, yields), stop.fraction_used()
                with stop.limited(_most_share(name, yields)):
                    found, outcome = self._child(name, current)
                if not yields[name].tries:  # so that it has no free try again
                    self._parents.population.note(outcome._replace(gain=0))
                selection.spend(name, outcome.effort)
                yields.add(name, outcome.effort, outcome.gain)
                if stop.fraction_used() - began < SHARING.child_share:  # or it had far longer than a trial
                    best = better(best, found)
        return best

    def _capped_child(self, name: str, current: Solution) -> Solution | None:
        with self._context.stop.limited(_most_share(name, self._parents.population.yields)):
            return self._noted_child(name, current)

    def _noted_child(self, name: str, current: Solution, long: bool = False) -> Solution | None:
        population = self._parents.population
        epoch = population.history.epoch
        found, outcome = self._child(name, current, long)
        self._selection.spend(name, outcome.effort)
        if population.history.epoch == epoch:
            population.note(outcome)
            self._context.record.walks = population.history.children
        return found

    def _child(self, name: str, current: Solution, long: bool = False) -> tuple[Solution | None, Outcome]:
        context, parents, population = self._context, self._parents, self._parents.population
        parents.prepare()
        operator, improver = self.methods[name]
        began, epoch = context.clock.effort(), population.history.epoch
        with context.incumbent.operator(operator.name, improver.name if improver else None):
            parent = current.assignment if long else parents.draw(current.assignment)
            start = within_limit(context, operator.start(parent))
            if improver:
                found = improver.improve(Start(operator.origin, start, parents, long))
            else:
                found = context.incumbent.consider(start)
        effort = context.clock.effort() - began
        # The population may have restarted meanwhile.
        rank = parents.offer(found) if found and population.history.epoch == epoch else None
        return found, Outcome(name, effort, gain_of(rank), found.cost if found else math.inf)


def _most_share(name: str, yields: Yields) -> float:
    return SHARING.child_share if yields[name].tries else SHARING.trial_share


def _methods(parents: Parents, custom: Sequence[Operator], off: Collection[str]) -> dict[str, Method]:
    """Each pair of an operator and an improver that applies."""
    context = parents.context
    operators = [kind(parents) for kind in OPERATORS] + [
        Hardening(parents, partial(Memetic, off=off, nested=True))
    ]
    operators = [each for each in operators if each.name not in off and each.supports()]
    if context.traits.only_counts:  # no cost guides the others
        operators = [each for each in operators if not each.needs_costs] or operators
    improvers = [context.part(kind) for kind in IMPROVERS if kind.name not in off]
    origins = {each: each.supports() for each in improvers}
    methods = {}
    for operator in (*operators, *custom):
        if operator.origin is Origin.FINISHED:
            methods[operator.name] = Method(operator, None)
        for improver in improvers:
            if operator.origin in origins[improver]:
                methods[f"{operator.name} + {improver.name}"] = Method(operator, improver)
    return methods

"""The default tabu phase, a memetic algorithm (Moscato 1989): an operator and an improver make each child."""

import math
from collections.abc import Collection, Sequence
from functools import partial
from typing import NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.problem.solution import Solution, better
from gqap_ray.search.core.selection import SharedSelection
from gqap_ray.search.hardening import Hardening
from gqap_ray.search.improvers import IMPROVERS
from gqap_ray.search.improvers.base import Improver, Origin, Start, Turn
from gqap_ray.search.improvers.multilevel.finest import within_limit
from gqap_ray.search.improvers.multilevel.looseness import Looseness
from gqap_ray.search.improvers.tabu import TabuSearch
from gqap_ray.search.operators import OPERATORS
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents
from gqap_ray.search.population.population import Outcome, gain_of
from gqap_ray.search.tuning import MEMETIC


class Method(NamedTuple):
    """One of the choices that compete for time."""

    operator: Operator
    improver: Improver | None
    prior: float


class Memetic:
    def __init__(self, parents: Parents, custom: Sequence[Operator] = (), off: Collection[str] = ()) -> None:
        """`off` names operators and improvers."""
        self._parents, self._context = parents, (context := parents.context)
        model, operators = context.model, [kind(parents) for kind in OPERATORS if kind.name not in off]
        operators += [Hardening(parents, partial(Memetic, off=off))] * (Hardening.name not in off)
        improvers = [(each, each.supports()) for each in map(context.part, IMPROVERS) if each.name not in off]
        qap, thin = MEMETIC.prior_scales
        scale = thin if model.sparse else qap if model.swaps_only else 1
        self.methods: dict[str, Method] = {}
        self._improvers = [each for each, priors in improvers if priors]
        left_to_others = []
        suited = [each for each in (*operators, *custom) if each.supports()]
        packers = [each for each in suited if not each.needs_costs]
        for operator in packers if model.only_counts and set(packers) - set(custom) else suited:
            origin = operator.origin
            takers: list[tuple[Improver | None, float]] = [
                (each, priors[origin]) for each, priors in improvers if origin in priors
            ]
            for improver, prior in takers or [(None, 1.0)] * (origin is Origin.FINISHED):
                name = f"{operator.name} + {improver.name}" if improver else operator.name
                self.methods[name] = Method(operator, improver, scale * operator.prior * prior)
                tried_by = improver.tried_by.get(origin, operator.tried_by) if improver else operator.tried_by
                if context.width > tried_by and context.rng.random() * context.width > tried_by:
                    left_to_others.append(name)
        if not self.methods:
            raise InputError("no operator and improver that are left on suit this instance")
        # The user's own come first, so that even a short run shows whether they work.
        self._untried = list(
            {each.operator: name for name, each in self.methods.items() if each.operator in custom}.values()
        )
        self._polishes = not (model.windowed or model.only_counts) and TabuSearch.name not in off
        self._selection = SharedSelection(MEMETIC.min_share, context.rng, left_to_others)
        self._returned: Solution | None = None
        self._epoch = 0

    def run(self, current: Solution) -> Solution | None:
        """The best child of this phase. A find of the start or the glass first gets a short tabu run."""
        context, parents, population, best = self._context, self._parents, self._parents.population, None
        self._drop_unsuited(current)
        until = context.clock.effort() + MEMETIC.phase_seconds
        is_new = current is not self._returned and self._epoch == population.history.epoch
        if is_new and parents.offer(current) is not None and self._polishes:
            best = context.part(TabuSearch).polished(current.assignment, parents) or current
            parents.offer(best)
        while not context.stop.done() and (
            best is None or context.clock.effort() < until or self._claiming()
        ):
            best = better(best, self._child(current)) or current
        self._returned, self._epoch = best, population.history.epoch
        return best

    def _whose(self, turn: Turn) -> list[str]:
        children = self._parents.population.history.children
        return [
            name
            for name, each in self.methods.items()
            if each.improver and each.improver.turn(children) is turn
        ]

    def _claiming(self) -> dict[str, float]:
        return {
            name: 1.0 for name in self._whose(Turn.NEXT) if self.methods[name].operator.origin is Origin.BLANK
        }

    def _drop_unsuited(self, first: Solution) -> None:
        hopeless = [each for each in self._improvers if not each.suits(first)]
        kept = {name: each for name, each in self.methods.items() if each.improver not in hopeless}
        self.methods, self._improvers = kept or self.methods, []

    def _child(self, current: Solution) -> Solution | None:
        context, parents, population = self._context, self._parents, self._parents.population
        parents.prepare()
        began, epoch, young = context.clock.effort(), population.history.epoch, parents.young
        waiting = self._whose(Turn.WAITS)
        priors = {
            name: each.prior
            for name, each in self.methods.items()
            if (each.operator.founds or not young) and name not in waiting
        }
        priors = priors or {name: each.prior for name, each in self.methods.items()}
        priors = {self._untried.pop(): 1.0} if self._untried else self._claiming() or priors
        operator, improver, _ = self.methods[name := self._selection.next(priors, population.yields)]
        with context.incumbent.operator(operator.name, improver.name if improver else None):
            start = Start(
                operator.origin,
                within_limit(context, operator.start(parents.draw(current.assignment))),
                parents,
            )
            found = improver.improve(start) if improver else context.incumbent.consider(start.assignment)
        effort = context.clock.effort() - began
        self._selection.spend(name, effort)
        if population.history.epoch == epoch:  # or else the population has restarted meanwhile
            rank = parents.offer(found) if found else None
            population.note(Outcome(name, effort, gain_of(rank), found.cost if found else math.inf))
            context.part(Looseness).note(effort, gain_of(rank))
            context.record.walks = population.history.children
        return found

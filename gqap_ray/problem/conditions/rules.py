"""Any number of `Limit`, `Spread`, `Variety` and `Peak`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import Assignment, Mask, Vector, compact, without_repeats
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.labels import Index, Label
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.rules.batches import batches, joined, parted
from gqap_ray.problem.rules.checking import Checker
from gqap_ray.problem.rules.counting import why_impossible
from gqap_ray.problem.rules.public import Limit, Rule, Spread, Variety
from gqap_ray.problem.rules.stated import Stated
from gqap_ray.problem.sums.block import Kind


class Rules(Condition):
    key, names_jobs = "rules", True
    value: tuple[Rule, ...]

    def __init__(self, checked: tuple[tuple[Rule, ...], list[Stated]]) -> None:
        self.value, self.stated = checked
        self._names = names_of(self.value)
        self.memberships = sum(
            len(each.job) for rule in self.stated for each in (rule.groups, rule.when) if each
        )

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> tuple[tuple[Rule, ...], list[Stated]] | None:
        rules = list(given) if isinstance(given, Iterable) else [given]
        if not all(isinstance(rule, Rule) for rule in rules):
            raise InputError("rules must be a list of Limit, Spread, Variety and Peak")
        checker, names, stated = Checker(instance), names_of(rules), []

        def check(rule: Rule, at: int) -> tuple[Rule, Stated]:
            with about(f"rule '{names[at]}'"):
                return checker.checked(rule, names[at])

        for batch in batches(rules):
            alike = [rules[at] for at in batch]
            try:
                whole, numbers = check(joined(alike) if len(batch) > 1 else alike[0], batch[0])
            except InputError:
                for at in batch:  # to name the right one
                    check(rules[at], at)
                raise
            if len(batch) > 1:
                owner = np.repeat(np.arange(len(batch)), [len(rule.by) for rule in alike])
                numbers = replace(numbers, names=tuple(names[at] for at in batch), owner=owner)
            for at, rule in zip(batch, parted(alike, whole) if len(batch) > 1 else [whole], strict=True):
                rules[at] = rule
            stated.append(numbers)
        return (tuple(rules), stated) if rules else None

    def compile(self, compiler: Compiler) -> None:
        for rule in self.stated:
            if not len(rule.groups) and rule.kind is not Kind.VARIETY:
                continue
            groups = (
                None if rule.grouped_by is None else rule.groups if len(rule.groups) else JobLists.of([()])
            )
            amounts = compiler.instance.weights if rule.own else rule.amounts
            sums = compiler.sums(amounts, groups, rule.zone, when=rule.when, moved=rule.today is not None)
            price = np.inf if rule.price is None else rule.price
            if rule.kind is not Kind.PEAK:
                compiler.bound(sums, *rule.bounds, price, rule.kind)
            elif rule.capacities is None:
                compiler.charge_peak(sums, price)
            else:
                compiler.charge_peak(sums, price, 1 / np.where(rule.capacities > 0, rule.capacities, np.inf))

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        for rule in self.stated:
            yield from rule.violations(assignment)

    def costs(self, assignment: Assignment) -> dict[str, float]:
        """In place of one `cost`. Rules of one name add up."""
        costs = dict.fromkeys(self._names, 0.0)
        for rule in (rule for rule in self.stated if rule.price):
            for name, cost in zip(rule.names, rule.costs(assignment).tolist(), strict=True):
                costs[name] += cost
        return costs

    def charges(self, instance: PlainInstance) -> Vector:
        return np.concatenate(
            [np.zeros(0), *(_charges(rule, rule.price) for rule in self.stated if rule.price)]
        )

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        reasons = (why_impossible(rule, required) for rule in self.stated if rule.price is None)
        return next(filter(None, reasons), None)

    def features(self) -> dict[str, Any]:
        priced = sum(rule.price is not None for rule in self.value)
        return {"hard_rules": len(self.value) - priced, "priced_rules": priced}

    def digested(self, instance: PlainInstance) -> Iterator[Any]:
        """Names change nothing."""
        for rule in self.stated:
            yield [rule.kind, -1 if rule.price is None else rule.price, len(rule.groups)]
            yield from (rule.groups.group, rule.groups.job, rule.zone)
            yield from map(without_repeats, (rule.least, rule.most))
            yield () if rule.amounts is None else without_repeats(rule.amounts)
            yield () if rule.when is None else [rule.when.group, rule.when.job]
            yield from (() if each is None else each for each in (rule.today, rule.capacities))

    def argument(self, job: Callable[[int], Label]) -> Any:
        if job is Index:
            return self.value
        lists = ({key: getattr(rule, key, None) for key in ("by", "when")} for rule in self.value)
        return [
            replace(rule, **{key: each.plain(job) for key, each in own.items() if isinstance(each, JobLists)})
            for rule, own in zip(self.value, lists, strict=True)
        ]

    def clauses(self) -> list[Any]:
        """Each group of a hard rule; or each zone, where it has no groups to tell apart."""
        hard = [(rule, rule.shape) for rule in self.stated if rule.price is None and len(rule.groups)]
        return [
            (rule, part) for rule, (groups, zones) in hard for part in range(groups if groups > 1 else zones)
        ]

    def only(self, clauses: list[Any]) -> Any:
        """It needs no labels or resources."""
        rules: list[Rule] = []
        for rule, parts in _by_rule(clauses).items():
            kept = np.isin(np.arange(rule.shape[0] if rule.shape[0] > 1 else rule.shape[1]), parts)
            kept = kept[:, None] if rule.shape[0] > 1 else kept[None]
            terms: dict[str, Any] = {"by": rule.groups, "per": rule.zones.noun or "all"}
            terms |= {"least": np.where(kept, rule.least, -np.inf), "most": np.where(kept, rule.most, np.inf)}
            if rule.kind is Kind.LIMIT:
                rules.append(Limit(rule.amounts, when=rule.when, moved=rule.today is not None, **terms))
            else:
                rules.append((Spread if rule.kind is Kind.SPREAD else Variety)(**terms))
        return rules

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterator[str]:
        for rule, parts in _by_rule(clauses).items():
            for part in parts:
                if rule.shape[0] == 1:
                    yield rule.demand(0, part)
                elif rule.shape[1] == 1:
                    yield rule.demand(part, 0)
                else:
                    yield f"rule '{rule.name_of(part)}' for {rule.group_text(part)}"


def names_of(rules: Iterable[Rule]) -> list[str]:
    """One that has none goes by its kind and its place, from 1."""
    return [
        f"{type(rule).__name__.lower()} {at}" if rule.name is None else str(rule.name)
        for at, rule in enumerate(rules, 1)
    ]


def _by_rule(clauses: list[Any]) -> dict[Stated, list[int]]:
    parts: dict[Stated, list[int]] = {}
    for rule, part in clauses:
        parts.setdefault(rule, []).append(part)
    return parts


def _charges(rule: Stated, price: float) -> Vector:
    amounts = np.abs(np.ones((1, 1)) if rule.amounts is None else compact(rule.amounts))
    bounds = np.append(rule.least, rule.most)
    parts = np.concatenate([np.unique(amounts % 1), np.unique(bounds[np.isfinite(bounds)] % 1), [1]])
    finest = price * min(parts[parts > 0].min(), amounts[amounts > 0].min(initial=1))
    heaviest = amounts.max(axis=0)
    total = heaviest[rule.groups.job if len(heaviest) > 1 else 0 * rule.groups.job].sum()
    total += max(rule.least.max(initial=0), -rule.most.min(initial=0)) * np.prod(rule.shape)
    if rule.capacities is None:
        return np.append(parts, [price, finest, np.ceil(price * total)])
    capacities = rule.capacities[np.isfinite(rule.capacities) & (rule.capacities > 0)]
    least, most = capacities.min(initial=1), capacities.max(initial=1)
    return np.array([0.5, finest / most**2, price * total / least])  # a ratio is never taken to be whole

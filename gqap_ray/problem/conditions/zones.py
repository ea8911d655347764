"""Groups of jobs that stay apart, or together, in the zones of some level, such as racks or halls."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Mask,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.conditions.together import united
from gqap_ray.problem.conditions.values import Groups, groups_by_level
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.labels import Label, listing
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.sums.block import Kind


class ZoneCondition(Condition):
    value: dict[str, Groups]
    names_jobs = True
    phrase: str  # says what a group is to be, with {} for the level

    def features(self) -> dict[str, Any]:
        return {f"groups_{self.key}_zones": sum(map(len, self.value.values()))}

    def digested(self, instance: PlainInstance) -> Iterable[Any]:
        """Names change nothing."""
        levels = sorted(
            (instance.zone_numbers[level].tolist(), groups) for level, groups in self.value.items()
        )
        return [part for zones, groups in levels for part in ([zones], *groups)]

    def argument(self, job: Callable[[int], Label]) -> Any:
        return {level: [list(map(job, group)) for group in groups] for level, groups in self.value.items()}

    def clauses(self) -> list[Any]:
        return [(level, group) for level, groups in self.value.items() for group in groups]

    def only(self, clauses: list[Any]) -> Any:
        return {level: [group for own, group in clauses if own == level] for level in self.value}

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterator[str]:
        for level, group in clauses:
            yield f"jobs {listing(map(instance.job_label, group))} are to be {self.phrase.format(level)}"


class ApartIn(ZoneCondition):
    key, phrase = "apart_in", "apart by {}"

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> dict[str, Groups]:
        return groups_by_level(cls.key, given, instance)

    def compile(self, compiler: Compiler) -> None:
        for level, groups in self.value.items():
            sums = compiler.sums(by=JobLists.of(groups), per=compiler.instance.zone_numbers[level])
            compiler.bound(sums, most=1)

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        agents = assignment.tolist()
        for level, group in self.clauses():
            zones, holder = instance.zone_numbers[level], dict[int, int]()
            for job in group:
                if agents[job] >= 0 and (other := holder.setdefault(zones[agents[job]], job)) != job:
                    (rule,) = self.in_words(instance, [(level, (other, job))])
                    yield f"{rule}, but share {level} {instance.zones[level][agents[job]]}"

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        joined = getattr(instance, "together_in", {})
        unit = {(level, job): group for level, groups in joined.items() for group in groups for job in group}
        for level, group in self.clauses() if unit else ():
            first: dict[object, int] = {}
            for job in group:
                if (other := first.setdefault(unit.get((level, job), job), job)) != job and required[
                    job
                ] | required[other]:
                    (rule,) = self.in_words(instance, [(level, (other, job))])
                    return f"{rule}, but they are also to be together in one {level}"
        counts = {level: zones.max() + 1 for level, zones in instance.zone_numbers.items()}
        for level, group in self.clauses():
            if len(jobs := [job for job in group if required[job]]) > counts[level]:
                (rule,) = self.in_words(instance, [(level, jobs)])
                return f"{rule}, but that level has {counts[level]} zone{'s' if counts[level] > 1 else ''}"
        return None


class TogetherIn(ZoneCondition):
    """A group that is left out is left out whole."""

    key, phrase = "together_in", "together in one {}"

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> dict[str, Groups]:
        return {level: united(groups) for level, groups in groups_by_level(cls.key, given, instance).items()}

    def compile(self, compiler: Compiler) -> None:
        for level, groups in self.value.items():
            zones = compiler.instance.zone_numbers[level]
            sums = compiler.sums(by=JobLists.of(groups), per=zones, outside=zones.max() + 1)
            compiler.bound(sums, most=1, kind=Kind.SPREAD)

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        zones = {level: np.append(instance.zone_numbers[level], -1)[assignment] for level in self.value}
        for level, group in self.clauses():
            if np.ptp(zones[level][list(group)]):
                yield f"jobs {listing(map(instance.job_label, group))} are not {self.phrase.format(level)}"

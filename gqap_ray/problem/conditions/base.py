"""What a side condition is."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Mask,
    Vector,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.values import Groups
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.labels import Label, listing
from gqap_ray.problem.plain import PlainInstance
from gqap_ray.problem.resource import Resource


class Condition:
    """One argument of `Instance`. A subclass overrides what applies to it."""

    key: ClassVar[str]  # its name as an argument, and in files
    names_jobs: ClassVar[bool] = False
    resources: tuple[Resource, ...] = ()  # that it adds to the instance's own

    memberships = 0  # of jobs in its groups, where those can be many more than the jobs

    def __init__(self, value: Any) -> None:
        self.value = value

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Any:
        """The user's value in its one normal form. That is None or empty if it asks nothing."""
        raise NotImplementedError

    def compile(self, compiler: Compiler) -> None:
        """States it as arrays. The search, HiGHS and the bounds know it through these alone."""
        raise NotImplementedError

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterable[str]:
        """From the definition, and not from what it compiles to, since this checks every answer."""
        return ()

    def cost(self, instance: PlainInstance, assignment: Assignment) -> float:
        return 0.0

    def charges(self, instance: PlainInstance) -> Vector:
        """Amounts that are whole only if `cost` always is, add up to no less, and have its finest step."""
        return np.zeros(0)

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        """A reason that simple counting finds. The `required` jobs may not be left out."""
        return None

    def features(self) -> dict[str, Any]:
        """What `gqap info` says of it."""
        return {}

    def digested(self, instance: PlainInstance) -> Iterable[Any]:
        """The arrays that go into the fingerprint. Stored results depend on them never changing."""
        return [self.value]

    def argument(self, job: Callable[[int], Label]) -> Any:
        """As `Instance` takes it, with these labels for the jobs."""
        return self.value

    def clauses(self) -> list[Any]:
        """Its smallest parts, of which some may be to blame where there is no solution."""
        return []

    def only(self, clauses: list[Any]) -> Any:
        """The argument that asks just these, and costs nothing."""
        return None

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterable[str]:
        return ()


class GroupCondition(Condition):
    """Groups of jobs that are to be what the key says."""

    value: Groups
    names_jobs = True

    def __init__(self, value: Groups) -> None:
        self.value, self.memberships = value, sum(map(len, value))

    @cached_property
    def lists(self) -> JobLists:
        return JobLists.of(self.value)

    def features(self) -> dict[str, Any]:
        return {f"groups_{self.key}": len(self.value)}

    def digested(self, instance: PlainInstance) -> Iterable[Any]:
        return self.value

    def argument(self, job: Callable[[int], Label]) -> Any:
        return [list(map(job, group)) for group in self.value]

    def clauses(self) -> list[Any]:
        return list(self.value)

    def only(self, clauses: list[Any]) -> Any:
        return clauses

    def in_words(self, instance: PlainInstance, clauses: list[Any]) -> Iterable[str]:
        return (f"jobs {listing(map(instance.job_label, group))} are to be {self.key}" for group in clauses)

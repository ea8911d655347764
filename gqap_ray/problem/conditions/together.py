"""Groups of jobs that each share an agent, or are left out whole."""

from collections.abc import Iterator
from typing import Any

from gqap_ray.problem.arrays import (
    Assignment,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import GroupCondition
from gqap_ray.problem.conditions.values import Groups, job_groups
from gqap_ray.problem.labels import listing
from gqap_ray.problem.plain import PlainInstance


class Together(GroupCondition):
    key = "together"

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Groups:
        return united(job_groups(cls.key, given, instance.job_labels))

    def compile(self, compiler: Compiler) -> None:
        compiler.merge(self.value)

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        agents = assignment.tolist()
        for group in self.value:
            if len({agents[job] for job in group}) > 1:
                yield f"jobs {listing(map(instance.job_label, group))} are not together"


def united(groups: Groups) -> Groups:
    """Groups that share a job are one."""
    if not groups:
        return ()
    from scipy.cluster.hierarchy import DisjointSet

    sets = DisjointSet(job for group in groups for job in group)
    for first, *others in groups:
        for other in others:
            sets.merge(first, other)
    return tuple(sorted(tuple(sorted(members)) for members in sets.subsets()))

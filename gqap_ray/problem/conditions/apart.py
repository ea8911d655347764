"""Groups of jobs of which no two share an agent."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gqap_ray.problem.arrays import (
    Assignment,
    Mask,
)
from gqap_ray.problem.compiler import Compiler
from gqap_ray.problem.conditions.base import GroupCondition
from gqap_ray.problem.conditions.values import Groups, job_groups
from gqap_ray.problem.labels import listing
from gqap_ray.problem.plain import PlainInstance


class Apart(GroupCondition):
    key = "apart"

    @classmethod
    def checked(cls, given: Any, instance: PlainInstance) -> Groups:
        return job_groups(cls.key, given, instance.job_labels)

    def compile(self, compiler: Compiler) -> None:
        compiler.bound(compiler.sums(by=self.lists), most=1)

    def violations(self, instance: PlainInstance, assignment: Assignment) -> Iterator[str]:
        agents, lists = assignment.tolist(), self.lists
        places = np.sort((lists.group * instance.m + assignment[lists.job])[assignment[lists.job] >= 0])
        for number in np.unique(places[1:][np.diff(places) == 0] // instance.m).tolist():
            holder: dict[int, int] = {}
            for job in self.value[number]:
                if agents[job] >= 0 and (other := holder.setdefault(agents[job], job)) != job:
                    yield (
                        f"jobs {instance.job_label(other)} and {instance.job_label(job)} are to be apart, "
                        f"but share agent {instance.agent_label(agents[job])}"
                    )

    def why_impossible(self, instance: PlainInstance, required: Mask) -> str | None:
        for group in self.value:
            if len(group) > instance.m and len(jobs := [job for job in group if required[job]]) > instance.m:
                return (
                    f"jobs {listing(map(instance.job_label, jobs))} are to be apart, "
                    f"but there are {instance.m} agents"
                )
        return None

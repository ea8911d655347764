"""Why an instance has no solution: a small set of its conditions that already leave none."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import without_warnings
from gqap_ray.milp.assignment import solve_exactly
from gqap_ray.milp.highs import Effort
from gqap_ray.problem.evaluation import listing
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.subproblem import whole

SECONDS, SECONDS_A_TEST = 5.0, 0.5
MOST_CHOICES, MOST_JOBS, MOST_TOLD = 200_000, 5000, 12


class Rule(NamedTuple):
    kind: str  # an argument of the instance, or "capacity"
    subject: Any


def conflict(instance: Instance, seconds: float = SECONDS) -> str | None:
    """Of one that is known to have no solution. A rule is dropped only if there is none without it."""
    rules = list(_rules(instance))
    if (
        instance.m * instance.n > MOST_CHOICES
        or instance.n > MOST_JOBS
        or ({rule.kind for rule in rules} <= {"capacity"} and not instance.resources)
    ):
        return None
    deadline, size = time.monotonic() + min(seconds, SECONDS), len(rules)
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(rules) and time.monotonic() < deadline:
            others = rules[:start] + rules[start + size :]
            rules, start = (
                (others, start) if _is_impossible(instance, others, deadline) else (rules, start + size)
            )
    told = list(_in_words(instance, rules))
    return "; ".join(told[:MOST_TOLD] + [f"and {len(told) - MOST_TOLD} more"] * (len(told) > MOST_TOLD))


def _rules(instance: Instance) -> Iterator[Rule]:
    """Capacities first, so that they are the first to be dropped: the others are easier to read."""
    for position, resource in enumerate(instance.all_resources):
        yield from (
            Rule("capacity", (position, agent))
            for agent in np.flatnonzero(resource.capacities < np.inf).tolist()
        )
    yield from (Rule("min_loads", agent) for agent in np.flatnonzero(instance.floors).tolist())
    for kind in ("forbidden", "pinned", "together", "apart"):
        yield from (Rule(kind, subject) for subject in getattr(instance, kind))


def _by_kind(rules: list[Rule]) -> dict[str, list[Any]]:
    subjects = defaultdict(list)
    for kind, subject in rules:
        subjects[kind].append(subject)
    return subjects


def _is_impossible(instance: Instance, rules: list[Rule], deadline: float) -> bool:
    kept, resources = _by_kind(rules), instance.all_resources
    capacities = np.full((len(resources), instance.m), np.inf)
    for position, agent in kept["capacity"]:
        capacities[position, agent] = resources[position].capacities[agent]
    with without_warnings():  # the instance has given them
        relaxed = Instance(
            None,
            instance.weights,
            capacities[0],
            resources={
                each.name: (each.weights, room)
                for each, room in zip(resources[1:], capacities[1:], strict=True)
            },
            min_loads={agent: instance.floors[agent] for agent in kept["min_loads"]},
            skip_costs=None
            if instance.skip_costs is None
            else np.where(np.isinf(instance.skip_costs), np.inf, 0),
            forbidden=kept["forbidden"],
            pinned=kept["pinned"],
            together=kept["together"],
            apart=kept["apart"],
        )
    reduction = Reduction(relaxed)
    problem = whole(reduction.core)._replace(extras=reduction.extras)
    effort = Effort(min(SECONDS_A_TEST, deadline - time.monotonic()))
    return solve_exactly(problem, effort, whole_problem=True).status == "infeasible"


def _in_words(instance: Instance, rules: list[Rule]) -> Iterator[str]:
    kept, job, barred = _by_kind(rules), instance.job_label, defaultdict(list)

    def some(agents: list[int]) -> str:
        noun = "agent" if len(agents) == 1 else "agents"
        return (
            "all agents"
            if len(agents) == instance.m > 2
            else f"{noun} {listing(map(instance.agent_label, agents))}"
        )

    for kind in ("together", "apart"):
        yield from (f"jobs {listing(map(job, group))} are to be {kind}" for group in kept[kind])
    yield from (f"job {job(pinned)} is pinned to {some([agent])}" for pinned, agent in kept["pinned"])
    for forbidden, agent in kept["forbidden"]:
        barred[forbidden].append(agent)
    yield from (
        f"job {job(forbidden)} is forbidden on {some(agents)}" for forbidden, agents in barred.items()
    )
    if kept["min_loads"]:
        yield f"the least load of {some(kept['min_loads'])}"
    for position, resource in enumerate(instance.all_resources):
        if agents := [pair[1] for pair in kept["capacity"] if pair[0] == position]:
            yield f"the {resource.prefix}capacity of {some(agents)}"

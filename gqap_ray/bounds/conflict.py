"""Why an instance has no solution: a small set of its conditions that already leave none."""

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import without_warnings
from gqap_ray.milp.assignment import solve_exactly
from gqap_ray.milp.highs import Effort
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.reduction import Reduction

SECONDS, SECONDS_A_TEST = 5.0, 0.5
MOST_CHOICES, MOST_JOBS, MOST_TOLD = 200_000, 5000, 12


class Clause(NamedTuple):
    key: str  # an argument of the instance
    subject: Any


def conflict(instance: Instance, seconds: float = SECONDS) -> str | None:
    """Of one that is known to have no solution. A rule is dropped only if there is none without it."""
    if instance.m * instance.n > MOST_CHOICES or instance.n > MOST_JOBS or not instance.tabled:
        return None
    rules = list(_rules(instance))
    if {rule.key for rule in rules} <= {"capacities"}:
        return None
    deadline, size = time.perf_counter() + min(seconds, SECONDS), len(rules)
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(rules) and time.perf_counter() < deadline:
            others = rules[:start] + rules[start + size :]
            rules, start = (
                (others, start) if _is_impossible(instance, others, deadline) else (rules, start + size)
            )
    told = list(_in_words(instance, rules))
    return "; ".join(
        told if len(told) <= MOST_TOLD else [*told[:MOST_TOLD], f"and {len(told) - MOST_TOLD} more"]
    )


def _rules(instance: Instance) -> Iterator[Clause]:
    """Capacities first, so that they are the first to be dropped: the others are easier to read."""
    yield from (
        Clause("capacities", agent)
        for agent in np.flatnonzero(instance.resource.hard_capacities < np.inf).tolist()
    )
    subjects = {key: each.clauses() for key, each in instance.conditions.items()}
    about_jobs = [key for key, each in instance.conditions.items() if each.names_jobs]
    subjects |= {"forbidden": list(instance.forbidden), "pinned": list(instance.pinned)}
    for key in sorted(subjects, key=about_jobs.__contains__):
        yield from (Clause(key, subject) for subject in subjects[key])


def _by_key(rules: list[Clause]) -> dict[str, list[Any]]:
    subjects = defaultdict(list)
    for key, subject in rules:
        subjects[key].append(subject)
    return subjects


def _is_impossible(instance: Instance, rules: list[Clause], deadline: float) -> bool:
    kept, capacities = _by_key(rules), np.full(instance.m, np.inf)
    capacities[kept["capacities"]] = instance.capacities[kept["capacities"]]
    asked = {key: each.only(kept[key]) for key, each in instance.conditions.items()}
    asked |= {"zones": instance.zones, "today": instance.today}
    asked |= {"distances": instance.distances} if instance.distance_limits else {}
    with without_warnings():  # the instance has given them
        relaxed = Instance(
            None, instance.weights, capacities, forbidden=kept["forbidden"], pinned=kept["pinned"], **asked
        )
    effort = Effort(min(SECONDS_A_TEST, deadline - time.perf_counter()))
    return solve_exactly(Reduction(relaxed).whole(), effort, whole_problem=True).status == "infeasible"


def _in_words(instance: Instance, rules: list[Clause]) -> Iterator[str]:
    kept, job, some = _by_key(rules), instance.job_label, instance.agent_labels.some
    conditions = [each for key, each in instance.conditions.items() if kept[key]]
    for each in conditions:
        yield from each.in_words(instance, kept[each.key]) if each.names_jobs else ()
    yield from (f"job {job(pinned)} is pinned to {some([agent])}" for pinned, agent in kept["pinned"])
    barred = defaultdict(list)
    for forbidden, agent in kept["forbidden"]:
        barred[forbidden].append(agent)
    yield from (
        f"job {job(forbidden)} is forbidden on {some(agents)}" for forbidden, agents in barred.items()
    )
    for each in reversed(conditions):
        yield from () if each.names_jobs else each.in_words(instance, kept[each.key])
    if kept["capacities"]:
        yield f"the capacity of {some(kept['capacities'])}"

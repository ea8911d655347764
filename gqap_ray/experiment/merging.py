"""Between the legs of a run in rounds, adds up what its trajectories have gained in their regions."""

import math

import numpy as np

from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.solution import Solution, improves
from gqap_ray.search.record import Record


def merged(instance: Instance, before: list[Record], after: list[Record]) -> Solution | None:
    """The best solution, with the moves of each other trajectory that still fit and gain. None if none do."""
    legs = [(now.best, _start_of(then)) for then, now in zip(before, after, strict=True) if now.best]
    legs.sort(key=lambda leg: leg[0].cost)
    total = legs[0][0] if legs else None
    for end, start in legs[1:]:
        if total and start and improves(end, start):
            assignment = np.where(end.assignment != start.assignment, end.assignment, total.assignment)
            checked = evaluate(instance, assignment)
            if checked.feasible and improves(joined := Solution(checked.cost, assignment), total):
                total = joined
    return total if legs and total is not legs[0][0] else None


def _start_of(record: Record) -> Solution | None:
    """A user's initial solution has no cost yet, and may be partial."""
    known = (each for each in (record.best, *record.elites) if each and each.cost < math.inf)
    return min(known, key=lambda each: each.cost, default=None)

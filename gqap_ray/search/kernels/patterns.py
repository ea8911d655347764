"""Lists the loads that fit one agent, and keeps the fullest few for each job."""

from typing import NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, kernel
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.search.kernels.conflicts import Numbers


class Patterns(NamedTuple):
    members: Numbers  # jobs × kept × the longest; filled up with -1
    fullness: Table  # jobs × kept
    least: Numbers  # the emptiest that each job has kept


@inner
def keep(patterns: Patterns, stack: Numbers, depth: int, fullness: float) -> None:
    for job in stack[:depth]:
        slot, kept = patterns.least[job], patterns.fullness[job]
        if fullness > kept[slot]:
            kept[slot] = fullness
            for at in range(len(stack)):
                patterns.members[job, slot, at] = stack[at] if at < depth else -1
            for other in range(len(kept)):
                slot = other if kept[other] < kept[slot] else slot
            patterns.least[job] = slot


@kernel
def enumerate_loads(
    weights: Table,
    values: Vector,
    clash: np.ndarray,
    room: Table,
    stack: Numbers,
    patterns: Patterns,
    most: int,
) -> int:
    """Depth first, on jobs in rising order of their first weight. `room` has a row for each depth.

    Returns the steps taken, which stop at `most`.
    """
    job, depth, extended, steps = 0, 0, False, 0
    while steps < most:
        if job < len(weights) and depth < len(stack) and weights[job, 0] <= room[depth, 0]:
            steps, fits = steps + 1, True
            for resource in range(weights.shape[1]):
                room[depth + 1, resource] = room[depth, resource] - weights[job, resource]
                fits &= room[depth + 1, resource] >= 0
            for other in stack[: depth if fits else 0]:
                fits &= not clash[job, other]
            if fits:
                stack[depth], depth, extended = job, depth + 1, True
        elif depth:
            if extended:  # and by nothing since
                fullness = 0.0
                for member in stack[:depth]:
                    fullness += values[member]
                keep(patterns, stack, depth, fullness)
            job, depth, extended = stack[depth - 1], depth - 1, False
        else:
            break
        job += 1
    return steps

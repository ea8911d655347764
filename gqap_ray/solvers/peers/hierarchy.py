"""Distances that only ask whether two agents share a group, at each of a few levels."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Indexes, Table

MOST_LEVELS = 6


class Tier(NamedTuple):
    groups: Indexes  # of each agent
    step: float  # the distance that two agents of different groups have more


def levels_of(distances: Table) -> list[Tier] | None:
    """Their steps add up to each distance, less the one that all agents have to themselves."""
    beyond = distances - distances[0, 0]
    sign = -1 if beyond.min() < 0 else 1
    values, levels = np.unique(sign * beyond), []
    if values[0] < 0 or len(values) > MOST_LEVELS + 1 or beyond.diagonal().any():
        return None
    for lower, upper in pairwise(values):
        near = sign * beyond < upper
        groups = np.unique(near.argmax(axis=1), return_inverse=True)[1]
        if not np.array_equal(near, groups[:, None] == groups):
            return None
        levels.append(Tier(groups, sign * float(upper - lower)))
    return levels

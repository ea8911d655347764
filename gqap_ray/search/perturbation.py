"""New starting points made from elite solutions. They may overload agents; the tabu search repairs that."""

import numpy as np

from gqap_ray.problem.instance import Array, Instance


def shuffled(instance: Instance, assignment: Array, count: int, rng: np.random.Generator) -> Array:
    """Deal out anew the agents of `count` random jobs."""
    jobs = rng.choice(instance.n, min(count, instance.n), replace=False)
    child = assignment.copy()
    child[jobs] = rng.permutation(assignment[jobs])
    return _without_forbidden(instance, child, assignment)


def loads_exchanged(instance: Instance, assignment: Array, rng: np.random.Generator) -> Array:
    """Let two or three agents pass on their whole loads, which no chain of good single moves would do."""
    used = assignment[rng.integers(instance.n)]
    others = rng.permutation(np.delete(np.arange(instance.m), used))[: rng.integers(1, 3)]
    ring, successor = np.append(others, used), np.arange(instance.m)
    successor[ring] = np.roll(ring, 1)
    return _without_forbidden(instance, successor[assignment], assignment)


def crossed(
    instance: Instance, first: Array, second: Array, keep_counts: bool, rng: np.random.Generator
) -> Array:
    """Keep what the parents share, and take the rest from either.

    With `keep_counts`, jobs draw on the places that `first` uses, so that full agents stay just full.
    """
    if not keep_counts:
        return np.where(rng.random(instance.n) < 0.5, first, second)
    child, differing = first.copy(), rng.permutation(np.flatnonzero(first != second))
    places, homeless = np.bincount(first[differing], minlength=instance.m), []
    for job, from_first in zip(differing.tolist(), rng.random(len(differing)) < 0.5, strict=True):
        choices = (first[job], second[job]) if from_first else (second[job], first[job])
        agent = next((agent for agent in choices if places[agent]), None)
        if agent is None:
            homeless.append(job)
        else:
            child[job] = agent
            places[agent] -= 1
    child[homeless] = rng.permutation(np.repeat(np.arange(instance.m), places))
    return _without_forbidden(instance, child, first)


def _without_forbidden(instance: Instance, child: Array, parent: Array) -> Array:
    return np.where(instance.allowed[child, np.arange(instance.n)], child, parent)

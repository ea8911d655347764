"""The paper's ways to pick K of `count` columns or rows. Each is an endless iterator of 0-based tuples."""

import itertools
from collections.abc import Iterator

import numpy as np

Pattern = Iterator[tuple[int, ...]]


def random(count: int, size: int, rng: np.random.Generator) -> Pattern:
    while True:
        yield tuple(sorted(rng.choice(count, size, replace=False).tolist()))


def _window(first: int, size: int, count: int) -> tuple[int, ...]:
    return tuple((first + step) % count for step in range(size))


def plane(count: int, size: int, _: np.random.Generator) -> Pattern:
    """Consecutive blocks; each pass begins one further on, and its last block wraps round."""
    for shift in itertools.cycle(range(size)):
        for first in range(shift, shift + count, size):
            yield _window(first, size, count)


def binomial(count: int, size: int, _: np.random.Generator) -> Pattern:
    """Every subset of a window, smallest first; then the window moves on by one."""
    for first in itertools.cycle(range(count)):
        for members in range(1, size + 1):
            yield from itertools.combinations(_window(first, size, count), members)


def mixed(count: int, size: int, rng: np.random.Generator) -> Pattern:
    """Plane and random in turn."""
    return itertools.chain.from_iterable(zip(plane(count, size, rng), random(count, size, rng), strict=False))


def pattern(name: str, count: int, size: int, rng: np.random.Generator) -> Pattern:
    patterns = {"random": random, "plane": plane, "binomial": binomial, "mixed": mixed}
    return patterns[name](count, min(size, count), rng)

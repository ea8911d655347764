"""Agents, or jobs, that are interchangeable."""

import numpy as np
from numpy.typing import NDArray

from gqap_ray.problem.arrays import Indexes, Table

Codes = NDArray[np.uint64]


def codes(table: Table) -> Codes:
    """Scrambled whole numbers, equal where the entries are. Their sums tell multisets apart."""
    bits = np.ascontiguousarray(table + 0.0, dtype=np.float64).view(np.uint64)
    return scrambled(bits)


def scrambled(bits: Codes) -> Codes:
    bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return (bits ^ (bits >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


def twins(links: Table, traits: Table) -> Indexes:
    """Equal numbers for points that can trade places with nothing else moving."""
    classes = np.arange(len(links))
    rough = (
        codes(links).sum(axis=1) + scrambled(codes(links).sum(axis=0)) + scrambled(codes(traits).sum(axis=1))
    )
    _, groups, sizes = np.unique(rough, return_inverse=True, return_counts=True)
    for group in np.flatnonzero(sizes > 1):
        members = np.flatnonzero(groups == group)
        while len(members) > 1:
            first, rest = members[0], members[1:]
            # Twins have the same links to all others, and links between them that mirror each other.
            differing = (links[rest] != links[first]) | (links[:, first] != links[:, rest].T)
            differing[:, first] = differing[np.arange(len(rest)), rest] = False
            same = ~differing.any(axis=1) & (traits[rest] == traits[first]).all(axis=1)
            same &= (links[first, rest] == links[rest, first]) & (links[rest, rest] == links[first, first])
            classes[rest[same]] = first
            # A large group with no twins among it is a regular graph; trying every pair would be slow.
            members = rest[~same] if same.any() or len(members) <= 8 else rest[:0]
    return classes

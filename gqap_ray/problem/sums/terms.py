"""A block as linear terms in the choices of a model, which each put one job on one agent."""

from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Indexes, Vector
from gqap_ray.problem.sums.block import Block, Cells


class Terms(NamedTuple):
    cells: Cells  # that a choice or a fixed job adds to, with what the fixed jobs add
    cell: Indexes  # of each term
    choice: Indexes
    weight: Vector
    trigger: Vector  # for a count, as its weight
    share: Indexes  # equal for the terms of one entry in one cell, of which at most one is chosen
    cell_of_share: Indexes

    def reach(self, weights: Vector) -> Vector:
        """The most that the choices can add to each cell."""
        heaviest = np.zeros(len(self.cell_of_share))
        np.maximum.at(heaviest, self.share, weights)
        return np.bincount(self.cell_of_share, heaviest, len(self.cells.group)).astype(float)


def spans(lengths: Indexes) -> tuple[Indexes, Indexes]:
    """For consecutive spans of these lengths: each slot's span, and its position within it."""
    span = np.repeat(np.arange(len(lengths)), lengths)
    return span, np.arange(len(span)) - (np.cumsum(lengths) - lengths)[span]


def terms_of(block: Block, agents: Indexes, widths: Indexes) -> Terms:
    """The choices are sorted by job. These are their agents, and their number for each job."""
    entry, slot = spans(widths[block.job])
    choice = (np.cumsum(widths) - widths)[block.job[entry]] + slot
    counted = block.zone[agents[choice]] >= 0
    entry, choice = entry[counted], choice[counted]
    zone, weight, fixed = block.zone[agents[choice]], block.weights_on(agents[choice], entry), block.fixed
    keys = np.append(block.cell_number(block.group[entry], zone), block.cell_number(fixed.group, fixed.zone))
    listed, place = np.unique(keys, return_inverse=True)
    (cell, fixed_cell), (values, triggers) = np.split(place, [len(entry)]), np.zeros((2, len(listed)))
    values[fixed_cell], triggers[fixed_cell] = fixed.value, fixed.triggers
    _, first, share = np.unique(entry * block.zones + zone, return_index=True, return_inverse=True)
    return Terms(
        Cells(*np.divmod(listed, block.zones), values, triggers),
        cell,
        choice,
        weight,
        weight if block.triggers is None else block.triggers[entry],
        share,
        cell[first],
    )

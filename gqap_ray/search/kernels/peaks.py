"""The greatest cell of a block. Moves are guided by the log-sum-exp of the cells, which rewards relieving one
of several equal ones."""

from typing import Any

import numpy as np

from gqap_ray.jit.compiling import inner, outlined
from gqap_ray.search.kernels.cells import PEAK, Cells

FAR = 30.0  # widths of the log-sum-exp, past which a cell is nothing or all


@inner
def exponential(block: Any, value: float) -> float:
    """A cell's term in the log-sum-exp. Empty ones have none, since there may be millions."""
    widths = (value - block.peak) / block.width
    return np.exp(min(widths, FAR)) if value != 0 and widths > -FAR else 0.0


@outlined
def find_peak(cells: Cells, number: int) -> None:
    block = cells.blocks[number]
    slots = range(cells.first_slot[block.first_group], cells.first_slot[block.first_group + block.groups])
    peak, used = block.floor, 0
    for at in slots:
        if cells.slots[at].entries:
            peak, used = (
                max(peak, scaled(cells, block, cells.slots[at].zone, cells.slots[at].value)),
                used + 1,
            )
    empty = block.groups * float(block.zones) - used
    floor = max(block.floor, 0.0) if empty else block.floor
    set_peak(cells, block, max(peak, floor))
    block.exponentials = np.exp((floor - block.peak) / block.width)
    block.at_peak = (empty if block.peak == 0 else 0) + (1 if block.peak == block.floor else 0)
    for at in slots:
        if cells.slots[at].entries:
            value = scaled(cells, block, cells.slots[at].zone, cells.slots[at].value)
            block.exponentials += exponential(block, value)
            block.at_peak += 1 if value == block.peak else 0
    block.exponentials = max(block.exponentials, 1.0)


@inner
def scaled(cells: Cells, block: Any, zone: int, value: float) -> float:
    return value * cells.bounds[block.first_bound + zone * block.zone_step]


@inner
def set_peak(cells: Cells, block: Any, peak: float) -> None:
    constraint = cells.constraints[block.first_constraint]
    cells.charge[0] += constraint.ceiling * (peak - block.peak) / block.unit
    block.peak = peak


@outlined
def note_in_peak(cells: Cells, number: int, before: float, after: float) -> None:
    """Once a cell has changed. Only when the last one leaves the peak are all looked through."""
    block = cells.blocks[number]
    if after > block.peak:
        block.exponentials = max(block.exponentials - exponential(block, before), 0.0)
        block.exponentials = block.exponentials * np.exp((block.peak - after) / block.width) + 1
        block.at_peak = 1
        set_peak(cells, block, after)
        return
    block.exponentials = max(block.exponentials + exponential(block, after) - exponential(block, before), 1.0)
    block.at_peak += (1 if after == block.peak else 0) - (1 if before == block.peak else 0)
    if before == block.peak > after and block.at_peak <= 0:
        find_peak(cells, number)


@inner
def peak_change(cells: Cells, block: Any, exponentials: float, highest: float) -> float:
    """For a change to the sum of the terms, and the highest cell that has changed."""
    ratio = max(1 + exponentials / block.exponentials, 1e-12)
    rise = block.width * np.log(ratio) + max(highest - block.peak - FAR * block.width, 0.0)
    return cells.constraints[block.first_constraint].price * rise / block.unit


@inner
def find_peaks(cells: Cells) -> None:
    for number in range(len(cells.blocks)):
        if cells.blocks[number].kind == PEAK:
            find_peak(cells, number)

"""Loads side by side in vector lanes, for the sparse annealer: capacities, priced limits on each agent, and
limits on what moves in. A move prices eight of them in about the time of one.

All are held by one augmented Lagrangian, whose slope never passes a load's true price.
"""

from typing import Any, NamedTuple

import numpy as np

from gqap_ray.jit.compiling import inner, outlined
from gqap_ray.jit.lanes import NARROW, any_less, filled_narrow, fused, load_narrow, padded, summed, where_less
from gqap_ray.jit.references import by_reference
from gqap_ray.problem.arrays import Numbers, Table, Vector
from gqap_ray.problem.sums.block import Block, Kind
from gqap_ray.problem.sums.table import Sums

TALLY_SECONDS = 6e-9  # to price a move of one job in one load


@by_reference
class Tallies(NamedTuple):
    """Each table has a padded row for each job or agent, and is flat."""

    weights: Vector  # with one more row, of zeros
    home: Numbers  # of each job; its moved loads do not count there
    stays: Vector  # two rows: ones, and what a weight counts for at home
    slopes: Vector  # one over a usual job's weight, in which overload is priced
    excess: Vector
    prices: Vector
    ceilings: Vector  # infinite for a hard load
    rooms: Vector  # of the hard loads; no job goes where it would not fit alone

    @property
    def charge(self) -> float:
        """What the priced loads cost."""
        return float(self.rates @ np.maximum(self.excess, 0))

    @property
    def least_charge(self) -> float:
        """What they would cost if they could be poured from agent to agent."""
        rates, excess = (each.reshape(-1, len(self.slopes)) for each in (self.rates, self.excess))
        return float(rates.min(axis=0) @ np.maximum(excess.sum(axis=0), 0))

    @property
    def rates(self) -> Vector:
        return np.where(np.isinf(self.ceilings), 0, self.ceilings) * np.resize(self.slopes, len(self.excess))


def foldable(sums: Sums, n: int) -> list[Block]:
    """The blocks that are loads of each agent. Those of moved jobs agree on the homes."""
    blocks = [
        block
        for block in sums.blocks
        if block.kind is Kind.LIMIT and block.groups == 1 and block.per_agent and block.triggers is None
        and not block.weights.strides[0] and not len(block.fixed.group) and len(block.job) == n
        and np.array_equal(block.job, np.arange(n))
    ]  # fmt: skip
    homes: Any = next((block.home for block in blocks if block.home is not None), None)
    return [block for block in blocks if block.home is None or np.array_equal(block.home, homes)]


def new_tallies(weights: Table, room: Table, blocks: list[Block]) -> Tallies:
    """Of n × loads hard `weights`, and the `blocks`. No job is placed."""
    (n, first), m = weights.shape, len(room)
    width = padded(first + len(blocks), NARROW)
    amounts, excess, ceilings = np.zeros((n + 1, width)), np.zeros((m, width)), np.zeros((m, width))
    amounts[:n, :first], excess[:, :first], ceilings[:, :first] = weights, -room, np.inf
    home, stays = np.full(n + 1, -1, np.int32), np.ones((2, width))
    for at, block in enumerate(blocks, first):
        amounts[:n, at], ceilings[:, at] = block.weights[0], block.by_agent(block.price, 0)
        ample = 2 * np.abs(block.weights[0]).sum()
        excess[:, at] = -np.minimum(block.by_agent(block.most[0], np.inf), ample)
        if block.home is not None:
            home[:n], stays[1, at] = block.home, 0
    units = np.abs(amounts).sum(axis=0) / max(n, 1)
    units[units == 0] = 1
    tables = (
        excess,
        np.zeros_like(excess),
        ceilings * units,
        np.where(np.isinf(ceilings) & (amounts.min(axis=0) >= 0), -excess, np.inf),
    )
    return Tallies(amounts.ravel(), home, stays.ravel(), 1 / units, *(table.ravel() for table in tables))


NO_TALLIES = new_tallies(np.zeros((0, 0)), np.zeros((0, 0)), [])


@inner
def potential(pull: Any, ceiling: Any) -> Any:
    """Of a load whose price and stiffness give this `pull`, times the stiffness."""
    slope = where_less(pull, 0.0, 0.0, where_less(pull, ceiling, pull, ceiling))
    return slope * fused(slope, -0.5, pull)


@inner
def change_on(tallies: Tallies, agent: int, comes: int, goes: int, stiffness: float) -> Any:
    width, total = len(tallies.slopes), filled_narrow(tallies.slopes, 0.0)
    coming, going = width * (tallies.home[comes] == agent), width * (tallies.home[goes] == agent)
    for at in range(0, width, NARROW):
        added = load_narrow(tallies.weights, comes * width + at) * load_narrow(tallies.stays, coming + at)
        added = added - load_narrow(tallies.weights, goes * width + at) * load_narrow(
            tallies.stays, going + at
        )
        slope, here = load_narrow(tallies.slopes, at) * stiffness, agent * width + at
        pull = fused(slope, load_narrow(tallies.excess, here), load_narrow(tallies.prices, here))
        ceiling = load_narrow(tallies.ceilings, here)
        total = total + potential(fused(slope, added, pull), ceiling) - potential(pull, ceiling)
    return total


@inner
def too_large(tallies: Tallies, job: int, agent: int) -> bool:
    width, least = len(tallies.slopes), filled_narrow(tallies.slopes, 0.0)
    row = width * (tallies.home[job] == agent)
    for at in range(0, width, NARROW):
        weight = load_narrow(tallies.weights, job * width + at) * load_narrow(tallies.stays, row + at)
        left = load_narrow(tallies.rooms, agent * width + at) - weight
        least = where_less(left, least, left, least)
    return any_less(least, 0.0)


@outlined
def tally_change(
    tallies: Tallies, job: int, source: int, target: int, partner: int, stiffness: float
) -> float:
    """As `move_penalty`."""
    if too_large(tallies, job, target) or (partner >= 0 and too_large(tallies, partner, source)):
        return np.inf
    other = partner if partner >= 0 else len(tallies.home) - 1
    both = change_on(tallies, source, other, job, stiffness) + change_on(
        tallies, target, job, other, stiffness
    )
    return summed(both) / stiffness


@outlined
def tally(tallies: Tallies, job: int, agent: int, sign: int) -> tuple[int, float]:
    """On or off. Returns how many more hard loads are passed, and what the others cost more."""
    width, more, charge = len(tallies.slopes), 0, 0.0
    row = width * (tallies.home[job] == agent)
    for at in range(width):
        here = agent * width + at
        before = tallies.excess[here]
        after = tallies.excess[here] = (
            before + sign * tallies.weights[job * width + at] * tallies.stays[row + at]
        )
        if tallies.ceilings[here] == np.inf:
            more += (after > 0) - (before > 0)
        else:
            charge += tallies.ceilings[here] * tallies.slopes[at] * (max(after, 0.0) - max(before, 0.0))
    return more, charge


@inner
def charge_change(tallies: Tallies, job: int, source: int, target: int) -> float:
    """What the priced loads would truly cost more."""
    charge = tally(tallies, job, source, -1)[1] + tally(tallies, job, target, 1)[1]
    tally(tallies, job, target, -1)
    tally(tallies, job, source, 1)
    return charge


@inner
def overloaded(tallies: Tallies, agent: int) -> bool:
    width = len(tallies.slopes)
    for at in range(agent * width, (agent + 1) * width):
        if tallies.excess[at] > 0 and tallies.ceilings[at] == np.inf:
            return True
    return False


@outlined
def step_tallies(tallies: Tallies, step: float, rise: float, least: float) -> float:
    """Of the multipliers. Returns the worst overload of a hard load, in usual jobs.

    The price of one that is passed grows at least by the factor `rise`, and to the `least`. Where jobs differ
    much in size, a slight overload would otherwise never outweigh the moves that mend it.
    """
    width, worst = len(tallies.slopes), -np.inf
    for first in range(0, len(tallies.excess), max(width, 1)):
        for at in range(width):
            over, ceiling = tallies.excess[first + at] * tallies.slopes[at], tallies.ceilings[first + at]
            price = tallies.prices[first + at]
            price = max(
                price + step * over, max(price * rise, least) if over > 0 and ceiling == np.inf else 0.0
            )
            tallies.prices[first + at] = min(price, ceiling, 1e100)
            worst = max(worst, over) if ceiling == np.inf else worst
    return worst

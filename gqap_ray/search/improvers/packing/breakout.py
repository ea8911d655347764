"""From an assignment that breaks limits of any kind towards one that does not."""

import numpy as np

from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.multilevel.levels import numbers
from gqap_ray.search.improvers.packing.packer import SLICE_ITERATIONS, SLICE_SECONDS
from gqap_ray.search.kernels import breakout
from gqap_ray.search.kernels.chains import empty_rings
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.tuning import PACKING

TRY_SECONDS = 4e-8


def mended(context: Context, level: Level, start: Numbers, effort: float, stirs: bool = True) -> Numbers:
    """Where it stands once all fits, or the `effort` is spent. Unless it `stirs`, few jobs move."""
    nodes, until = start.copy(), context.clock.effort() + effort
    level = level._replace(rules=level.rules.costless())
    (penalties := level.penalties(nodes)).set_prices(1)
    everything = numbers(np.arange(level.n)), numbers(np.arange(level.m))
    rings = empty_rings(level, numbers(level.home < 0), level.conflicts, *everything)
    breakout.begin(
        level, state := breakout.Breakout(nodes, penalties, rings, context.rng.integers(0, 2**62, 1))
    )
    work = int(SLICE_SECONDS / TRY_SECONDS / (1 + len(level.conflicts.members) / level.n))
    tries, rise, fading = PACKING.breakout
    rise *= context.rng.random() ** 2  # on some instances, constant prices do best
    while penalties.broken.any() and context.clock.effort() < until and not context.stop.done():
        breakout.advance(level, state, work + 1, tries, tries // 4 * stirs, rise, fading)
        context.count(int(min(SLICE_ITERATIONS, context.stop.iterations_left())), SLICE_SECONDS)
    return nodes

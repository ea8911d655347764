"""From an assignment that breaks limits of any kind towards one that does not."""

import numpy as np

from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.packing.packer import SLICE_ITERATIONS, SLICE_SECONDS
from gqap_ray.search.kernels import breakout
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.kernels.graph import Level
from gqap_ray.search.kernels.rings import empty_rings
from gqap_ray.search.tuning import PACKING


def mended(context: Context, level: Level, start: Numbers, effort: float, stirs: bool = True) -> Numbers:
    """Where it stands once all fits, or once the `effort` is spent without halving what is broken.

    Unless it `stirs`, few jobs move."""
    nodes, until = start.copy(), context.clock.effort() + effort
    level = level._replace(sums=level.sums.costless)
    (penalties := level.penalties()).set_prices(1)
    random = context.rng.integers(0, 2**62, 1)
    breakout.begin(
        level, state := breakout.Breakout(nodes, penalties, empty_rings(level), np.zeros(1, np.int64), random)
    )
    tries, fading = PACKING.breakout_tries, PACKING.breakout_fading
    rise = PACKING.breakout_rise * context.rng.random() ** 2  # on some instances, constant prices do best
    halved = penalties.broken_count / 2
    while penalties.broken_count and context.clock.effort() < until and not context.stop.done():
        breakout.advance(level, state, SLICE_SECONDS, tries, tries // 4 if stirs else 0, rise, fading)
        context.count(SLICE_ITERATIONS, SLICE_SECONDS)
        if penalties.broken_count <= halved:
            halved, until = penalties.broken_count / 2, context.clock.effort() + effort
    return nodes

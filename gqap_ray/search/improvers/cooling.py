"""What both annealers share: the plan of a run, and keeping it to its time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Vector
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.base import Start
from gqap_ray.search.kernels.cooling import FIELDS, Cooling
from gqap_ray.search.kernels.penalties import Penalties
from gqap_ray.search.tuning import ANNEALING, COOLING

SAMPLES = 256  # moves, whose costs set the first temperature
SLICE_SECONDS = 0.001  # between looks at the clock
HARD = 1e9  # a hardness that allows no overload


class Schedule(NamedTuple):
    sweeps: float
    heat: float  # the first temperature, as a part of what a usual move costs
    must_fit: bool = True
    loose: bool = False


def sweeps_for(start: Start, long: int) -> float:
    context = start.parents.context
    if start.long:
        return long
    return COOLING.sweeps.draw(context.rng) * max(start.parents.stretch, context.width**COOLING.wider)


def new_cooling(
    schedule: Schedule, jobs_an_agent: float, tight: bool, rng: np.random.Generator, hard: bool = False
) -> Cooling:
    """Limits can be `tight` only where jobs swap. If they are `hard`, loads never stray."""
    if tight:
        first = COOLING.tight_slack.draw(rng)
    else:
        first = max(COOLING.loose_slack.draw(rng) * math.sqrt(jobs_an_agent), COOLING.least_loose_slack)
    cooling = np.zeros(1, FIELDS)[0]
    cooling["sweeps"], cooling["must_fit"] = max(schedule.sweeps, 2), schedule.must_fit
    cooling["first_slack"], cooling["last_slack"], cooling["hardness"] = (
        first,
        COOLING.last_slack,
        HARD if hard else 1,
    )
    cooling["runaway"], cooling["firmness"], cooling["quenched"] = 1 + COOLING.runaway * first, 1, 1
    for name in ("cooling_share", "price_step"):
        cooling[name] = getattr(COOLING, name)
    return cooling


def set_heat(
    cooling: Cooling, heat: float, cold: float, samples: Vector, penalties: Penalties | None
) -> None:
    costs = np.sort(np.abs(samples[np.isfinite(samples) & (samples != 0)]))
    usual = costs[len(costs) // 2] if len(costs) else 0.0
    if not usual and penalties:
        usual = ANNEALING.flat * np.abs(penalties.opening).max() or penalties.load_cost
    usual = usual or 1.0
    cheap = costs[len(costs) // 32] if len(costs) else usual
    cooling["hottest"], cooling["coldest"] = heat * usual, min(cold * cheap, heat * usual)


def cool(
    context: Context,
    cooling: Cooling,
    advance: Callable[[float], None],
    iterations_a_sweep: int = 1,
    sweep_work: float = math.inf,
) -> None:
    """`advance` works for about so many seconds. The run hurries where it must, to keep to its deadline."""
    stop = context.stop
    began, allowed = stop.fraction_used(), max(stop.share_left(), 1e-9)
    if stop.limits.iterations:
        affordable = max(allowed * stop.limits.iterations / iterations_a_sweep, COOLING.fewest_sweeps)
        cooling["sweeps"] = min(cooling["sweeps"], affordable)
    work = 0.0
    while not cooling["finished"] and not stop.done():
        swept, cooling["work"] = cooling["swept"], 0
        advance(SLICE_SECONDS)
        context.count(iterations_a_sweep * (cooling["swept"] - swept), cooling["work"] + 1e-5)
        work += cooling["work"]
        due = max((stop.fraction_used() - began) / allowed, work / (cooling["sweeps"] * sweep_work))
        if sweep_work == math.inf:
            due = min(due, cooling["swept"] / COOLING.fewest_sweeps)
        cooling["progress"] = max(cooling["progress"], due)

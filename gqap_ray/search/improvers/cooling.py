"""What both annealers share: the plan of a run, and keeping it to its time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gqap_ray.problem.arrays import Vector
from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.base import Start
from gqap_ray.search.kernels.cooling import FIELDS, QUENCHING, Cooling
from gqap_ray.search.kernels.penalties import Penalties
from gqap_ray.search.tuning import ANNEALING, COOLING

SAMPLES = 256  # moves, whose costs set the temperatures
SLICE_SECONDS = 0.001  # between looks at the clock
SWAP_SWEEP_ITERATIONS = 5  # of tabu search take about as long as a sweep of all swaps
HARD = 1e9  # a hardness that allows no overload


class Schedule(NamedTuple):
    sweeps: float
    heat: float  # the first temperature, as a part of what a usual move costs
    must_fit: bool = True  # or else it ends with limits that are still soft
    hard: bool = False  # loads never stray
    strict: bool = False  # no cell or tie is ever broken


def sweeps_for(start: Start, long: int) -> float:
    """A child's."""
    if start.long:
        return long
    context = start.parents.context
    return COOLING.sweeps.draw(context.rng) * max(start.parents.stretch, context.width**COOLING.wider)


def first_slack(tight: bool, jobs_an_agent: float, rng: np.random.Generator) -> float:
    """Limits can be `tight` only where jobs swap. Elsewhere a job must enter before another leaves."""
    if tight:
        return COOLING.tight_slack
    return max(COOLING.loose_slack.draw(rng) * math.sqrt(jobs_an_agent), COOLING.least_loose_slack)


def planned(
    schedule: Schedule, cold: float, slack: float, samples: Vector, penalties: Penalties | None
) -> Cooling:
    """The last temperature is `cold` times what a cheap one of the sampled moves costs."""
    costs = np.sort(np.abs(samples[np.isfinite(samples) & (samples != 0)]))
    if len(costs):
        usual, cheap = costs[len(costs) // 2], costs[int(COOLING.cheap * len(costs))]
    else:
        flat = penalties and (ANNEALING.flat * np.abs(penalties.opening).max() or penalties.usual_charge)
        usual = cheap = flat or 1.0
    cooling = np.zeros(1, FIELDS)[0]
    cooling["hottest"] = schedule.heat * usual
    cooling["coldest"] = min(cold * cheap, schedule.heat * usual)
    cooling["first_slack"], cooling["last_slack"] = slack, COOLING.last_slack
    cooling["runaway"] = 1 + COOLING.runaway * slack
    cooling["hardness"] = HARD if schedule.hard else 1
    cooling["strictness"] = HARD if schedule.strict else 1
    cooling["must_fit"] = schedule.must_fit
    cooling["cooling_share"], cooling["price_step"] = COOLING.cooling_share, COOLING.price_step
    cooling["rule_pace"], cooling["lenience"] = COOLING.rule_pace, COOLING.lenience
    cooling["quenching"] = QUENCHING
    cooling["firmness"] = cooling["quenched"] = 1
    return cooling


def for_charges(cooling: Cooling, charged: Cooling, easy: bool) -> Cooling:
    """Where priced loads make most of the cost, their plan sets the temperatures, and the limits stiffen
    while those can still move. The quench then goes down to where the other costs would have ended.
    It gets most of the time if the loads have proved `easy`."""
    share = COOLING.easy_share if easy else COOLING.charged_share
    charged["hottest"] = max(COOLING.charged_heat * charged["hottest"], charged["coldest"])
    charged["cooling_share"], charged["price_step"] = share, COOLING.charged_step
    charged["strictness"] *= COOLING.charged_strictness
    charged["lenience"] = 1
    depth = math.log(charged["coldest"] / cooling["coldest"])
    charged["quenching"] = max(2 * depth / (1 - share), QUENCHING)
    return charged


def cool(
    context: Context,
    cooling: Cooling,
    advance: Callable[[float], None],
    sweeps: float,
    sweep_work: float | None = None,
    overrun: float = math.inf,
) -> None:
    """`advance` works for about so many seconds. The run hurries where it must, to keep to its deadline, and
    is cut off once it has had `overrun` times its time.

    A sweep of all swaps is long, and far longer while many are made. With the `sweep_work` of a frozen one,
    each temperature gets the same work instead of the same sweeps.
    """
    stop = context.stop
    began, allowed = stop.fraction_used(), max(stop.share_left(), 1e-9)
    iterations = 1 if sweep_work is None else SWAP_SWEEP_ITERATIONS
    if stop.limits.iterations:
        sweeps = min(sweeps, max(allowed * stop.limits.iterations / iterations, COOLING.fewest_sweeps))
    if sweep_work is None:
        cooling["sweep_step"] = 1 / sweeps
    else:
        cooling["work_step"] = 1 / (sweeps * sweep_work)
    while not cooling["finished"] and not stop.done():
        swept, cooling["work"] = cooling["swept"], 0
        advance(SLICE_SECONDS)
        context.count(iterations * (cooling["swept"] - swept), cooling["work"] + 1e-5)
        due = (stop.fraction_used() - began) / allowed
        if due > overrun and cooling["swept"] >= COOLING.fewest_sweeps:
            break
        if sweep_work is None:
            due = min(due, cooling["swept"] / COOLING.fewest_sweeps)
        cooling["progress"] = max(cooling["progress"], due)

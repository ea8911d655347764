"""What an instance may ask beyond one capacity, pins and forbidden pairs. Each condition has one file."""

from collections.abc import Sized
from typing import Any

from gqap_ray.problem.conditions.apart import Apart
from gqap_ray.problem.conditions.base import Condition
from gqap_ray.problem.conditions.distance_limits import DistanceLimits
from gqap_ray.problem.conditions.load_costs import OverloadCosts, PeakCost
from gqap_ray.problem.conditions.max_moves import MaxMoves
from gqap_ray.problem.conditions.max_open import MaxOpen
from gqap_ray.problem.conditions.min_loads import MinLoads
from gqap_ray.problem.conditions.min_loads_if_open import MinLoadsIfOpen
from gqap_ray.problem.conditions.opening_costs import OpeningCosts
from gqap_ray.problem.conditions.resources import Resources
from gqap_ray.problem.conditions.rules import Rules
from gqap_ray.problem.conditions.skip_costs import SkipCosts
from gqap_ray.problem.conditions.together import Together
from gqap_ray.problem.conditions.zones import ApartIn, TogetherIn
from gqap_ray.problem.plain import PlainInstance

# Fingerprints depend on this order, so a new one goes last.
CONDITIONS: dict[str, type[Condition]] = {
    kind.key: kind
    for kind in (
        Resources,
        MinLoads,
        OpeningCosts,
        SkipCosts,
        Together,
        Apart,
        ApartIn,
        TogetherIn,
        MaxOpen,
        MinLoadsIfOpen,
        DistanceLimits,
        OverloadCosts,
        PeakCost,
        MaxMoves,
        Rules,
    )
}


def add_conditions(given: dict[str, Any], instance: PlainInstance) -> None:
    """Only those that ask something. One may refer to those before it."""
    for key, kind in CONDITIONS.items():
        value = None if given[key] is None else kind.checked(given[key], instance)
        if value is not None and (not isinstance(value, Sized) or len(value)):
            instance.conditions[key] = kind(value)

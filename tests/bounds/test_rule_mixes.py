"""Random mixes of rules and other conditions, in the search, the proofs and HiGHS."""

import pytest

import gqap_ray as gq
from gqap_ray.bounds.lower import lower_bound
from tests.conditions import instance_and_optimum, ruled, summed
from tests.support import AMPLE

pytestmark = pytest.mark.filterwarnings("ignore:the initial solution is mended first")


@pytest.mark.parametrize(
    ("mix", "first"),
    [(ruled, first) for first in range(0, 75, 25)] + [(summed, first) for first in range(0, 300, 25)],
)
@pytest.mark.slow
def test_random_mixes_agree_with_brute_force(mix, first):
    for seed in range(first, first + 25):
        instance, optimum = instance_and_optimum(seed, mix)
        result = gq.solve(instance, workers=1, iterations=10**5, target=optimum)
        least = optimum and pytest.approx(optimum)
        assert (result.cost, result.stop_reason == "infeasible") == (least, optimum is None), seed
        if optimum is not None:
            proved = gq.bound(instance, AMPLE)
            assert (proved.cost, proved.lower_bound, proved.optimal) == (least, least, True), seed
            # A poor incumbent, so that HiGHS has to find the optimum itself.
            assert optimum - 1e-4 < lower_bound(instance, optimum + 7, AMPLE, bool).value <= optimum + 1e-9, (
                seed
            )

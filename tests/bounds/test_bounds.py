import csv

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.bounds.gilmore_lawler import gilmore_lawler
from gqap_ray.bounds.lower import lower_bound
from gqap_ray.milp.lagrange import capacity_prices, lagrangian_bound
from gqap_ray.problem.evaluation import evaluate
from tests.support import all_solutions, awkward, optimum


@pytest.mark.parametrize("seed", range(15))
def test_gilmore_lawler_underestimates_every_solution(seed):
    instance = awkward(seed, 2 + seed % 4, 2 + seed % 5, decimal=seed % 2)
    linear, (solutions, costs) = gilmore_lawler(instance), all_solutions(instance)
    assert (linear.costs[solutions, np.arange(instance.n)].sum(axis=1) <= costs + 1e-9).all()
    assert lagrangian_bound(linear, capacity_prices(linear, bool)) <= costs.min() + 1e-9


def test_a_hurried_gilmore_lawler_is_only_weaker():
    instance = awkward(0, 5, 300)
    hurried, full = gilmore_lawler(instance, lambda: True).costs, gilmore_lawler(instance).costs
    assert (hurried <= full + 1e-9).all()
    assert (hurried < full).any()


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_meets_the_optimum_from_a_poor_incumbent(seed):
    instance = awkward(seed, decimal=seed % 2)
    costs = all_solutions(instance)[1]
    bound = lower_bound(instance, costs.max(), 60, bool)
    assert bound.value == pytest.approx(costs.min())
    assert bound.value <= costs.min() + 1e-9


def test_a_run_stops_once_it_is_proved_optimal():
    result = gq.bound(instance := awkward(7, 4, 7), time_limit=120)
    assert (result.optimal, result.stop_reason) == (True, "optimal")
    assert result.lower_bound == result.cost == optimum(instance)


@pytest.mark.filterwarnings("ignore::gqap_ray.GqapWarning")
@pytest.mark.slow
def test_no_bound_passes_a_known_value(public):
    with (public / "best_known.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["best_known"]]
    for row in rows:
        instance = gq.read(public / row["file"])
        assert (
            0
            <= lower_bound(instance, 2.0 * float(row["best_known"]), 0.15, bool).value
            <= float(row["best_known"])
        ), row


def test_a_lee_ma_optimum_is_proved(public):
    instance = gq.read(public / "lee-ma" / "data-C10X5-E-G.h")
    result = gq.bound(instance, time_limit=120)
    assert result.optimal
    assert result.lower_bound == evaluate(instance, np.array(result.assignment)).cost == 474930


def test_a_bound_is_still_found_once_the_target_is_met():
    result = gq.solve(instance := awkward(7), 60, workers=1, target=1e9, params={"bound.time_limit": 60})
    assert result.lower_bound == optimum(instance)


def test_even_the_shortest_run_has_a_bound():
    instance = awkward(7, slack=9)
    assert gq.bound(instance, 1e-6).lower_bound <= optimum(instance)

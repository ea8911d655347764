"""The default does not lose to an obvious greedy, nor to HiGHS on the whole model."""

import itertools

import numpy as np
import pytest
from benchmarks.real_data import random_cover

import gqap_ray as gq
from tests.support import awkward, changed, optimum, usually


def solved(instance, iterations, **params):
    return gq.solve(instance, iterations=iterations, workers=1, params=params)


@pytest.mark.parametrize("chain", [2, 4])
def test_tied_jobs_are_placed_together_from_the_start(chain):
    rng = np.random.default_rng(0)
    weights, ties = rng.integers(1, 20, 3000), rng.permutation(3000)[:600].reshape(-1, chain).tolist()
    instance = gq.Instance(
        rng.integers(0, 100, (300, 3000)), weights, np.full(300, 2 * weights.sum() // 300), "euclidean",
        coordinates=100 * rng.random((300, 2)),
        distance_limits=[(*pair, None, 3) for jobs in ties for pair in itertools.pairwise(jobs)],
    )  # fmt: skip
    assert solved(instance, 1).feasible


def test_the_jobs_with_the_fewest_agents_are_placed_first():
    forbidden = np.arange(200)[:, None] >= np.repeat([200, 100, 50], [400, 200, 200])
    instance = gq.Instance(
        None, np.ones(800), np.full(200, 4), forbidden=forbidden, skip_costs=np.linspace(9, 1, 800)
    )
    assert solved(instance, 1).cost == 0


@pytest.mark.parametrize("seed", usually(3, range(12)))
def test_admitting_alone_finds_the_best_jobs_to_leave_out(seed):
    rng = np.random.default_rng(seed)
    instance = gq.Instance(
        None, rng.integers(2, 9, 7), [12, 9], resources={"memory": (rng.integers(1, 9, 7), [14, 12])},
        forbidden=rng.random((2, 7)) < 0.2, skip_costs=[np.inf, *rng.integers(1, 30, 6)],
        rules=[gq.Limit(by=[[1, 2, 3, 4]], most=2)],
    )  # fmt: skip
    plans = (gq.evaluate(instance, plan) for plan in itertools.product((-1, 0, 1), repeat=7))
    off = {f"operators.{name}": False for name in ("restart", "parent", "shuffle", "crossover", "tabu")}
    found = solved(instance, 50_000, **off, **{"magnify.enabled": False})
    assert found.cost == min((plan.cost for plan in plans if plan.feasible), default=None)


@pytest.mark.parametrize("seed", usually(2, range(8)))
def test_the_fewest_sites_are_found_without_highs_and_proved_with_it(seed):
    instance = random_cover(seed, 14, 80)
    subsets = np.array(list(itertools.product((0, 1), repeat=14)))
    fewest = subsets[(subsets @ instance.permitted).all(axis=1)].sum(axis=1).min()
    assert solved(instance, 2000, **{"magnify.enabled": False}).cost == fewest
    proved = solved(instance, 10**6)
    assert (proved.cost, proved.stop_reason) == (fewest, "optimal")


@pytest.mark.parametrize("decimal", [False, True])
def test_highs_proves_a_linear_instance_without_being_asked(decimal):
    instance = changed(awkward(3, 4, 8, slack=1, decimal=decimal), flows=np.zeros((8, 8)))
    found = solved(instance, 10**6)
    assert (found.cost, found.stop_reason) == (pytest.approx(optimum(instance)), "optimal")


def test_a_core_proves_nothing():
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 100, (100, 100))
    instance = gq.Instance(111 - weights + rng.integers(-10, 11, weights.shape), weights, np.full(100, 99))
    alone = {"tabu.enabled": False, "operators.unsettled": False}
    found = solved(instance, 1, **alone)
    assert (
        found.lower_bound is None
        and found.subproblems == 1
        and found.cost < solved(instance, 1, **{"magnify.enabled": False}).cost
    )

"""Bounds and proofs of infeasibility against brute force in exact arithmetic, on data with big-M values."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.bounds.lower import lower_bound
from gqap_ray.experiment.result import result_of
from gqap_ray.experiment.state import RunState
from gqap_ray.milp.assignment import solve_exactly
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.solution import Solution
from gqap_ray.search.record import Improvement
from tests.support import AMPLE, awkward, changed, in_full

pytestmark = pytest.mark.filterwarnings("ignore::gqap_ray.GqapWarning")
exactly = np.vectorize(Fraction, otypes=[object])


def with_big_m(seed):
    rng = np.random.default_rng(seed)
    base = awkward(
        seed, *[(2, 6), (3, 5), (4, 4)][seed % 3], slack=rng.choice([0.7, 1, 2]), decimal=seed % 4 == 3
    )
    tables = {
        name: getattr(base, name).copy() for name in ("costs", "flows", "distances", "weights", "capacities")
    }
    tables["flows"] *= rng.random() < 0.7
    for name in rng.choice(["costs", "flows", "distances", "weights"], rng.integers(1, 3), replace=False):
        big = rng.choice([1e6, 999_999_999, 1e12, 1e15] + [1e18] * (name != "weights"))
        chosen = rng.random(tables[name].shape) < rng.choice([0.08, 0.3, 0.9])
        signs = 1 if name == "weights" else rng.choice([1, 1, 1, -1])
        tables[name] = np.where(
            chosen, signs * (big - rng.integers(0, 2) * np.abs(tables[name])), tables[name]
        )
        if name == "weights":
            tables["capacities"] += big * rng.integers(0, 3, base.m)
    return gq.Instance(**tables)


def exact_costs(instance):
    x, jobs = np.array(list(itertools.product(range(instance.m), repeat=instance.n))), np.arange(instance.n)
    for agent in range(instance.m):
        x = x[((x == agent) * instance.weights[agent]).sum(axis=1) <= instance.limits[agent]]
    if not len(x):
        return []
    costs, flows, distances = map(exactly, (instance.costs, instance.flows, instance.distances))
    return sorted(
        costs[x, jobs].sum(axis=1) + (flows * distances[x[:, :, None], x[:, None, :]]).sum(axis=(1, 2))
    )


def check(seed):
    """Whether the optimum was proved from itself."""
    instance = with_big_m(seed)
    costs = exact_costs(instance)
    packing = solve_exactly(in_full(instance).linear(np.zeros((instance.m, instance.n))), whole_problem=True)
    if not costs:
        assert packing.assignment is None, seed
        return False
    assert (packing.status != "infeasible", why_impossible(instance)) == (True, None), seed
    for incumbent in (costs[-1], costs[min(1, len(costs) - 1)], costs[0]):
        value = lower_bound(instance, float(incumbent), 60, bool).value
        # Where costs are not whole, they themselves are rounded, and so is the incumbent.
        assert value <= costs[0] + (0 if instance.integral else abs(costs[0]) * Fraction(1e-14)), seed
    return value == float(costs[0])


@pytest.mark.parametrize("first", range(0, 90, 30))
@pytest.mark.slow
def test_no_bound_passes_the_optimum_and_nothing_feasible_is_called_infeasible(first):
    assert sum(check(seed) for seed in range(first, first + 30)) >= 5


@pytest.mark.slow
def test_one_huge_cost_does_not_drown_the_others():
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 101, (10, 100))
    costs = 111.0 - weights + rng.integers(-10, 11, weights.shape)
    costs[0, 0] = 1e15
    instance = gq.Instance(costs, weights, (0.8 * weights.sum(1) / 10).astype(int))
    found = gq.solve(instance, workers=1, iterations=20_000).cost
    assert 6100 < lower_bound(instance, 6239, AMPLE, bool, with_highs=False).value <= found < 6239
    assert lower_bound(instance, 6239, 1, bool).value <= found  # however far HiGHS gets


@pytest.mark.parametrize("table", ["costs", "flows", "distances"])
def test_a_big_m_that_can_be_avoided_does_not_stand_in_the_way_of_a_proof(table):
    base = awkward(4, slack=4)
    base = changed(base, flows=np.abs(base.flows), distances=np.abs(base.distances) * (1 - np.eye(3)))
    values = getattr(base, table).copy()
    values[0, 1] = 999_999_999_999
    best = float(exact_costs(instance := changed(base, **{table: values}))[0])
    assert lower_bound(instance, best + 50, 60, bool).value == best


def test_a_bound_that_a_solution_refutes_is_not_shown():
    state = RunState(api.single_run(instance := changed(awkward(0), capacities=[99] * 3), 1, workers=1))
    record, cost = (
        state.records[0],
        gq.solve(instance, workers=1, iterations=1, initial=[0] * 6, time_limit=1e-9).cost,
    )
    record.best, record.lower_bound = Solution(cost, np.zeros(6, dtype=int)), cost + 1
    record.improvements = [Improvement(0, cost, "start")]
    result = result_of(state, instance, interrupted=False)
    assert (result.lower_bound, result.optimal, result.stop_reason) == (None, False, "limit")

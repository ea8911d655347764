import inspect

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.features import features
from gqap_ray.problem.generators import cordeau_like, own_like, own_set
from gqap_ray.problem.impossible import why_impossible
from gqap_ray.problem.solution import gap_percent
from tests.support import awkward, changed, plain_cost


def packing(weights, capacities, **extras):
    m, n = len(capacities), len(weights)
    return gq.Instance(np.zeros((m, n)), weights, capacities, np.zeros((m, m)), np.zeros((n, n)), **extras)


@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 4), (5, 2), (3, 7)])
def test_cost_is_objective_one(m, n):
    instance, x = awkward(m + n, m, n), np.random.default_rng(0).integers(0, m, n)
    cost = evaluate(instance, x).cost
    assert cost == plain_cost(instance, x)
    assert type(cost) is int


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"weights": [1, 2]}, "weights has shape 2, but must be 3×6 or 6"),
        ({"weights": [1, 2, -3, 4, 5, 6]}, r"weights\[2\] is -3, but weights cannot be negative"),
        ({"capacities": [1, np.nan, 1]}, r"capacities\[1\] is NaN"),
        ({"distances": [[1, 2, 3], [1]]}, "rows of equal length"),
        ({"distances": np.full((3, 3), np.inf)}, "past the limit"),
        ({"costs": "abc"}, "only numbers"),
        ({"costs": np.zeros((3, 0))}, "0 jobs"),
        ({"forbidden": [(0, 3)]}, "agent 3 is not a whole number from 0 to 2"),
        ({"pinned": [(0, 1), (0, 2)]}, "pinned to 2 agents"),
        ({"agent_names": ["a", "A ", "b"]}, "'a' 2 times"),
        ({"best_known": "12"}, "finite number"),
    ],
)
def test_bad_data_is_refused(tables, message):
    with pytest.raises(gq.InputError, match=message):
        changed(awkward(0), **tables)


def test_the_callers_arrays_are_copied():
    costs = np.ones((3, 6))
    instance = changed(awkward(0), costs=costs)
    costs[0, 0] = 9
    assert instance.costs[0, 0] == 1


def test_decimals_have_a_tolerance_and_whole_numbers_none():
    together = np.array([0, 0])
    assert evaluate(packing([0.1, 0.2], [0.3]), together).feasible
    assert not evaluate(packing([0.1, 0.2000001], [0.3]), together).feasible
    assert not evaluate(packing([10**12, 1], [10**12]), together).feasible


def test_integers_too_large_to_be_exact_are_warned_of():
    with pytest.warns(gq.GqapWarning, match="2\\^53"):
        assert not changed(awkward(0), flows=np.full((6, 6), 10**15)).integral


def test_the_fingerprint_is_of_content_alone_and_never_changes():
    plain, named = (
        packing([1, 2], [3, 3]),
        packing([1, 2], [3.0, 3.0], name="x", job_names=["a", "b"], best_known=1),
    )
    assert plain.fingerprint == named.fingerprint == "92120a5b003198c11ebb"
    assert packing([1, 2], [3, 3], forbidden=[(0, 0)]).fingerprint != plain.fingerprint


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (
            packing([1, 9], [5, 6], job_names=["a", "press"]),
            "job press fits nowhere: it is at least 3 too heavy",
        ),
        (packing([4, 4, 4], [5, 5]), "demand (12) exceeds capacity (10) by 2"),
        (packing([1], [5, 5], pinned={0: 1}, forbidden=[(0, 1)]), "the side conditions leave it no agent"),
        (packing([3, 3], [5, 9], pinned={0: 0, 1: 0}), "only go on agent 0 exceed its capacity by 1"),
    ],
)
def test_impossible_instances_are_explained(instance, reason):
    assert reason in why_impossible(instance)


@pytest.mark.parametrize(
    ("cost", "reference", "gap"), [(110, 100, 10), (-90, -100, 10), (2, 0, 200), (0, 0, 0), (9, 10, -10)]
)
def test_gap(cost, reference, gap):
    assert gap_percent(cost, reference) == gap


@pytest.mark.parametrize("make", [cordeau_like, own_like])
@pytest.mark.parametrize(("m", "n", "load"), [(10, 30, 0.95), (20, 8, 0.5), (3, 12, 1.0)])
def test_generated_instances_are_seeded_and_feasible(make, m, n, load):
    instance = make(m, n, load, seed=1)
    assert (
        instance.fingerprint == make(m, n, load, seed=1).fingerprint != make(m, n, load, seed=2).fingerprint
    )
    assert gq.solve(instance, workers=1, iterations=50).feasible
    if make is cordeau_like:
        assert features(instance)["load"] == pytest.approx(load, abs=0.005)


def test_the_own_set_is_like_the_papers():
    found = [features(instance) for instance in own_set()]
    assert len({values["name"] for values in found}) == 16
    assert (
        {values["agents"] for values in found} == {values["jobs"] for values in found} == {10, 50, 100, 200}
    )
    assert all(values["weights_vary_by_agent"] and not values["symmetric_flows"] for values in found)


def test_every_argument_is_an_attribute():
    instance = gq.Instance(None, [1, 1], [2], rates=[2, 3], prices=5)
    assert [name for name in inspect.signature(gq.Instance).parameters if not hasattr(instance, name)] == []
    assert (instance.rates.tolist(), instance.prices.tolist()) == ([2, 3], [5])

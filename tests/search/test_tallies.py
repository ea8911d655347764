"""Loads in lanes, against plain sums."""

import itertools

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.problem.reduction import Reduction
from gqap_ray.search.kernels import penalties as kernels
from gqap_ray.search.levels.finest import Finest
from tests.support import from_python, parts_for

M, N = 7, 40
count_all, shift, priced = map(from_python, (kernels.count_all, kernels.shift, kernels.move_penalty))


@pytest.mark.parametrize("seed", range(3))
def test_moves_are_priced_and_counted_as_evaluate_says(seed):
    rng = np.random.default_rng(seed)
    today, amounts = rng.integers(0, M, N), rng.integers(1, 9, (10, N))
    rules = [
        gq.Limit(each, most=rng.integers(10, 30, M), price=1 + at) for at, each in enumerate(amounts[:7])
    ]
    rules += [
        gq.Limit(amounts[7] - 5, least=-2, most=3, price=2),
        gq.Limit(amounts[8], moved=True, most=5, price=3),
    ]
    rules.append(gq.Limit(amounts[9], moved=True, most=22))
    instance = gq.Instance(None, amounts[0], np.full(M, 40), today=today, rules=rules, skip_costs=0)
    core, sums = (reduction := Reduction(instance)).core, reduction.sums
    room = np.minimum(core.limits, 1e6)[:, None]
    penalties = kernels.tallied_penalties(core.weights[0][:, None, None].copy(), room, sums, rng)
    assert not penalties.has_rules
    count_all(penalties, x := today.astype(np.int32))
    before = gq.evaluate(instance, today)
    for step in range(300):
        job, partner = rng.choice(N, 2, replace=False)
        swaps, source = step % 2 and x[job] != x[partner], x[job]
        target = x[partner] if swaps else (source + rng.integers(1, M + 1)) % (M + 1)
        guide = priced(penalties, x, job, target, partner if swaps else -1, 1e7, np.inf)
        change = shift(penalties, x, job, target) + (shift(penalties, x, partner, source) if swaps else 0)
        after = gq.evaluate(instance, np.where(x == M, -1, x))
        assert change == pytest.approx(after.cost - before.cost)
        assert penalties.tallies.charge == pytest.approx(after.cost)
        assert penalties.broken_count == len(after.violations)
        if before.feasible and after.feasible:  # stiff limits leave the true prices
            assert guide == pytest.approx(change, abs=0.01)
        before = after


@pytest.mark.parametrize("seed", range(4))
def test_no_assignment_pays_less_for_its_priced_loads_than_their_least_charge(seed):
    rng = np.random.default_rng(seed)
    weights, most, price = rng.integers(1, 9, 6), rng.integers(2, 8, 3), seed + 1
    instance = gq.Instance(None, weights, np.full(3, 60), rules=[gq.Limit("weights", most=most, price=price)])
    level, charges = parts_for(instance).context.part(Finest).level, []
    for assignment in itertools.product(range(3), repeat=6):
        penalties = kernels.tallied_penalties(level.weights, level.room, level.sums, rng)
        count_all(penalties, np.array(assignment, np.int32))
        assert penalties.tallies.least_charge == pytest.approx(price * max(weights.sum() - most.sum(), 0))
        charges.append(penalties.tallies.charge)
    assert min(charges) >= penalties.tallies.least_charge - 1e-9

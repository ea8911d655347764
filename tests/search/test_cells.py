"""The kernels' cells against a recount, on groups that are implicit, hashed, or have a slot a zone."""

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.problem.reduction import Reduction
from gqap_ray.search.kernels.cell_moves import cell_change, place_all
from gqap_ray.search.kernels.cells import new_cells
from tests.support import from_python

M, N = 70, 120
change, placed = from_python(cell_change), from_python(place_all)


def rules_of(rng, price):
    groups = [rng.choice(N, size, replace=False) for size in (0, 2, 3, 8, 9, 12, 20, 60)]
    when, signed = [jobs[:2] for jobs in reversed(groups)], rng.integers(-4, 5, (M, N))
    rules = [
        gq.Limit(by=groups, most=1, price=price),
        gq.Limit(signed, by=groups, per="rack", least=-3, most=rng.integers(0, 9, (8, 10)), price=price),
        gq.Limit(signed[0], by=groups, when=when, least=1, moved=True, price=price),
        gq.Limit("weights", per="rack", least=20, most=40, price=price),
        gq.Spread(groups, per="rack", least=2, most=5, price=price),
        gq.Variety(groups, least=1, most=2, price=price),
    ]
    peaks = [
        gq.Peak("weights", per="rack", relative=True, price=3),
        gq.Peak(signed, by=groups, price=2),
        gq.Peak(-np.ones(N), per="rack", price=2),
        gq.Peak(by=groups, per="all", moved=True, price=5),
    ]
    return rules, peaks


def started(rule, rng):
    keys = {"zones": {"rack": np.arange(M) // 7}, "today": rng.integers(-1, 6, N), "skip_costs": 0}
    instance = gq.Instance(None, rng.integers(1, 6, N), rng.integers(400, 600, M), rules=[rule], **keys)
    cells, x = new_cells(Reduction(instance).sums, N), rng.integers(0, M + 1, N)
    cells.constraints["price"] = np.minimum(cells.constraints["ceiling"], 1e3)
    placed(cells, x)
    cells.agent_of[:N] = x  # of the jobs in no group too
    return instance, cells, x


@pytest.mark.parametrize("number", range(10))
def test_a_priced_rule_costs_what_evaluate_says_after_every_move(number):
    rng = np.random.default_rng(number)
    rule = [each for some in rules_of(rng, 7) for each in some][number]
    instance, cells, x = started(rule, rng)
    for step in range(400):
        job, partner = rng.choice(N, 2, replace=False)
        swaps, source = step % 2 and x[job] != x[partner], x[job]
        target = x[partner] if swaps else (source + rng.integers(1, 6 if step % 4 else M)) % (M + 1)
        priced, before = change(cells, job, target, partner if swaps else -1, np.inf, False), cells.charge[0]
        for mover, agent in [(job, target), (partner, source)][: 1 + swaps]:
            change(cells, mover, agent, -1, np.inf, True)
            x[mover] = agent
        assert cells.charge[0] == pytest.approx(gq.evaluate(instance, np.where(x == M, -1, x)).cost)
        assert isinstance(rule, gq.Peak) or priced == pytest.approx(cells.charge[0] - before, abs=1e-9)


@pytest.mark.parametrize("number", range(6))
def test_a_hard_rule_is_broken_as_often_as_evaluate_says(number):
    rng = np.random.default_rng(number)
    instance, cells, x = started(rules_of(rng, None)[0][number], rng)
    for _ in range(200):
        job = rng.integers(N)
        x[job] = target = (x[job] + rng.integers(1, M)) % (M + 1)
        assert change(cells, job, target, -1, np.inf, False) == change(cells, job, target, -1, np.inf, True)
        assert cells.broken[0] == len(gq.evaluate(instance, np.where(x == M, -1, x)).violations)


def test_their_size_follows_the_memberships():
    groups = np.random.default_rng(0).integers(0, 5000, (3000, 20))
    instance = gq.Instance(None, np.ones(5000), np.full(4000, 9), rules=[gq.Limit(by=groups, most=2)])
    cells = new_cells(Reduction(instance).sums, 5000)
    assert sum(each.nbytes for each in cells if isinstance(each, np.ndarray)) < 150 * groups.size

"""What the side conditions compile to, against their definitions."""

import dataclasses
import itertools

import numpy as np
import pytest
from scipy import sparse

import gqap_ray as gq
from gqap_ray.problem.reduction import Reduction
from tests.conditions import brute_force, mixed, ruled, summed
from tests.support import parts_for


@pytest.mark.parametrize("mix", [mixed, ruled, summed])
@pytest.mark.parametrize("seed", range(40))
def test_the_model_has_the_same_solutions_and_costs(seed, mix):
    given = mix(seed, n=4)
    assignments, costs = brute_force(given)
    incumbent = parts_for(gq.Instance(**given)).context.incumbent
    model = incumbent._problem
    found = (incumbent.consider(np.array(x)) for x in itertools.product(range(model.m), repeat=model.n))
    found = {tuple(incumbent.reported(each).assignment): each.cost for each in found if each}
    assert found == pytest.approx(dict(zip(map(tuple, assignments), costs, strict=True)))


@pytest.mark.parametrize("mix", [mixed, ruled, summed])
@pytest.mark.parametrize("held", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", range(20))
def test_a_subproblem_prices_and_allows_what_the_whole_does(seed, held, mix):
    model = parts_for(gq.Instance(**mix(seed, n=5))).context.problem
    model = dataclasses.replace(model, flows=held(model.links.toarray()))
    every = map(np.array, itertools.product(range(model.m), repeat=model.n))
    for x in itertools.islice(filter(model.fits, every), 0, 40, 8):
        jobs, y = np.arange(0, model.n, 2), x.copy()
        problem = model.part(x, jobs)
        for agents in itertools.product(range(model.m), repeat=len(jobs)):
            y[jobs] = agents
            assert model.fits(y) == problem.fits(y[jobs])
            if model.fits(y):
                assert problem.cost(y[jobs]) - problem.cost(x[jobs]) == pytest.approx(
                    model.cost(y) - model.cost(x)
                )


@pytest.mark.parametrize(
    ("capacity", "condition", "idle"),
    [
        (2, {"min_loads": 2}, True),
        (3, {"min_loads": 1}, False),
        (2, {"resources": {"memory": ([1, 2, 3, 4, 4, 4], [8] * 3)}}, True),
        (3, {"resources": {"memory": ([1, 2, 3, 4, 4, 4], [8] * 3)}}, False),
        (1.5, {"apart": [[0, 1]], "skip_costs": 1}, True),
        (2, {"apart": [[0, 1]]}, False),
        (3, {"max_open": 3, "min_loads_if_open": 1, "max_moves": 2, "today": {0: 1, 1: 1}}, True),
        (3, {"max_open": 2}, False),
        (
            2,
            {"rules": [gq.Limit(most=2), gq.Variety([[0], [1], [2]], most=2), gq.Spread([[0, 1]], most=2)]},
            True,
        ),
        (3, {"rules": [gq.Variety([[0], [1], [2]], most=2)]}, False),
        (2, {"rules": [gq.Variety([[0], [0], [1]], most=2)]}, False),
        (3, {"distances": "mesh:3", "distance_limits": [(0, 1, 0, 2)]}, True),
        (3, {"distances": "mesh:3", "distance_limits": [(0, 1, 0, 1)]}, False),
        (3, {"zones": {"hall": list("aaa")}, "together_in": {"hall": [[0, 1]]}}, True),
        (3, {"zones": {"hall": list("aaa")}, "together_in": {"hall": [[0, 1]]}, "skip_costs": 1}, False),
    ],
)
def test_only_sums_that_the_capacities_imply_are_dropped(capacity, condition, idle):
    assert bool(Reduction(gq.Instance(None, np.ones(6), [capacity] * 3, **condition)).sums) != idle


@pytest.mark.parametrize(
    "condition",
    [
        {"min_loads": [1, 0, 0]},
        {"opening_costs": [1, 2, 2]},
        {"min_loads_if_open": [3, 2, 2]},
        {"overload_costs": [1, 2, 2], "capacities": [2] * 3},
        {"max_moves": 0, "today": {0: 0}},
        {"zones": {"rack": list("abb")}, "rules": [gq.Limit(per="rack", most=2)]},
        {"rules": [gq.Limit(by=[[0, 1], [1, 2]], most=[[1, 1, 1], [1, 2, 2]])]},
        {"rules": [gq.Variety([[0], [1]], least=[1, 0, 0])]},
        {"rules": [gq.Peak([[2, 1, 1], [1, 1, 1], [1, 1, 1]], by=[[0, 1]], price=1)]},
        {"zones": {"rack": list("abb")}, "together_in": {"rack": [[0, 1]]}},
        {"resources": {"memory": ([1, 1, 1], [1, 2, 2])}},
        {"resources": {"memory": ([[2, 1, 1], [1, 1, 1], [1, 1, 1]], [2, 2, 2])}},
    ],
)
def test_every_sum_tells_agents_apart(condition):
    sums = Reduction(gq.Instance(None, np.ones(3), **{"capacities": [3] * 3} | condition)).sums
    first, second, third = np.column_stack(sums.agent_traits()).tolist()
    assert first != second == third

import csv

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.milp.assignment import solve_exactly
from gqap_ray.milp.bounds import gilmore_lawler, lower_bound
from gqap_ray.milp.highs import UNLIMITED, Effort
from gqap_ray.milp.lagrange import capacity_prices, lagrangian_bound
from gqap_ray.milp.relaxation import relax
from gqap_ray.problem.solution import evaluate
from gqap_ray.problem.subproblem import whole
from tests.support import all_solutions, awkward, changed, context_for, optimum, plain_cost


@pytest.mark.parametrize("seed", range(12))
def test_a_subproblem_is_solved_to_the_brute_force_optimum(seed):
    instance, rng = awkward(seed, 4, 6, decimal=seed % 2), np.random.default_rng(seed)
    solutions, costs = all_solutions(instance)
    start, jobs = solutions[rng.integers(len(solutions))].copy(), np.sort(rng.choice(6, 4, replace=False))
    fixed = np.setdiff1d(np.arange(6), jobs)
    best = costs[(solutions[:, fixed] == start[fixed]).all(axis=1)].min()
    problem = context_for(instance).free(start, jobs)
    found = solve_exactly(problem, whole_problem=seed % 3 == 0)
    start[jobs] = found.assignment
    assert found.status == "optimal"
    assert plain_cost(instance, start) == pytest.approx(best)
    assert not problem.hopeless(problem.cost_of(found.assignment) + 1e-9)[found.assignment, range(4)].any()


@pytest.mark.parametrize("scale", [1e-9, 1e9 + 0.5])
def test_the_scale_of_the_data_does_not_matter(scale):
    base = awkward(3)
    tables = {name: scale * getattr(base, name) for name in ("costs", "distances", "weights", "capacities")}
    assert plain_cost(base, solve_exactly(whole(changed(base, **tables))).assignment) == optimum(base)


def test_nothing_is_found_under_a_cutoff_below_the_optimum():
    instance = awkward(1)
    found = solve_exactly(whole(instance), cutoff=optimum(instance) - 0.5)
    assert found.assignment is None or plain_cost(instance, found.assignment) >= optimum(instance)
    assert found.lower_bound == pytest.approx(optimum(instance) - 0.5)


@pytest.mark.parametrize("effort", [Effort(1e-4), Effort(0.02), Effort(nodes=1)])
def test_a_stopped_solve_still_gives_a_valid_bound(effort):
    instance = awkward(5, 4, 8, slack=2)
    instance = changed(instance, flows=-np.abs(instance.flows), distances=np.abs(instance.distances))
    assert solve_exactly(whole(instance), effort, whole_problem=True).lower_bound <= optimum(instance) + 1e-6


@pytest.mark.parametrize("max_nonzeros", [1, 10**6])
def test_the_relaxation_keeps_the_constraints(max_nonzeros):
    instance = awkward(2, 4, 8)
    shares, _ = relax(whole(instance), UNLIMITED, max_nonzeros)
    assert shares.sum(axis=0) == pytest.approx(1)
    assert ((shares * instance.weights).sum(axis=1) <= instance.capacities + 1e-6).all()


def test_the_relaxation_sees_flows_only_within_its_size_limit():
    # Alone, each job prefers its own agent; the second is tied to its own, and pulls the first along.
    instance = gq.Instance(
        [[0, 0], [5, 0]], [1, 1], [2, 2], [[0, 9], [9, 0]], [[0, 1], [1, 0]], pinned={1: 1}
    )
    assert relax(whole(instance), UNLIMITED, 10**6)[0][:, 0] == pytest.approx([0, 1])
    assert relax(whole(instance), UNLIMITED, 1)[0][:, 0] == pytest.approx([1, 0])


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
    result = gq.bound(instance := awkward(7, 4, 7), time_limit=4)
    assert (result.optimal, result.stop_reason) == (True, "optimal")
    assert result.lower_bound == result.cost == optimum(instance)


@pytest.mark.filterwarnings("ignore::gqap_ray.GqapWarning")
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
    result = gq.bound(instance, time_limit=30)
    assert result.optimal
    assert result.lower_bound == evaluate(instance, np.array(result.assignment)).cost == 474930

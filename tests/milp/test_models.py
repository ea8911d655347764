import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.milp import highs
from gqap_ray.milp.assignment import solve_exactly
from gqap_ray.milp.highs import UNLIMITED, Effort
from gqap_ray.milp.relaxation import relax
from tests.support import all_solutions, awkward, changed, in_full, optimum, parts_for, plain_cost


@pytest.mark.parametrize("seed", range(12))
def test_a_subproblem_is_solved_to_the_brute_force_optimum(seed):
    instance, rng = awkward(seed, 4, 6, decimal=seed % 2), np.random.default_rng(seed)
    solutions, costs = all_solutions(instance)
    start, jobs = solutions[rng.integers(len(solutions))].copy(), np.sort(rng.choice(6, 4, replace=False))
    fixed = np.setdiff1d(np.arange(6), jobs)
    best = costs[(solutions[:, fixed] == start[fixed]).all(axis=1)].min()
    problem = parts_for(instance).context.problem.part(start, jobs)
    found = solve_exactly(problem, whole_problem=seed % 3 == 0)
    start[jobs] = found.assignment
    assert found.status == "optimal"
    assert plain_cost(instance, start) == pytest.approx(best)
    assert not problem.hopeless(problem.cost(found.assignment) + 1e-9)[found.assignment, range(4)].any()


@pytest.mark.parametrize("scale", [1e-9, 1e9 + 0.5])
def test_the_scale_of_the_data_does_not_matter(scale):
    base = awkward(3)
    tables = {name: scale * getattr(base, name) for name in ("costs", "distances", "weights", "capacities")}
    assert plain_cost(base, solve_exactly(in_full(changed(base, **tables))).assignment) == optimum(base)


def test_nothing_is_found_under_a_cutoff_below_the_optimum():
    instance = awkward(1)
    found = solve_exactly(in_full(instance), cutoff=optimum(instance) - 0.5)
    assert found.assignment is None or plain_cost(instance, found.assignment) >= optimum(instance)
    assert found.lower_bound == pytest.approx(optimum(instance) - 0.5)


@pytest.mark.parametrize("effort", [Effort(1e-4), Effort(0.02), Effort(nodes=1)])
def test_a_stopped_solve_still_gives_a_valid_bound(effort):
    instance = awkward(5, 4, 8, slack=2)
    instance = changed(instance, flows=-np.abs(instance.flows), distances=np.abs(instance.distances))
    assert (
        solve_exactly(in_full(instance), effort, whole_problem=True).lower_bound <= optimum(instance) + 1e-6
    )


@pytest.mark.parametrize("max_nonzeros", [1, 10**6])
def test_the_relaxation_keeps_the_constraints(max_nonzeros):
    instance = awkward(2, 4, 8)
    shares, _ = relax(in_full(instance), UNLIMITED, max_nonzeros)
    assert shares.sum(axis=0) == pytest.approx(1)
    assert ((shares * instance.weights).sum(axis=1) <= instance.capacities + 1e-6).all()


def test_the_relaxation_sees_flows_only_within_its_size_limit():
    # Alone, each job prefers its own agent; the second is tied to its own, and pulls the first along.
    instance = gq.Instance(
        [[0, 0], [5, 0]], [1, 1], [2, 2], [[0, 9], [9, 0]], [[0, 1], [1, 0]], pinned={1: 1}
    )
    assert relax(in_full(instance), UNLIMITED, 10**6)[0][:, 0] == pytest.approx([0, 1])
    assert relax(in_full(instance), UNLIMITED, 1)[0][:, 0] == pytest.approx([1, 0])


def test_cvxpy_reduces_each_shape_of_model_once():
    highs._compiled.cache_clear()
    for seed in range(4):
        instance = changed(awkward(seed), capacities=[9, 12, 30], flows=np.zeros((6, 6)))
        assert plain_cost(instance, solve_exactly(in_full(instance)).assignment) == optimum(instance)
    assert highs._compiled.cache_info()[:2] == (3, 1)

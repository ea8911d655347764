"""Each kernel against plain NumPy."""

import itertools

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.problem.solution import agent_loads
from gqap_ray.problem.subproblem import whole
from gqap_ray.search.kernels import anneal, repack, swap_tabu, tabu
from gqap_ray.search.kernels.exact import quadratic_cost
from gqap_ray.search.kernels.model import build_model
from gqap_ray.search.kernels.paper_tabu import step
from gqap_ray.search.operators.repack import _graph
from tests.support import awkward, changed, from_python, parts_for, plain_cost

M, N = 4, 19  # more jobs than one vector holds


@pytest.fixture(params=["asymmetric", "symmetric flows", "symmetric distances", "linear"])
def instance(request):
    base = awkward(0, M, N)
    return changed(
        base,
        **{
            "asymmetric": {},
            "symmetric flows": {"flows": base.flows + base.flows.T},
            "symmetric distances": {"distances": base.distances + base.distances.T},
            "linear": {"flows": 0 * base.flows},
        }[request.param],
    )


def with_agents(x, changes):
    y = x.copy()
    y[list(changes)] = list(changes.values())
    return y


def insert_changes(instance, x):
    cost = plain_cost(instance, x)
    return np.array(
        [[plain_cost(instance, with_agents(x, {j: i})) - cost for j in range(N)] for i in range(M)]
    )


def test_exact_costs(instance):
    x, jobs = np.random.default_rng(0).integers(0, M, N), np.arange(N)
    assert quadratic_cost(instance.flows, instance.distances, x) + instance.costs[
        x, jobs
    ].sum() == plain_cost(instance, x)
    costs = parts_for(instance).data.placement_costs(x, jobs)
    assert np.array_equal(costs - costs[x, jobs], insert_changes(instance, x))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_tabu_tables_stay_exact_and_the_scans_find_the_best_moves(instance, dtype):
    rng, model = np.random.default_rng(1), build_model(whole(instance), dtype)
    walk = tabu.new_walk(model, np.arange(N), np.full(M, 256.0), rng)
    walk.assignment[:] = start = rng.integers(0, M, N)
    rules = tabu.Rules(True, True, True, 2, 6, 1.0, 1.0, 1.0, 1e9)
    tabu.begin(model, walk)
    tabu.advance(model, walk, rules, 60)
    x, now = walk.assignment.copy(), walk.progress[tabu.ITERATION]
    assert walk.progress[tabu.COST] == plain_cost(instance, x) - plain_cost(instance, start)
    assert np.array_equal(walk.table[:, :N] - walk.table[x, np.arange(N)], insert_changes(instance, x))

    def penalised(y):
        return (
            plain_cost(instance, y)
            + 256 * np.maximum(agent_loads(instance.weights, y) - instance.capacities, 0).sum()
        )

    free = walk.barred_until[:, :N] < now
    inserts = {
        (i, j): penalised(with_agents(x, {j: i})) - penalised(x) for i, j in np.argwhere(free).tolist()
    }
    pairs = [(j, k) for j, k in itertools.combinations(range(N), 2) if free[x[k], j] and free[x[j], k]]
    swaps = {(j, k): penalised(with_agents(x, {j: x[k], k: x[j]})) - penalised(x) for j, k in pairs}
    from_python(tabu.spread_agent_state)(model, walk)
    for moves, (value, *move) in (
        (inserts, from_python(tabu.best_insert)(model, walk, -np.inf)),
        (swaps, from_python(tabu.best_swap)(model, walk, rules, -np.inf)),
    ):
        assert value == moves[tuple(move)] == min(moves.values())


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("m", "n"), [pytest.param(19, 19, marks=pytest.mark.slow), (9, 18), (2, 2)])
def test_the_swap_walk_follows_a_plain_version(m, n, dtype):
    rng, tenure = np.random.default_rng(m), min(5, n)
    costs, flows, distances = (rng.integers(-99, 100, shape) for shape in ((m, n), (n, n), (m, m)))
    start = rng.permutation(np.arange(n) % m)
    forbidden = [(job, (start[job] + 1) % m) for job in range(2, n, 3)]
    instance = gq.Instance(costs, np.ones(n), np.full(m, n // m), distances, flows, forbidden=forbidden)
    model = build_model(whole(instance), dtype)
    swap_tabu.begin(model, walk := swap_tabu.new_walk(model, np.arange(n), rng), start)
    best, barred_until = plain_cost(instance, start), np.zeros((m, n))
    for now in range(1, 40):
        x, options = walk.assignment.copy(), []
        for j, k in itertools.combinations(range(n), 2):
            if x[j] != x[k] and instance.allowed[x[k], j] and instance.allowed[x[j], k]:
                cost = plain_cost(instance, with_agents(x, {j: x[k], k: x[j]}))
                if cost < best or max(barred_until[x[k], j], barred_until[x[j], k]) < now:
                    options.append(cost)
        swap_tabu.advance(model, walk, (tenure, tenure), 1e-3, 1)
        cost, moved = plain_cost(instance, walk.assignment), np.flatnonzero(walk.assignment != x)
        assert cost == min(options, default=plain_cost(instance, x))
        assert cost == plain_cost(instance, start) + walk.progress[tabu.COST]
        best, barred_until[x[moved], moved] = min(best, cost), now + tenure
        assert plain_cost(instance, walk.best) == best


def test_annealing_prices_jobs_exactly_after_many_moves(instance):
    rng, model = np.random.default_rng(2), build_model(whole(instance), np.float32)
    melt = anneal.new_melt(model, np.zeros(M), rng)
    anneal.begin(model, melt)
    assert sum(anneal.sweep(model, melt, 200.0, 1.0, 0.3) for _ in range(20)) > 0
    x = melt.assignment.copy()
    assert np.array_equal(melt.excess, agent_loads(instance.weights, x) - instance.capacities)
    for job, changes in enumerate(insert_changes(instance, x).T):
        from_python(anneal.price_job)(model, melt, job)
        assert np.array_equal(melt.energy[:M] - melt.energy[x[job]], changes)


def test_an_agents_messages_are_the_exact_odds_of_fitting():
    problem, rng = whole(awkward(4, 2, 7)), np.random.default_rng(3)
    agent, job = np.nonzero(np.ones((2, 7)))
    graph = _graph(problem, agent, job, rng.uniform(0.5, 2, 14), np.array([0.2, 0.2]))
    from_python(repack.update_agent)(graph, 0)
    taken = np.array(list(itertools.product([0, 1], repeat=7)))
    slack = graph.room[0] - taken @ graph.weight[:7]
    factors = np.where(taken, graph.chance[:7], 1 - graph.chance[:7])
    for item in range(7):
        weight = np.delete(factors, item, axis=1).prod(axis=1) * np.exp(-0.2 * slack) * (slack >= 0)
        odds = weight[taken[:, item] == 1].sum() / weight[taken[:, item] == 0].sum()
        assert graph.fit[item] ** 2 == pytest.approx(odds, rel=1e-4)


def test_the_papers_tabu_search_follows_a_plain_version(instance):
    parts = parts_for(instance, "paper-cordeau", **{"start.method": "greedy"})
    current = parts.starter().run()
    scan, x, best = parts.paper_tabu().begin(current), current.assignment.copy(), current.cost
    cursor, held_until = itertools.cycle(itertools.product(range(M), range(N))), np.zeros(N)
    for now in range(1, 60):
        step(parts.data.model, scan, now, best - plain_cost(instance, x))
        gathered = []
        for agent, job in itertools.islice(cursor, M * N):
            y = with_agents(x, {job: agent})
            fits = agent != x[job] and (agent_loads(instance.weights, y) <= instance.capacities).all()
            if fits and (held_until[job] < now or plain_cost(instance, y) < best):
                gathered.append((plain_cost(instance, y), len(gathered), job, y))
            if len(gathered) == 3:
                break
        if gathered:
            cost, _, job, x = min(gathered)
            best, held_until[job] = min(best, cost), now + round(0.3 * N)
        assert np.array_equal(scan.assignment, x)

"""Each kernel against plain NumPy."""

import dataclasses
import itertools

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.problem.reduction import Reduction
from gqap_ray.problem.solution import agent_loads
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.cooling import Schedule, planned
from gqap_ray.search.kernels import belief, dense_annealing, swap_tabu, tabu, tabu_scan
from gqap_ray.search.kernels.penalties import penalties_of
from gqap_ray.search.kernels.tables import lay_out
from gqap_ray.search.levels.finest import Finest
from gqap_ray.search.operators.belief import _graph
from gqap_ray.search.paper.kernel import step
from gqap_ray.search.paper.tabu import PaperTabu
from tests.support import awkward, changed, from_python, in_full, parts_for

M, N = 4, 19  # more jobs than one vector holds


@pytest.fixture(params=["asymmetric", "symmetric flows", "symmetric distances", "grouping", "linear"])
def instance(request):
    base = awkward(0, M, N)
    return changed(
        base,
        **{
            "asymmetric": {},
            "symmetric flows": {"flows": base.flows + base.flows.T},
            "symmetric distances": {"distances": base.distances + base.distances.T},
            "grouping": {"distances": 3 - np.diag([1, 2, 3, 5])},
            "linear": {"flows": 0 * base.flows},
        }[request.param],
    )


def plain_cost(instance, x):
    """As that of the support module, but quick enough to price every move of every step."""
    quadratic = instance.flows * instance.distances[np.ix_(x, x)]
    return instance.costs[x, np.arange(instance.n)].sum() + quadratic.sum()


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
    dense = parts_for(instance).context.problem
    for problem in (dense, dense.in_full, dataclasses.replace(dense, flows=instance.links)):
        assert problem.cost(x) == plain_cost(instance, x)
        costs = problem.placement_costs(x, jobs)
        assert np.array_equal(costs - costs[x, jobs], insert_changes(instance, x))


def with_sums(instance):
    """Every kind, and each binds. Weights have a mean of 4, so that their prices are exact in binary."""
    memory = 4 + np.append(np.tile([-3, 3, -1, 1, 2, -2], 3), 0)
    return instance.replace(
        weights=memory[::-1],
        capacities=[40, 22, 22, 22],
        resources={"memory": (memory, [30, 30, 8, 12])},
        min_loads=[16, 16, 0, 0],
        opening_costs=[5, -7, 90, 300],
        apart=[[0, 1, 2], [2, 17], [17, 18, 3], [0, 1]],
    )


def true_cost(instance, x):
    return gq.evaluate(instance, x).cost


def penalised(instance, y):
    """At 256 a unit of the first capacity, 64 a usual job of any other load, and 128 a clash."""
    over = [agent_loads(each.weights, y) - each.capacities for each in instance.all_resources]
    over.append(instance.floors - agent_loads(instance.weights, y))
    clashes = sum(len(group) - len(set(y[list(group)])) for group in instance.apart)
    first, *others = np.maximum(over, 0).sum(axis=1)
    return true_cost(instance, y) + 256 * first + 64 / 4 * sum(others) + 128 * clashes


@pytest.mark.parametrize(("dtype", "sums"), [(np.float32, False), (np.float64, False), (np.float32, True)])
def test_tabu_search_keeps_its_tables_exact_and_makes_the_best_move(instance, dtype, sums):
    instance, rng = with_sums(instance) if sums else instance, np.random.default_rng(1)
    problem = Reduction(instance).whole()
    state = tabu.new_state(tables := lay_out(problem, dtype), np.arange(N), rng)
    state.assignment[:] = start = rng.integers(0, M - sums, N)
    penalties = penalties_of(problem, rng) if sums else None
    state.prices[:] = 256
    if sums:
        penalties.prices[:] = 64
        penalties.price_rules(128)
    tabu.begin(tables, state, penalties)
    for now in range(1, 16):
        x, free = state.assignment.copy(), state.barred_until[:, :N] < now
        moves = [{j: i} for i, j in np.argwhere(free).tolist()]
        pairs = itertools.combinations(range(N), 2)
        moves += [{j: x[k], k: x[j]} for j, k in pairs if free[x[k], j] and free[x[j], k]]
        state.progress[tabu_scan.BEST_COST] = np.inf  # so that no barred move aspires
        tabu.advance(
            tables,
            state,
            penalties,
            tabu_scan.Settings(True, True, True, 2, 6, 1.0, 1.0, 1.0, 1e9, 1.0),
            1,
            np.inf,
        )
        assert penalised(instance, state.assignment) == min(
            penalised(instance, with_agents(x, move)) for move in moves
        )
    x = state.assignment
    assert state.progress[tabu_scan.COST] == true_cost(instance, x) - true_cost(instance, start)
    assert np.array_equal(state.table[:, :N] - state.table[x, np.arange(N)], insert_changes(instance, x))


def assert_locally_optimal(
    instance,
    x,
):
    assert gq.evaluate(instance, x).feasible
    moves = [{j: i} for i, j in np.ndindex(M, N)]
    moves += [{j: x[k], k: x[j]} for j, k in itertools.combinations(range(N), 2)]
    near = [gq.evaluate(instance, with_agents(x, move)) for move in moves]
    assert min(each.cost for each in near if each.feasible) == true_cost(instance, x)


@pytest.mark.parametrize(("sums", "swaps"), [(False, True), (True, True), (True, False)])
def test_dense_annealing_keeps_its_table_and_its_sums_exact(instance, sums, swaps):
    full = instance.replace(weights=np.ones(N), capacities=[5, 5, 5, 4])
    instance = (with_sums(instance) if sums else full).replace(forbidden=[(0, 1), (2, 0)])
    problem, start, rng = Reduction(instance).whole(), np.arange(N) % M, np.random.default_rng(0)
    tables, cooling = (
        lay_out(problem, np.float32),
        planned(Schedule(300, 1.0), 1e-3, 0.3, np.array([200.0]), None),
    )
    penalties = penalties_of(problem, rng, with_capacity=True) if sums else None
    state = dense_annealing.new_state(tables, np.arange(N), penalties, swaps, rng)
    state.assignment[:], cooling["sweep_step"] = start, 1 / 300
    dense_annealing.begin(tables, state, penalties, samples := np.zeros(50))
    pairs = itertools.combinations(range(N), 2)
    swapped = [plain_cost(instance, with_agents(start, {j: start[k], k: start[j]})) for j, k in pairs]
    assert set(samples[np.isfinite(samples)] + plain_cost(instance, start)) <= set(swapped)
    dense_annealing.advance(tables, state, penalties, cooling, np.inf)
    x = state.assignment
    assert cooling["finished"] and (x != start).any()
    for job, changes in enumerate(insert_changes(instance, x).T):
        from_python(dense_annealing.price_job)(tables, state, job)
        assert np.array_equal(
            (state.costs[:M] - state.costs[x[job]])[instance.allowed[:, job]],
            changes[instance.allowed[:, job]],
        )
    if sums:
        loads = zip(problem.outline.weights, problem.outline.room, strict=True)
        others = [agent_loads(weights, x) - room for weights, room in loads]
        assert np.array_equal(penalties.excess.T, [-problem.spare(x), *others])
        assert bool(penalties.broken_count) != problem.fits(x)
        assert problem.fits(x) or not swaps
    else:
        assert_locally_optimal(instance, x)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("m", "n"), [pytest.param(19, 19, marks=pytest.mark.slow), (9, 18), (2, 2)])
def test_the_swap_tabu_search_follows_a_plain_version(m, n, dtype):
    rng, tenure = np.random.default_rng(m), min(5, n)
    costs, flows, distances = (rng.integers(-99, 100, shape) for shape in ((m, n), (n, n), (m, m)))
    start = rng.permutation(np.arange(n) % m)
    forbidden = [(job, (start[job] + 1) % m) for job in range(2, n, 3)]
    instance = gq.Instance(costs, np.ones(n), np.full(m, n // m), distances, flows, forbidden=forbidden)
    model = lay_out(in_full(instance), dtype)
    swap_tabu.begin(model, walk := swap_tabu.new_state(model, np.arange(n), rng), start)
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
        assert cost == plain_cost(instance, start) + walk.progress[tabu_scan.COST]
        best, barred_until[x[moved], moved] = min(best, cost), now + tenure
        assert plain_cost(instance, walk.best) == best


@pytest.mark.parametrize("clashes", [False, True], ids=["by chains", "at a price"])
def test_sparse_annealing_knows_its_cost_and_ends_with_all_limits_held(instance, clashes):
    instance = with_sums(instance)
    context = parts_for(instance).context
    finest, start = context.part(Finest), np.zeros(N, int) if clashes else np.arange(N) % M
    state = context.part(ChainAnnealing).annealed(finest.level, finest.inward(start), Schedule(300, 1.0))
    assert bool(len(state.chained.members)) != clashes
    for nodes, cost in zip((state.assignment, state.best), state.costs[:2], strict=True):
        assert true_cost(instance, finest.outward(nodes)) - true_cost(instance, start) == pytest.approx(cost)
    assert gq.evaluate(instance, finest.outward(state.best)).feasible


def test_an_agents_messages_are_the_exact_odds_of_fitting():
    problem, rng = in_full(awkward(4, 2, 7)), np.random.default_rng(3)
    agent, job = np.nonzero(np.ones((2, 7)))
    graph = _graph(problem, agent, job, rng.uniform(0.5, 2, 14), np.array([0.2, 0.2]))
    from_python(belief.update_agent)(graph, 0)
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
    search = PaperTabu(parts.context, parts.pool)
    scan, x, best = search.begin(current), current.assignment.copy(), current.cost
    cursor, held_until = itertools.cycle(itertools.product(range(M), range(N))), np.zeros(N)
    for now in range(1, 60):
        step(search.tables, scan, now, best - plain_cost(instance, x))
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

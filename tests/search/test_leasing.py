"""The pool's one incumbent, the regions that it leases, and what workers make of them."""

import pickle
import sys

import numpy as np
import pytest
from benchmarks.simulation import simulate, tasks_of

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.experiment.merging import merged
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.worker import Execution
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.slotting import slotting
from gqap_ray.problem.solution import Change, Solution
from gqap_ray.search.compiled import compiled_to_share
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.improvers.multilevel.levels import fits, level_cost, numbers, permitted
from gqap_ray.search.leasing.book import Book, Copy
from gqap_ray.search.leasing.lessor import Lessor
from gqap_ray.search.leasing.melt import Melt
from gqap_ray.search.leasing.messages import Moves, Return, Stamp
from gqap_ray.search.leasing.region_model import Leased, leased_part
from gqap_ray.search.leasing.regions import Regions
from gqap_ray.search.params import Params
from gqap_ray.search.record import Record
from gqap_ray.search.tuning import LEASES, RegionSize
from gqap_ray.search.warmup import warm_up
from tests.conditions import brute_force, large_mix, mixed
from tests.search.test_multilevel import grid
from tests.support import AMPLE, Until, parts_for, usually


def started(instance):
    """A run's context, and its first solution as nodes."""
    parts = parts_for(instance)
    finest = parts.context.part(Finest)
    return parts.context, finest.level, finest.inward(parts.starter().run().assignment)


def exchanges(state):
    return min(record.pool_sent for record in state.records)


def holding(level, nodes, cost, width=1):
    lessor = Lessor(level, np.random.default_rng(0))
    lessor.answer(Return(0, width, Stamp(), whole=Solution(cost, nodes.astype(np.int64))))
    return lessor


@pytest.mark.parametrize("seeds", np.arange(90).reshape(3, -1))
def test_the_pool_applies_just_the_moves_that_fit_and_gain(seeds):
    taken = refused = 0
    for seed in seeds:
        assignments, costs = brute_force(given := mixed(seed))
        if not len(costs):
            continue
        parts, rng = parts_for(gq.Instance(**given)), np.random.default_rng(seed)
        finest, reduction = parts.context.part(Finest), parts._reduction
        true = dict(zip(map(tuple, assignments), costs, strict=True))
        held, cost = finest.inward(reduction.inward(assignments[costs.argmax()])), costs.max()
        lessor = holding(finest.level, held, cost)
        for _ in range(40):
            other = finest.inward(reduction.inward(rng.choice(assignments)))
            offered = np.where(rng.random(len(held)) < 0.5, other, held)
            grant = lessor.answer(Return(0, 1, Stamp(), moves=Moves.between(held, offered)))
            new_cost = true.get(tuple(reduction.outward(finest.outward(offered))), np.inf)
            taken, refused = taken + (new_cost < cost), refused + (new_cost > cost)
            held, cost = (offered, new_cost) if new_cost <= cost else (held, cost)
            assert (grant.update.agents.tolist(), grant.cost) == (held.tolist(), pytest.approx(cost))
    assert min(taken, refused) > 10


def test_moves_of_a_job_that_has_moved_meanwhile_are_refused():
    level = started(gq.Instance([[0, 0], [5, 5], [9, 9]], np.ones(2), [2, 2, 2]))[1]
    best, held, stale = map(numbers, ([0, 0], [1, 1], [1, 2]))
    lessor = holding(level, held, 10.0)
    assert lessor.answer(Return(0, 1, Stamp(), moves=Moves.between(stale, best))).gain == 0
    assert lessor.answer(Return(0, 1, Stamp(), moves=Moves.between(held, best))).gain == 10


@pytest.mark.parametrize(
    ("seed", "m", "width"), [(0, 24, 3), (1, 24, 4), (2, 4, 5), (3, 24, 2), (5, 4, 3), (7, 6, 6)]
)
def test_leases_share_no_job_and_what_fits_in_each_fits_together(seed, m, width):
    context, level, nodes = started(large_mix(seed, m))
    finest, rng = context.part(Finest), np.random.default_rng(seed)
    regions = Regions(level, width, RegionSize((2, 100), (10, 1000), 1.25), rng)
    holders, together, moved = np.zeros(level.n), nodes.copy(), 0
    for index in range(width):
        lease = regions.lease(index, nodes)
        leased = Leased(level, leased_part(level, lease, nodes, index, width), nodes, lease.stripes)
        holders[leased.nodes] += 1
        inner, ours = leased.context(context, 1.0).model, leased.start
        for _ in range(200):
            tried = ours.copy()
            tried[rng.integers(len(ours))] = rng.integers(leased.level.m)
            tried = permitted(leased.level, tried)
            ours = tried if inner.fits(tried) else ours
        moves, alone = leased.moves(ours), nodes.copy()
        alone[moves.nodes] = together[moves.nodes] = moves.targets
        moved += len(moves.nodes)
        assert context.model.fits(finest.outward(alone))
        added = context.model.cost(finest.outward(alone)) - context.model.cost(finest.outward(nodes))
        assert inner.cost(ours) - inner.cost(leased.start) == pytest.approx(added)
    assert (holders.max(), moved > 20) == (1, True)
    assert lease.stripes > 1 or fits(level, together)


@pytest.mark.parametrize("seed", range(4))
def test_a_subproblem_of_a_lease_prices_as_the_lease_does(seed):
    context, level, nodes = started(large_mix(seed))
    rng = np.random.default_rng(seed)
    lease = Regions(level, 4, LEASES.size, rng).lease(0, nodes)
    leased = Leased(level, leased_part(level, lease, nodes, 0, 4), nodes, lease.stripes)
    jobs = np.flatnonzero(leased.level.home < 0)[:12]
    problem = leased.context(context, 1.0).model.subproblem(leased.start, jobs)
    after = leased.start.copy()
    after[jobs] = np.where(np.isfinite(problem.costs), rng.random(problem.costs.shape), -1).argmax(axis=0)

    def priced(x):
        linear = problem.costs[x[jobs], np.arange(len(jobs))].sum()
        opening = problem.counters.opening[np.unique(x[jobs])].sum()
        return linear + opening + (problem.flows * problem.distances[np.ix_(x[jobs], x[jobs])]).sum()

    added = level_cost(leased.level, after) - level_cost(leased.level, leased.start)
    assert priced(after) - priced(leased.start) == pytest.approx(added)


def test_the_lease_of_a_silent_worker_goes_to_another():
    _, level, nodes = started(grid(40, 16))
    lessor = holding(level, nodes, 0.0, width=2)
    lost = set(lessor.answer(Return(1, 2, Stamp(), wants_lease=True)).lease.agents)
    later = [set(lessor.answer(Return(0, 2, Stamp(), wants_lease=True)).lease.agents) for _ in range(100)]
    assert not lost & set().union(*later[:30])
    assert lost <= set().union(*later)


def test_messages_grow_with_the_moves_and_not_with_the_jobs():
    book, copy, rng = Book(np.zeros(200_000, np.int32), 256), Copy(200_000), np.random.default_rng(0)
    copy.follow(book.since(copy.stamp))
    for count, most_bytes in ((10, 1000), (1000, 12_000), (150_000, 210_000)):
        old = Solution(1.0, book.assignment.astype(np.int64))
        for _ in range(2):
            before = book.assignment.copy()
            book.assignment[rng.integers(200_000, size=count)] = rng.integers(256, size=count)
            book.note(Moves.between(before, book.assignment))
        copy.follow(update := book.since(copy.stamp))
        assert (copy.assignment == book.assignment).all()
        assert len(pickle.dumps(update)) < most_bytes
        change = Change.between(old, Solution(0.0, book.assignment))
        assert (change is None) if count > 1000 else (change.made_to(old).assignment == book.assignment).all()


def test_a_model_from_the_object_store_is_not_copied():
    buffers = []
    sent = pickle.dumps(compiled_to_share(grid(110)), protocol=5, buffer_callback=buffers.append)
    store = [bytes(each.raw()) for each in buffers]
    level = pickle.loads(sent, buffers=store).finest.level
    for array in (level.indices, level.flows, level.weights):
        assert any(np.shares_memory(array, np.frombuffer(each, np.uint8)) for each in store)
    assert level_cost(level, numbers(np.arange(level.n) % 4)) > 0


def simulated(instance, workers, iterations):
    run = api.single_run(instance, None, workers=workers, iterations=iterations)
    records = simulate(instance, tasks_of(RunState(run)))
    for record in records:
        checked = evaluate(instance, record.best.assignment)
        assert (checked.violations, checked.cost) == ([], pytest.approx(record.best.cost))
    return records


@pytest.mark.parametrize("seed", usually(4, range(8)))
@pytest.mark.usefixtures("repeatable_simulation")
def test_workers_keep_all_conditions_and_the_pool_knows_its_cost(seed, monkeypatch):
    instance, gains, settle = large_mix(seed), [], Lessor._settle
    shared = compiled_to_share(instance)
    warm_up(instance, Params())

    def checked_settle(lessor, moves, book):
        before = lessor.cost
        settle(lessor, moves, book)
        checked = evaluate(instance, shared.reduction.outward(shared.finest.outward(book.assignment)))
        assert (checked.violations, checked.cost) == ([], pytest.approx(lessor.cost))
        gains.append(before - lessor.cost)

    monkeypatch.setattr(Lessor, "_settle", checked_settle)
    simulated(instance, 3, 25_000)
    assert max(gains) > 0


@pytest.mark.usefixtures("repeatable_simulation")
def test_workers_share_one_annealing(monkeypatch):
    instance, stirrers, take = slotting(120, 900, seed=1).replace(apart=[[0, 1, 2]]), set(), Melt.answer
    monkeypatch.setattr(sys.modules["gqap_ray.search.starts.greedy"], "affords_cycles", lambda _: False)

    def noted(melt, message):
        stirrers.update([message.sender] * bool(message.stirred))
        return take(melt, message)

    monkeypatch.setattr(Melt, "answer", noted)
    records = simulated(instance, 3, 6000)
    assert stirrers == {0, 1, 2}
    assert min(each.best.cost for each in records) < 0.9 * min(each.start_cost for each in records)


def test_gains_in_different_regions_add_up_between_rounds():
    instance = gq.Instance([[0, 0, 0], [5, 7, 9]], np.ones(3), [2, 3])

    def record(*agents):
        return Record(0, 0, best=Solution(evaluate(instance, np.array(agents)).cost, np.array(agents)))

    total = merged(instance, [record(1, 1, 1)] * 3, [record(0, 1, 1), record(1, 0, 1), record(1, 1, 0)])
    assert (total.cost, total.assignment.tolist()) == (5, [1, 0, 0])  # the third move no longer fits
    assert merged(instance, [record(1, 1, 1)] * 2, [record(1, 1, 1), record(1, 1, 0)]) is None


def test_rounds_on_a_large_instance_repeat_in_any_order():
    instance, params = grid(110, 32), {"pool.mode": "rounds", "pool.rounds": 4}
    run = api.single_run(instance, None, workers=3, iterations=30_000, overrides=params)
    ends = []
    for first in (min, max):
        state = RunState(run)
        state.divide(instance, 0.0)
        while state.outstanding:
            state.complete(Execution().run(instance, state.task(first(state.outstanding))))
        ends.append([[step[1:] for step in record.improvements] for record in state.records])
    assert ends[0] == ends[1]
    others = min(record.best.cost for record in state.records[1:])
    assert any(step.phase == "pool" for step in state.records[0].improvements)
    assert evaluate(instance, state.best.assignment).cost == state.best.cost <= others


@pytest.mark.usefixtures("kept_ray")
def test_a_checkpoint_of_a_leased_run_resumes(tmp_path):
    instance, costs = large_mix(1), []
    run = api.single_run(instance, AMPLE, workers=2)
    for _ in range(2):
        sent = costs[-1][1] if costs else 0
        watcher = Until(lambda state, sent=sent: exchanges(state) > sent)
        with pytest.raises(KeyboardInterrupt):
            api.solve_run(run, tmp_path, watcher, watcher.stop)
        costs.append((watcher.state.best.cost, max(each.pool_sent for each in watcher.state.records)))
    assert (watcher.state.restarts, costs[1][0] <= costs[0][0]) == (1, True)
    assert gq.evaluate(instance, watcher.state.best.assignment).feasible


@pytest.mark.usefixtures("kept_ray")
def test_rounds_on_a_large_instance_give_what_one_cpu_gives():
    instance, params = large_mix(2), {"pool.mode": "rounds", "pool.rounds": 3}
    run = api.single_run(instance, None, workers=3, iterations=20_000, overrides=params)
    serial = RunState(run)
    serial.divide(instance, 0.0)
    while serial.outstanding:
        serial.complete(Execution().run(instance, serial.task(max(serial.outstanding))))
    assert api.solve_run(run, None, Observer()).assignment == serial.best.assignment.tolist()

"""Trajectories on an instance without full tables trade elites through the pool, as all others do."""

import signal

import numpy as np
import psutil
import pytest
from benchmarks.simulation import simulate, tasks_of

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.worker import Execution
from gqap_ray.problem.solution import Change, Solution
from gqap_ray.search.tuning import SURVIVAL
from tests.conditions import large_mix
from tests.search.test_multilevel import grid
from tests.support import AMPLE, Until, descendants, end_earlier, parts_for, run_until, usually


def exchanges(state):
    return min(record.pool_sent for record in state.records)


def test_migration_slows_with_the_size_of_a_solution():
    small, large = (parts_for(grid(side))._migration(None).interval for side in (20, 500))
    assert small < large == SURVIVAL.job_interval * 500**2


@pytest.mark.parametrize(("moves", "whole"), [(10, False), (150_000, True)])
def test_a_snapshot_has_only_the_moves_unless_the_whole_is_shorter(moves, whole):
    old, new = (Solution(cost, np.zeros(200_000, np.int64)) for cost in (1.0, 0.0))
    new.assignment[:moves] = 3
    change = Change.between(old, new)
    assert (change is None) if whole else (change.made_to(old).assignment == new.assignment).all()


@pytest.mark.parametrize("seed", usually(2, range(8)))
@pytest.mark.usefixtures("repeatable_simulation")
def test_workers_trade_elites_and_keep_all_conditions(seed):
    run = api.single_run(instance := large_mix(seed), None, workers=3, iterations=12_000)
    records = simulate(instance, tasks_of(RunState(run)))
    assert sum(record.pool_received for record in records) > 0
    for record in records:
        checked = gq.evaluate(instance, record.best.assignment)
        assert (checked.violations, checked.cost) == ([], pytest.approx(record.best.cost))


@pytest.mark.usefixtures("running_ray")
@pytest.mark.parametrize("title", ["ray::TrajectoryActor", "ray::PoolActor"])
def test_trading_goes_on_after_an_actor_has_died(title):
    end_earlier(title)
    instance, at_death = grid(100, 64), []

    def recovered(state):
        if not at_death and exchanges(state) > 0:
            at_death.extend([state.best.cost, max(record.pool_sent for record in state.records)])
            descendants(psutil.Process(), title)[-1].send_signal(signal.SIGKILL)
        return at_death and state.restarts and exchanges(state) > at_death[1]

    state = run_until(recovered, api.single_run(instance, AMPLE, workers=2))
    assert all(gq.evaluate(instance, each.best.assignment).cost == each.best.cost for each in state.records)
    assert state.best.cost <= at_death[0]


@pytest.mark.usefixtures("kept_ray")
def test_a_checkpoint_resumes(tmp_path):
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
def test_rounds_give_what_one_cpu_gives():
    instance, params = large_mix(2), {"pool.mode": "rounds", "pool.rounds": 3}
    run = api.single_run(instance, None, workers=3, iterations=6000, overrides=params)
    serial = RunState(run)
    while serial.outstanding:
        serial.complete(Execution().run(instance, serial.task(max(serial.outstanding))))
    assert api.solve_run(run, None, Observer()).assignment == serial.best.assignment.tolist()

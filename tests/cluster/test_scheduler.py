"""On a real Ray, which the program started before calling us."""

import json
import os
import signal
import subprocess
import sys
import threading
import types

import duckdb
import numpy as np
import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.cluster import fleet, monitor, pool_actor, ray_backend, session
from gqap_ray.cluster.pool_actor import PoolKey, RemotePool
from gqap_ray.cluster.pool_keeper import PoolKeeper
from gqap_ray.experiment import tracker
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.spec import load_plan
from gqap_ray.experiment.state import RunState
from gqap_ray.experiment.worker import Execution
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.problem.solution import Solution
from gqap_ray.search.paper.sharing import Offer
from tests.support import awkward, command, descendants, end_earlier, optimum, plain_cost, wait_until

pytestmark = pytest.mark.usefixtures("running_ray")


def test_a_sweep_lands_in_parquet_and_is_not_done_twice(tmp_path, running_ray, monkeypatch):
    instances = [awkward(seed, name=f"i{seed}") for seed in range(2)]
    configs = {
        "shared": {"pool.exchange_interval": 0.001, "iterations": 150_000},  # long enough to overlap
        "apart": {"pool.exchange_interval": 0},
        "one": {"workers": 1},
    }
    spec = {"instances": instances, "seeds": 2, "iterations": 20_000, "configs": configs}
    first = gq.sweep(spec, tmp_path)
    assert running_ray.is_initialized()
    runs, trajectories, improvements = (f"'{tmp_path}/{name}/*.parquet'" for name in first._fields)
    rows = duckdb.sql(f"select instance, status, cost, assignment from {runs}").fetchall()
    assert len(rows) == 12
    for name, status, cost, assignment in rows:
        instance = instances[int(name[1])]
        assert (status, cost, plain_cost(instance, assignment)) == ("done", optimum(instance), cost)
    joined = f"select config, count(*), sum(pool_received) > 0 from {runs} "
    joined += f"join {trajectories} using (run_id) group by 1"
    assert sorted(duckdb.sql(joined).fetchall()) == [
        ("apart", 8, False),
        ("one", 4, False),
        ("shared", 8, True),
    ]
    assert duckdb.sql(f"select count(distinct run_id) from {improvements}").fetchall() == [(12,)]

    monkeypatch.setattr(tracker, "code_version", lambda: "another")
    with pytest.warns(gq.GqapWarning, match="12 finished runs were made by other code"):
        assert gq.sweep(spec, tmp_path).runs.equals(first.runs)
    again = gq.sweep(spec | {"seeds": 1, "configs": {"one": configs["one"]}}, tmp_path, rerun=True).runs
    assert (len(again), len(gq.load_results(tmp_path).runs)) == (2, 12)
    assert len(set(again["finished_at"].to_pylist()) - set(first.runs["finished_at"].to_pylist())) == 2


def test_rounds_give_the_same_result_on_any_number_of_cpus():
    params = {"pool.mode": "rounds", "pool.rounds": 4}
    run = api.single_run(
        instance := cordeau_like(12, 45, 0.9), None, workers=3, iterations=2000, overrides=params
    )
    serial = RunState(run)
    while serial.outstanding:  # one CPU, and in the opposite order
        serial.complete(Execution().run(instance, serial.task(max(serial.outstanding))))

    class Keeper(Observer):
        def progress(self, states):
            self.state = states[0] if states else getattr(self, "state", None)

    def history(state):
        return [
            ([step[1:] for step in record.improvements], record.pool_received) for record in state.records
        ]

    result = api.solve_run(run, None, keeper := Keeper())
    assert result.assignment == serial.best.assignment.tolist()
    assert history(keeper.state) == history(serial)
    assert all(record.pool_received and record.iterations == 2000 for record in serial.records)


class Saboteur(Observer):
    """Signals one process, once the run has a solution."""

    def __init__(self, title, number):
        self.title, self.number, self.best, self.victim = title, number, None, None

    def progress(self, states):
        due = self.victim is None and states and all(record.best for record in states[0].records)
        if due and (started := descendants(psutil.Process(), self.title)):
            self.best, self.victim = states[0].best.cost, started[-1]
            self.victim.send_signal(self.number)


@pytest.mark.parametrize(
    ("title", "number"),
    [("ray::TrajectoryActor", "SIGKILL"), ("ray::PoolActor", "SIGKILL"), ("ray::TrajectoryActor", "SIGSTOP")],
)
def test_a_run_outlives_an_actor_that_dies_or_falls_silent(tmp_path, monkeypatch, title, number):
    monkeypatch.setattr(monitor, "SILENCE_SECONDS", 3)
    end_earlier(title)
    saboteur = Saboteur(title, getattr(signal, number))
    if number == "SIGSTOP":
        saboteur.note = lambda message: "was lost" in message and saboteur.victim.kill()
    api.sweep_plan(load_plan({"instances": [cordeau_like(10, 60)], "time_limit": 3}), tmp_path, saboteur)
    results = gq.load_results(tmp_path)
    (row,) = results.runs.to_pylist()
    assert (row["status"], row["restarts"] >= 1, row["cost"] <= saboteur.best) == ("done", True, True)
    assert min(results.trajectories["seconds"].to_pylist()) >= 3


def test_a_run_that_always_fails_is_recorded_while_the_rest_finish(tmp_path):
    broken, good = awkward(0, name="broken"), awkward(1, name="good")
    gq.write(awkward(2), tmp_path / "vanishes.json")
    plan = load_plan({"instances": [broken, tmp_path / "vanishes.json", good], "iterations": 100})
    broken.n = None
    (tmp_path / "vanishes.json").unlink()
    with pytest.warns(gq.GqapWarning, match=r"broken.*trajectory \d raised TypeError"):
        api.sweep_plan(plan, tmp_path / "out", Observer())
    rows = {row["instance"]: row for row in gq.load_results(tmp_path / "out").runs.to_pylist()}
    assert {name: row["status"] for name, row in rows.items()} == {
        "broken": "failed",
        "vanishes": "failed",
        "good": "done",
    }
    assert (rows["broken"]["restarts"], rows["broken"]["error"][:9]) == (2, "TypeError")
    assert "cannot read it" in rows["vanishes"]["error"]


def test_one_trajectory_proving_the_optimum_ends_the_run():
    instance = awkward(3)
    result = gq.solve(instance, time_limit=10_000, params={"bound.time_limit": 5})
    assert (result.cost, result.stop_reason) == (optimum(instance), "optimal")


def test_a_proof_outlives_a_killed_worker_and_a_killed_driver(tmp_path, monkeypatch):
    alone = gq.bound(instance := cordeau_like(12, 26, 0.8), 600)
    end_earlier("ray::TrajectoryActor")
    monkeypatch.setattr(tracker, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(tracker, "FLUSH_SECONDS", 0)
    monkeypatch.setattr(monitor, "SNAPSHOT_SECONDS", 0.05)

    class Killer(Observer):
        victims = ()

        def progress(self, states):
            for state in states:
                if state.restarts:
                    raise MemoryError  # the driver saves nothing after this
                proving = all(record.phase_seconds["bound"] > 0.2 for record in state.records)
                if proving and not self.victims and list(tmp_path.glob("checkpoints/*")):
                    self.victims = descendants(psutil.Process(), "ray::TrajectoryActor")
                    self.victims[0].kill()

    with pytest.raises(MemoryError):
        api.solve_run(api.bound_run(instance, 600, 2, None), tmp_path, Killer())
    (path,) = (tmp_path / "checkpoints").iterdir()
    saved = json.loads(path.read_text())["proof"]
    assert (len(saved["subtrees"]) > 1, saved["nodes"] > 0) == (True, True)
    result = gq.bound(instance, 600, workers=2, out=tmp_path)
    assert (result.lower_bound, result.optimal, result.restarts >= 1) == (alone.cost, True, True)
    assert saved["nodes"] < result.nodes < saved["nodes"] + 2 * alone.nodes


def test_a_cluster_that_may_scale_is_waited_for(monkeypatch):
    monkeypatch.delenv("KUBERNETES_SERVICE_HOST", raising=False)
    backend = ray_backend.RayBackend()
    patience = [backend.patience()]
    for name in ("KUBERNETES_SERVICE_HOST", "GQAP_PATIENCE"):
        monkeypatch.setenv(name, "77")
        patience.append(backend.patience())
    assert patience == [15, 900, 77]


def test_a_run_wider_than_the_cluster_is_refused(monkeypatch):
    monkeypatch.setenv("GQAP_PATIENCE", "0")
    with pytest.raises(gq.RunError, match="asks for 3 workers, but the cluster has 2 CPUs"):
        gq.solve(awkward(0), workers=3)


def test_mismatched_versions_give_one_clear_error(monkeypatch):
    monkeypatch.setattr(fleet, "code_version", lambda: "0.0.0")
    with pytest.raises(gq.RunError, match=r"this is gqap-ray 0\.0\.0, but a node has"):
        gq.solve(awkward(0))
    monkeypatch.setenv(session.EXPECTED_VERSIONS, "gqap-ray 0.0.0 with Ray 1.0")
    with pytest.raises(gq.RunError, match=r"with Ray 1\.0, but the cluster has"):
        gq.solve(awkward(0))


def offer(sender, *costs):
    return Offer(sender, [Solution(cost, np.full(3, cost)) for cost in costs])


def test_the_pool_actor_keeps_runs_apart_and_is_never_waited_for():
    end_earlier("ray::PoolActor")
    actor = ray_backend.RayBackend().start("pool")
    sender, teammate, stranger = (RemotePool(actor, PoolKey(run, 5, 0, breeds=False)) for run in "aab")
    heard = []
    for channel, sent in ((sender, offer(0, 7)), (teammate, offer(1)), (stranger, offer(1))):
        channel.send(sent)
        heard.append([found.cost for found in wait_until(channel.receive).solutions])
    assert heard == [[], [7], []]
    (process,) = descendants(psutil.Process(), "ray::PoolActor")
    process.suspend()
    stranger.send(offer(1))
    assert [(stranger.receive(), stranger.is_free()) for _ in range(100)] == [(None, False)] * 100
    process.kill()
    wait_until(lambda: stranger.receive() is None and stranger.is_free())


def test_an_error_in_the_pool_actor_gives_a_warning():
    backend, calls, warned = ray_backend.RayBackend(), fleet.Calls(), []
    keeper = PoolKeeper(
        fleet.Fleet(backend, calls, False, warned.append), calls, {}, print, threading.Event()
    )
    keeper.watch(backend)
    line = RemotePool(keeper.actor_for(types.SimpleNamespace(local=False)), PoolKey("a", 5, 0, breeds=False))
    line.send("not an offer")
    wait_until(lambda: line.receive() is None and line.is_free())

    def beat():
        keeper.watch(backend)
        calls.handle_answers(timeout=0.05)
        return warned

    (warning,) = wait_until(beat)
    assert warning.startswith("the pool actor raised AttributeError")
    assert line.actor.call("keep_only", set()).result() is None
    line.actor.kill()


def test_a_crowded_pool_spaces_the_calls(monkeypatch):
    clock = types.SimpleNamespace(perf_counter=lambda: 100.0)
    monkeypatch.setattr(pool_actor, "time", clock)
    actor, key = ray_backend.RayBackend().start("pool"), PoolKey("a", 5, 0, breeds=False)
    for crowd in range(round(1 / pool_actor.CALL_SECONDS)):
        actor.call("exchange", key, offer(crowd, 9))
    line = RemotePool(actor, key)
    line.send(offer(1000))
    wait_until(line.receive)
    assert line.spacing > 1
    assert not line.is_free()
    clock.perf_counter = lambda: 100.1 + line.spacing
    assert line.is_free()
    actor.kill()


def test_the_pool_actor_and_the_driver_need_neither_numba_nor_cvxpy():
    code = "import sys, gqap_ray.cluster.ray_backend, gqap_ray.api; "
    code += "sys.exit(bool({'numba', 'cvxpy'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_command_connects_to_an_address(tmp_path, running_ray):
    gq.write(awkward(0), tmp_path / "a.json")
    (spec := tmp_path / "spec.toml").write_text('instances = ["a.json"]\niterations = 100')
    address = running_ray.get_runtime_context().gcs_address
    environment = os.environ | {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
    assert (
        command("sweep", spec, "--out", tmp_path / "out", "--address", address, env=environment).returncode
        == 0
    )
    assert (
        json.loads(gq.load_results(tmp_path / "out").runs["versions"][0].as_py())["ray"]
        == running_ray.__version__
    )
    refused = command("sweep", spec, "--out", tmp_path / "other", "--address", "127.0.0.1:1")
    assert (refused.returncode, "cannot connect to Ray at 127.0.0.1:1" in refused.stderr) == (1, True)
    environment |= {"RAY_AUTH_TOKEN": "wrong"}
    refused = command("sweep", spec, "--out", tmp_path / "other", "--address", address, env=environment)
    assert "a token that RAY_AUTH_TOKEN does not have" in refused.stderr, refused.stderr

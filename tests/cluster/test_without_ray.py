"""Where Ray is missing or does not start, plain processes do its work."""

import os
import sys
import warnings

import psutil
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.cluster.private_ray import KEEPER
from gqap_ray.problem.generators import cordeau_like
from tests.search.test_multilevel import grid
from tests.support import AMPLE, command, descendants, run_until

pytestmark = pytest.mark.ray
BROKEN = {
    "Ray is not installed": "raise ModuleNotFoundError(name='ray')",
    "Ray cannot be loaded: no such DLL": "raise ImportError('no such DLL')",
    "Ray crashed as it started": "import os; os._exit(134)",
}
INSTEAD = "; the workers run as plain processes instead"


@pytest.fixture
def break_ray(tmp_path, monkeypatch):
    """For the processes that are started from here on."""

    def write(cause):
        (folder := tmp_path / "broken").mkdir()
        (folder / "ray.py").write_text(BROKEN[cause])
        monkeypatch.syspath_prepend(folder)
        monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)

    KEEPER.stop()
    yield write
    KEEPER.stop()
    assert not descendants(psutil.Process(), "gqap_ray.cluster")


@pytest.mark.parametrize("cause", list(BROKEN)[1:])
def test_a_sweep_finishes_with_one_warning(cause, break_ray, tmp_path):
    instance, params = cordeau_like(6, 20), {"pool.mode": "rounds"}
    alone = gq.solve(instance, iterations=300, workers=1, params=params)
    break_ray(cause)
    spec = {"instances": [instance], "iterations": 300, "workers": [1, 2]} | params
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", gq.GqapWarning)
        runs = gq.sweep(spec, tmp_path / "out").runs.sort_by("workers").to_pylist()
    assert [str(each.message) for each in warned if each.category is gq.GqapWarning] == [cause + INSTEAD]
    assert [(run["status"], run["feasible"]) for run in runs] == [("done", True)] * 2
    assert runs[0]["cost"] == alone.cost


def test_workers_share_the_pool_and_one_that_dies_is_replaced(break_ray):
    break_ray("Ray is not installed")
    killed = []

    def has_recovered(state):
        if not killed and all(record.pool_received for record in state.records):
            killed.extend(descendants(psutil.Process(), "actor_process trajectory"))
            killed[0].kill()
        return state.restarts and len(set(descendants(psutil.Process(), "actor_process t")) - set(killed))

    with pytest.warns(gq.GqapWarning, match=INSTEAD):
        state = run_until(has_recovered, api.single_run(cordeau_like(10, 60), AMPLE))
    assert (state.error, state.restarts, len(killed)) == (None, 1, 1)


def test_a_cluster_says_that_it_needs_ray(break_ray, tmp_path):
    break_ray("Ray is not installed")
    gq.write(cordeau_like(3, 6), path := tmp_path / "a.json")
    for arguments in (("bound", path, "--address", "auto"), ("stop", "--out", tmp_path)):
        done = command(*arguments)
        assert (done.returncode, done.stderr) == (1, "error: a cluster needs Ray, which is not installed\n")


def test_the_object_store_stays_within_what_ray_allows_on_macos(monkeypatch):
    from ray._private.ray_constants import MAC_DEGRADED_PERF_MMAP_SIZE_LIMIT

    from gqap_ray.cluster.session import object_store_bytes

    monkeypatch.setattr(sys, "platform", "darwin")
    assert object_store_bytes(1 << 20) < object_store_bytes(1 << 30) == MAC_DEGRADED_PERF_MMAP_SIZE_LIMIT


def test_the_workers_of_a_large_instance_are_threads_of_one_process(break_ray, tmp_path):
    break_ray("Ray is not installed")
    with pytest.warns(gq.GqapWarning, match=INSTEAD):
        results = gq.sweep({"instances": [grid(110, 16)], "time_limit": 1}, tmp_path / "out")
    assert (results.trajectories["threads"].to_pylist(), results.runs["feasible"].to_pylist()) == (
        [2],
        [True],
    )

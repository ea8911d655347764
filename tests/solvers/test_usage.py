"""What a run records beside its cost."""

import time
from pathlib import Path

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.analysis.notes import notes
from gqap_ray.analysis.summary import summarise
from tests.analysis.made_up import results
from tests.support import AMPLE, awkward

INSTANCE = gq.Instance([[1], [2]], [1], [1, 1])
# It goes by its own CPU time, so that a busy machine changes nothing.
WORK = """
import sys, time
held, began = b"x" * 300_000_000, time.process_time()
while time.process_time() - began < 0.5:
    pass
time.sleep(0.5)
"""


def stored(folder, limit=AMPLE, **solver):
    gq.solve(INSTANCE, limit, workers=1, out=folder, **solver)
    (run,) = gq.load_results(folder).runs.to_pylist()
    return run


@pytest.mark.slow
def test_a_function_has_its_own_cpu_time_memory_measurements_and_output(tmp_path):
    def solve(instance, run):
        exec(WORK if run.options["works"] else "time.sleep(0.6)", {"time": time})
        run.record(evaluations=3, rate=np.float32(0.5))
        run.record(evaluations=7)
        print("works:", run.options["works"])
        return [0]

    busy, idle = (
        stored(tmp_path / str(works), solver=solve, options={"works": works}) for works in (True, False)
    )
    assert 0.5 <= busy["cpu_seconds"] <= busy["seconds"] - 0.3 and 0 < idle["cpu_seconds"] < 0.3
    assert busy["peak_memory"] - idle["peak_memory"] > 250e6
    assert (dict(busy["measurements"]), idle["output"]) == ({"evaluations": 7, "rate": 0.5}, "works: False")
    report = gq.report(tmp_path / "False")
    assert report.summary["evaluations"].to_pylist() == [7]
    assert "It waited, or its node was overloaded" in " ".join(report.notes)


@pytest.mark.slow
def test_so_has_a_program(tmp_path):
    ending = (
        """open(sys.argv[1], "w").write("0"); open(sys.argv[2], "w").write('{"nodes": 4}'); print("done")"""
    )
    Path(script := tmp_path / "rival.py").write_text(WORK + ending)
    run = stored(tmp_path / "out", command=["{python}", str(script), "{solution}", "{measurements}"])
    assert 0.45 <= run["cpu_seconds"] <= run["seconds"] - 0.3 and run["peak_memory"] > 300e6
    assert (run["measurements"], run["output"]) == ([("nodes", 4)], "done")


@pytest.mark.slow
def test_a_measurement_is_a_number(tmp_path):
    run = stored(tmp_path, solver=lambda instance, run: run.record(phase="late"))
    assert "run.record takes numbers, but phase is of type str" in run["error"]


@pytest.mark.slow
def test_a_late_answer_is_kept_but_is_not_the_cost_at_the_limit(tmp_path):
    run = stored(tmp_path, 0.1, solver=lambda instance, run: time.sleep(0.6) or [0], params={"grace": AMPLE})
    assert (run["cost"], run["cost_at_limit"]) == (1, None)
    assert gq.report(tmp_path).summary.select(["solved", "late"]).to_pylist() == [{"solved": 0, "late": 1}]


def test_our_search_records_no_more_cpu_time_than_the_process_had(tmp_path):
    began = time.process_time()
    gq.solve(awkward(0, 6, 30), workers=1, iterations=20_000, out=tmp_path)
    (run,) = gq.load_results(tmp_path).runs.to_pylist()
    assert 0 < run["cpu_seconds"] < time.process_time() - began and run["peak_memory"] > 50e6


@pytest.mark.parametrize(("share", "count"), [(0.98, 0), (0.5, 1)])
def test_an_overloaded_node_is_named(share, count):
    made = results(("a", "x", 1, {}))
    rows = [{"run_id": "0", "node": "n7", "seconds": 10.0, "cpu_share": share}]
    made = made._replace(trajectories=made.trajectories.from_pylist(rows, made.trajectories.schema))
    assert sum("node n7 was overloaded" in note for note in notes(summarise(made))) == count

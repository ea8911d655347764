import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

import gqap_ray as gq
from gqap_ray.experiment.bundle import SPEC_NAME, bundled
from gqap_ray.experiment.spec import load_plan
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.solvers.hosts import HOSTS
from tests.support import AMPLE, alive, wait_until


def shifted(qap, shift):
    return gq.evaluate(qap, (np.arange(7) + shift) % 7).cost


def have_ended(pids):
    listed = set(map(int, Path(pids).read_text().split()))
    return not any(alive(process) for process in psutil.process_iter() if process.pid in listed)


def test_a_function_gets_its_seed_and_options(qap, gqap):
    assert gq.solve(qap, AMPLE, seed=2, solver="mine.py:solve", options={"Shift": 1}).cost == shifted(qap, 3)
    solved = gqap("solve", "qap.dat", "--solver", "mine:solve", "--set", "options.Shift=4", "--json")
    assert (json.loads(solved.out)["cost"], solved.err) == (shifted(qap, 4), "")
    with pytest.warns(gq.GqapWarning, match="options.shift is not used: the solver never read it"):
        gq.solve(qap, AMPLE, solver="mine.py:solve", options={"shift": 1})


def test_the_best_feasible_answer_counts(qap):
    with pytest.warns(gq.GqapWarning, match="some of its answers are infeasible"):
        result = gq.solve(qap, AMPLE, solver="mine.py:mixed", out="out")
    assert (result.status, result.cost) == ("done", min(shifted(qap, shift) for shift in range(7)))
    runs, _, improvements = gq.load_results("out")
    assert set(improvements["operator"].to_pylist()) == set(runs["solver"].to_pylist()) == {"mine.py:mixed"}


def test_a_function_stops_at_its_target_and_may_find_nothing(qap):
    assert gq.solve(qap, 10**6, target=10**6, solver="mine.py:until_stopped").stop_reason == "target"
    assert gq.solve(qap, 0.05, solver="mine.py:until_stopped").stop_reason == "limit"
    result = gq.solve(qap, AMPLE, solver="mine.py:nothing")
    assert (result.status, result.feasible) == ("done", False)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("overloads", "its answer is infeasible: agent 0 is over its capacity"),
        ("cheats", "its answer is infeasible"),
        ("babbles", "its answer is no assignment"),
        ("raises", "it raised ValueError: no idea (mine.py, line"),
        ("exits", "it called exit(3)"),
        ("crashes", "its process was ended by SIGSEGV"),
    ],
)
def test_a_fault_is_a_failed_run_with_its_reason_and_output(qap, name, reason):
    result = gq.solve(qap, AMPLE, solver=f"mine.py:{name}")
    assert (result.status, result.cost, result.restarts) == ("failed", None, 0)
    assert result.error.startswith(reason) and "last words" in result.error and len(result.error) < 2500


def test_a_hang_is_ended_with_its_children_and_keeps_what_was_reported(qap, hold_clock_until):
    hold_clock_until("pids")
    result = gq.solve(qap, 1, solver="mine.py:hangs", options={"pids": "pids"}, params={"grace": 1})
    assert (result.status, result.cost) == ("failed", shifted(qap, 0))
    assert "still running 1 s past its time limit" in result.error and "last words" in result.error
    assert have_ended("pids")


def test_a_hang_ends_with_a_driver_that_is_killed(qap):
    flags = ["--solver", "mine.py:hangs", "--set", "options.pids=pids", "--time-limit", "600"]
    with subprocess.Popen([sys.executable, "-m", "gqap_ray", "solve", "qap.dat", *flags]) as driver:
        wait_until(lambda: Path("pids").exists() and Path("pids").read_text())
        driver.kill()
    wait_until(lambda: have_ended("pids"))


def test_a_function_may_be_given_itself(qap):
    def maker(shift):
        return lambda instance, run: (np.arange(instance.n) + shift) % instance.m

    assert [gq.solve(qap, AMPLE, solver=maker(shift)).cost for shift in (1, 2)] == [
        shifted(qap, 1),
        shifted(qap, 2),
    ]
    assert len({ids({"instances": [qap], "solver": maker(shift)})[0] for shift in (1, 2, 1)}) == 2


def ids(spec):
    return [run.run_id for run in load_plan(spec).runs()]


def test_the_content_of_files_is_the_identity_and_their_place_is_not(qap):
    Path("a/lib").mkdir(parents=True)
    Path("a/lib/deep.py").write_text("SHIFT = 1")
    Path("a/helper.py").write_text("from lib import deep")
    Path("a/top.py").write_text(
        "import helper\ndef go(i, run): return [(j + helper.deep.SHIFT) % 7 for j in range(7)]"
    )
    Path("a/s.toml").write_text('instances = ["../qap.dat"]\nsolver = "top.py:go"')
    shutil.copytree("a", "b")
    assert ids("a/s.toml") == ids("b/s.toml")
    assert gq.solve(qap, AMPLE, solver="b/top.py:go").cost == shifted(qap, 1)
    Path("b/lib/deep.py").write_text("SHIFT = 2")
    assert ids("a/s.toml") != ids("b/s.toml")
    assert gq.solve(qap, AMPLE, solver="b/top.py:go").cost == shifted(qap, 2)


SPEC = """
instances = ["../qap.dat", {{ path = "../qap.dat", name = "profit", maximise = true }}]
seeds = 2
time_limit = "n*10"
iterations = 300
workers = 1
pool.size = 10
[configs.mine]
solver = "{folder}/mine.py:solve"
options.Shift = [0, 1]
[configs.again]
solver = "../mine.py:from_initial"
initial = "../start.part"
[configs.listed]
solver = "../mine.py:nothing"
options.sizes = [[1, 2]]
only = ["prof*"]
[configs.rival]
command = ["{{python}}", "../rival.py", "{{solution}}"]
files = ["../answer.txt"]
[configs.varied]
operators.kick = ["../mine.py:kick", false]
operators.shuffle = false
"""


@pytest.mark.usefixtures("kept_ray")
@pytest.mark.filterwarnings("ignore:.*never read it")
def test_a_bundle_has_the_same_runs_and_needs_no_other_file(qap, tmp_path):
    Path("start.part").write_text("3\n4\n5\n6\n0\n1\n2\n")
    Path("answer.txt").write_text("4 5 6 0 1 2 3")
    Path("rival.py").write_text("import shutil, sys; shutil.copy('../answer.txt', sys.argv[1])")
    Path("specs").mkdir()
    Path("specs/s.toml").write_text(SPEC.format(folder=tmp_path))
    plan = load_plan("specs/s.toml")
    with bundled(plan) as bundle:
        for name in ("mine.py", "rival.py", "answer.txt", "start.part", "qap.dat"):
            Path(name).unlink()
        runs = gq.sweep(bundle / SPEC_NAME, "out").runs.to_pylist()
    assert {(run["run_id"], run["config"], run["status"]) for run in runs} == {
        (run.run_id, run.config.name, "done") for run in plan.runs()
    }
    costs = {run["config"]: run["cost"] for run in runs if (run["instance"], run["seed"]) == ("qap", 1)}
    names = "mine[options.Shift=0]", "mine[options.Shift=1]", "again", "rival"
    assert [costs[name] for name in names] == [shifted(qap, shift) for shift in (1, 2, 3, 4)]
    assert {run["maximise"] for run in runs if run["instance"] == "profit"} == {True}


@pytest.mark.usefixtures("kept_ray")
def test_a_sweep_goes_on_after_each_fault_and_does_only_those_again(qap, gqap):
    Path("s.toml").write_text(
        'instances = ["qap.dat"]\ntime_limit = 0.2\n[configs.ours]\nsolver = "ts-gqap"\n'
        '[configs.hangs]\nsolver = "mine.py:hangs"\noptions.pids = "pids"\ngrace = 0.1\n'
        f'[configs.others]\nsolver = ["mine.py:crashes", "mine.py:solve", "annealing"]\ngrace = {AMPLE}'
    )
    swept = gqap("sweep", "s.toml", "--out", "out")
    assert (swept.status, "seed 0: its process was ended by SIGSEGV" in swept.out) == (1, True)
    runs, trajectories, _ = gq.load_results("out")
    assert sorted(runs["status"].to_pylist()) == ["done"] * 3 + ["failed"] * 2
    assert (len(trajectories), set(runs["workers"].to_pylist())) == (7, {2})
    assert "3 are already done, and 2 are left" in gqap("sweep", "s.toml", "--out", "out", "--dry-run").out
    assert gqap("status", "out").out.startswith(
        "finished, with 3 of 5 runs done and 2 failed\n5 runs are stored"
    )
    assert gqap("report", "out", "--html", "page.html").status == 0


def test_files_that_a_node_lacks_are_written_there(qap):
    (run,) = load_plan({"instances": [qap], "solver": "mine.py:solve"}).runs()
    HOSTS.end_all()
    Path("mine.py").write_text("raise SystemExit")
    assert run.config.plugins.files.folder() != Path.cwd()
    assert run.config.solver.code.load(run.config.plugins.files).__name__ == "solve"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('solver = "mine.py:slove"', "no function 'slove'; did you mean 'solve'"),
        ('solver = "absent.py:solve"', "absent.py: cannot read it"),
        ('solver = "mine.py"', "should name a function"),
        ('solver = "no.such:solve"', "no module 'no.such'"),
        ('solver = "broken.py:solve"', "broken.py: line 2: not valid Python"),
        ('solver = "cpsat"', "did you mean 'cp-sat'"),
        ("solver = 3", "should name a function"),
        ('solver = "highs"\ncommand = ["true"]', "both a solver and a command"),
        ('solver = "metis"', "metis cannot state qap: it needs distances"),
        ('solver = "kahip"\noptions.preset = "best"', "kahip takes one of strong"),
        ('command = "./rival {instance}"', "command should be a list"),
        ('command = ["./rival"]', "no program './rival'"),
        ('command = ["./mine.py"]', "is not executable"),
        ('command = ["true", "{instanse}"]', "did you mean 'instance'"),
        ('command = ["true"]\nformat = "gap"', "cannot state qap"),
        ('command = ["true"]\nfiles = ["*.bin"]', "nothing matches '*.bin'"),
        ("operators.shufle = false", "did you mean 'shuffle'"),
        ('operators.shuffle = "mine.py:kick"', "one of ours has that name"),
        ('operator.kick = "mine.py:kick"', "did you mean 'operators.kick'"),
        ("options = 3", "options should be a table"),
        ('time_limit = "jobs/10"', "'jobs' is not known"),
        ('time_limit = "n-7"', "on qap: time_limit = 0.0"),
        ('time_limit = "9^9^9"', "has no value"),
        ("time_limit = \"__import__('os')\"", "is not known"),
        ('only = ["tai*"]', "no instance matches 'tai*'"),
        ('initial = "absent"', "absent: cannot read it"),
    ],
)
def test_a_mistake_is_named_before_the_sweep_starts(qap, gqap, settings, message):
    Path("broken.py").write_text("\ndef solve(:")
    Path("s.toml").write_text(f'instances = ["qap.dat"]\n[configs.a]\n{settings}')
    outcome = gqap("sweep", "s.toml", "--dry-run")
    assert (outcome.status, outcome.err.count("\n")) == (2, 1) and message in outcome.err


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"solver": "highs", "pool.size": 3}, "pool.size"),
        ({"solver": "highs", "iterations": 3}, "iterations"),
        ({"solver": "highs", "options.heat": 3}, "options.heat"),
        ({"solver": "highs", "format": "gap"}, "format"),
        ({"command": ["true"], "options.heat": 3}, "options.heat"),
        ({"options.heat": 3}, "options.heat"),
        ({"grace": 3}, "grace"),
        ({"preset": "paper-own", "operators.kick": "mine.py:kick"}, "operators.kick"),
    ],
)
def test_a_key_without_effect_is_named_and_changes_no_id(qap, settings, key):
    with pytest.warns(gq.GqapWarning, match=f"{key} is not used"):
        found = ids({"instances": [qap]} | settings)
    assert found == ids(
        {"instances": [qap]} | {name: value for name, value in settings.items() if name != key}
    )


def test_a_solver_starts_from_the_best_of_a_results_folder(qap):
    best = gq.solve(qap, iterations=500, workers=1, out="out")
    assert gq.solve(qap, AMPLE, solver="mine.py:from_initial", initial="out").assignment == best.assignment
    with pytest.raises(gq.InputError, match="holds no solution of"):
        gq.solve(cordeau_like(3, 6), initial="out")

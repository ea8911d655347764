"""A results folder that is swept into again, and packed."""

import os
import shutil
import subprocess
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import gqap_ray as gq
from gqap_ray.analysis.summary import summarise
from gqap_ray.experiment.agenda import searches
from gqap_ray.experiment.bundle import bundled
from gqap_ray.experiment.logged import keep_plan
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.spec import load_plan
from gqap_ray.experiment.tracker import RunTracker
from gqap_ray.results.folder import Folder
from tests.support import AMPLE, GQAP

pytestmark = pytest.mark.usefixtures("kept_ray")

SPEC = f"""
instances = ["a.json"]
seeds = 2
workers = 1
time_limit = {AMPLE}

[configs.mine]
solver = "mine.py:solve"
"""


def ladder(step=1, **extras):
    """Its one job costs more on each agent than on the one before."""
    return gq.Instance([[10], [10 + step], [10 + 2 * step]], [1], [1] * 3, **extras)


def code(agent):
    Path("mine.py").write_text(f"import os\ndef solve(instance, run):\n    return [{agent}]\n")


def plain_means(folder="out", by="config"):
    return pd.read_parquet(f"{folder}/runs").groupby(by)["cost"].mean().to_dict()


@pytest.fixture(autouse=True)
def project(gqap):
    gq.write(ladder(), "a.json")
    Path("paper.toml").write_text(SPEC)
    code(0)


def test_a_name_never_stands_for_two_states_of_the_code():
    for agent, means in (
        (0, {"mine": 10}),
        (1, {"mine": 11, "mine (1)": 10}),
        (2, {"mine": 12, "mine (1)": 10, "mine (2)": 11}),
        (0, {"mine": 10, "mine (1)": 12, "mine (2)": 11}),
    ):
        code(agent)
        assert gq.sweep("paper.toml", "out").runs["cost"].to_pylist() == [10 + agent] * 2
        assert plain_means() == means
    assert gq.report("out", baseline="mine").pairs["second"].to_pylist() == ["mine"] * 2


def test_a_name_never_stands_for_two_instances():
    gq.sweep("paper.toml", "out")
    gq.write(gq.Instance([[7]], [1], [1]), "a.json")
    gq.sweep("paper.toml", "out")
    assert plain_means(by="instance") == {"a": 7, "a (1)": 10}
    assert sorted(pd.read_parquet("out/instances.parquet")["instance"]) == ["a", "a (1)"]


def test_equal_instances_share_their_searches_and_each_has_its_rows(gqap):
    gq.write(ladder(2), "b.json")
    gq.write(ladder(agent_names=list("xyz")), "c.json")
    Path("mine.py").write_text(
        f"def solve(instance, run):\n    open({os.path.abspath('calls')!r}, 'a').write('.')\n    return [1]\n"
    )
    Path("paper.toml").write_text(SPEC.replace("a.json", "?.json"))
    assert f"at most {4 * AMPLE} s" in gqap("sweep", "paper.toml", "--dry-run").out
    for _ in range(2):
        runs = gq.sweep("paper.toml", "out").runs.to_pylist()
        assert (len(runs), Path("calls").read_text()) == (6, "....")
    assert plain_means(by="instance") == {"a": 11, "b": 12, "c": 11}
    assert {run["instance"] for run in runs if run["agent_names"] == list("xyz")} == {"c"}
    assert gq.report("out").summary["runs"].to_pylist() == [2, 2]
    stored = gq.load_results("out")
    summary = summarise(stored._replace(runs=stored.runs.sort_by("instance")))  # so b parts a from c
    assert [run["run_id"] for run in summary.runs] == summary.results.runs["run_id"].to_pylist()


def test_equal_instances_with_other_targets_are_searched_apart():
    given = [{"path": "a.json", "name": str(value), "best_known": value} for value in (10, 11, 10.0)]
    plan = load_plan({"instances": given, "stop_at_best_known": True})
    assert [[run.source.name for run in each] for each in searches(plan.runs())] == [["10", "10.0"], ["11"]]


def test_the_work_that_is_left_goes_by_the_limits_and_counts_a_shared_search_once():
    ratios = []
    (observer := Observer()).remaining = ratios.append
    spec = {"instances": [ladder(name="a"), ladder(name="b")], "time_limit": [1, 3, 4]}
    with RunTracker(load_plan(spec).runs, None, observer, rerun=False, skip_finished=True) as tracker:
        for state in tracker.todo():
            tracker.finish(state, None)
    assert (ratios, tracker.runs_left, tracker.trajectories_left) == ([7, 1, 0], 0, 0)


def test_changed_names_and_best_known_values_reach_the_stored_runs():
    before = gq.sweep("paper.toml", "out").runs
    spec = SPEC.replace('"a.json"', '{ path = "a.json", name = "b", best_known = 8 }').replace(
        "s.mine", "s.ours"
    )
    Path("paper.toml").write_text(spec.replace("seeds = 2", "seeds = 1"))
    assert len(gq.sweep("paper.toml", "out").runs) == 1
    after = pd.read_parquet("out/runs")
    assert (
        after[["instance", "config", "best_known", "gap_percent"]].values.tolist()
        == [["b", "ours", 8, 25]] * 2
    )
    assert set(after["finished_at"]) == set(before["finished_at"].to_pylist())


def test_a_rerun_shows_a_regression_and_the_best_solution_is_still_found(gqap):
    code("int(open('agent').read())")
    for agent, flags in ((0, []), (2, ["--rerun"]), (1, ["--rerun"])):
        Path("agent").write_text(str(agent))
        assert gqap("sweep", "paper.toml", "--out", "out", *flags).status == 0
        assert plain_means() == {"mine": 10 + agent}
    assert sorted(pd.read_parquet("out/repeats/runs")["cost"]) == [10, 10, 12, 12]
    assert gqap("export", "out", "--to", "best", "--format", "txt").status == 0
    assert Path("best/a.txt").read_text().split() == ["0"]
    assert [
        run.initial.tolist() for run in load_plan({"instances": ["a.json"], "initial": "out"}).runs()
    ] == [[0]]
    Path("agent").unlink()
    outcome = gqap("sweep", "paper.toml", "--out", "out", "--rerun")
    assert (outcome.status, "its earlier result still counts" in outcome.err, plain_means()) == (
        1,
        True,
        {"mine": 11},
    )


def test_a_budget_of_iterations_is_no_limit_for_another_solver():
    with pytest.raises(gq.InputError, match="peer: another solver cannot stop by iterations"):
        load_plan(
            {"instances": ["a.json"], "iterations": 9, "configs": {"ours": {}, "peer": {"solver": "highs"}}}
        )


def test_a_pack_runs_again_without_any_of_the_original_files(gqap, tmp_path):
    Path("rival").write_text('#!/bin/sh\ncat answer > "$1"\n')
    Path("rival").chmod(0o755)
    Path("answer").write_text("2")
    Path("start.part").write_text("2")
    more = '[configs.rival]\ncommand = ["./rival", "{solution}"]\nfiles = "answer"\nbase = 0\n'
    more += '[configs.moved]\ninitial = "start.part"\nmax_moves = [0, 1]\nworkers = "auto"\niterations = 9\n'
    Path("paper.toml").write_text(SPEC + more)
    for agent in (1, 0):
        code(agent)
        gq.sweep("paper.toml", "out")
    code(2)
    gq.write(ladder(5), "a.json")
    outcome = gqap("pack", "out", "--to", "pack")
    assert outcome.out.split() == [str(Path("pack", name)) for name in ("paper.toml", "earlier/paper-1.toml")]
    assert gqap("pack", "out", "--to", "pack").status == 2
    expected = gq.load_results("out").runs.select(["run_id", "instance", "config", "cost"]).sort_by("run_id")
    shutil.move("pack", "elsewhere")
    for path in set(tmp_path.iterdir()) - {tmp_path / "elsewhere"}:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    commands = [
        line.split()[1:]
        for line in Path("elsewhere/README.txt").read_text().splitlines()
        if "  gqap " in line
    ]
    for arguments in commands:
        done = subprocess.run([*GQAP, *arguments], cwd="elsewhere", capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    for folder in ("again", "results"):
        assert (
            gq.load_results(f"elsewhere/{folder}").runs.select(expected.column_names).sort_by("run_id")
            == expected
        )
    assert "auto" not in Path("elsewhere/paper.toml").read_text()
    wheel = Path("elsewhere", Path("elsewhere/requirements.txt").read_text().split()[0])
    assert zipfile.ZipFile(wheel).read("gqap_ray/__init__.py") == Path(gq.__file__).read_bytes()
    texts = (path.read_bytes() for path in Path("elsewhere").glob("*.t*"))
    assert not any(os.fsencode(tmp_path) in text for text in texts)


def test_instances_and_functions_that_were_objects_are_packed_too(gqap):
    spec = {
        "instances": [ladder(maximise=True)],
        "workers": 1,
        "time_limit": AMPLE,
        "solver": lambda instance, run: [2],
    }
    costs = gq.sweep(spec, "out").runs["cost"]
    assert gqap("pack", "out", "--to", "pack").status == 0
    assert gq.sweep("pack/sweep.toml", "again").runs["cost"] == costs


def test_a_submission_keeps_the_inputs_that_it_sent(gqap):
    gq.sweep("paper.toml", "out")
    shutil.rmtree("out/inputs")
    with bundled(plan := load_plan("paper.toml")) as bundle:
        Path("a.json").unlink()
        keep_plan(plan, Folder("out"), bundle)
    assert gqap("pack", "out", "--to", "pack").status == 0
    assert gq.read(*Path("pack/instances").iterdir()).fingerprint == ladder().fingerprint


def test_a_folder_without_inputs_is_not_packed_until_it_is_swept_again(gqap):
    gq.sweep("paper.toml", "out")
    assert Path("out/inputs").stat().st_mode & 0o077 == 0
    shutil.rmtree("out/inputs")
    outcome = gqap("pack", "out", "--to", "pack")
    assert (outcome.status, "once more" in outcome.err, Path("pack").exists()) == (2, True, False)
    gq.sweep("paper.toml", "out")
    assert gqap("pack", "out", "--to", "pack").status == 0

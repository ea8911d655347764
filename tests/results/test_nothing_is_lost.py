import json
import shutil
import subprocess
from datetime import datetime
from pathlib import Path

import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.analysis.summary import summarise
from gqap_ray.experiment.observer import Observer
from gqap_ray.formats.solutions import read_solution
from gqap_ray.formats.tables import workbooks as sheets
from gqap_ray.problem.services import services
from gqap_ray.results import store
from gqap_ray.results.best import best_runs
from gqap_ray.results.folder import Folder
from gqap_ray.results.reading import load_figures
from tests.results.test_store import batch
from tests.support import GQAP, awkward

FORMAT_2 = Path(__file__).with_name("format_2")  # written by release dad9ba3, and never again
QUICK = {"workers": 1, "iterations": 50}


def stored(folder, *rows):
    """Each has its day. Returns the one that counts, and the costs of the repeats."""
    for day, status, cost in rows:
        store.import_results(
            [batch("a", status=status, cost=cost, finished_at=datetime(2000, 1, day))], Folder(folder)
        )
    (run,) = gq.load_results(folder).runs.to_pylist()
    return run["status"], run["cost"], sorted(gq.load_results(folder / "repeats").runs["cost"].to_pylist())


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_finished_takes_the_later_counts_whatever_it_costs(tmp_path, order):
    for _ in range(2):
        assert stored(tmp_path, *[(1, "done", 5), (2, "done", 7)][::order]) == ("done", 7, [5])
    assert stored(tmp_path, (3, "done", 4), (4, "failed", 9)) == ("done", 4, [5, 7, 9])


@pytest.mark.parametrize("order", [1, -1])
def test_an_unfinished_take_is_kept_beside_the_finished_one(tmp_path, order):
    for _ in range(2):
        assert stored(tmp_path, *[(2, "interrupted", 3), (1, "done", 5)][::order]) == ("done", 5, [3])


def test_the_same_solve_again_counts_and_the_better_solution_is_kept(tmp_path, monkeypatch):
    instance = awkward(0, 6, 30)
    first = gq.solve(instance, **QUICK, out=tmp_path)
    monkeypatch.setattr(
        "gqap_ray.search.trajectory.Trajectory.run", lambda self: (self.start(), self.snapshot())[1]
    )
    assert (second := gq.solve(instance, **QUICK, out=tmp_path)).cost > first.cost
    assert gq.load_results(tmp_path).runs["assignment"].to_pylist() == [second.assignment]
    assert best_runs([tmp_path])[instance.fingerprint].assignment.tolist() == first.assignment


def test_a_rerun_keeps_the_best_of_the_checkpoint_that_it_replaces(tmp_path, monkeypatch):
    shutil.copytree(FORMAT_2 / "results/checkpoints", tmp_path / "checkpoints")
    monkeypatch.setattr("gqap_ray.search.trajectory.Trajectory.run", lambda self: self.snapshot())
    runs = list(api.load_plan(FORMAT_2 / "sweep.toml").runs())[1:]
    api.execute(lambda: iter(runs), tmp_path, Observer(), in_process=True, rerun=True)
    assert 1100 in gq.load_results(tmp_path / "repeats").runs["cost"].to_pylist()


@pytest.mark.slow
def test_a_reader_that_leaves_loses_nothing(tmp_path):
    gq.write(awkward(0), tmp_path / "a.json")
    arguments = ["solve", "a.json", "--workers=1", "--iterations=50", "--out=r", "--save=s.json"]
    with subprocess.Popen(
        [*GQAP, *arguments], cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    saved = json.loads((tmp_path / "s.json").read_text())
    assert gq.load_results(tmp_path / "r").runs["cost"].to_pylist() == [saved["cost"]]


@pytest.mark.parametrize(
    ("save", "cause"),
    [
        ("a.json/s.json", "Not a directory"),
        ("folder.csv", "it is a folder"),
        ("s.xlsx", "sheet holds 5 rows"),
        ("s.map", "holds only numbers"),
        ("r/runs/s.json", "need that place"),
    ],
)
def test_outputs_are_checked_before_the_search(gqap, tmp_path, monkeypatch, save, cause):
    gq.write(awkward(0, job_names=list("abcdef")), "a.json")
    (tmp_path / "folder.csv").mkdir()
    monkeypatch.setattr(sheets, "MOST_ROWS", 6)
    outcome = gqap("solve", "a.json", "--workers=1", "--iterations=50", "--out=r", "--save", save)
    assert (outcome.status, cause in outcome.err, (tmp_path / "r").exists()) == (2, True, False)


def test_a_workbook_with_nowhere_to_grow_is_a_short_error(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(gq.InputError, match="cannot make the workbook"):
        gq.write(awkward(0), tmp_path / "a.xlsx")


def test_all_resources_are_stored(tmp_path):
    instance = services(4, 12)
    result = gq.solve(instance, **QUICK, out=tmp_path)
    (run,) = gq.load_results(tmp_path).runs.to_pylist()
    loads = gq.evaluate(instance, result).resource_loads
    assert dict(zip(run["resource_names"], run["resource_loads"], strict=True)) == {
        name: values.tolist() for name, values in loads.items()
    }
    assert run["resource_capacities"][1] == instance.resources["disk"][1].tolist()


def test_large_runs_are_not_merged_and_the_report_leaves_their_assignments(tmp_path):
    runs = [batch(str(run), jobs=3_000_000, assignment=[0]) for run in range(store.MAX_SMALL_BATCHES + 2)]
    store.import_results(runs, Folder(tmp_path))
    assert (
        len(list(tmp_path.glob("runs/*")))
        == load_figures(tmp_path).runs["assignment"].null_count
        == len(runs)
    )


def test_format_2_opens_whole_and_its_runs_keep_their_ids(tmp_path):
    before = gq.load_results(out := shutil.copytree(FORMAT_2 / "results", tmp_path / "out"))
    assert [len(table) for table in before] == [3, 3, 9]
    instance = gq.read(FORMAT_2 / "services.json")
    assert gq.evaluate(instance, read_solution(instance, FORMAT_2 / "plan.json").assignment).cost == 1100
    plan = api.load_plan(FORMAT_2 / "sweep.toml")
    with pytest.warns(gq.GqapWarning, match="made by other code"):
        api.execute(plan.runs, out, Observer(), in_process=True)
    after = {run["run_id"]: run for run in gq.load_results(out).runs.to_pylist()}
    finished, interrupted, given = before.runs.to_pylist()
    assert (len(after), after[finished["run_id"]], after[given["run_id"]]) == (3, finished, given)
    resumed = after[interrupted["run_id"]]
    assert (resumed["status"], resumed["restarts"], resumed["cost"]) == ("done", 1, 1100)


def test_runs_from_a_given_solution_are_reported_apart(tmp_path):
    instance = awkward(0)
    gq.solve(instance, **QUICK, out=tmp_path, initial=gq.solve(instance, **QUICK, out=tmp_path))
    for folder in (tmp_path, FORMAT_2 / "results"):
        groups = summarise(gq.load_results(folder)).configs
        assert {name: {run["from_initial"] for run in each.runs} for name, each in groups.items()} == {
            "default": {False},
            "default (1)": {True},
        }

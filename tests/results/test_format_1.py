"""format_1/ was written by the first release, and is never written again."""

import shutil
from pathlib import Path

import pytest

import gqap_ray as gq
from gqap_ray.formats.solutions import read_solution

STORED = Path(__file__).with_name("format_1")
LAYOUT = [3, 3, 2, 0, 1, 0, 0, 1, 1, 2]


def test_its_results_open_whole():
    results = gq.load_results(STORED / "results")
    assert [len(table) for table in results] == [2, 2, 4]
    assert results.runs.select(["run_id", "status", "cost", "assignment"]).to_pylist() == [
        {"run_id": "bcf5ce6908c573d61047", "status": "done", "cost": 12455, "assignment": LAYOUT},
        {"run_id": "cfb20e38c57167002b43", "status": "interrupted", "cost": 12455, "assignment": LAYOUT},
    ]


@pytest.mark.parametrize(
    ("instance", "solution"), [("plant.json", "layout.json"), ("plant.npz", "layout.csv")]
)
def test_its_instances_and_solutions_open_whole(instance, solution):
    plant = gq.read(STORED / instance)
    assert (plant.fingerprint, plant.best_known) == ("0d19733bd37a2ede9be7", 12455)
    assert (plant.agent_names[3], plant.job_names[0], plant.pinned) == ("Dock", "Goods in", ((0, 3),))
    assert read_solution(plant, STORED / solution).assignment.tolist() == LAYOUT


@pytest.mark.usefixtures("kept_ray")
@pytest.mark.filterwarnings("ignore:.*made by other code")
def test_its_sweep_skips_the_finished_run_and_resumes_the_checkpoint(tmp_path):
    before = gq.load_results(shutil.copytree(STORED / "results", tmp_path / "out"))
    after = gq.sweep(STORED / "sweep.toml", tmp_path / "out")
    finished, resumed = after.runs.sort_by("seed").to_pylist()
    assert finished == before.runs.to_pylist()[0]
    assert (resumed["run_id"], resumed["status"], resumed["restarts"]) == ("cfb20e38c57167002b43", "done", 1)
    assert resumed["seconds_to_best"] == before.runs["seconds_to_best"][1].as_py()


def test_adding_to_it_keeps_every_row_and_gives_plain_readers_one_schema(tmp_path):
    import polars

    before = gq.load_results(out := shutil.copytree(STORED / "results", tmp_path / "out"))
    gq.solve(gq.read(STORED / "plant.json"), workers=1, iterations=10, out=out)
    after = gq.load_results(out).of_runs(before.runs["run_id"].to_pylist())
    assert [table.to_pylist() for table in after] == [table.to_pylist() for table in before]
    assert polars.read_parquet(out / "runs" / "*.parquet")["nodes"].to_list() == [None] * 3

"""Each format_N/ was written by the release with that format, and is never written again."""

import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import gqap_ray as gq
from gqap_ray.results.best import best_runs
from gqap_ray.results.folder import Folder
from gqap_ray.results.schemas import OURS, SCHEMAS
from gqap_ray.results.store import Store

pytestmark = pytest.mark.filterwarnings("ignore:.*made by other code")
HERE = Path(__file__).parent


def rows(table, columns):
    return sorted(table.select(columns).to_pylist(), key=repr)


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_reading_and_rewriting_migrate_alike_and_lose_nothing(tmp_path, version):
    old = HERE / f"format_{version}/results"
    Store(Folder(out := shutil.copytree(old, tmp_path / "out"))).close()
    for dataset, read in zip(SCHEMAS, gq.load_results(old), strict=True):
        assert rows(pq.read_table(out / dataset), read.column_names) == rows(read, read.column_names)
        stored = pq.read_table(old / dataset)
        same = [name for name in stored.column_names if name != "config"]
        whole = [row for path in out.glob(f"**/{dataset}") for row in rows(pq.read_table(path), same)]
        assert sorted(whole, key=repr) == rows(stored, same)
    assert gq.report(old).summary == gq.report(out).summary
    results = gq.load_results(old)
    ours = [run["run_id"] for run in results.runs.to_pylist() if run["solver"] == OURS]
    assert set(results.of_runs(ours).trajectories["threads"].to_pylist()) <= {1}
    assert set(results.of_runs(ours, keep=False).trajectories["threads"].to_pylist()) <= {None}


@pytest.mark.parametrize("version", [3, 4])
def test_finished_runs_are_not_done_again_and_can_be_packed(gqap, version):
    shutil.copytree(HERE / f"format_{version}", "old")
    before = gq.load_results("old/results").runs
    assert set(gq.sweep("old/sweep.toml", "old/results").runs["finished_at"]) <= set(before["finished_at"])
    assert rows(gq.load_results("old/results").runs, before.column_names) == rows(before, before.column_names)
    assert gqap("pack", "old/results", "--to", "pack").status == 0


@pytest.mark.usefixtures("kept_ray")
def test_a_search_and_a_proof_that_format_4_left_unfinished_go_on(gqap):
    shutil.copytree(HERE / "format_4_interrupted", "old")
    before = gq.load_results("old/results").runs.sort_by("config").to_pylist()
    after = gq.sweep("old/sweep.toml", "old/results").runs.sort_by("config").to_pylist()
    for old, new in zip(before, after, strict=True):
        assert (old["status"], new["status"], new["restarts"]) == ("interrupted", "done", 1)
        assert (new["run_id"], new["seconds_to_best"]) == (old["run_id"], old["seconds_to_best"])
    assert after[0]["nodes"] >= before[0]["nodes"] > 0
    assert after[0]["lower_bound"] >= before[0]["lower_bound"]


def test_format_4_had_two_codes_under_one_name_a_late_answer_and_a_repeat_among_its_runs(tmp_path):
    out = shutil.copytree(HERE / "format_4/results", tmp_path / "out")
    for _ in range(2):
        assert gq.report(out).summary.select(["config", "runs", "solved", "mean"]).to_pydict() == {
            "config": ["mine", "mine (1)"],
            "runs": [2, 2],
            "solved": [2, 1],
            "mean": [11, 12],
        }
        assert [run.row["cost"] for run in best_runs([out]).values()] == [10]
        Store(Folder(out)).close()
    assert pd.read_parquet(out / "runs").groupby("config")["cost"].mean().to_dict() == {
        "mine": 11,
        "mine (1)": 12,
    }

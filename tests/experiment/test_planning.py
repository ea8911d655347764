"""Limits by size, relative targets, lists of agents, best-known files, and what the folder keeps."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import gqap_ray as gq
from gqap_ray.experiment.spec import load_plan
from gqap_ray.formats import sets
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.results.folder import Folder
from gqap_ray.results.lock import lock
from tests.support import ROOT

SMALL, LARGE = cordeau_like(3, 10).replace(name="small"), cordeau_like(4, 20).replace(name="large")


def test_limits_follow_the_size_and_targets_the_best_known_value():
    spec = {"instances": [SMALL, LARGE], "time_limit": "n/10", "iterations": "max(m^2, 10)", "target_gap": 2}
    runs = load_plan(spec | {"best_known": {"small": 200.0, "large": -100.0}}).runs()
    assert [tuple(run.limits.model_dump().values()) for run in runs] == [(1, 10, 204), (2, 16, -98)]
    with pytest.warns(gq.GqapWarning, match="target_gap is not used for small and large"):
        load_plan(spec)


def test_lists_of_agents_and_imbalances_give_an_instance_each():
    entry = {
        "path": str(ROOT / "tests/formats/cases/graphs/eight.graph"),
        "agents": [2, 4],
        "imbalance": [0, 0.5],
    }
    sources = load_plan({"instances": [entry]}).sources
    assert [source.name for source in sources] == [
        f"eight-{k}-{spare}" for k in (2, 4) for spare in (0.0, 0.5)
    ]
    assert [source.load().capacities[0] for source in sources] == [4, 6, 2, 3]


def test_best_known_values_come_from_a_file(tmp_path):
    (path := tmp_path / "known.csv").write_text(
        "Instance;Best known;source\nSMALL.txt;12,5;a\nprofit;70;b\nother;1;c"
    )
    instances = [SMALL, LARGE.replace(name="profit", maximise=True), LARGE]
    with pytest.warns(gq.GqapWarning) as caught:
        sources = load_plan({"instances": instances, "best_known": path}).sources
    assert [source.best_known for source in sources] == [12.5, -70, None]
    assert ["'source'" in str(caught[0].message), "instance: other" in str(caught[1].message)] == [True, True]


def test_a_member_of_qaplib_has_the_value_of_its_sln_unless_ours_is_better(public):
    shutil.copytree(public / "qaplib", folder := sets.set_folder("qaplib"))
    (folder / ".complete").touch()
    (folder / "had20.sln").write_text("20 9999\n")
    for name, solution in (
        ("stated", "2 5\n"),
        ("overstated", " 2  99\n 2, 1\n"),
        ("inverse", "2 7\n2 1"),
        ("bad", "3 1"),
    ):
        (folder / f"{name}.dat").write_text("2\n0 1\n2 0\n0 3\n1 0\n")
        (folder / f"{name}.sln").write_text(solution)
    with pytest.warns(gq.GqapWarning, match="bad.sln: not used"):
        known = {source.name: source.best_known for source in load_plan({"instances": ["qaplib"]}).sources}
    assert [known[name] for name in ("had20", "stated", "overstated", "inverse", "bad")] == [
        6922,
        5,
        7,
        7,
        None,
    ]


@pytest.mark.usefixtures("kept_ray")
def test_the_folder_keeps_the_spec_a_log_and_features_and_gives_its_solutions_out_and_in(gqap):
    gq.write(SMALL, "small.json")
    gq.write(LARGE.replace(skip_costs=3000), "large.json")
    text = '# mine\ninstances = ["small.json", { path = "large.json", name = "../large" }]\nworkers = 1\n'
    Path("s.toml").write_text(text + 'iterations = "20 * n"\nseeds = 2')
    swept = gqap("sweep", "s.toml", "--out", "out")
    assert swept.status == 0 and "default (1)" not in swept.out
    assert [path.read_text() for path in Path("out/specs").iterdir()] == [Path("s.toml").read_text()]
    assert pq.read_table("out/instances.parquet")["jobs"].to_pylist() == [10, 20]
    assert "[4/4]" in gqap("status", "--out", "out").out
    held = lock(Folder("out"))
    assert gqap("status", "out").out.startswith("running\n4 runs are stored: 4 done")
    held.release()

    best = min(run["cost"] for run in gq.load_results("out").runs.to_pylist() if run["jobs"] == 20)
    for format in ("json", "sln", "txt", "part"):
        assert gqap("export", "out", "--to", "best", "--format", format).status == 0
        verified = gqap("verify", "large.json", f"best/%2E.%2Flarge.{format}", "--json")
        assert (json.loads(verified.out)["cost"], verified.err) == (best, "")
    assert "is no solution of small" in gqap("export", "out", "--to", ".").err
    assert gq.read("small.json").fingerprint == SMALL.fingerprint
    Path("best/small.sln").write_text("10 1\n")
    assert "is kept" in gqap("export", "out", "--to", "best", "--format", "sln").err

    Path("again.toml").write_text(text + 'iterations = 1\ninitial = ["out", "best"]')
    runs = gq.sweep("again.toml", "again").runs.to_pylist()
    assert [(run["from_initial"], run["start_cost"]) for run in runs if run["jobs"] == 20] == [
        (True, best)
    ] * 2

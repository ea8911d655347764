import json
import os
import re
import select
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.experiment.spec import load_plan
from gqap_ray.formats.instances import READ_FORMATS
from gqap_ray.formats.sets import SETS
from gqap_ray.jit.cache import cache_folder
from gqap_ray.version import source_digest
from tests.conditions import brute_force
from tests.support import AMPLE, GQAP, ROOT, awkward, command, optimum, wait_until

QUICK = ("--workers", 1, "--iterations", 2000)


@pytest.fixture
def plant(tmp_path):
    instance = awkward(0, agent_names=["North", "[bold]South", "East\x1b[31m"], job_names=list("abcdef"))
    gq.write(instance, tmp_path / "plant.json")
    return instance


def test_help_imports_nothing_heavy():
    code = (
        "import sys, gqap_ray.cli; print(sorted({'numpy', 'ray', 'pyarrow', 'pydantic'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_help_names_every_set_and_format(gqap):
    """It lists them by hand, so as to import nothing."""
    for name, offered in (("fetch", SETS), ("solve", READ_FORMATS)):
        assert set(offered) <= set(re.findall(r"[\w-]+", gqap(name, "--help").out))


def test_version_and_completion(gqap):
    assert gqap("--version").out == f"gqap-ray {gq.__version__}\n"
    completed = command(
        env=os.environ | {"_GQAP_COMPLETE": "complete_bash", "COMP_WORDS": "gqap so", "COMP_CWORD": "1"}
    )
    assert completed.stdout.split() == ["solve"]


def test_solve_save_verify_and_start_again(gqap, plant):
    solved = gqap(
        "solve", "plant.json", *QUICK, "--json", "--save", "best.csv", "--set", "pool.size=5", "--out", "out"
    )
    answer = json.loads(solved.out)
    assert {"cost", "feasible", "assignment", "seconds", "seconds_to_best", "subproblems"} <= set(answer)
    assert (solved.status, answer["cost"]) == (0, optimum(plant))
    assert answer["names"]["a"] == plant.agent_names[answer["assignment"][0]]
    assert json.loads(gq.load_results("out").runs["params"][0].as_py())["pool.size"] == 5
    verified = gqap("verify", "plant.json", "best.csv")
    assert (
        f"{answer['cost']} (linear {answer['linear_cost']}, quadratic {answer['quadratic_cost']})"
        in verified.out
    )
    assert ("[bold]South" in verified.out, "\x1b" in verified.out) == (True, False)
    again = gqap("solve", "plant.json", "--workers", 1, "--iterations", 1, "--initial", "best.csv", "--json")
    assert json.loads(again.out)["cost"] == answer["cost"]


def test_bound(gqap, plant):
    answer = json.loads(gqap("bound", "plant.json", "--time-limit", 120, "--json").out)
    assert (answer["lower_bound"], answer["cost"], answer["optimal"]) == (
        optimum(plant),
        optimum(plant),
        True,
    )


def test_no_feasible_solution_is_status_one(gqap, tmp_path):
    gq.write(gq.Instance([[1, 1]], [2, 2], [3], [[0]], [[0, 0], [0, 0]]), "full.json")
    outcome = gqap("solve", "full.json", *QUICK, "--json")
    assert (outcome.status, json.loads(outcome.out)["feasible"]) == (1, False)
    assert "demand (4) exceeds capacity (3) by 1" in outcome.err
    assert "exceeds capacity" in gqap("info", "full.json").out
    (tmp_path / "both.txt").write_text("0 0")
    outcome = gqap("verify", "full.json", "both.txt")
    assert (outcome.status, "over its capacity of 3 by 1" in outcome.out) == (1, True)


@pytest.mark.parametrize(
    "arguments",
    [
        ("solve", "missing.txt"),
        ("solve", "plant.json", "--time-limit", "nan"),
        ("solve", "plant.json", "--workers", 0),
        ("solve", "plant.json", "--seed", -1),
        ("solve", "plant.json", "--set", "nonsense"),
        ("solve", "plant.json", "--preset", "papr"),
        ("solve", "plant.json", "--save", "best.doc"),
        ("solve", "plant.json", "--format", "qaplib"),
        ("solve", "plant.json", "--out", "nonsense://x"),
        ("convert", "plant.json", "plant.txt"),
        ("generate", "cordeau", "x.txt", "--load", 75),
        ("fetch", "qap"),
        ("sweep", "missing.toml", "--out", "out"),
    ],
)
def test_bad_input_is_one_line_and_status_two(gqap, plant, arguments):
    outcome = gqap(*arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n"), outcome.err[:7]) == (2, "", 1, "error: ")


def test_examples_that_were_edited_are_kept(gqap, tmp_path):
    assert gqap("examples").err == gqap("examples").err == ""
    (edited := tmp_path / "examples/sweep.toml").write_text("mine")
    assert gqap("examples").err == "warning: examples/sweep.toml differs from ours, and is kept\n"
    assert edited.read_text() == "mine"


def test_generate_convert_info(gqap):
    assert gqap("generate", "cordeau", "a.txt", "--agents", 4, "--jobs", 9, "--load", 0.5).status == 0
    assert gqap("convert", "a.txt", "b.xlsx").status == 0
    first, second = (json.loads(gqap("info", name, "--json").out) for name in ("a.txt", "b.xlsx"))
    assert first | {"name": "b"} == second
    assert (first["agents"], first["jobs"], first["load"], first["symmetric_flows"]) == (4, 9, 0.5, True)


@pytest.mark.slow
def test_a_terminal_gets_live_progress(plant, tmp_path):
    pty = pytest.importorskip("pty")
    leader, follower = pty.openpty()
    arguments = [*GQAP, "solve", tmp_path / "plant.json", "--workers", "1", "--time-limit", "1000"]
    terminal, shown = {"stderr": follower, "env": os.environ | {"TERM": "xterm"}}, bytearray()

    def has_shown(pattern):
        assert process.poll() is None, shown
        while select.select([leader], [], [], 0)[0]:
            shown.extend(os.read(leader, 1 << 16))
        return re.search(pattern, shown)

    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, **terminal) as process:
        try:
            wait_until(lambda: has_shown(rb": best .* left"))
            wait_until(lambda: has_shown(rb"left.*\x1b\[2K.*: best "))  # erased, and drawn again in its place
        finally:
            process.kill()
            os.close(leader), os.close(follower)


@pytest.mark.ray
def test_the_demo_runs_from_a_wheel_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    assert (site / "gqap_ray" / "py.typed").exists()
    assert source_digest(site / "gqap_ray") == source_digest(ROOT / "gqap_ray")
    # Kernels are cached by content, so the wheel's copy can use the checkout's.
    environment = os.environ | {"PYTHONPATH": str(site), "NUMBA_CACHE_DIR": str(cache_folder())}
    home = subprocess.check_output(
        [sys.executable, "-c", "import gqap_ray; print(gqap_ray.__file__)"], cwd=tmp_path, env=environment
    )
    assert home.decode().startswith(str(site))
    assert command("examples", cwd=tmp_path, env=environment).returncode == 0
    assert gq.read(tmp_path / "examples/plant").fingerprint == gq.read(ROOT / "examples/plant").fingerprint
    done = command("demo", cwd=tmp_path, env=environment)
    folder = tmp_path / "gqap-results" / "demo"
    assert (done.returncode, f"Parquet: {folder}" in done.stdout) == (0, True), done.stderr
    assert len(gq.load_results(folder).runs) == 24
    assert "<h2>Convergence</h2>" in (folder / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        *(
            ("solve", "plant.json", "--save", name)
            for name in ("./plant.json", "new/../plant.json", "soft.json", "hard.json")
        ),
        ("solve", "plant.json#1", "--save", "plant.json"),
        ("solve", "plant.json", "--initial", "start.json", "--save", "start.json"),
        ("solve", "tables", "--save", "tables/costs.csv"),
        ("solve", "tables", "--save", "tables/Pinned.csv"),
        ("convert", "plant.json", "soft.json", "--maximise"),
        ("report", "out", "--csv", "out/runs/batch-1.parquet"),
        ("report", "out", "--csv", "table", "--latex", "./table"),
    ],
)
def test_no_output_replaces_an_input(gqap, plant, tmp_path, arguments):
    gq.write(plant, "tables")
    os.symlink("plant.json", "soft.json")
    os.link("plant.json", "hard.json")
    (tmp_path / "out/runs").mkdir(parents=True)
    for name in ("start.json", "out/runs/batch-1.parquet"):
        (tmp_path / name).write_text("precious")

    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    before, outcome = contents(), gqap(*arguments)
    assert (outcome.status, "another name" in outcome.err or "its own file" in outcome.err) == (2, True)
    assert contents() == before


@pytest.mark.parametrize("name", ["tiny-large-values", "tiny-slow-proof"])
def test_tiny_instances_are_proved(gqap, name):
    path = ROOT / "tests/formats/cases/graphs" / f"{name}.json"
    given = {key: np.array(value, float) for key, value in json.loads(path.read_text()).items()}
    given["forbidden"] = given.get("forbidden", np.zeros((0, 2))).astype(int).tolist()
    found = json.loads(gqap("bound", path, "--json", "--time-limit", AMPLE).out)
    assert (found["optimal"], found["stop_reason"]) == (True, "optimal")
    assert found["cost"] == pytest.approx(brute_force(given)[1].min(), rel=1e-14)


def test_a_positive_target_is_a_profit_where_profits_are_maximised():
    instance = gq.Instance(
        np.random.default_rng(0).integers(1, 99, (4, 30)), np.ones(30), [9] * 4, maximise=True
    )
    best = gq.solve(instance, workers=1, iterations=500).cost
    for target in (best, -best):
        assert gq.solve(instance, AMPLE, workers=1, target=target).cost == best
    assert gq.solve(instance, workers=1, iterations=500, target=1 - best).stop_reason != "target"


def test_parameters_that_the_search_never_reads_are_named():
    with pytest.warns(gq.GqapWarning, match="tabu.tenure is not used: it needs tabu.method = 'paper'"):
        gq.solve(awkward(0), workers=1, iterations=5, params={"tabu": {"tenure": 0.5}})
    configs = {"ours": {"start.k": 3}, "paper": {"preset": "paper-own"}}
    with pytest.warns(gq.GqapWarning) as warned:
        load_plan({"instances": [awkward(0)], "tabu.tenure": 0.5, "configs": configs})
    assert [str(each.message).partition(" is")[0] for each in warned] == ["configs.ours: start.k"]

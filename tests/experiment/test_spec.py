import pytest

import gqap_ray as gq
from gqap_ray.experiment.bundle import SPEC_NAME, bundled
from gqap_ray.experiment.spec import load_plan, read_spec
from gqap_ray.experiment.state import trajectory_seeds
from tests.support import ROOT, awkward

AXES = ("pool.size", "tabu.iterations", "start.k", "magnify.rows")
GRID = """
instances = ["data/*.json"]
seeds = 5
workers = 2
time_limit = 10
[configs.default]
[configs.paper]
preset = "paper-cordeau"
magnify.columns = [3, 4, 5]
"""


@pytest.fixture
def spec(tmp_path):
    for seed, name in enumerate(["data/a.json", "data/b.json", "other/a.json", "other/a.npz"]):
        gq.write(awkward(seed), tmp_path / name)

    def write(text, encoding="utf-8"):
        (tmp_path / "spec.toml").write_bytes(text.encode(encoding))
        return tmp_path / "spec.toml"

    return write


def ids(path):
    return [run.run_id for run in load_plan(path).runs()]


def test_grids_and_the_dry_run(spec, gqap):
    plan = load_plan(spec(GRID))
    assert [config.name for config in plan.configs] == [
        "default",
        *(f"paper[magnify.columns={k}]" for k in (3, 4, 5)),
    ]
    assert len(set(ids(spec(GRID)))) == len(plan) == 40
    outcome = gqap("sweep", spec(GRID), "--dry-run")
    assert (outcome.status, "40 runs" in outcome.out, "800 s" in outcome.out) == (0, True, True)


def test_a_spec_as_saved_or_typed(spec):
    typed = (
        GRID.replace("time_limit", '" Time Limit"')
        .replace("magnify.columns", "Magnify.Columns")
        .replace("\n", "\r\n")
    )
    assert ids(spec(typed.replace('"data/*.json"', r"'data\*.json'") + "\x1a", "utf-16")) == ids(spec(GRID))


def test_runs_are_matched_by_content_not_by_name(spec, tmp_path):
    before = ids(spec('instances = ["data/a.json"]'))
    gq.write(awkward(0), tmp_path / "renamed.npz")
    assert ids(spec('instances = ["renamed.npz"]\ntime_limit = 10.0\n[configs.other]')) == before
    assert not set(ids(spec('instances = ["data/a.json"]\npool.size = 5'))) & set(before)
    assert len(set(ids(spec('instances = ["data/a.json", "renamed.npz"]\n[configs.a]\n[configs.b]')))) == 4


def test_names_are_unique_and_a_file_matched_twice_runs_once(spec):
    plan = load_plan(spec('instances = ["data/*", "other/*", "data/a.json"]'))
    assert [source.name for source in plan.sources] == ["data/a", "b", "other/a.json", "other/a.npz"]


def test_users_add_their_own_best_known_values(spec):
    plan = load_plan(spec('instances = ["data/*"]\nstop_at_best_known = true\n[best_known]\na = -12'))
    assert [run.limits.target for run in plan.runs()] == [-12, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('instances = ["data/*"]\ntime_limt = 1', "unknown key 'time_limt'; did you mean 'time_limit'"),
        (GRID + "tabu.tenur = 1", "configs.paper: unknown key 'tabu.tenur'; did you mean 'tabu.tenure'"),
        (GRID + "seeds = 1", "belongs above the first"),
        (GRID.replace("paper-cordeau", "paper-cordo"), "did you mean 'paper-cordeau'"),
        (GRID.replace("[3, 4, 5]", "[]"), "at least one value"),
        (GRID.replace("[3, 4, 5]", "[3, 3]"), "listed 2 times"),
        (GRID.replace("= 10", "= -1"), "time_limit = -1: should be greater than 0"),
        (GRID.replace("= 5", "= [1, 1]"), "the seed 1 is listed 2 times"),
        (GRID.replace("= 5", "="), "not valid TOML.*line 3"),
        ('instances = ["nothing/*"]', "no file matches 'nothing/\\*'"),
        ('instances = ["spec.toml"]', "spec.toml: line 1"),
        (
            GRID + "".join(f"{key} = {list(range(1, 101))}\n" for key in AXES),
            "300,000,001 configurations, past the limit",
        ),
        (GRID.replace("= 5", "= 2000000"), "16,000,000 runs, past the limit"),
        ("seeds = 1", "instances.* is missing"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(spec, gqap, tmp_path, text, message):
    with pytest.raises(gq.InputError, match=message):
        load_plan(spec(text))
    assert gqap("sweep", spec(text), "--out", "out").status == 2
    assert not (tmp_path / "out").exists()


def test_a_bundle_holds_the_same_runs(spec):
    path = spec(GRID.replace('"data/*.json"', '"data/*", "other/*"') + '[best_known]\n"data/a" = 3')

    def described(plan):
        return [(run.run_id, run.label, run.source.best_known) for run in plan.runs()]

    with bundled(load_plan(path)) as folder:
        assert described(load_plan(folder / SPEC_NAME)) == described(load_plan(path))


@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/**/*.toml")), ids=lambda path: path.stem)
def test_the_shipped_experiments_are_valid(path):
    graph = gq.read(ROOT / "tests/formats/cases/graphs/eight.graph", agents=8, imbalance=0)
    spec = read_spec(path) | {"instances": [graph]}
    for config in spec.get("configs", {}).values():
        config.pop("only", None)
    spec.pop("initial", None)
    assert len(load_plan(spec, here=False)) >= 1


def test_trajectory_seeds_are_spawned_from_the_runs():
    assert trajectory_seeds(0, 2) == trajectory_seeds(0, 3)[:2]
    assert len(set(trajectory_seeds(0, 3) + trajectory_seeds(1, 3))) == 6

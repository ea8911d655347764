import itertools
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.experiment.agenda import Agenda
from gqap_ray.experiment.bundle import SPEC_NAME, bundled
from gqap_ray.experiment.observer import Observer
from gqap_ray.experiment.race import Race
from gqap_ray.experiment.spec import load_plan
from tests.support import AMPLE, awkward

SOLVER = """
def solve(instance, run):
    return [int(job < run.options["wrong"]) for job in range(instance.n)]
"""
SPEC = f"""
instances = ["in/*"]
test = ["t*", "more/*"]
race = true
baseline = "mine[options.wrong=3]"
workers = 1
time_limit = {AMPLE}

[configs.mine]
solver = "mine.py:solve"
options.wrong = [2, 0, 1, 3]
"""


def raced(plan, cost_of):
    """Returns the race, and the runs that it asked for."""
    agenda, done = Agenda(plan.runs, Race(plan), {}), []
    while runs := next(agenda.ready, None):
        done += runs
        for run in runs:
            agenda.end(run, cost_of(run))
    return agenda.race, done


def plan_of(configs, instances):
    return load_plan(
        {"instances": [awkward(seed, name=str(seed)) for seed in range(instances)], "race": True}
        | {"iterations": list(range(1, configs + 1))}
    )


def stayed(race):
    return {run.config.limits.iterations - 1 for run in race.runs() if race.labels(run).race == "stayed"}


@pytest.mark.parametrize("seed", range(5))
def test_a_race_of_24_keeps_the_best_of_the_grid_in_a_third_of_the_runs(seed):
    plan, costs = plan_of(24, 40), np.random.default_rng(seed).normal(0.3 * np.arange(24), 1, (40, 24))
    race, done = raced(plan, lambda run: costs[int(run.source.name), run.config.limits.iterations - 1])
    assert costs.mean(axis=0).argmin() in stayed(race)
    assert len(done) == len({run.run_id for run in done}) <= len(plan) / 3


@pytest.mark.parametrize("configs", [2, 3])
def test_a_race_between_equals_rarely_drops_one(configs):
    plan, rng = plan_of(configs, 25), np.random.default_rng(0)
    assert sum(len(stayed(raced(plan, lambda _: rng.random())[0])) < configs for _ in range(200)) <= 10


def test_a_configuration_that_often_has_no_solution_leaves():
    plan = load_plan(
        {"instances": list(map(awkward, range(12))), "race": True, "seeds": 2, "iterations": [1, 2]}
    )
    race, _ = raced(plan, lambda run: 9.0 if run.config.limits.iterations == 2 else None if run.seed else 1.0)
    assert stayed(race) == {1}


@pytest.fixture
def spec(gqap):
    names = [
        *(f"in/a{at}" for at in range(8)),
        *(f"in/t{at}" for at in range(3)),
        *(f"more/u{at}" for at in range(3)),
    ]
    for at, name in enumerate(names, 1):
        gq.write(gq.Instance([[10] * 4, [10 + at] * 4], [1] * 4, [4, 4]), f"{name}.json")
    Path("mine.py").write_text(SOLVER)
    Path("race.toml").write_text(SPEC)
    return "race.toml"


@pytest.mark.usefixtures("kept_ray")
def test_a_race_resumes_tests_its_survivors_and_is_reported(gqap, spec):
    class Stopping(Observer):
        count = itertools.count(1)

        def finished(self, run, result):
            if next(self.count) == 22:
                raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        api.sweep_plan(load_plan(spec), "out", Stopping())
    before = gq.load_results("out").runs["finished_at"].to_pylist()
    outcome = gqap("sweep", spec, "--out", "out")
    assert (outcome.status, "[35/35]" in outcome.err) == (0, True), outcome.err
    runs = gq.sweep(spec, "out").runs.to_pylist()
    assert len(before) == 22 and set(before) < {run["finished_at"] for run in runs}
    assert Counter((run["config"][-2], run["race"]) for run in runs) == {
        ("0", "stayed"): 8,
        **{(wrong, "left"): 5 for wrong in "123"},
        **{(wrong, "test"): 6 for wrong in "03"},
    }
    assert {run["instance"][0] for run in runs if run["race"] == "test"} == {"t", "u"}
    assert "35 are already done, and 0 are left" in gqap("sweep", spec, "--out", "out", "--dry-run").out
    for view in ({"instance": "a*"}, {"instance": ["a*", "t*"]}):
        assert gq.report("out", **view).winner == "mine[options.wrong=0]"
    assert gq.report("out", config="mine[options.wrong=1]").winner is None
    report = gq.report("out")
    assert (report.winner, report.pairs["instances"].to_pylist()) == ("mine[options.wrong=0]", [6])
    assert report.race.select(["left", "instances"]).to_pydict() == {
        "left": [False, True, True, True],
        "instances": [8, 5, 5, 5],
    }
    assert "left after a" in gqap("report", "out", "--html", "r.html").out
    assert "left after a" in Path("r.html").read_text(encoding="utf-8")


def test_a_race_travels_to_a_cluster_whole(spec):
    def described(plan):
        return plan.baseline, [(run.run_id, Race(plan).labels(run)) for run in plan.runs()]

    with bundled(load_plan(spec)) as folder:
        assert described(load_plan(folder / SPEC_NAME)) == described(load_plan(spec))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"baseline": "defualt"}, "did you mean 'default'"),
        ({"test": "*"}, "none is left to race on"),
        ({"test": "c*"}, "test: no file matches"),
        ({"only": "a"}, "need the same instances"),
    ],
)
def test_a_race_that_cannot_be_held_is_refused(gqap, keys, message):
    with pytest.raises(gq.InputError, match=message):
        load_plan({"instances": [awkward(0, name="a"), awkward(1, name="b")], "race": True} | keys)

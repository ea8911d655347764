import json
import os
import signal

import pytest

import gqap_ray as gq
from gqap_ray import api
from gqap_ray.experiment.observer import Observer
from gqap_ray.problem.generators import cordeau_like


class Interrupter(Observer):
    def __init__(self, when):
        self.when = when

    def progress(self, states):
        if self.when(states[0]):
            os.kill(os.getpid(), signal.SIGINT)


def test_an_interrupted_run_resumes_from_its_elites_with_the_time_it_has_left(tmp_path):
    run = api.single_run(cordeau_like(10, 60), time_limit=1000, workers=1)
    with pytest.raises(KeyboardInterrupt) as interruption:
        api.solve_run(run, tmp_path, Interrupter(lambda state: state.records[0].elites))
    before = gq.load_results(tmp_path)
    assert before.runs["status"].to_pylist() == ["interrupted"]
    (path,) = (tmp_path / "checkpoints").iterdir()
    checkpoint = json.loads(path.read_text())
    checkpoint["records"][0]["seconds"] = 999.9
    path.write_text(json.dumps(checkpoint))

    result, after = api.solve_run(run, tmp_path, Observer()), gq.load_results(tmp_path)
    assert (result.restarts, result.seconds >= 1000, result.cost <= interruption.value.result.cost) == (
        1,
        True,
        True,
    )
    assert after.runs["status"].to_pylist() == ["done"]
    assert after.improvements.slice(0, len(before.improvements)).equals(before.improvements)
    assert not path.exists()


def test_progress_is_shown_for_every_round_however_short():
    overrides = {"pool.mode": "rounds", "pool.rounds": 4}
    run = api.single_run(cordeau_like(3, 6), None, workers=1, iterations=40, overrides=overrides)
    legs = set()
    api.solve_run(run, None, Interrupter(lambda state: legs.add(state.leg)))
    assert legs == {0, 1, 2, 3}


@pytest.mark.slow
def test_an_interruption_changes_nothing_in_rounds_mode(tmp_path):
    run = api.single_run(
        cordeau_like(20, 100), None, workers=1, iterations=60_000, overrides={"pool.mode": "rounds"}
    )
    with pytest.raises(KeyboardInterrupt):
        api.solve_run(run, tmp_path / "broken", Interrupter(lambda state: state.leg >= 1 or state.best))
    for name in ("broken", "whole"):
        api.solve_run(run, tmp_path / name, Observer())
    broken, whole = (gq.load_results(tmp_path / name).improvements["cost"] for name in ("broken", "whole"))
    assert broken.equals(whole)

"""Masks, infinities, labelled tables, and names that are numbers."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import gqap_ray as gq
from tests.support import awkward, changed, optimum

AGENTS, JOBS = ["N", "S", "E"], list("abcdef")
BASE = awkward(0, slack=3)
pytestmark = pytest.mark.filterwarnings("error::gqap_ray.GqapWarning")


def frames():
    return {
        "costs": pd.DataFrame(BASE.costs, AGENTS, JOBS),
        "weights": pd.DataFrame(BASE.weights, AGENTS, JOBS),
        "capacities": pd.Series(BASE.capacities, AGENTS),
        "distances": pd.DataFrame(BASE.distances, AGENTS, AGENTS),
        "flows": pd.DataFrame(BASE.flows, JOBS, JOBS),
    }


def solve(instance, **options):
    return gq.solve(instance, workers=1, **{"iterations": 3000} | options)


@pytest.mark.parametrize("name", ["weights", "capacities", "distances", "flows"])
def test_pandas_objects_are_aligned_by_their_labels(name):
    tables = frames()
    instance = gq.Instance(**tables | {name: tables[name].iloc[::-1]})
    assert (instance.fingerprint, instance.agent_names) == (BASE.fingerprint, tuple(AGENTS))


def test_labels_turn_a_table_and_given_names_set_the_order():
    tables = frames()
    tables["costs"] = tables["costs"].T.iloc[::-1]
    assert gq.Instance(**tables, job_names=JOBS).fingerprint == BASE.fingerprint
    by_columns = pl.DataFrame(BASE.weights[:, ::-1].copy(), schema=JOBS[::-1], orient="row")
    assert gq.Instance(**frames() | {"weights": by_columns}).fingerprint == BASE.fingerprint


def test_a_table_that_nobody_labelled_goes_by_position_until_it_is_shuffled():
    plain = changed(BASE, flows=pd.DataFrame(BASE.flows))
    assert (plain.fingerprint, plain.job_names) == (BASE.fingerprint, None)
    shuffled = changed(BASE, flows=pd.DataFrame(BASE.flows).iloc[::-1])
    assert (shuffled.fingerprint, shuffled.job_names) == (BASE.fingerprint, None)


@pytest.mark.parametrize(
    ("labels", "message"),
    [("abcdeg", "flows has the job 'g', but costs has not"), ("abcdea", "label 'a' 2 times")],
)
def test_labels_that_do_not_match_are_refused(labels, message):
    with pytest.raises(gq.InputError, match=message):
        gq.Instance(**frames() | {"flows": pd.DataFrame(BASE.flows, list(labels), JOBS)})


def test_a_plain_array_among_labels_of_several_orders_is_refused():
    with pytest.raises(gq.InputError, match="costs has no labels"):
        changed(BASE, flows=frames()["flows"].iloc[::-1])


def test_an_initial_solution_is_aligned_too():
    instance = gq.Instance(**frames())
    best = solve(instance)
    by_name = pd.Series([AGENTS[agent] for agent in best.assignment], JOBS).iloc[::-1]
    for initial in (by_name, by_name.to_dict()):
        assert solve(instance, initial=initial, time_limit=1e-9).assignment == best.assignment


def test_a_masked_or_infinite_cost_forbids_the_pair():
    ruled_out = np.zeros((3, 6), dtype=bool)
    ruled_out[solve(BASE).assignment[0], 0] = True
    masked = np.ma.masked_array(BASE.costs, ruled_out)
    for tables in (
        {"costs": masked},
        {"costs": list(masked)},
        {"costs": masked.filled(np.inf), "weights": np.ma.masked_array(BASE.weights, ruled_out)},
    ):
        instance = changed(BASE, **tables)
        assert instance.forbidden == ((0, ruled_out.any(axis=1).argmax()),)
        assert solve(instance).cost == optimum(instance) > optimum(BASE)
    with pytest.raises(gq.InputError, match=r"weights\[\d, 0\] is masked"):
        changed(BASE, weights=np.ma.masked_array(BASE.weights, ruled_out))


@pytest.mark.parametrize("target", ["a.json", "a.npz", "a.xlsx", "tables"])
def test_an_infinite_capacity_is_no_limit(tmp_path, target):
    instance = changed(BASE, capacities=[np.inf, 0, 9])
    gq.write(instance, tmp_path / target)
    assert gq.read(tmp_path / target).fingerprint == instance.fingerprint


@pytest.mark.parametrize("preset", ["default", "paper-lee-ma"])
@pytest.mark.slow
def test_search_bound_and_report_take_an_infinite_capacity(preset, gqap):
    instance = changed(BASE, capacities=[np.inf, 0, 9])
    params = {"start.method": "eigenvalue", "bound.time_limit": 60}
    result = solve(instance, preset=preset, params=params, out="out")
    assert result.cost == result.lower_bound == optimum(instance)
    assert gqap("report", "out", "--html", "report.html").status == 0


def test_tables_that_are_left_out_are_zero():
    zeros = {"distances": np.zeros((3, 3)), "flows": np.zeros((6, 6))}
    assert (
        gq.Instance(BASE.costs, BASE.weights, BASE.capacities).fingerprint
        == changed(BASE, **zeros).fingerprint
    )
    assert changed(BASE, costs=None).fingerprint == changed(BASE, costs=np.zeros((3, 6))).fingerprint
    with pytest.raises(gq.InputError, match="both distances and flows"):
        changed(BASE, distances=None)


def test_a_number_that_can_only_be_a_name_or_only_an_index_is_that():
    named = {"job_names": range(101, 107), "agent_names": [1, 2, 3]}
    assert changed(BASE, pinned={102: 3}, forbidden=[(0, 0)], **named).pinned == ((1, 2),)
    assert changed(BASE, pinned={"101": "1"}, **named).pinned == ((0, 0),)
    assert changed(BASE, forbidden=[(101, 1), (102, 3)], **named).forbidden == ((0, 0), (1, 2))


def test_a_number_that_could_be_either_is_refused(tmp_path, gqap):
    names = {"job_names": range(1, 7), "agent_names": [1, 2, 3]}
    with pytest.raises(gq.InputError, match=r"pinned: job 1 is ambiguous.*'2' for that index"):
        changed(BASE, **names, pinned={1: "2"})
    instance = changed(BASE, **names, pinned={"2": "2"})
    roomy = changed(BASE, capacities=[99] * 3, agent_names=[1, 2, 3], pinned=dict.fromkeys(range(6), "2"))
    with pytest.raises(gq.InputError, match="agent 1 is ambiguous"):
        solve(roomy, initial=[1] * 6)
    assert gq.evaluate(roomy, solve(roomy).assignment).feasible
    assert changed(BASE, pinned={1: 1}).replace(**names).pinned == ((1, 1),)
    with warnings.catch_warnings():  # what is ours is never in doubt
        warnings.simplefilter("error")
        solve(instance, initial=solve(instance))
        for name in ("a.json", "a.npz", "a.xlsx"):
            gq.write(instance, tmp_path / name)
            assert gq.read(tmp_path / name, maximise=True).pinned == instance.pinned == ((1, 1),)

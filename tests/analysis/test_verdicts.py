"""Who is named the winner, and the statistics behind that."""

import re
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gqap_ray as gq
from gqap_ray.analysis import design, series, tables
from gqap_ray.analysis.latex import as_latex
from gqap_ray.formats.known_values import Figure
from gqap_ray.results.folder import Folder
from gqap_ray.results.store import import_results
from tests.analysis.made_up import report_of, results

INSTANCES = [f"i{number}" for number in range(8)]
KNOWN = {"best_known": 100}


def steady(config, gap, seeds=1, **columns):
    return [
        (name, config, 100 + gap + at / 100, KNOWN | columns) for at, name in enumerate(INSTANCES)
    ] * seeds


def of_costs(costs):
    """An array of instances × configurations × seeds."""
    return report_of(*((f"i{i}", f"c{c}", cost, KNOWN) for (i, c, _), cost in np.ndenumerate(costs)))


def by_config(report, column, instance="i0"):
    return {row["config"]: row[column] for row in report.summary.to_pylist() if row["instance"] == instance}


@pytest.mark.parametrize("status", ["failed", "done"])
def test_a_solver_that_has_a_solution_only_on_its_luckiest_seed_loses(status):
    nothing = [(name, "lucky", None, KNOWN | {"status": status}) for name in INSTANCES] * 2
    report = report_of(*steady("lucky", 1), *nothing, *steady("sound", 5, seeds=3))
    assert (report.winner, report.ranking["config"].to_pylist()) == ("sound", ["sound", "lucky"])
    assert by_config(report, "solved") == {"lucky": 1, "sound": 3}
    latex, summary = as_latex(report.contest).decode(), report.contest.summary
    assert {float(cost) // 1 for cost in re.findall(r"textbf{(.*?)}", latex)} == {105}
    assert (latex.count("1 of 3"), "8 of 24" in latex) == (8, True)
    for table in (
        tables.by_instance(summary),
        tables.by_config(report.contest),
        tables.side_by_side(summary),
    ):
        assert any(heading.endswith("solved") for heading in table.header)
    assert series.excess_over_best(summary)["lucky"].min() == np.inf


def test_an_interruption_is_not_held_against_a_solver():
    cut_off = [(name, "good", None, KNOWN | {"status": "interrupted"}) for name in INSTANCES]
    assert report_of(*steady("good", 1), *cut_off, *steady("bad", 5)).winner == "good"


@pytest.mark.parametrize("solver", ["ts-gqap", "rival"])
@pytest.mark.parametrize(("seconds", "winner", "mean"), [(1.1, "slow", 101), (6.0, "prompt", 200)])
def test_an_answer_after_the_limit_does_not_count(solver, seconds, winner, mean):
    slow = steady("slow", 1, time_limit=1, seconds=seconds, seconds_to_best=seconds, solver=solver)
    report = report_of(*slow, *steady("prompt", 5, time_limit=1, seconds=1, seconds_to_best=0.9))
    assert (report.winner, by_config(report, "mean")["slow"]) == (winner, mean)
    assert any("too late" in note for note in report.notes) == (winner == "prompt")


def test_a_solver_that_hangs_has_what_it_had_at_the_limit_and_one_that_crashed_has_nothing():
    failed = {"status": "failed", "time_limit": 5}
    report = report_of(
        ("i0", "hung", 150, failed | {"seconds": 9}), ("i0", "crashed", 100, failed | {"seconds": 3})
    )
    assert by_config(report, "mean") == {"crashed": None, "hung": 150}


def test_results_at_any_time():
    runs = *steady("quick", 5, seconds_to_best=1.0), *steady("deep", 1, seconds_to_best=8.0)
    assert [report_of(*runs, at=at).winner for at in (0.05, 0.5, 2, 9, None)] == [
        None,
        None,
        "quick",
        "deep",
        "deep",
    ]
    assert by_config(report_of(*runs, at=2), "mean") == {"deep": 200, "quick": 105}


def test_the_primal_integral_and_the_expected_time_to_target():
    runs = [("i0", "x", 100, KNOWN), ("i0", "x", 125, KNOWN), ("i0", "none", None, KNOWN)]
    report = report_of(*runs)
    hit = 0.1 + 1.9 * 0.5
    assert by_config(report, "primal_integral") == pytest.approx({"none": 10, "x": hit + 8 * 0.2 / 2})
    assert by_config(report, "seconds_to_target") == {"none": None, "x": 2 + 10}
    assert by_config(report_of(*runs, at=1), "primal_integral") == pytest.approx({"none": 1, "x": 0.55})


def test_cpu_seconds_are_not_those_of_the_clock():
    summary = report_of(("a", "x", 100, {"cpu_seconds": 0.3})).contest.summary
    assert dict(design.set_up(summary))["search time"] == "1.0 s on the workers' clocks; 0.3 CPU seconds"


def test_the_profile_on_time():
    runs = [("a", "x", 100, {"seconds_to_best": 1.0}), ("a", "y", 100, {"seconds_to_best": 4.0})]
    summary = report_of(*runs, ("b", "x", 110, {}), ("b", "y", 100, {})).contest.summary
    profile = series.times_over_fastest(summary)
    assert {config: each.tolist() for config, each in profile.items()} == {"x": [1, np.inf], "y": [4, 1]}


def test_every_configuration_is_in_the_convergence_plot():
    report = report_of(
        ("a", "x", 100, {}),
        ("a", "y", None, {}),
        ("b", "x", 100, {}),
        ("b", "y", 110, {"seconds_to_best": 10.0}),
    )
    lines = report.figures["convergence"].axes[0].lines
    assert [(line.get_ydata()[0], line.get_ydata()[-1]) for line in lines] == [(100, 0), (100, 55)]


@pytest.mark.parametrize("seed", range(6))
def test_the_statistics_agree_with_scipys(seed):
    rng = np.random.default_rng(seed)
    shape = (rng.integers(6, 30), rng.integers(3, 6), 2)
    costs = 100 + (
        rng.integers(0, 4, shape) if seed % 2 else rng.random(shape) + np.arange(shape[1])[:, None] / 5
    )
    report, means = of_costs(costs.astype(float)), costs.mean(axis=2)
    assert report.friedman[1:3] == pytest.approx(tuple(stats.friedmanchisquare(*means.T)))
    expected = {f"c{at}": rank for at, rank in enumerate(stats.rankdata(means, axis=1).mean(axis=0))}
    ranking = report.ranking.to_pydict()
    assert dict(zip(ranking["config"], ranking["mean_rank"], strict=True)) == pytest.approx(expected)
    assert (report.friedman.mean_ranks, ranking["mean_rank"]) == (
        pytest.approx(expected),
        sorted(ranking["mean_rank"]),
    )
    for pair in report.pairs.to_pylist():
        differences = means[:, int(pair["first"][1:])] - means[:, int(pair["second"][1:])]
        assert pair["p_value"] == pytest.approx(stats.wilcoxon(differences[differences != 0]).pvalue)


def test_the_critical_difference_is_that_of_the_tables():
    """Demšar (2006) has q = 2.569 for four algorithms, and 1.25 on 14 data sets."""
    report = of_costs(100 + np.random.default_rng(0).random((14, 4, 1)))
    assert report.friedman.critical_difference == pytest.approx(2.569 * (20 / 84) ** 0.5, abs=1e-3)
    assert "critical_difference" in report.figures


@pytest.mark.parametrize("configs", [2, 3, 5])
def test_equal_solvers_rarely_give_a_winner(configs):
    rng = np.random.default_rng(configs)
    named = [of_costs(100 + rng.exponential(size=(12, configs, 2))).winner for _ in range(200)]
    assert sum(map(bool, named)) <= (15 if configs == 2 else 10)


@pytest.mark.parametrize("covered", [2, 8])
def test_published_columns_change_no_other_verdict(covered):
    runs = *steady("good", 1), *steady("poor", 200), *steady("worst", 300)
    published = [
        Figure(name, paper, cost, None, None)
        for name in INSTANCES[:covered]
        for paper, cost in (("A", 150), ("B", 160))
    ]
    alone, beside = report_of(*runs), report_of(*runs, published=published)
    assert alone.winner == beside.winner == "good"
    assert all(pair in beside.pairs.to_pylist() for pair in alone.pairs.to_pylist())
    assert None not in alone.pairs["winner"].to_pylist()


def test_folders_with_the_same_runs_are_not_merged_by_their_luck(tmp_path):
    for day, costs in ((1, (110, 130)), (2, (140, 120))):
        when = KNOWN | {"finished_at": datetime(2000, 1, day)}
        import_results([results(*(("a", "x", cost, when) for cost in costs))], Folder(tmp_path / str(day)))
    for order in ("12", "21"):
        with pytest.warns(gq.GqapWarning, match="2 runs more than once"):
            assert gq.report(*(tmp_path / name for name in order)).summary["mean"].to_pylist() == [130]


@pytest.fixture
def stored(gqap):
    import_results([results(*steady("a[x=1]", 1), *steady("b", 2), *steady("c", 3))], Folder("out"))


@pytest.mark.usefixtures("stored")
def test_labels_order_and_columns_can_be_chosen(gqap):
    flags = "--config=c", "--config=a", "--label=a[x=1]=Ours (α=1)", "--instance=i1", "--instance=i0"
    assert gqap("report", "out", *flags, "--columns=gap,primal", "--csv=t.csv", "--latex=t.tex").status == 0
    lines = Path("t.csv").read_text(encoding="utf-8-sig").splitlines()
    assert lines[0] == "instance,config,gap_percent,primal_integral"
    assert [line.split(",")[:2] for line in lines[1:4]] == [["i1", "c"], ["i1", "Ours (α=1)"], ["i0", "c"]]
    assert "best known & gap \\% & primal integral & gap \\% & primal integral" in Path("t.tex").read_text(
        encoding="utf-8"
    )
    assert gq.report("out", label={"a[x=1]": "A"}, baseline="a[x=1]").winner == "A"


@pytest.mark.usefixtures("stored")
def test_a_table_may_have_a_column_for_each_algorithm_and_marks():
    Path("t.csv").write_text(
        "Instance,n,LB,BKS,BMA,time (s),BLS,BLS gap %\ni0,20,1,50,90*,3,95†,5\ni1,20,1,50,-,,*80,4\n",
        encoding="utf-8",
    )
    with pytest.warns(gq.GqapWarning, match="not used: the column 'BLS gap %'"):
        report = gq.report("out", published="t.csv", config=["B*", "b"])
    assert by_config(report, "mean") == {"BLS": 95, "BMA": 90, "b": 102}
    assert by_config(report, "seconds_to_best") == {"BLS": None, "BMA": 3, "b": 2}
    assert by_config(report, "mean", "i1") == {"BLS": 80, "b": 102.01}


@pytest.mark.usefixtures("stored")
def test_new_records_apply_to_old_results():
    Path("t.csv").write_text("instance,lower_bound,BMA,BLS\ni0,1,60,50*\ni1,1,,\n")
    for records in ("t.csv", {"i0": 50}):
        report = gq.report("out", best_known=records)
        assert (by_config(report, "gap_percent")["b"], by_config(report, "reference", "i1")["b"]) == (
            104,
            100,
        )


@pytest.mark.usefixtures("stored")
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--at=0"], "above 0"),
        (["--at=nan"], "above 0"),
        (["--label=b=c"], "would both be called c"),
        (["--label=d=e"], "should be NAME=LABEL"),
        (["--columns=maen"], "did you mean 'mean'"),
        (["--best-known=t.csv"], "too unlike to both hold costs"),
        (["--best-known=t.csv", "--csv=t.csv"], "would replace the input"),
    ],
)
def test_a_mistake_is_named(gqap, flags, message):
    Path("t.csv").write_text("instance,rooms,BMA\ni0,3,100\n")
    outcome = gqap("report", "out", *flags)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err

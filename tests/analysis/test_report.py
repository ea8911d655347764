import csv
import json
import xml.etree.ElementTree as ElementTree
from datetime import datetime

import numpy as np
import pytest

import gqap_ray as gq
from gqap_ray.analysis import design, files, series, tables
from gqap_ray.analysis.comparison import holm
from gqap_ray.analysis.latex import as_latex
from gqap_ray.analysis.summary import summarise
from gqap_ray.results.folder import Folder
from gqap_ray.results.store import import_results
from tests.analysis.made_up import NASTY, report_of, results
from tests.analysis.synthetic import write_synthetic_results
from tests.support import opened


def test_the_figures_count_every_run(gqap, tmp_path):
    known = {"best_known": 100}
    stored = results(
        ("a", "x", 100, known),
        ("a", "x", 110, known | {"seconds_to_best": 4.0}),
        ("a", "x", None, known | {"status": "failed"}),
        ("a", "x", 150, known | {"status": "interrupted"}),
        ("b", "x", -50, {}),
        ("b", "x", -40, {}),
    )
    import_results([stored.of_runs(["0", "1", "2", "3"])], Folder(tmp_path / "one"))
    import_results([stored.of_runs(["3", "4", "5"])], Folder(tmp_path / "two"))
    outcome = gqap("report", "one", "two", "--csv", "table.csv")
    with (tmp_path / "table.csv").open() as file:
        a, b = csv.DictReader(file)
    assert [a[name] for name in ("runs", "failed", "interrupted", "best_cost", "mean_cost")] == [
        "4",
        "1",
        "1",
        "100",
        "105",
    ]
    assert [a[name] for name in ("gap_percent", "hit_percent", "seconds_to_best", "over_start_percent")] == [
        "5",
        "25",
        "3",
        "47.5",
    ]
    assert float(a["cost_sd"]) == pytest.approx(np.std([100, 110], ddof=1))
    assert (a["gap_to"], b["gap_to"], b["gap_percent"]) == ("best known", "best in results", "10")
    assert all(
        text in outcome.out for text in ("failed", "interrupted", "b *", "to the best in these results")
    )


def test_one_name_for_two_settings_is_not_averaged(tmp_path):
    later = {"time_limit": 20, "finished_at": datetime(2001, 1, 1)}
    stored = results(("a", "x", 1, {"time_limit": 10}), ("a", "x", 2, later))
    for run in "01":
        import_results([stored.of_runs([run])], Folder(tmp_path / run))
    summary = gq.report(tmp_path / "0", tmp_path / "1").summary
    assert summary.select(["config", "mean"]).to_pydict() == {"config": ["x", "x (1)"], "mean": [2, 1]}


def test_holm():
    assert holm([0.01, 0.04, 0.03, 0.5]) == pytest.approx([0.04, 0.09, 0.09, 0.5])


@pytest.mark.parametrize(("instances", "winner"), [(5, None), (8, "good")])
def test_only_enough_instances_give_a_winner_however_many_seeds(instances, winner):
    runs = [
        (f"i{i}", name, 100 + step * (i + 1), {})
        for i in range(instances)
        for name, step in (("good", 0), ("bad", 1))
    ]
    report = report_of(*runs * 10)
    (pair,) = report.pairs.to_pylist()
    assert (report.winner, pair["winner"], pair["p_value"]) == (
        winner,
        winner,
        pytest.approx(2 / 2**instances),
    )
    assert pair["low"] < pair["difference"] == pytest.approx(-(instances + 1) / 2)
    assert report.verdict[0].startswith("good wins" if winner else "Too few instances for a test")


def test_the_verdict_says_when_its_gap_is_only_to_the_best_in_the_results():
    assert "only to the best" in report_of(("a", "x", 1, {})).verdict[1]
    assert "only to the best" not in str(report_of(("a", "x", 1, {"best_known": 1})).verdict)


def test_the_time_to_target_curve_ends_at_the_hit_rate():
    hits = [("a", "x", 100, {"seconds_to_best": seconds}) for seconds in (1.0, 5.0)]
    misses = [("a", "x", 120, {"seconds": seconds}) for seconds in (0.5, 3.0)]
    seconds, chances = series.time_to_target(summarise(results(*hits, *misses)), "x")
    assert dict(zip(seconds, chances, strict=True)) == pytest.approx({1: 0.25, 5: 0.5})


def test_the_band_spans_the_seeds():
    summary = summarise(results(("a", "x", 100, {}), ("a", "x", 120, {})))
    band = series.band(summary, series.gap_curves(summary)[1], "x")
    assert [(line[0], line[-1]) for line in band] == [(100, 0), (100, 10), (100, 20)]


def test_names_stay_text_everywhere(gqap, tmp_path, browser):
    import_results(
        [results(*((a, b, 100 + len(b), {}) for a in NASTY for b in NASTY))], Folder(tmp_path / "out")
    )
    exports = [
        "--html",
        "r.html",
        "--csv",
        "r.csv",
        "--markdown",
        "r.md",
        "--latex",
        "r.tex",
        "--plots",
        "plots",
    ]
    assert gqap("report", "out", *exports).status == 0
    assert "\n'=1+1,'=1+1," in (tmp_path / "r.csv").read_text()
    markdown, latex = (tmp_path / "r.md").read_text(), (tmp_path / "r.tex").read_text()
    assert (r"a\_b% \$x^\$\|" in markdown, "<b>" in markdown) == (True, False)
    assert (r"a\_b\% \$x\textasciicircum{}\$\textbar{}" in latex, "<b>" in latex) == (True, False)
    assert NASTY[2] in ElementTree.parse(tmp_path / "plots" / "convergence.svg").getroot().itertext()
    page = opened(browser, tmp_path / "r.html")
    assert page.locator("#configs td:first-child").all_inner_texts() == NASTY
    assert page.locator("b").count() == 0


def test_a_large_page_leads_with_the_verdict_and_sorts(gqap, tmp_path, browser):
    write_synthetic_results(tmp_path / "out", instances=100, configs=10, seeds=2, improvements=5)
    assert gqap("report", "out", "--html", "r.html").status == 0
    page = opened(browser, tmp_path / "r.html")
    assert page.locator("#verdict").bounding_box()["y"] < page.locator("#configs").bounding_box()["y"]
    for descending in (False, True):
        page.locator("#instances").get_by_role("button", name="mean").click()
        means = [
            float(text.replace(",", ""))
            for text in page.locator("#instances td:nth-child(5)").all_inner_texts()
        ]
        assert (len(means), means) == (1000, sorted(means, reverse=descending))


@pytest.mark.parametrize(
    ("run", "plots"),
    [
        (("a", "x", 0, {}), "convergence loads phases time_to_target"),
        (("a", "x", None, {"status": "failed", "seconds": 0.0}), "phases"),
    ],
)
@pytest.mark.slow
def test_a_single_run_even_a_failed_one_makes_a_page_and_pdfs(gqap, tmp_path, browser, run, plots):
    import_results([results(run)], Folder(tmp_path / "out"))
    assert gqap("report", "out", "--html", "r.html", "--plots", "plots", "--plot-format", "pdf").status == 0
    assert "1 run," in opened(browser, tmp_path / "r.html").inner_text("body")
    assert {path.stem: path.read_bytes()[:4] for path in (tmp_path / "plots").iterdir()} == dict.fromkeys(
        plots.split(), b"%PDF"
    )


def test_a_missing_folder_is_bad_input(gqap):
    assert gqap("report", "nowhere").status == 2
    with pytest.raises(gq.InputError, match="no such results folder"):
        gq.load_results("nowhere")


def test_a_renamed_instance_stays_one_instance():
    later = {"fingerprint": "f", "finished_at": datetime(2001, 1, 1)}
    report = report_of(("old", "a", 100, {"fingerprint": "f"}), ("new", "a", 110, later))
    assert {cell: len(group.runs) for cell, group in report.contest.summary.cells.items()} == {
        ("new", "a"): 2
    }
    assert "new has the same data as old" in " ".join(report.notes)


def test_passing_a_best_known_value_is_said_and_hides_no_miss():
    report = report_of(("x", "a", 90, {"best_known": 100}), ("y", "a", 110, {"best_known": 100}))
    assert "a mean gap of 5.000%" in report.verdict[0]
    assert "5.000" in tables.by_config(report.contest).texts()[0]
    assert "-10.000" in tables.by_instance(report.contest.summary).texts()[0]
    assert "x: 90 passes the best-known value 100" in " ".join(report.notes)


def test_names_sort_naturally_and_the_best_is_marked():
    runs = [("n10", "k=0.5", 5), ("n10", "k=0.25", 7), ("n9", "k=0.5", 3), ("n9", "k=0.25", 3)]
    contest = report_of(*((*run, {}) for run in runs)).contest
    wide = tables.side_by_side(contest.summary)
    assert (wide.header[1:], wide.texts()) == (["k=0.25", "k=0.5"], [["n9", "3", "3"], ["n10", "7", "5"]])
    assert wide.best == {(0, 1), (0, 2), (1, 2)}
    latex = as_latex(contest).decode()
    assert (r"\textbf{5}" in latex, r"\textbf{7}" in latex, b"**5**" in files.as_markdown(contest)) == (
        True,
        False,
        True,
    )


def test_one_instance_gives_no_interval():
    report = report_of(("a", "x", 1, {}), ("a", "y", 2, {}))
    assert (report.pairs["low"].to_pylist(), "interval" in " ".join(report.verdict)) == ([None], False)


def test_the_page_shows_the_set_up_and_what_the_sweep_varies(gqap, tmp_path, browser):
    def run(workers, size):
        settings = {"workers": workers, "params": json.dumps({"pool.size": size}), "time_limit": 10}
        return (
            "a",
            f"g[workers={workers},pool.size={size}]",
            100 + size,
            settings | {"seconds_to_best": 8 / workers},
        )

    stored = results(*(run(workers, size) for workers in (1, 4) for size in (0, 30)))
    assert design.axis_effects(summary := summarise(stored)) == {
        "workers": {"1": 15, "4": 15},
        "pool.size": {"0": 0, "30": 30},
    }
    assert list(design.speed_ups(summary).values()) == [{1: 1, 4: 4}] * 2
    stored = stored._replace(trajectories=stored.trajectories.slice(0, 0))
    import_results([stored], Folder(tmp_path / "out"))
    assert gqap("report", "out", "--html", "r.html").status == 0
    page = opened(browser, tmp_path / "r.html")
    headings = page.locator("h2").all_inner_texts()
    assert [name in headings for name in ("Speed-up", "The grid's axes", "The shared pool")] == [
        True,
        True,
        False,
    ]
    assert all(text in page.inner_text("#set-up") for text in ("time_limit = 10", "0 to 3"))
    assert page.locator("#differences td:first-child").all_inner_texts() == ["workers", "pool.size"]

"""What the page and the plots leave out, and whether what they show can be read."""

import itertools
from pathlib import Path

import pytest

import gqap_ray as gq
from gqap_ray.analysis.latex import as_latex
from gqap_ray.results.folder import Folder
from gqap_ray.results.journal import keep_features
from gqap_ray.results.store import import_results
from tests.analysis.made_up import report_of, results
from tests.support import opened

A4_PIXELS = 718  # within the margins


def many(instances, configs):
    return [
        (f"i{i}", f"a configuration {c}", 123456789.25 + 1000 * c + i, {})
        for i, c in itertools.product(range(instances), range(configs))
    ]


def test_loads_of_a_qap_and_phases_of_other_solvers_are_left_out():
    full = {"loads": [1, 1], "capacities": [1, 1]}
    theirs = ("a", "rival", 100, full | {"solver": "rival"})
    assert not {"loads", "phases", "performance_profile"} & set(report_of(theirs).figures)
    bars = report_of(theirs, ("a", "ours", 100, full)).figures["phases"].axes[0]
    assert [label.get_text() for label in bars.get_yticklabels()] == ["ours"]


def test_the_gap_is_shown_against_the_features_that_vary(tmp_path):
    runs = [(f"i{i}", "x", 100 + i, {"best_known": 100, "jobs": 10 * (i + 1), "agents": 5}) for i in range(3)]
    import_results([results(*runs)], folder := Folder(tmp_path))
    keep_features(
        folder, [{"instance": f"i{i}", "fingerprint": f"i{i}", "load": 0.9 - i / 10} for i in range(3)]
    )
    report = gq.report(tmp_path)
    assert {
        axes.get_xlabel(): axes.lines[0].get_xydata().tolist() for axes in report.figures["features"].axes
    } == {
        "jobs": [[10, 0], [20, 1], [30, 2]],
        "load": [[0.9, 0], [0.8, 1], [0.7, 2]],
    }
    assert report.instances["load"].to_pylist() == [0.9, 0.8, 0.7]


@pytest.mark.parametrize(("unit", "gap"), [(1e-3, 1e-4), (1, 3), (1e4, 1e6)])
def test_every_axis_has_labels_that_do_not_overlap(unit, gap):
    def run(i, c):
        times = {"seconds": 10 * unit, "seconds_to_best": (2 + c) * unit, "jobs": 10**i, "workers": 1 + c}
        return f"i{i}", f"g[x={c}]", 100 + gap * c * i, times | {"best_known": 100 + (i == 2) * gap}

    figures = report_of(*itertools.starmap(run, itertools.product(range(3), range(3)))).figures
    assert len(figures) == 12
    for name, figure in figures.items():
        figure.draw_without_rendering()
        for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
            low, high = sorted(axis.get_view_interval())
            labels = [
                each
                for at, each in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
                if low <= at <= high
            ]
            boxes = [label.get_window_extent() for label in labels]
            assert len(boxes) >= 2 or name == "phases", name
            assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes)), (name, labels)


def test_no_table_is_cut_off_in_print(gqap, browser):
    import_results([results(*many(40, 12))], Folder("out"))
    assert gqap("report", "out", "--html", "page.html").status == 0
    with opened(browser, Path("page.html").absolute()) as page:
        page.set_viewport_size({"width": A4_PIXELS, "height": 1000})
        page.emulate_media(media="print")
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert page.evaluate("document.documentElement.scrollWidth") <= A4_PIXELS
        clipped = "each => each.scrollHeight > each.clientHeight || each.scrollWidth > each.clientWidth"
        assert not page.evaluate(f"[...document.querySelectorAll('.scroll')].some({clipped})")
        assert page.locator(".on-paper td:visible", has_text="123,467,828").count() == 1


def test_latex_that_would_run_off_the_page_comes_in_pieces_with_all_digits():
    latex = as_latex(report_of(*many(40, 12)).contest).decode()
    assert latex.count(r"\begin{tabular}") == 2 * latex.count("against a configuration 0") > 2
    assert all(f"{cost:.2f}" in latex for _, _, cost, _ in many(40, 12))

"""Published figures, filters, and the tables of a paper."""

import csv
import re
from pathlib import Path

import pytest

from gqap_ray.analysis.layout import Table
from gqap_ray.analysis.operators import earnings
from gqap_ray.analysis.summary import summarise
from gqap_ray.results.folder import Folder
from gqap_ray.results.store import import_results
from tests.analysis.made_up import NASTY, results
from tests.support import opened

NAMES = [f"{family}{size}" for family in ("nug", "tai") for size in (10, 20, 30, 40)]


@pytest.fixture
def stored(gqap):
    runs = [
        (
            name,
            config,
            1_000_000 + more * (at + 1) + seed,
            {"best_known": 1_000_000, "jobs": 10 + at, "agents": 5},
        )
        for at, name in enumerate(NAMES)
        for config, more in (("ours", 0), ("mine[heat=1]", 100))
        for seed in (0, 1)
    ]
    failed = (
        "nug10",
        "mine[heat=1]",
        None,
        {"status": "failed", "error": f"it broke; its output ended with:\n{NASTY[0]}"},
    )
    import_results([results(*runs, failed)], Folder("out"))
    rows = "".join(
        f"QAPLIB/{name.upper()}.dat,Smith & Co,{1_000_050.5 + at},3\n" for at, name in enumerate(NAMES)
    )
    Path("table.csv").write_text(
        f"instance,algorithm,cost,seconds\n{rows}other,Smith & Co,1,1\nnug10,ours,999999,-\n"
    )


def test_the_wide_table_has_published_figures_beside_ours(stored, gqap):
    flags = "--published", "table.csv", "--baseline", "ours", "--family", "auto", "--latex", "t.tex"
    outcome = gqap("report", "out", *flags)
    assert outcome.err == "warning: --published: not used, as the results have no such instance: other\n"
    assert "The baseline ours beats Smith & Co and mine[heat=1]." in outcome.out
    assert "failed: nug10 / mine[heat=1] / seed 32: it broke\n" in outcome.out
    rows = [line.removesuffix(r" \\").split(" & ") for line in Path("t.tex").read_text().splitlines()]
    titles = [cell for row in rows for cell in row if row[0] == "" and cell]
    assert titles[-2:] == [r"\multicolumn{2}{c}{ours (published)}", r"\multicolumn{3}{c}{Smith \& Co}"]
    lead = ["nug20", "11", "5", "1000000"]
    assert [row for row in rows if row[0] == "nug20"] == [
        [
            *(*lead, "1000200", "1000200.5", "0.020", "2.00", "2 of 2"),
            *(r"\textbf{1000000}", r"\textbf{1000000.5}", "0.000", "2.00"),
        ],
        [*lead, "-", "-", "1000051.5", "0.005", "3.00"],
    ]
    assert [row[6] for row in rows if row[0].startswith("mean")][:3] == ["0.025", "0.065", "0.045"]
    assert "0 better, 8 worse, p = 0.008" in Path("t.tex").read_text()


def test_csv_is_long_unless_told_and_filters_keep_the_gaps(stored, gqap):
    for layout, name in ((("--layout", "wide"), "wide.csv"), ((), "long.csv")):
        flags = "--instance", "tai*", "--config", "mine", "--tolerance", 0.06, "--csv", name
        assert gqap("report", "out", *flags, *layout).status == 0
    wide, long = (
        list(csv.DictReader(Path(name).read_text().splitlines())) for name in ("wide.csv", "long.csv")
    )
    assert [(row["instance"], row["n"], row["mine[heat=1] best"]) for row in wide[::3]] == [
        ("tai10", "14", "1000500"),
        ("tai40", "17", "1000800"),
    ]
    assert [row["hit_percent"] for row in long] == ["100", "50", "0", "0"]


@pytest.mark.parametrize(
    ("flags", "table", "message"),
    [
        (["--baseline", "our"], "", "did you mean 'ours'"),
        (["--instance", "sko*"], "", "nothing matches"),
        (["--family", "big=sko*"], "", "nothing matches"),
        (["--tolerance", "-1"], "", "0 or more"),
        (
            ["--published", "t.csv"],
            "instance,cost\nnug10,1",
            "needs a column 'algorithm'; change that in the file",
        ),
        (
            ["--published", "t.csv"],
            "instance,algorithm,cost\nnug10,a,many",
            "t.csv: line 2: 'many' is not a number",
        ),
        (["--published", "t.csv"], "instance,algorithm,cost\nnug10,,5", "line 2: the algorithm is missing"),
        (["--published", "t.csv"], "instance,algorithm,cost\nsko,a,5", "none of its instances"),
        (["--published", "table.csv", "--csv", "table.csv"], "", "would replace the input"),
    ],
)
def test_a_mistake_is_named(stored, gqap, flags, table, message):
    Path("t.csv").write_text(table)
    outcome = gqap("report", "out", *flags)
    assert (outcome.status, message in outcome.err) == (2, True), outcome.err


def test_a_published_profit_is_a_negative_cost(gqap):
    import_results([results(("a", "x", -90, {"maximise": True}))], Folder("out"))
    Path("t.csv").write_text("instance,algorithm,cost\na,theirs,100")
    assert re.search(r"a \* +x +1 +-90 +-90 +- +10.000", gqap("report", "out", "--published", "t.csv").out)


def test_the_numbers_of_a_column_share_their_decimals():
    rows = [["a", 12345678.0, 0.000123456, 3], ["b", 12.25, None, 4.0], ["c", 1 / 3, 0.01, 5]]
    assert list(zip(*Table(list("wxyz"), rows).texts(grouped=True), strict=True))[1:] == [
        ("12,345,678.000", "12.250", "0.333"),
        ("0.0001235", "-", "0.0100000"),
        ("3", "4", "5"),
    ]


def test_operators_earn_their_share_of_the_gain():
    stored = results(("a", "x", 100, {}))
    steps = [
        {"run_id": "0", "trajectory": 0, "cost": cost, "operator": name}
        for cost, name in ((900, "start"), (200, "kick"), (125, "kick"), (100, "shuffle"))
    ]
    spent = {
        "run_id": "0",
        "operators": ["shuffle", "kick"],
        "operator_tries": [1, 5],
        "operator_seconds": [3, 1],
    }
    stored = stored._replace(
        improvements=stored.improvements.from_pylist(steps, stored.improvements.schema),
        trajectories=stored.trajectories.from_pylist([spent], stored.trajectories.schema),
    )
    assert earnings(summarise(stored)).texts() == [
        ["x", "kick", "5", "25.0", "2", "75.0", "0"],
        ["x", "shuffle", "1", "75.0", "1", "25.0", "1"],
    ]


def test_the_page_groups_digits_sorts_them_and_lists_failures(stored, gqap, browser):
    assert (
        gqap("report", "out", "--published", "table.csv", "--family", "n=nug*", "--html", "page.html").status
        == 0
    )
    with opened(browser, Path("page.html").absolute()) as page:
        for _ in range(2):
            page.locator("#means th button").nth(1).click()
        assert page.locator("#means tbody td").all_text_contents()[:2] == ["tai40", "1,000,800.5"]
        assert page.locator("#failures pre").text_content() == NASTY[0]
        assert page.locator("#families tbody tr").count() == 4

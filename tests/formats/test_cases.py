"""One small plant, written in the ways that people keep such data. `cases/expected.csv` has each optimum."""

import csv
import shutil
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import gqap_ray as gq
from gqap_ray.formats.plan.tables import PlanTables
from gqap_ray.formats.solutions import write_plan
from tests.support import optimum

CASES = Path(__file__).with_name("cases")
with (CASES / "expected.csv").open(encoding="utf-8") as file:
    EXPECTED = {row["case"]: row for row in csv.DictReader(file)}
# These are refused, and these arguments then say what is meant. All the others give their optimum.
REFUSED = {
    "triangle-zeros-unset": {"pairs": "once,both"},
    "comment-row": {"ignore": "# Old press"},
    "second-resource": {"use": {"power capacity": "power"}},
    "misspelt-table": {"use": {"costs": "install_costs.csv"}},
    "thousands-points": None,
}
CLEAN = gq.read(CASES / "clean")
TEXT = {path.stem: path.read_text(encoding="utf-8") for path in (CASES / "clean").iterdir()}


def outcome(path, **options):
    """The instance, or None, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return gq.read(path, **options), " ".join(str(warning.message) for warning in caught)
        except gq.InputError as error:
            return None, str(error)


def variant(folder, pairs=None, **tables):
    for name, text in (TEXT | tables).items():
        if text is not None:
            (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    return outcome(folder, pairs=pairs)


def case_text(case, table):
    return (CASES / case / f"{table}.csv").read_text(encoding="utf-8")


def matrix(table, names, corner="", cell=lambda value, row, column: f"{value:g}", mark=","):
    rows = [
        [name, *(cell(table[i, j], i, j) for j in range(table.shape[1]))] for i, name in enumerate(names[0])
    ]
    return "".join(mark.join(row) + "\n" for row in [[corner, *names[1]], *rows])


def costs(cell, mark=","):
    return matrix(
        CLEAN.costs.T, (CLEAN.job_names, CLEAN.agent_names), "job", lambda value, *_: cell(value), mark
    )


def flows(table=CLEAN.flows, **options):
    return matrix(table, (CLEAN.job_names,) * 2, **options)


def distances(cell):
    return matrix(CLEAN.distances, (CLEAN.agent_names,) * 2, cell=cell)


@pytest.mark.parametrize("case", EXPECTED)
def test_case(case):
    instance, said = outcome(CASES / case)
    if case in REFUSED:
        assert (instance, EXPECTED[case]["expect"]) == (None, "same or refused")
        assert EXPECTED[case]["word"] in said.replace(str(CASES / case), "")
        if not REFUSED[case]:
            return
        instance, said = outcome(CASES / case, **REFUSED[case])
    assert optimum(instance) == int(EXPECTED[case]["cost"]), said


SAME = {
    "lower half, ragged": {"distances": distances(lambda value, i, j: f"{value:g}" * (j < i))},
    "half of dashes": {"distances": distances(lambda value, i, j: f"{value:g}" if j > i else "–")},
    "half of crosses": {"distances": distances(lambda value, i, j: f"{value:g}" if j < i else "x")},
    "lower half of zeros": {
        "distances": distances(lambda value, i, j: f"{value * (j < i):g}"),
        "settings": "key,value\npairs,once,both\n",
    },
    "dots for no flow": {
        "flows": flows(cell=lambda value, i, j: "n/a" if i == j else f"{value:g}" if value else "·")
    },
    **{
        f"corner {corner}": {"flows": flows(CLEAN.flows.T, corner=corner)}
        for corner in ("to/from", "nach \\ von", "From → / To ↓", "↓ destination", "rows: to", "To (rows)")
    },
    **{
        f"corner {corner}": {"flows": flows(corner=corner)}
        for corner in ("From → To", "von/nach", "To → From ↓", "from", "Trips in a day", "To (columns)")
    },
    "banner": {"flows": ",From\n" + flows(CLEAN.flows.T)},
    "side label": {
        "flows": ",,To\n"
        + "".join(f"{'From' * (i == 1)},{row}\n" for i, row in enumerate(flows().splitlines()))
    },
    **{
        f"total {word}": {
            "agents": TEXT["agents"] + f"{word},310\n",
            "jobs": TEXT["jobs"] + f"\n{word},240\n",
        }
        for word in ("Summe", "GRAND TOTAL:", "Σ")
    },
    "total after its value": {
        "agents": TEXT["agents"] + "Total,310\n",
        "jobs": "".join(
            ",".join(row.split(",")[::-1]) + "\n" for row in [*TEXT["jobs"].splitlines(), "Total,240"]
        ),
    },
    "row of units": {
        "jobs": TEXT["jobs"].replace("\n", "\n,m2\n", 1),
        "costs": TEXT["costs"].replace("\n", "\n,€,€,€,-\n", 1),
    },
    "stale total": {"jobs": TEXT["jobs"] + "Total,210\n"},
    "total on top": {"jobs": TEXT["jobs"].replace("\n", "\nTotal,240\n", 1)},
    "subtotal": {"jobs": TEXT["jobs"].replace("Drilling", "Subtotal,70\nDrilling")},
    **{
        f"matrix total {word}": {"flows": case_text("totals-in-matrix", "flows").replace("Total", word)}
        for word in ("Gesamt", "Row total")
    },
    "total of listed flows": {
        "flows": case_text("comment-row", "flows") + "Total,,401\n",
        "settings": "key,value\npairs,once\n",
    },
    **{
        f"comment {mark}": {"jobs": TEXT["jobs"].replace("Bending", f"{mark}Old press, sold\nBending")}
        for mark in ("#", "// ", "% ")
    },
    "comment among costs": {"costs": TEXT["costs"] + "#Old,1,2,3,4\n"},
    "commented header": {"jobs": "# " + TEXT["jobs"]},
    "titles and footnotes": {
        name: f"Costs and flows of Hall A\nDate,2024-03-03\n\n{text}Source: us, 2024\n\nRevised,3 March\n"
        for name, text in TEXT.items()
    },
    "offset": {
        name: "Plant\n" + "".join(f",,{row}\n" for row in text.splitlines()) for name, text in TEXT.items()
    },
    "pandas index": {
        "jobs": "".join(f"{i or ''},{row}\n" for i, row in enumerate(TEXT["jobs"].splitlines()))
    },
    **{
        f"header {header}": {"agents": TEXT["agents"].replace("agent,capacity", header)}
        for header in (
            "Agent name,Capacity [m²]",
            "agent,capacity_m2",
            "Halle,Kapazität in m²",
        )
    },
    "repeated distance": {
        "distances": "from,to,distance\nHall A,Hall B,40\nHall A,Hall B,40\nHall A,Atelier été,35\n"
        "Hall A,Yard,35\nHall B,Atelier été,40\nHall B,Yard,10\nAtelier été,Yard,35\n",
        "pairs": "once,both",
    },
    "dollars": {"costs": costs(lambda value: f'"${value:,.2f}"')},
    "whole dollars": {"costs": costs(lambda value: f'"$ {value:,.0f}"')},
    "thousands commas": {"costs": costs(lambda value: f'"{value:,.0f}"')},
    "euros": {"costs": costs(lambda value: f"{value:,.0f} EUR".replace(",", "."), ";")},
    "francs": {"costs": costs(lambda value: f"CHF {value:,.0f}.-".replace(",", "'"), ";")},
    "narrow spaces": {
        "costs": "Coûts, en euros, par an\n"
        + costs(lambda value: f"{value:,.0f}".replace(",", "\u202f") + ",0", ";")
        + "a, b\nc, d"
    },
}


@pytest.mark.parametrize("name", SAME)
def test_other_spellings_give_the_same_instance(tmp_path, name):
    instance, said = variant(tmp_path, **SAME[name])
    assert instance and instance.fingerprint == CLEAN.fingerprint, said
    assert (instance.job_names, instance.agent_names) == (CLEAN.job_names, CLEAN.agent_names)


NAMED = {
    "line 9, 'Total, 240'": {"jobs": case_text("totals-in-lists", "jobs")},
    "the column 'Total'": {"flows": case_text("totals-in-matrix", "flows")},
    "line 1, 'Plant 7'": {"flows": "Plant 7\n" + TEXT["flows"]},
    "the column 'column 4'": {"jobs": TEXT["jobs"].replace("50\n", "50,,check this\n", 1)},
    "the file 'about.csv'": {"about": "a plant,in the north\n"},
}


@pytest.mark.parametrize("message", NAMED)
def test_what_cannot_change_the_answer_passes_and_is_named(tmp_path, message):
    instance, said = variant(tmp_path, **NAMED[message])
    assert (instance.fingerprint, message in said) == (CLEAN.fingerprint, True)


def with_total(word):
    return {"flows": case_text("totals-in-matrix", "flows").replace("Total", word)}


FAULTS = {
    "the column 'power' (numbers)": {"jobs": case_text("second-resource", "jobs")},
    "line 9: '# Old press' may be a comment": {"jobs": case_text("comment-row", "jobs")},
    "'//Old' may be a comment": {
        "jobs": TEXT["jobs"] + "//Old,70\n",
        "costs": TEXT["costs"] + "//Old,1,2,3,4\n",
    },
    "'Total area' may be a total": {"agents": TEXT["agents"] + "Total area,310\n"},
    "'Soma' may be a total": {"jobs": TEXT["jobs"] + "Soma,20\n"},
    "line 6: the agent is missing": {"agents": TEXT["agents"] + ",310\n"},
    "unknown job 'Összesen'": with_total("Összesen"),
    "unknown job 'Sum of trips'": with_total("Sum of trips"),
    "the file 'budget.csv' (numbers)": {"budget": "all,5000\n"},
    "agents.csv and capacities.csv are both": {"capacities": TEXT["agents"]},
    "the column 'weight' (numbers)": {"weights": costs(lambda value: "1")},
    "the column 'Floor space'": {"agents": TEXT["agents"].replace("capacity", "Floor space")},
    "this half of a matrix counts once or": {"flows": flows(np.triu(CLEAN.flows))},
    "the flows fill both halves": {"pairs": "both"},
    "line 2: 'X' is no size of a flow": {"flows": flows().replace(",10,", ",X,")},
    "line 2: '-' is not a number": {"costs": TEXT["costs"].replace("2400", "-")},
    "line 3 is in €, but costs.csv: line 2 is in $": {
        "costs": TEXT["costs"].replace("2400", "$2400").replace("2100", "2100 €")
    },
    "'2.400' is ambiguous": {"costs": case_text("thousands-points", "costs").replace("\t", ",")},
    "'$2.400' is ambiguous": {"costs": costs(lambda value: f"${value:,.0f}".replace(",", "."))},
    "is in ft2, but agents.csv: 'Capacity (m2)' is in m2": {
        "agents": case_text("units-in-headers", "agents"),
        "jobs": TEXT["jobs"].replace("weight", "weight (ft²)"),
    },
    "two columns for 'capacity'": {"agents": "agent,capacity (m2),capacity (kW)\nYard,1,2\n"},
    "with the distances 40 and 45": {"distances": "from,to,distance\nYard,Hall B,40\nYard,Hall B,45\n"},
    "line 4: unknown job 'Driling'": {"flows": TEXT["flows"].replace("\nDrilling", "\nDriling")},
    "line 9: a value of weights is missing": {"jobs": TEXT["jobs"] + "Packing\n"},
}


@pytest.mark.parametrize("message", FAULTS)
def test_what_is_doubtful_is_refused(tmp_path, message):
    instance, said = variant(tmp_path, **FAULTS[message])
    assert (instance, message in said) == (None, True), said


def test_a_cross_forbids_a_pair_and_is_no_flow_where_nothing_else_says_so(tmp_path):
    crossed = flows(cell=lambda value, i, j: f"{value:g}" if value else "x")
    instance, _ = variant(tmp_path, costs=TEXT["costs"].replace("2400", "X"), flows=crossed)
    assert (instance.forbidden, (instance.flows == CLEAN.flows).all()) == (((0, 2),), True)


def test_half_of_the_flows_hold_both_ways_if_asked(tmp_path):
    upper = np.triu(CLEAN.flows)
    assert (variant(tmp_path, "both", flows=flows(upper))[0].flows == upper + upper.T).all()


def test_other_files_and_sheets_are_named_or_refused(tmp_path):
    shutil.copytree(CASES / "clean", folder := tmp_path / "plant")
    (folder / "old").mkdir()
    (folder / "README.md").write_text("7 jobs")
    for name in ("plan.csv", "plan.xlsx"):
        write_plan(PlanTables(CLEAN, np.zeros(7, int)), folder / name)
    instance, said = outcome(folder)
    assert instance and all(name in said for name in ("'old'", "'README.md'", "'plan.csv'", "'plan.xlsx'"))
    for name in ("flows.ods", "forbidden.txt", "rules.txt", "costs.xlsx"):
        (folder / name).write_text("never\twhere\nCutting\tYard\n")
        assert outcome(folder)[0] is None
        assert outcome(folder, ignore=name)[0].fingerprint == CLEAN.fingerprint
        (folder / name).unlink()
    gq.write(CLEAN, path := tmp_path / "plant.xlsx")
    book = openpyxl.load_workbook(path)
    book.create_sheet("Budget")["A1"] = 5
    book.save(path)
    assert "the sheet 'Budget' (numbers)" in outcome(path)[1]
    assert outcome(path, ignore=["budget"])[0].fingerprint == CLEAN.fingerprint


@pytest.mark.parametrize("target", ["tables", "book.xlsx"])
@pytest.mark.parametrize(
    "names",
    [
        ["a", "b", "c", "Total"],
        ["#1", "#2", "x", "Sum"],
        ["# a", "To", "From", "A"],
        ["*", "-", "X", "job"],
        list("3124"),
        ["//c", "% d", "Note: e", "Total quality"],
        ["name", "weight", "agent", "x; y"],
    ],
)
@pytest.mark.parametrize("half", [False, True])
def test_what_we_write_comes_back_whatever_the_names(tmp_path, target, names, half):
    table = np.triu(np.ones((4, 4)), 1) * 1.125 if half else np.arange(16).reshape(4, 4)
    instance = gq.Instance(
        table.T, [1, 1, 1, 3], [2, 2, 2, 6], table, table, job_names=names, agent_names=names[::-1]
    )
    gq.write(instance, tmp_path / target)
    back, said = outcome(tmp_path / target)
    assert back and (back.fingerprint, back.job_names) == (instance.fingerprint, instance.job_names), said
    assert not said


def test_a_lone_agent_heads_its_matrix_although_costs_look_like_jobs(tmp_path):
    gq.write(instance := gq.Instance([[1, 0]], [1, 1], [2], agent_names=["a"]), tmp_path / "tables")
    assert gq.read(tmp_path / "tables").fingerprint == instance.fingerprint


def test_info_shows_how_the_input_was_understood(gqap):
    shown = gqap("info", CASES / "units-in-headers").out
    assert "flows.csv: 19 rows, from the columns 'From', 'To', 'Trips per day'" in shown
    assert "each distance holds both ways" in gqap("info", CASES / "triangle-blank").out
    assert "lines 3 to 6: weights, 4×7" in gqap("info", CASES / "labels-in-other-order.txt").out

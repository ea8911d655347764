"""One small plant, written in the ways that people keep such data. `cases/expected.csv` has each optimum."""

import csv
import shutil
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import gqap_ray as gq
from tests.support import optimum

CASES = Path(__file__).with_name("cases")
with (CASES / "expected.csv").open(encoding="utf-8") as file:
    EXPECTED = {row["case"]: row for row in csv.DictReader(file)}
# These cannot be read as meant, and must say so. All the others give their optimum.
ONLY_TOLD = ("triangle-zeros-unset", "misspelt-table", "thousands-points")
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
    if case in ONLY_TOLD:
        assert EXPECTED[case]["word"] in said.replace(str(CASES / case), "")
    else:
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
        for word in ("Summe", "GRAND TOTAL:", "Σ", "Total area", "", "Összesen")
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
    "subtotal": {"jobs": TEXT["jobs"].replace("Drilling", "Subtotal shop 1,70\nDrilling")},
    **{
        f"matrix total {word}": {"flows": case_text("totals-in-matrix", "flows").replace("Total", word)}
        for word in ("Gesamt", "Összesen", "Sum of trips", "")
    },
    "total of listed flows": {
        "flows": case_text("comment-row", "flows") + "Total,,401\n",
        "settings": "key,value\npairs,once\n",
    },
    **{
        f"comment {mark}": {"jobs": TEXT["jobs"].replace("Bending", f"{mark}Old press,70\nBending")}
        for mark in ("#", "// ", "% ")
    },
    "comment in two tables": {"jobs": TEXT["jobs"] + "#Old,70\n", "costs": TEXT["costs"] + "#Old,1,2,3,4\n"},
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
            "agent,Floor space",
        )
    },
    "repeated distance": {
        "distances": "from,to,km\nHall A,Hall B,40\nHall A,Hall B,40\nHall A,Atelier été,35\nHall A,Yard,35\n"
        "Hall B,Atelier été,40\nHall B,Yard,10\nAtelier été,Yard,35\n",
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


TOLD = {
    "the column 'power'": {"jobs": case_text("second-resource", "jobs")},
    "line 9, '# Old press, 70'": {"jobs": case_text("comment-row", "jobs")},
    "line 9, 'Total, 240'": {"jobs": case_text("totals-in-lists", "jobs")},
    "the column 'Total'": {"flows": case_text("totals-in-matrix", "flows")},
    "line 1, 'Plant 7'": {"flows": "Plant 7\n" + TEXT["flows"]},
    "column 4, which has 'check this' on line 2": {
        "jobs": TEXT["jobs"].replace("50\n", "50,,check this\n", 1)
    },
    "the file 'budget.csv'": {"budget": "a,b\n"},
    "agents.csv, as capacities.csv": {"capacities": TEXT["agents"]},
    "the column 'weight'": {"weights": costs(lambda value: "1")},
    "one half of the flows": {"flows": flows(np.triu(CLEAN.flows))},
    "taken as no flow": {"flows": flows().replace(",10,", ",X,")},
    "forbids their pairs": {"costs": TEXT["costs"].replace("2400", "X")},
    "line 2: '-' is not a number": {"costs": TEXT["costs"].replace("2400", "-")},
    "mix $ and €": {"costs": TEXT["costs"].replace("2400", "$2400").replace("2100", "2100 €")},
    "'2.400' is taken as 2.4000, not as 2400": {
        "costs": case_text("thousands-points", "costs").replace("\t", ",")
    },
    "in m2 and the weights in ft2": {
        "agents": case_text("units-in-headers", "agents"),
        "jobs": TEXT["jobs"].replace("weight", "weight (ft²)"),
    },
    "two columns for 'capacity'": {"agents": "agent,capacity (m2),capacity (kW)\nYard,1,2\n"},
    "with the distances 40 and 45": {"distances": "from,to,distance\nYard,Hall B,40\nYard,Hall B,45\n"},
    "line 4: unknown job 'Driling'": {"flows": TEXT["flows"].replace("\nDrilling", "\nDriling")},
    "line 9: a value of weights is missing": {"jobs": TEXT["jobs"] + "Packing\n"},
    "'Year' stands apart": {"jobs": TEXT["jobs"] + "\nYear,2024\n", "costs": None},
}


@pytest.mark.parametrize("message", TOLD)
def test_what_is_unused_or_doubtful_is_named(tmp_path, message):
    assert message in variant(tmp_path, **TOLD[message])[1]


def test_half_of_the_flows_hold_both_ways_if_asked(tmp_path):
    upper = np.triu(CLEAN.flows)
    assert (variant(tmp_path, "both", flows=flows(upper))[0].flows == upper + upper.T).all()


def test_other_files_and_sheets_are_named(tmp_path):
    shutil.copytree(CASES / "clean", folder := tmp_path / "plant")
    (folder / "old").mkdir()
    for name in ("flows.ods", "costs.xlsx"):
        (folder / name).write_text("x")
    assert all(name in outcome(folder)[1] for name in ("the folder 'old'", "'flows.ods'", "'costs.xlsx'"))
    gq.write(CLEAN, path := tmp_path / "plant.xlsx")
    book = openpyxl.load_workbook(path)
    book.create_sheet("Budget")["A1"] = 5
    book.save(path)
    assert "not used: the sheet 'Budget'" in outcome(path)[1]


@pytest.mark.parametrize("target", ["tables", "book.xlsx"])
@pytest.mark.parametrize(
    "names",
    [
        ["a", "b", "c", "Total"],
        ["#1", "#2", "x", "Sum"],
        ["# a", "To", "From", "A"],
        ["*", "-", "X", "job"],
        list("3124"),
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
    assert not said or names[0].startswith("#")


def test_a_lone_agent_heads_its_matrix_although_costs_look_like_jobs(tmp_path):
    gq.write(instance := gq.Instance([[1, 0]], [1, 1], [2], agent_names=["a"]), tmp_path / "tables")
    assert gq.read(tmp_path / "tables").fingerprint == instance.fingerprint


def test_info_shows_how_the_input_was_understood(gqap):
    shown = gqap("info", CASES / "units-in-headers").out
    assert "flows.csv: 19 rows, from the columns 'From', 'To', 'Trips per day'" in shown
    assert "each distance holds both ways" in gqap("info", CASES / "triangle-blank").out
    assert "lines 3 to 6: weights, 4×7" in gqap("info", CASES / "labels-in-other-order.txt").out

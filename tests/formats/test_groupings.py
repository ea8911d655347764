"""Multiple knapsacks, capacitated clustering and diverse grouping, as their libraries publish them."""

import csv
import warnings

import pytest

import gqap_ray as gq

KNAPSACKS = "3\n2\n\n5 0 7\n\n10 20\n40\n\n2 3 4\n\n5.5 4\n"
PAIRS = "0 1 10\n0 2 20\n1 2 40.5\n"
CLUSTERS, GROUPS = "3 2 ds 2 7 1 9 W 2 3 4\n" + PAIRS, "3 2 ss 1 2 1 2\n" + PAIRS


@pytest.fixture
def read(tmp_path):
    def written_and_read(text, **keys):
        (tmp_path / "file.txt").write_bytes(text.encode())
        return gq.read(tmp_path / "file.txt", **keys)

    return written_and_read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("text", "profits"),
    [
        ("qmkp_3_100_2_001\n" + KNAPSACKS, {(0, 0, 1): 22, (0, -1, 1): 12, (0, 0, 0): None}),
        ("my knapsacks 7\n" + KNAPSACKS, {(0, 0, -1): 15}),
        (CLUSTERS, {(1, 0, 0): 40.5, (0, 1, 0): 20, (1, 1, 1): None}),
        (GROUPS, {(1, 0, 0): 40.5, (0, 0, 0): None}),
        (GROUPS + "1 0 10\n2 2 0\n", {(0, 0, 1): 10}),
    ],
)
def test_a_pair_earns_its_profit_once(read, text, profits, line_end):
    instance = read(text.replace("\n", line_end))
    for assignment, profit in profits.items():
        found = gq.evaluate(instance, list(assignment))
        assert (-found.cost if found.feasible else None) == profit


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GROUPS + "1 3 5\n", "line 5: the pair 1 3 is not of two jobs from 0 to 2"),
        (GROUPS + "2 1 5\n", "line 5: the pair 2 1 was listed before, with another benefit"),
        (GROUPS + "1 1 5\n", "line 5: the pair 1 1 has one job twice"),
        (GROUPS[:-5], "line 4: the file ends in the pairs table"),
        (CLUSTERS.replace("W 2 3 4", "W 2 -3 4"), "line 1: a value of weights"),
        ("qmkp\n" + KNAPSACKS[:-3], "the file ends in the capacities table"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, cause):
    with pytest.raises(gq.InputError, match=cause):
        read(text)


def test_a_file_that_lacks_pairs_may_be_cut_short(read):
    with pytest.raises(gq.InputError, match="1 of its pairs are not listed"):
        read(short := GROUPS.removesuffix("1 2 40.5\n"))
    assert read(short, format="mdgp").flow_count == 2


def test_the_public_files_have_their_values(public):
    with (public / "families.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(("qmkp/", "ccp/", "mdgp/"))]
    assert len(rows) == 12
    with warnings.catch_warnings(action="error"):
        assert [-gq.read(public / row["file"]).best_known for row in rows] == [
            float(row["best_known"]) for row in rows
        ]


@pytest.mark.filterwarnings("error::gqap_ray.GqapWarning")
def test_beating_a_reference_value_is_no_record(public):
    instance = gq.read(public / "qmkp" / "qmkp_200_25_5_002.txt")
    assert gq.solve(instance, workers=1, iterations=10**6, target=instance.best_known - 1).gap_percent < 0

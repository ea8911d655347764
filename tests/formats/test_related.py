"""Facility location, packings, max-cut and colouring, as their libraries publish them; and two generators."""

import csv
import warnings

import numpy as np
import pytest

import gqap_ray as gq

# Two sites and four customers, in three layouts.
SITES = "2 4\n10 100\n8 70\n"
LOCATIONS = {
    "sscflp": SITES + "2 3 4 5\n2 6 12 20\n10 18 28 40\n",
    "sscflp-orlib": SITES + "2\n2 10\n3\n6 18\n4\n12 28\n5\n20 40\n",
    "sscflp-plc": "4 2\n2 3 4 5\n10 8\n100 70\n1 2 3 4\n5 6 7 8\n",
}
BINS = "4\n10\n6\n5\n4\n3\n"
VECTORS = "2\n10 10\n2\n6 1 1\n1 6 2\n"
HOSTS = "VMP_A1\n3\n10\n20\n3\n6 1 9\n5 10 9\n1 11 9\n"
TWO_TYPES = "VMP_C1\n2,1\n10,20\n12,100\n3\n6 1 9\n5 10 9\n1 11 9\n"
CUT = "4 5\n1 2 1\n2 3 -2\n3 4 4\n1 4 8\n1 3 16\n"
TRIANGLE = "c a triangle with a tail\np edge 4 4\ne 1 2\ne 2 3\ne 1 3\ne 3 4\n"


@pytest.fixture
def read(tmp_path):
    def written_and_read(text, name="file.txt", **keys):
        (tmp_path / name).write_bytes(text.encode())
        return gq.read(tmp_path / name, **keys)

    return written_and_read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("text", "name", "costs"),
    [
        *((text, "a.txt", {(1, 1, 0, 0): 230, (0, 0, 1, 1): None}) for text in LOCATIONS.values()),
        (BINS, "a.txt", {(0, 1, 0, 1): 2, (0, 1, 2, 1): 3, (0, 0, 1, 1): None}),
        (VECTORS, "a.txt", {(0, 0, 1): 2, (0, 1, 1): None}),
        (VECTORS, "a.vbp", {(0, 1, 2): 3}),
        (HOSTS, "a.txt", {(0, 1, 0): 2, (0, 0, 1): None, (0, 2, 2): None}),
        (TWO_TYPES, "a.txt", {(2, 2, 2): 1, (0, 1, 0): 2, (1, 1, 2): None, (2, 1, 1): None}),
        (CUT, "G1", {(0, 1, 1, 1): -25, (0, 0, 1, 0): -18, (1, 1, 1, 1): 0}),
        (TRIANGLE, "a.col", {(0, 1, 2, 0): 3, (0, 1, 2, 3): 4, (0, 1, 2, 2): None}),
    ],
)
def test_each_format_is_told_by_its_content_and_has_its_costs(read, text, name, costs, line_end):
    instance = read(text.replace("\n", line_end), name)
    for assignment, cost in costs.items():
        found = gq.evaluate(instance, list(assignment))
        assert (found.cost if found.feasible else None) == cost


@pytest.mark.parametrize("format", LOCATIONS)
def test_without_its_line_breaks_a_layout_must_be_named(read, format):
    one_line = " ".join(LOCATIONS[format].split())
    with pytest.raises(gq.InputError, match="--format"):
        read(one_line)
    assert read(one_line, format=format).fingerprint == read(LOCATIONS["sscflp"]).fingerprint


def test_agents_are_the_bins_or_colours_on_offer(read):
    assert [read(BINS).m, read(BINS, format="bpp", agents=2).m] == [3, 2]
    assert read(TRIANGLE, "a.col", format="colouring", agents=3).m == 3
    assert not read(TRIANGLE, "a.col", agents=2).apart, "with agents alone, it is a graph to partition"
    with pytest.raises(gq.InputError, match="agents = 3 is only for graphs, and not for the maxcut format"):
        read(CUT, format="maxcut", agents=3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LOCATIONS["sscflp"].replace("2 3 4 5", "2 -3 4 5"), "line 4: a value of weights"),
        (TWO_TYPES.replace("5 10", "5 -10"), "line 7: a value of weights"),
        (TWO_TYPES.replace("2,1", "2,0"), "line 2: the header gives 0 hosts"),
        (TWO_TYPES[:-7], "the file ends in the virtual machines table"),
        (BINS + "2\n", "line 7: 1 more values follow"),
        (BINS[:-2], "the file ends in the weights table"),
        (VECTORS.replace("6 2", "6 2.5"), "line 5: 2.5 is not a number of items"),
        (CUT.replace("3 4 4", "3 5 4"), "line 4: a vertex is not a whole number from 1 to 4"),
        (CUT[:-7], "the file ends in the edges table"),
    ],
)
def test_a_fault_is_named_with_its_line(read, text, cause):
    with pytest.raises(gq.InputError, match=cause):
        read(text)


def lines_of(numbers, width):
    return "".join(
        " ".join(map(str, numbers[at : at + width])) + "\n" for at in range(0, len(numbers), width)
    )


@pytest.mark.parametrize(
    ("n", "m", "width"), [(20, 10, 10), (30, 15, 15), (50, 20, 10), (12, 12, 12), (9, 4, 1)]
)
def test_facility_location_with_its_tables_in_another_order_is_not_taken_for_ours(read, n, m, width):
    rng = np.random.default_rng(n)
    rows = [*rng.integers(1, 99, (n, m)), *(rng.integers(1, 99, size) for size in (n, m, m))]
    with pytest.raises(gq.InputError, match="--format"):
        read(f"{n} {m}\n" + "".join(lines_of(row, width) for row in rows))


@pytest.mark.parametrize(
    "text", ["5\n" + "1 2 3 4 5\n" * 5, "4 6\n1 1 1 1 1 1\n2 1 2\n3 3 4 5\n1 6\n2 2 3\n"]
)
def test_a_file_of_no_format_of_ours_is_refused_without_naming_one(read, text):
    with pytest.raises(gq.InputError, match="fit no format that gqap reads; name its format with --format"):
        read(text)


@pytest.mark.parametrize("text", ["2 2\n1 2 3 4 9\n5 6 7 8 9\n", "4 3\n" + "1 2 3 4 5 6\n" * 4 + "9 9 9 9\n"])
def test_records_with_as_many_numbers_as_a_gap_are_not_taken_for_one(read, text):
    with pytest.raises(gq.InputError, match="its count of numbers fits gap, but"):
        read(text)


def test_a_qubo_is_no_max_cut_and_has_its_least_value(read):
    rng = np.random.default_rng(0)
    half = np.triu(rng.integers(-9, 10, (6, 6)))
    text = f"6 {np.count_nonzero(half)}\n" + "".join(
        f"{i + 1} {j + 1} {half[i, j]}\n" for i, j in np.argwhere(half)
    )
    with pytest.raises(gq.InputError, match=r"QUBO.*--format"):
        read(text)
    instance, whole = read(text, format="qubo"), half + np.triu(half, 1).T
    for x in rng.integers(0, 2, (20, 6)):
        assert gq.evaluate(instance, x).cost == x @ whole @ x


@pytest.mark.filterwarnings("error")
def test_cutting_stock_and_or_librarys_bins(read, tmp_path):
    assert read("2\n10\n6 1\n4 3\n").fingerprint == read("4\n10\n6\n4\n4\n4\n").fingerprint
    one = " u4_00\n 10 4 2\n6\n5\n4\n3\n"
    assert (read(one).fingerprint, read(one).best_known) == (read(BINS).fingerprint, 2)
    (tmp_path / "two.txt").write_text("2\n" + one * 2)
    assert gq.read(f"{tmp_path}/two.txt#2").fingerprint == read(BINS).fingerprint


@pytest.mark.parametrize(
    ("file", "name"), [("g05_60.2", "g05_60.2"), ("a1.5.TXT", "a1.5"), ("t2.5-100_5", "t2.5-100_5")]
)
def test_only_an_ending_is_taken_off_a_name(read, file, name):
    assert read(CUT, file).name == name


def test_an_item_of_negative_size_makes_room_in_its_bin(read):
    with pytest.raises(gq.InputError, match="2 items have a negative size"):
        read("2\n10 10\n2\n1 -2 2\n1 6 1\n")
    instance = read("2\n10 10\n3\n1 -2 1\n1 6 1\n1 6 1\n")
    assert gq.evaluate(instance, [0, 0, 0]).feasible
    assert not gq.evaluate(instance, [0, 1, 1]).feasible


@pytest.mark.parametrize("name", ["a.npz", "a.json", "tables"])
def test_a_large_packing_is_written_without_its_empty_tables(tmp_path, name):
    packing = gq.Instance(None, np.arange(1000) % 7, np.full(1000, 9), opening_costs=1, pinned={3: 5})
    gq.write(packing, path := tmp_path / name)
    assert gq.read(path).fingerprint == packing.fingerprint
    assert sum(each.stat().st_size for each in (path, *path.glob("*"))) < (4000 if ".npz" in name else 40_000)


def test_the_public_files_have_their_values(public):
    with (public / "families.csv").open() as file:
        sets = ("sscflp/", "bpp/", "vbp/", "maxcut/", "colouring/")
        rows = [row for row in csv.DictReader(file) if row["file"].startswith(sets)]
    assert len(rows) == 38
    with warnings.catch_warnings(action="ignore"):
        values = [abs(gq.read(public / row["file"]).best_known) for row in rows]
    assert values == [float(row["best_known"]) for row in rows]


@pytest.mark.parametrize(("agents", "jobs"), [(10, 90), (50, 40)])
def test_a_generated_warehouse_repeats_and_can_be_filled(gqap, tmp_path, agents, jobs):
    for name in ("a.npz", "b.json"):
        assert gqap("generate", "slotting", tmp_path / name, "--agents", agents, "--jobs", jobs).status == 0
    instance = gq.read(tmp_path / "a.npz")
    assert instance.fingerprint == gq.read(tmp_path / "b.json").fingerprint
    assert (instance.m, instance.n, np.linalg.matrix_rank(instance.costs)) == (agents, jobs, 1)
    assert gq.solve(instance, workers=1, iterations=50).feasible


@pytest.mark.parametrize(
    ("flags", "edges"),
    [(["--topology", "mesh:3x3"], 12), (["--topology", "torus:3x4"], 24), (["--jobs", 27], 81)],
)
def test_a_generated_stencil_states_its_optimum(gqap, tmp_path, flags, edges):
    assert gqap("generate", "stencil", tmp_path / "a.npz", *flags).status == 0
    instance = gq.read(tmp_path / "a.npz")
    assert instance.best_known == gq.solve(instance, workers=1, iterations=10**6, target=edges).cost == edges


def test_a_stencil_needs_a_mesh_or_a_torus(gqap, tmp_path):
    outcome = gqap("generate", "stencil", tmp_path / "a.npz", "--topology", "tree:2:2@1:5")
    assert (outcome.status, "expected a mesh or a torus" in outcome.err) == (2, True)

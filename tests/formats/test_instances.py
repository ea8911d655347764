import csv
import gzip
import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gqap_ray as gq
from gqap_ray.formats.instances import FORMATS
from tests.support import awkward, changed, plain_cost

CLEAN = "3 2 2\n77\n0 1 2\n3 0 4\n5 6 0\n0 7\n8 0\n1 2.5\n3 4\n5 6\n1 1 2\n3 40\n"
EXPECTED = gq.Instance(
    [[1, 3, 5], [2.5, 4, 6]], [1, 1, 2], [3, 40], [[0, 14], [16, 0]], [[0, 1, 2], [3, 0, 4], [5, 6, 0]]
)
# Than the values that come with the files.
NEWER = {"qaplib/tai100a.dat": 21040996, "gap/d20200": 12237, "gap/d20400": 24564}
LINES = CLEAN.splitlines()
LABELLED = (
    "3 jobs\n2 agents\n2 fee\nflows:\n0 1 2\n3 0 4\n5 6 0\nd[k,l] =\n0 7\n8 0\n"
    "Table 3\n1 2.5\n3 4\n5 6\nweights\n1 1 2\nC\n3 40"
)


def read(tmp_path, content, **options):
    (path := tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    return gq.read(path, **options)


def suited_to(format, instance):
    m, n = instance.m, instance.n
    if format in ("cordeau", "lee-ma"):
        return changed(instance, weights=instance.weights[0])
    if format == "gap":
        return changed(instance, distances=np.zeros((m, m)), flows=np.zeros((n, n)))
    if format == "ctap":
        return changed(
            instance, weights=instance.weights[0], distances=1 - np.eye(m), flows=np.triu(instance.flows, 1)
        )
    if format == "qaplib":
        return gq.Instance(np.zeros((n, n)), np.ones(n), np.ones(n), instance.flows.T / 3, instance.flows)
    names = {"agent_names": [f"=é {i}" for i in range(m)], "job_names": [f'a,"b";{j}' for j in range(n)]}
    return changed(instance, forbidden=[(0, 0)], pinned={n - 1: m - 1}, best_known=-1.5, **names)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32")),
        ("Größe – café\n" + CLEAN).encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r", "\r\n", "\r\r\n", "\n\n", ";;;\n", " ")),
        CLEAN + "\x1a",
        *(CLEAN.replace(" ", mark) for mark in ("\t", ",", ";", ", ", "\xa0", "\n")),
        *(CLEAN.replace(".", ",").replace(" ", mark) for mark in (" ", ";", "\t")),
        CLEAN.replace(" ", ",").replace("2.5", '"2,5"'),
        CLEAN.replace("40", "4.0E+01").replace("2.5", "25e-1"),
        CLEAN.replace("0 1 2\n3 0 4\n5 6 0", "0 1 2 3\n0 4 5 6\n0"),
        *(
            f"{title}\n{CLEAN}"
            for title in ("# 3 jobs", "Plant 7, rev. 2", "3 jobs on 2 agents", "sep=;", "Date: 2024")
        ),
        CLEAN.replace("77\n", ""),
        CLEAN.replace("\n77", " 77"),
        CLEAN.replace("3 2 2", "n = 3\nm = 2\nv = 2").replace("3 40", "capacities: 3 40"),
        LABELLED,
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
)
def test_files_as_saved_or_typed_give_the_same_instance(tmp_path, content):
    assert read(tmp_path, content).fingerprint == EXPECTED.fingerprint


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        (b"\x00\x01\x02abcdefghijkl", "not text"),
        (CLEAN[:-3], "line 12: the file ends in the capacities table: 1 of its 2 values are missing"),
        ("\n".join(LINES[:4]), "flows table: 3 of its 9 values are missing"),
        (CLEAN.replace("3 0 4", "3 nan 4"), "line 4: a value of flows is NaN"),
        (CLEAN.replace("3 0 4", "3 O 4"), "line 4: 'O' is not a number"),
        (CLEAN.replace("3 0 4", "x 0 4"), "line 4: 'x' is not a number"),
        (CLEAN.replace("1 1 2", "1 -1 2"), "line 11: a value of weights is -1"),
        (CLEAN + "9\n", "line 13: 1 more values follow"),
        (CLEAN.replace("77\n", "") + "9\n", "1 more values follow"),
        (CLEAN.replace("2.5", "2,500"), "line 8: '2,500' is ambiguous"),
        (CLEAN.replace("2.5", "2.500").replace(" ", ";"), "line 8: '2.500' is ambiguous"),
        ("1000000000 5 1\n1 2 3\n4", "1,000,000,000 jobs.*limit of 10,000"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is damaged"),
        (CLEAN.replace("2.5", "2.500").replace(" ", "\t"), "line 8: '2.500' is ambiguous"),
        ("m = 1; n = 1;\nc = rand(5, 3) * 4;", "line 2: it is a program"),
        ("m = 1;\nn = 2;\nA = [1 2];\nB = [3 4];\nb = 7;", "line 3: it is a program"),
        ("1 1\nfor i = 5:3\n  x(i) = 4\nend", "line 2: it is a program"),
        ("1 man and 1 dog walked for 5 miles, ate 3 pies and slept for 4 hours", "fit no format"),
        (CLEAN.encode("utf-16-le"), "UTF-16 without a byte-order mark"),
        (
            CLEAN.replace("0 1 2\n3 0 4\n5 6 0", "0 1\n2 3 0 4 5\n6 0"),
            "fits cordeau, but lines 3 to 5.*--format",
        ),
        (CLEAN + "budget 500", "line 13: 'budget' is not a number"),
        ("2 3\n1 2\n3 4\n5 6\n1 1 1\n1 1 1\n2 2", "costs are written as 3 rows of 2"),
        ("1 2\nprofits\n1 2\n3 4\n7", "line 2: it holds profits; say --maximise"),
        ("1 2\nweights\n1 2\n3 4\n7", "line 2: 'weights' stands where the costs belong"),
        ('{"costs": [[1]],\n "weights": }', "line 2: not valid JSON"),
        ('{"costs": [[1]], "Costs ": [[2]]}', "given twice"),
        ('{"costs": [[1]], "forbiden": []}', "a name like 'forbidden'"),
        (
            '{"costs": [[1]], "capacities": [1], "flows": [[0]], "distances": [[0]],\n"weights": [-1]}',
            "line 2: weights",
        ),
    ],
)
def test_bad_input_names_the_file_the_line_and_the_cause(tmp_path, content, message):
    with pytest.raises(gq.InputError, match=f"^{tmp_path / 'file'}: .*{message}".replace("\\", "\\\\")):
        read(tmp_path, content)


def test_json_keys_are_forgiving(tmp_path):
    keys = {
        "costs": " Costs",
        "weights": "WEIGHTS",
        "capacities": "capacities ",
        "distances": "Distances",
        "flows": "flows",
    }
    text = json.dumps(
        {key: getattr(EXPECTED, name).tolist() for name, key in keys.items()} | {"Best Known": 3}
    )
    found = read(tmp_path, ("// plant 7\n" + text).encode("utf-16"))
    assert (found.fingerprint, found.best_known) == (EXPECTED.fingerprint, 3)


def test_bombs_and_pickles_are_refused(tmp_path):
    forged = gzip.compress(b"0" * (1 << 24)) * 17
    with pytest.raises(gq.InputError, match="expands to more than the limit"):
        read(tmp_path, forged)
    np.savez(pickled := io.BytesIO(), costs=np.array([{}], dtype=object))
    with pytest.raises(gq.InputError, match="pickled"):
        read(tmp_path, pickled.getvalue())
    with zipfile.ZipFile(claims := io.BytesIO(), "w") as archive, archive.open("flows.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**9)}
        )
    with pytest.raises(gq.InputError, match="past the limit"):
        read(tmp_path, claims.getvalue())


def test_several_gap_instances_in_a_file_and_maximising(tmp_path):
    (path := tmp_path / "gap1.txt").write_text("2\n2 2\n1 9\n9 1\n1 1\n1 1\n1 1\n1 3\n4 5 6\n1 1 1\n3\n")
    with pytest.raises(gq.InputError, match=r"holds 2 instances; name one, as in .*gap1.txt#1"):
        gq.read(path)
    assert (gq.read(f"{path}#2").name, gq.read(f"{path}#2").n) == ("gap1#2", 3)
    assert gq.solve(gq.read(f"{path}#1", maximise=True), workers=1, iterations=50).cost == -18


@pytest.mark.parametrize("format", FORMATS)
@given(seed=st.integers(0, 999), m=st.integers(1, 5), n=st.integers(1, 6), decimal=st.booleans())
@pytest.mark.slow
def test_round_trips(tmp_path_factory, format, seed, m, n, decimal):
    instance = suited_to(format, awkward(seed, m, n, decimal=decimal))
    path = tmp_path_factory.mktemp("trip") / ("file.gz" if decimal and format != "csv" else "file")
    gq.write(instance, path, format=format)
    back = gq.read(path)
    for trait in ("fingerprint", "agent_names", "job_names", "forbidden", "pinned", "best_known"):
        assert getattr(back, trait) == getattr(instance, trait)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.slow
def test_a_mutated_file_reads_or_raises_our_one_error(tmp_path, format):
    rng, path, refused = np.random.default_rng(0), tmp_path / "file", 0
    gq.write(suited_to(format, awkward(0)), path, format=format)
    originals = {file: file.read_bytes() for file in (sorted(path.iterdir()) if path.is_dir() else [path])}
    junk = [
        b"",
        b"\n",
        b",",
        b"-",
        b"nan",
        b"1e999",
        b'"',
        b"{",
        b"]",
        b"\xff",
        b"\x00",
        b"9" * 30,
        b" 0 ",
        b";",
        b"null",
    ]
    for _ in range(250):
        file = list(originals)[rng.integers(len(originals))]
        data, at = originals[file], rng.integers(len(originals[file]))
        file.write_bytes(
            data[:at] + junk[rng.integers(len(junk))] + data[at + rng.choice([0, 1, 5, 10**6]) :]
        )
        try:
            gq.read(path)
        except gq.InputError as error:
            refused += 1
            assert str(error).startswith(str(path))
        file.write_bytes(data)
    assert refused > 50


@pytest.mark.parametrize(
    ("name", "extras", "reason"),
    [
        ("x.txt", {}, "weights that vary by agent"),
        ("x.gap", {}, "flows and distances"),
        ("x.dat", {}, "needs m = n"),
        ("x.h", {"pinned": {0: 0}}, "forbidden or pinned"),
        ("x.doc", {}, "names no format"),
    ],
)
def test_a_format_that_cannot_hold_the_problem_is_refused(tmp_path, name, extras, reason):
    (tmp_path / name).write_text("precious")
    with pytest.raises(gq.InputError, match=reason):
        gq.write(awkward(0, **extras), tmp_path / name)
    assert (tmp_path / name).read_text() == "precious"


@pytest.mark.filterwarnings("ignore::gqap_ray.GqapWarning")
def test_every_public_file_reads_and_gets_its_value_under_any_name(public, tmp_path):
    with (public / "best_known.csv").open() as file:
        for row in csv.DictReader(file):
            instance = read(tmp_path, (public / row["file"]).read_bytes())
            expected = (
                int(row["agents"]),
                int(row["jobs"]),
                NEWER.get(row["file"]) or (float(row["best_known"]) if row["best_known"] else None),
            )
            assert (instance.m, instance.n, instance.best_known) == expected, row
    for saved, clean in (("20-15-labelled", "20-15-35"), ("30-06-95-original", "30-06-95")):
        assert (
            gq.read(public / f"as-saved/{saved}.txt").fingerprint
            == gq.read(public / f"cordeau/{clean}.txt").fingerprint
        )


def test_a_short_lee_ma_row_is_filled_but_not_silently(public):
    with pytest.warns(gq.GqapWarning, match="line 44: a row of Distance is one value short"):
        assert gq.read(public / "lee-ma" / "data-C5X24.h").distances[12, -1] == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Plant 7, rev. 2\n" + CLEAN, "not used: line 1, 'Plant 7, rev. 2'"),
        (CLEAN + "# 5 50", "not used: line 13, '# 5 50'"),
        ('{"weights": [1], "capacities": [1], "title": "x"}', "not used: the key 'title'"),
    ],
)
def test_what_a_plain_file_holds_beside_its_tables_is_named(tmp_path, content, message):
    with pytest.warns(gq.GqapWarning, match=message):
        read(tmp_path, content)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("header", ["4 2", "4\n2"])
def test_ctap_is_told_from_a_gap_with_as_many_numbers(tmp_path, header):
    instance = read(tmp_path, f"{header}\n1 2 3 4\n5 6 7 8\n10 20 30\n40 50\n60\n1 1 1 1\n3 3\n")
    assert plain_cost(instance, [0, 0, 1, 1]) == 1 + 2 + 7 + 8 + 20 + 30 + 40 + 50
    assert read(tmp_path, header + "\n1 2" * 8 + "\n3 3 3 3").costs.shape == (4, 2)


@pytest.mark.filterwarnings("error")
def test_labels_set_the_order_of_the_tables(tmp_path):
    instance = read(tmp_path, "2\n# distance matrix\n0 1\n2 0\nFlows:\n0 3\n4 0\n")
    assert (instance.distances[0, 1], instance.flows[0, 1]) == (1, 3)

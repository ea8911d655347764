import csv
import json
from pathlib import Path

import numpy as np
import pytest

import gqap_ray as gq

CASES = Path(__file__).with_name("cases") / "graphs"
EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
PATH = [[0, 1, 2], [1, 0, 1], [2, 1, 0]]


def read(tmp_path, text, name="g.txt", **keys):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return gq.read(tmp_path / name, **{"agents": 2} | keys)


def machine(tmp_path, text, name="m.txt"):
    (tmp_path / name).write_text(text)
    return gq.read(CASES / "triangles.graph", topology=str(tmp_path / name))


def edges(instance):
    links, name = instance.links.todok(), instance.job_label
    return {f"{name(one)}-{name(other)}": flow for (one, other), flow in links.items()}


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: case["arguments"])
def test_each_case_has_its_cost_or_names_its_cause(case, gqap, monkeypatch):
    monkeypatch.chdir(CASES)
    arguments = case["arguments"].split()
    outcome = gqap(*arguments, "--json", *["--workers=1", "--iterations=3000"] * (arguments[0] == "solve"))
    cost = json.loads(outcome.out)["cost"] if outcome.out else None
    if case["cost"] and (cost is not None or not case["word"]):
        assert cost == int(case["cost"])
    else:
        assert case["word"] in outcome.err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 2\n2 3\n3 4\n", {"1-2": 1, "2-3": 1, "3-4": 1}),
        ("0\t1\n1\t2\n2\t1\n2\t2\n2\t3\n", {"0-1": 1, "1-2": 1, "2-3": 1}),
        ("u,v\n10,30\n30,20\n", {"10-30": 1, "20-30": 1}),
        ("source;target;weight\n0;1;2,5\n1;2;4\n", {"0-1": 2.5, "1-2": 4}),
        (
            "0 1 2,5\n1 2 4,5\n2 3 1,5\n3 4 1,5\n4 5 1,5\n",
            {"0-1": 2.5, "1-2": 4.5, "2-3": 1.5, "3-4": 1.5, "4-5": 1.5},
        ),
        (
            "weight,to,from\n2.5,db,web\n3,web,auth\n7,auth,db\n1,x,db\n",
            {"web-db": 2.5, "auth-web": 3, "db-auth": 7, "db-x": 1},
        ),
        ("Source,Target,Type,Weight\n0,1,Undirected,3\n1,2,Undirected,4\n", {"0-1": 3, "1-2": 4}),
        ("ann bob\nbob cy\ncy di\ndi ann\n", {"ann-bob": 1, "bob-cy": 1, "cy-di": 1, "ann-di": 1}),
        ("0 1 {'weight': 4}\n1 2 {'weight': 5}\n2 3 {'weight': 6}\n", {"0-1": 4, "1-2": 5, "2-3": 6}),
        ("4 3\n1 2 1\n2 3 -1\n3 4 1\n", {"1-2": 1, "2-3": -1, "3-4": 1}),
        ("from,to\n#ai,#ml\n# a comment, long\nweb,#ai\n", {"#ai-#ml": 1, "#ai-web": 1}),
        ("0,1,checked\n1,２,checked\n2,3,checked\n", {"0-1": 1, "1-2": 1, "2-3": 1}),
        ("c x\np edge 3 4\ne 1 2\ne 2 1\ne 2 3\ne 3 2\n", {"1-2": 1, "2-3": 1}),
        ("0\n3 4\n1 011\n5 1 7 2\n6 2 7 1 8 3\n4 1 8 2\n", {"1-2": 7, "2-3": 8}),
        ("0\n2 2\n0 100\n7 1 9\n9 1 7\n", {"7-9": 1}),
        ("0 4 0\n1 0 2\n0 0 0\n", {"0-1": 4, "1-0": 1, "1-2": 2}),
        (",a,b,c\na,0,4,0\nb,1,0,2\nc,0,0,0\n", {"a-b": 4, "b-a": 1, "b-c": 2}),
    ],
)
def test_graphs_as_people_have_them(tmp_path, text, expected):
    assert edges(read(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1\n1 2\n2 3 4\n3 4\n4 5\n", "line 3: it has 3 values"),
        ("from,to\n0,1\nn/a,2\n2,3\n", "line 3: 'n/a' is no number"),
        ("from,to\n0,1\n#REF!,2\n", "line 3: '#REF!' is a spreadsheet's error"),
        ("p edge 3 5\ne 1 2\n", "line 1: it announces 5 edges, but 1 follow"),
        ("p edge 3 1\ne 1 4\n", "line 2: a vertex is not a whole number from 1 to 3"),
        ("p cnf 3 1\n1 2 0\n", "DIMACS 'cnf'"),
        ("0\n2 1\n0 000\n1 1\n0\n", "line 4: vertex 0 lists 1, which does not"),
        ("0\n2 2\n0 000\n1 1\n1\n", "line 5: vertex 2 of 2 lacks"),
        ("a b\nb c\na b\nc d\n", "1 of its edges are repeated; say --pairs once"),
        ("1 2 5\n2 1 5\n2 3 4\n3 2 4\n", "each edge twice"),
        ("1 2 1 1700000000\n2 3 1 1700000005\n3 4 1 1700000009\n", "'column 4' .numbers."),
        ("source,target,latency\na,b,3\n", "'latency' .numbers."),
        ("4 3\n1 2\n2 3\n3 4\n", "line 1 may be the counts of the vertices and the edges, or an edge"),
        ("1 2 5\n2 3 4\n1 3 7\n", "both a matrix and a list of edges"),
        ("p edge 3 1\ne 1 2\nf 3 1\n", "line 3: 'f 3 1' is no edge"),
        ("graph [\n node [ id 1 ]\n]", "GML"),
        ("digraph G {\n a -> b\n}", "DOT"),
        ("*Vertices 2\n*Edges\n1 2\n", "Pajek"),
    ],
)
def test_faults_and_foreign_formats_are_named(tmp_path, text, cause):
    with pytest.raises(gq.InputError, match=cause):
        read(tmp_path, text)


def test_an_edge_list_never_passes_for_an_instance_whatever_its_name(tmp_path):
    with pytest.raises(gq.InputError, match="--agents"):
        read(tmp_path, (CASES / "edges-from-1.edges").read_text(), agents=None)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("0 1 2\n1 0 1\n2 1 0\n", "m"),
        ("3\n0 1 2 1 0 1 2 1 0\n", "m"),
        ("0\n1 0\n2 1 0\n", "m"),
        ("0 1 2\n0 0 1\n0 0 0\n", "m"),
        ("0,1,2\n0,1,2\n1,0,1\n2,1,0\n", "m"),
        ("  a b c\nc 2 1 0\na 0 1 2\nb 1 0 1\n", "m"),
        ("a,b,c,host,note\n0,1,2,a,ok\n1,0,1,b,ok\n2,1,0,c,ok\n", "m"),
        ("available: 3 nodes (0-2)\nnode distances:\nnode 0 1 2\n 0: 0 1 2\n 1: 1 0 1\n 2: 2 1 0\n", "m"),
        ("3 2\n2\n1 3\n2\n", "m"),
        ("0 1\n1 2\n", "m.edges"),
        ("from,to\nx,y\ny,z\n", "m.csv"),
        ("mesh2D 3 1", "m"),
    ],
)
def test_machines_as_people_have_them(tmp_path, text, name):
    assert machine(tmp_path, text, name).distances.tolist() == PATH


@pytest.mark.parametrize(
    ("target", "row"),
    [
        ("mesh2D 3 2", [0, 1, 2, 1, 2, 3]),
        ("torusXD 2 4 1", [0, 1, 2, 1]),
        ("hcub 2", [0, 1, 1, 2]),
        ("tleaf 2 2 10 3 1", [0, 1, 1, 11, 11, 11]),
    ],
)
def test_scotch_targets(tmp_path, target, row):
    assert machine(tmp_path, target).distances[0].tolist() == row


def test_a_weighted_target_shares_out_the_load(tmp_path):
    assert machine(tmp_path, "cmpltw 2 1 2").capacities.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("name", "first"),
    [("edges-from-1.edges", 1), ("scotch.grf", 0), ("dimacs.col", 1), ("triangles.graph", 1)],
)
@pytest.mark.parametrize("saved", ["s.map", "s.csv"])
def test_vertices_are_written_back_as_they_were_numbered(gqap, tmp_path, name, first, saved):
    graph = CASES / name, "--agents", 2
    assert (
        f"numbered from {first}"
        in gqap("solve", *graph, "--workers=1", "--iterations=99", "--save", saved).out
    )
    lines = (tmp_path / saved).read_text().splitlines()[1:]
    assert [int(line[0]) for line in lines] == list(range(first, first + 6))
    assert json.loads(gqap("verify", graph[0], saved, *graph[1:], "--json").out)["cost"] == 1


@pytest.mark.filterwarnings("error")
def test_a_least_load_fills_every_part():
    result = gq.solve(gq.read(CASES / "grid-3x3.graph", agents=4, min_load=1), workers=1, iterations=3000)
    assert (result.cost, len(set(result.assignment))) == (7, 4)


def test_the_public_edge_lists_and_dimacs_graphs(public):
    sizes = {
        "colouring/queen8_8.col": (64, 728),
        "maxcut/G11.txt": (800, 1600),
        "irregular/deezer_RO.csv": (41773, 125826),
    }
    for name, size in sizes.items():
        instance = gq.read(public / name, agents=2)
        assert (instance.n, instance.flow_count) == size
        assert np.abs(instance.links.data).max() == 1


def test_half_a_table_needs_its_size_unless_its_diagonal_shows(tmp_path):
    with pytest.raises(gq.InputError, match="with or without its diagonal"):
        machine(tmp_path, "1 2 3\n1 2\n1\n")
    assert machine(tmp_path, "4\n1 2 3\n1 2\n1\n").distances[0].tolist() == [0, 1, 2, 3]


def test_a_graphs_vertices_go_by_the_files_own_numbers(gqap, tmp_path):
    graph = CASES / "triangles.graph", "--agents", 2
    outcome = gqap("solve", *graph, "--workers=1", "--iterations=99", "--pin=6=0", "--forbid=1=0")
    assert [line.split("  ")[-1].strip() for line in outcome.out.splitlines()[-2:]] == ["4, 5, 6", "1, 2, 3"]
    assert "numbers from 1 to 6" in gqap("solve", *graph, "--pin=0=0").err
    instance = gq.read(graph[0], agents=2).replace(pinned={"6": 0, 0: 1})  # a number stays an index
    assert instance.pinned == ((0, 1), (5, 0))
    for name in ("a.json", "a.npz", "tables"):
        gq.write(instance, tmp_path / name)
        again = gq.read(tmp_path / name)
        assert (again.fingerprint, again.job_label(0)) == (instance.fingerprint, "1")


def test_a_file_of_fixed_vertices_pins_them(gqap, tmp_path):
    (tmp_path / "ends.fix").write_text("0\n1\n-1\n-1\n-1\n-1\n")
    instance = gq.read(CASES / "triangles.graph", agents=2)
    result = gq.solve(instance, workers=1, iterations=500, initial=tmp_path / "ends.fix")
    assert (result.assignment[:2], result.cost) == ([0, 1], 4)
    with pytest.raises(gq.InputError, match="it pins jobs"):
        gq.sweep({"instances": [instance], "initial": "ends.fix"}, "out")

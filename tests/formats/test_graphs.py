import gzip
import json

import numpy as np
import pytest
from scipy import sparse

import gqap_ray as gq
from gqap_ray.experiment.spec import load_plan
from gqap_ray.problem.evaluation import evaluate

# A triangle 1-2-3 with a tail 3-4, and the isolated vertex 5.
PLAIN = "5 4\n2 3\n1 3\n1 2 4\n3\n\n"
EDGES = {(0, 1): 1, (0, 2): 1, (1, 2): 1, (2, 3): 1}


def graph(tmp_path, text, name="g.graph", **keys):
    (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return gq.read(tmp_path / name, **(keys or {"agents": 2}))


def edges(instance):
    return dict(instance.flows.todok().items())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.replace(" ", "\t").replace("\n", " \r\n"),
        "% a title\n\n5 4 000\n2 3\n% between\n1 3 % beside\n1 2 4\n3\n\n% at the end\n\n",
        PLAIN.encode("utf-16"),
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
    ids=range(6),
)
def test_spellings_of_one_graph(tmp_path, text):
    instance = graph(tmp_path, text)
    assert (instance.n, edges(instance), instance.capacities.tolist()) == (5, EDGES, [3, 3])
    assert evaluate(instance, np.array([0, 0, 1, 1, 0])).cost == 2


def test_an_empty_line_is_a_vertex(tmp_path):
    assert edges(graph(tmp_path, "3 1\n\n3\n2\n")) == {(1, 2): 1}


def test_weights_of_vertices_and_edges(tmp_path):
    instance = graph(tmp_path, "3 2 11\n4 2 7\n5 1 7 3 2\n191 2 2\n", agents=2, imbalance=0.15)
    assert (instance.weights[0].tolist(), edges(instance)) == ([4, 5, 191], {(0, 1): 7, (1, 2): 2})
    assert instance.capacities[0] == 115


@pytest.mark.parametrize(
    ("text", "told", "flows"),
    [
        ("2 1\n1 2\n1\n", "from vertex 1 to itself, on line 2", {(0, 1): 1}),
        ("2 1 100\n9 2\n9 1\n", "not used: the vertices' sizes", {(0, 1): 1}),
    ],
)
def test_what_is_changed_or_left_is_told(tmp_path, text, told, flows):
    with pytest.warns(gq.GqapWarning, match=told):
        assert edges(graph(tmp_path, text)) == flows


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("% c\n3 2\n2\n1 3\n\n", r"line 4: vertex 2 lists 3, but 3 \(line 5\) does not"),
        ("3 2\n2\n1\n2\n", r"line 4: vertex 3 lists 2, but 2 \(line 3\) does not"),
        ("% c\n2 2\n2\n1\n", "line 2: it announces 2 edges, but 1 follow"),
        ("2 1\n1\n0\n", "line 3: the neighbour 0 is not a vertex from 1 to 2"),
        ("2 1 1\n2 5\n1 6\n", "line 2: the edge from 1 to 2 weighs 5, but 6 on line 3"),
        ("2 1 1\n2 5\n1\n", "line 3: vertex 2 lacks its weight of its last edge"),
        ("2 1 10\n-1 2\n1 1\n", "line 2: the weight of vertex 1 is -1"),
        ("2 1\n2\none\n", "line 3: 'one' is not a number"),
        ("2 1\n2\nnan\n", "line 3: 'nan' is not a number"),
        ("2 1\n\n2\n\n1\n", "line 5: there are more lines than the 2 vertices"),
        ("2 2\n2 2\n1 1\n", "1 edges are repeated, the first on line 2; say --pairs once"),
        ("2 1 7\n2\n1\n", "line 1: a graph begins with"),
        ("999999999 1\n", "past|outside the limit"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, text, cause):
    with pytest.raises(gq.InputError, match=f"g.graph: .*({cause})"):
        graph(tmp_path, text)


@pytest.mark.parametrize(
    ("topology", "row"),
    [
        ("mesh:2x3", [0, 1, 2, 1, 2, 3]),
        ("Torus: 4×2", [0, 1, 1, 2, 2, 3, 1, 2]),
        ("tree:2:3@1:10", [0, 1, 10, 10, 10, 10]),
    ],
)
def test_topologies(tmp_path, topology, row):
    assert graph(tmp_path, PLAIN, topology=topology).distances[0].tolist() == row


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"imbalance": 0.1}, "say how many agents"),
        ({"format": None}, "say how many agents"),
        ({"agents": 0}, "outside the limit"),
        ({"agents": 3, "topology": "mesh:2x2"}, "it has 4 agents, but agents is 3"),
        ({"topology": "mesh:99999x99999"}, "outside the limit"),
        ({"topology": "tree:2:2@1"}, "2 levels, but 1 distances"),
        ({"topology": "ring"}, "no such file; expected complete"),
        ({"agents": 2, "imbalance": -1}, "imbalance must be"),
        ({"agents": 2, "imbalance": 3}, "such as 0.03.*such as 3%"),
        ({"agents": 2, "imbalance": 1.03}, "in percent or as a factor"),
    ],
)
def test_bad_machines(tmp_path, keys, cause):
    with pytest.raises(gq.InputError, match=cause):
        graph(tmp_path, PLAIN, **keys)


def test_a_graphs_keys_are_refused_where_they_would_do_nothing():
    with pytest.raises(gq.InputError, match="agents = 4 is only for graphs"):
        gq.read("examples/plant", agents=4)


def test_an_imbalance_may_be_a_percentage(tmp_path):
    capacities = [graph(tmp_path, PLAIN, agents=2, imbalance=each).capacities[0] for each in ("200%", "0.7")]
    assert capacities == [9, 5]


@pytest.mark.filterwarnings("ignore:.*on the diagonal")
def test_matrix_market(tmp_path):
    head = "%%MatrixMarket matrix coordinate "
    stiffness = head + "real symmetric\n% c\n3 3 3\n1 1 4\n2 1 -1.5\n3 2 -2\n% end\n"
    both_ways = head + "pattern general\n2 2 2\n1 2\n2 1\n"
    for text, keys, flows in [
        (stiffness, {"use": {"flow": "magnitude"}}, {(0, 1): 1.5, (1, 2): 2}),
        (stiffness, {"use": {"flow": "value"}}, {(0, 1): -1.5, (1, 2): -2}),
        (stiffness, {"ignore": "value"}, {(0, 1): 1, (1, 2): 1}),
        (both_ways, {"pairs": "once"}, {(0, 1): 1, (1, 0): 1}),
        (both_ways, {"pairs": "merged"}, {(0, 1): 1}),
    ]:
        assert edges(graph(tmp_path, text, "a.mtx", agents=2, **keys)) == flows
        with pytest.raises(gq.InputError, match=f"--{next(iter(keys))}"):
            graph(tmp_path, text, "a.mtx")
    for body, cause in [
        ("real general\n2 3 0\n", "must be square"),
        ("real general\n2 2 1\n1 2 1,5\n", "line 3: '1 2 1,5' is not an entry"),
        ("pattern general\n2 2 1\n1 2 9\n", "line 3: '1 2 9' is not an entry"),
        ("real general\n2 2 1\n1 3 1\n", "line 3"),
        ("real general\n2 2 2\n1 2 1\n", "a.mtx"),
    ]:
        with pytest.raises(gq.InputError, match=cause):
            graph(tmp_path, head + body, "a.mtx")


def test_a_sweep_takes_one_graph_on_several_machines(tmp_path):
    (tmp_path / "g.graph").write_text(PLAIN)
    (tmp_path / "racks.txt").write_text("2\n0 4\n5 0\n")
    (tmp_path / "s.toml").write_text(
        'instances = [{path = "g.graph", agents = 3, imbalance = 0.5}, '
        '{path = "g.graph", topology = "racks.txt"}]'
    )
    first, second = load_plan(tmp_path / "s.toml").sources
    assert (first.name, first.load().capacities.tolist()) == ("g-3-0.5", [3, 3, 3])
    assert (second.name, second.load().distances.tolist()) == ("g-racks.txt", [[0, 4], [5, 0]])


def test_a_partition_file_is_written_and_verified(gqap, tmp_path):
    (tmp_path / "g.graph").write_text(PLAIN)
    flags = ["--agents", 2]
    assert (
        gqap("solve", "g.graph", *flags, "--workers=1", "--iterations=300", "--save=g.graph.part.2").status
        == 0
    )
    assert sorted((tmp_path / "g.graph.part.2").read_text().split("\n")) in (["", *"00011"], ["", *"00111"])
    assert json.loads(gqap("verify", "g.graph", "g.graph.part.2", *flags, "--json").out)["cost"] == 1
    (tmp_path / "ones.part").write_text("1\n" * 5)
    assert "agent 1 is over its capacity" in gqap("verify", "g.graph", "ones.part", *flags).out


@pytest.mark.parametrize("name", ["a.json", "a.npz", "tables"])
def test_sparse_flows_stay_sparse_in_files(tmp_path, name):
    n = 12_000
    flows = sparse.diags_array([np.arange(1.0, n), np.full(n - 2, 0.5)], offsets=[1, -2])
    instance = gq.Instance(None, np.ones(n), [n, n], [[0, 1], [2, 0]], flows, pinned={5: 1})
    gq.write(instance, tmp_path / name)
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 60 * n
    assert gq.read(tmp_path / name).fingerprint == instance.fingerprint


def test_the_public_graphs(public):
    for path in (public / "graphs").iterdir():
        instance = gq.read(path, agents=4)
        assert [instance.n, instance.flow_count] == list(map(int, path.read_text().split()[:2]))

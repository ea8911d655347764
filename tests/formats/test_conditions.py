import pickle

import pytest

import gqap_ray as gq
from tests.conditions import mixed
from tests.support import ROOT


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["a.json", "a.npz", "a.xlsx", "tables"])
def test_round_trips(tmp_path, name):
    for seed in range(4 if "xlsx" in name else 14):
        instance, path = (
            gq.Instance(**mixed(seed), coordinates=[[0, 0], [1, 2.5], [3, 1]]),
            tmp_path / f"{seed}{name}",
        )
        if name in ("a.xlsx", "tables") and any(
            weights.strides[0] for weights, _ in instance.resources.values()
        ):
            with pytest.raises(gq.InputError, match="whose weights vary by agent"):
                gq.write(instance, path)
            continue
        gq.write(instance, path)
        for copy in (gq.read(path), pickle.loads(pickle.dumps(instance)), instance.replace()):
            vars(copy).pop("fingerprint", None)
            assert (copy.fingerprint, list(copy.resources)) == (
                instance.fingerprint,
                list(instance.resources),
            )
            assert copy.coordinates.tolist() == instance.coordinates.tolist()


def test_plain_formats_refuse_them_by_name(tmp_path):
    with pytest.raises(gq.InputError, match="the gap format cannot hold min_loads or apart"):
        gq.write(gq.Instance(None, [1, 1], [2, 2], apart=[[0, 1]], min_loads=1), tmp_path / "a.gap")


@pytest.mark.filterwarnings("error")
def test_the_example_tables():
    instance = gq.read(ROOT / "examples/services")
    assert instance.resources["memory"][1].tolist() == [64, 64, 32, 128, 64, 32]
    assert (instance.together, instance.apart) == (((4, 5),), ((0, 1), (2, 3), (8, 9)))
    assert (instance.skip_costs[-1], instance.required.sum(), instance.opening_costs[2]) == (120, 12, 170)


def test_columns_of_both_tables_are_resources_where_one_says_so(tmp_path):
    (tmp_path / "agents.csv").write_text("ID,Name,CPU,RAM (GB),Min. load\n1,h1,4,8,1\n2,h2,4,unlimited,\n")
    (tmp_path / "jobs.csv").write_text("ID,Name,cpu,ram (GB),Apart\n1,a,1,2,b\n2,b,2,3,\n")
    with pytest.raises(gq.InputError, match=r"the columns 'ID' .*, 'cpu' .* and 'ram .GB.' "):
        gq.read(tmp_path)
    instance = gq.read(tmp_path, use={"cpu capacity": "cpu", "ram capacity": "RAM (GB)"}, ignore=["ID"])
    assert (instance.weights[0].tolist(), instance.min_loads.tolist()) == ([1, 2], [1, 0])
    assert (instance.resources["ram"][1].tolist(), instance.apart) == ([8, float("inf")], ((0, 1),))


def test_several_vertex_weights_are_resources(tmp_path):
    (tmp_path / "g.graph").write_text("2 1 010 2\n1 10 2\n3 30 1\n")
    weights, capacities = gq.read(tmp_path / "g.graph", agents=2, imbalance=0.5).resources["constraint 2"]
    assert (weights[0].tolist(), capacities.tolist()) == ([10, 30], [30, 30])


def test_maximise_means_the_same_in_python_and_for_a_file(tmp_path):
    plant = gq.read(ROOT / "examples/plant")
    assert (
        plant.replace(maximise=True).fingerprint
        == gq.read(ROOT / "examples/plant", maximise=True).fingerprint
    )
    profits = gq.Instance([[5, -float("inf")], [1, 2]], [1, 1], [2, 2], maximise=True, opening_costs=1)
    assert (profits.forbidden, gq.evaluate(profits, [0, 1]).cost) == (((1, 0),), -5)

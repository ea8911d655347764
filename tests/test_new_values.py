"""The solutions of experiments/campaign: by `gqap verify`, and by each problem's own definition."""

import csv
import gzip
import json
from collections import defaultdict

import numpy as np
import pytest
from benchmarks.reassignment import cost_of

import gqap_ray as gq
from gqap_ray.formats import sets
from tests.support import ROOT

CAMPAIGN = ROOT / "experiments/campaign"


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def stored(name):
    return json.loads((CAMPAIGN / "solutions" / name).read_text())


BEATEN = defaultdict(dict)  # by solution file: the instances that it solves, and their listed values
for each in rows_of(CAMPAIGN / "listed.csv"):
    BEATEN[each["solution"]][each["instance"]] = int(each["listed"])


@pytest.fixture(scope="module")
def files(public, tmp_path_factory):
    sets.unpack((public / "vmp/Instances.zip").read_bytes(), folder := tmp_path_factory.mktemp("vmp"))
    found = {f"vmp/{path.stem}": path for path in folder.iterdir()}
    for name, pattern in (
        ("tai-e", "tai-e/*.gz"),
        ("tai-e", "hard/*e01.dat"),
        ("gap", "gap/*"),
        ("roadef", "roadef/model*"),
    ):
        found |= {f"{name}/{path.name.partition('.')[0]}": path for path in public.glob(pattern)}
    return found


def text_of(path):
    return (gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()).decode()


def hosts_and_machines(path):
    _, counts, *numbers = text_of(path).split()
    counts, numbers = np.array(counts.split(","), int), np.array(",".join(numbers).split(","), int)
    types, machines = numbers[: 2 * len(counts)], numbers[2 * len(counts) + 1 :]
    return np.repeat(types.reshape(-1, 2), counts, axis=0), machines.reshape(-1, 3)[:, :2]


def fewest_hosts(path):
    """That could hold the totals."""
    hosts, machines = hosts_and_machines(path)
    room = np.sort(hosts, axis=0)[::-1].cumsum(axis=0)
    return 1 + (room >= machines.sum(axis=0)).all(axis=1).argmax()


def placement_cost(path, plan):
    hosts, machines = hosts_and_machines(path)
    np.subtract.at(hosts, plan, machines)
    return len(set(plan)) if hosts.min() >= 0 else None


def qap_cost(path, plan):
    n, *numbers = map(int, text_of(path).split())
    flows, distances = np.reshape(numbers, (2, n, n))
    return (flows * distances[np.ix_(plan, plan)]).sum() if sorted(plan) == list(range(n)) else None


def gap_cost(path, plan):
    m, n, *numbers = map(int, text_of(path).split())
    costs, weights = np.reshape(numbers[:-m], (2, m, n))[:, plan, range(n)]
    return costs.sum() if (np.bincount(plan, weights, m) <= numbers[-m:]).all() else None


COSTS = {"vmp": placement_cost, "tai-e": qap_cost, "gap": gap_cost, "roadef": cost_of}


@pytest.mark.parametrize("name", BEATEN)
def test_a_kept_solution_is_below_its_listed_values_and_its_cost_is_shipped(gqap, files, name):
    solution, first = stored(name), files[next(iter(BEATEN[name]))]
    verified = json.loads(gqap("verify", first, CAMPAIGN / "solutions" / name, "--json").out)
    assert verified["feasible"]
    assert verified["cost"] == gq.read(first).best_known == solution["cost"]
    for instance, listed in BEATEN[name].items():
        cost = COSTS[instance.partition("/")[0]](files[instance], solution["assignment"])
        assert cost == solution["cost"] < listed


def test_the_listed_values_are_those_of_the_tables(public):
    tables = {row["file"]: row["best_known"] for row in rows_of(public / "best_known.csv")}
    for name, prefix, column in (
        ("vmp", "", "ccils_best"),
        ("tai-e", "", "listed"),
        ("roadef", "model_", "best_seen"),
    ):
        tables |= {
            f"{name}/{prefix}{row['instance']}": row[column] for row in rows_of(public / name / "values.csv")
        }
    assert all(int(tables[name]) == value for listed in BEATEN.values() for name, value in listed.items())
    assert {path.name for path in (CAMPAIGN / "solutions").iterdir()} == set(BEATEN)


def test_each_shipped_placement_value_is_a_lower_bound_that_a_solution_meets(public, files):
    listed = {f"vmp/{row['instance']}": int(row["ccils_best"]) for row in rows_of(public / "vmp/values.csv")}
    for name, beaten in BEATEN.items():
        listed |= dict.fromkeys(set(beaten) & set(listed), stored(name)["cost"])
    assert len(listed) == 1800
    assert all(fewest_hosts(files[name]) == value for name, value in listed.items())
    shipped = [row for row in rows_of(ROOT / "gqap_ray/problem/best_known.csv") if row["name"] in listed]
    assert len(shipped) == 122
    assert all(gq.read(files[row["name"]]).best_known == listed[row["name"]] for row in shipped)


def test_the_manual_has_the_values_of_the_files():
    manual = (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
    for name, beaten in BEATEN.items():
        if not name.startswith("VMP"):
            assert f"| {min(beaten.values()):,} | {stored(name)['cost']:,} |" in manual

"""Real data as published, through the recipes of examples/, and the usual heuristic for it."""

import gzip
import runpy
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import gqap_ray as gq
from benchmarks import ROOT

AISLES, BAYS, SLOTS, AISLE_WIDTH = 20, 35, 4, 3


def recipe(name: str) -> dict:
    return runpy.run_path(str(ROOT / "examples" / name / "build.py"))


def instances(data: Path) -> Iterator[gq.Instance]:
    """`data` is a folder of the published files."""
    cluster, classes = recipe("cluster"), recipe("school")["classes"]
    tables = str(data / "openb_node_list_all_node.csv.gz"), str(data / "openb_pod_list_gpuspec33.csv.gz")
    for agents in ("nodes", "gpus"):
        yield cluster[agents](*tables).replace(name=f"pods-on-{agents}")
    yield cluster["services"](str(data / "disaggregated_DLRM_trace.csv.gz")).replace(name="services")
    school = (data / f"highschool_friendship_{name}" for name in ("catattr.txt", "arclist.net"))
    pupils, friends = map(str, school)
    for count in range(4, 8):
        yield classes(pupils, friends, count).replace(name=f"classes-{count}")
    yield cover(np.loadtxt(data / "san_francisco_cover.txt").T > 0, "sites-san-francisco")


def cover(reaches: np.ndarray, name: str) -> gq.Instance:
    """The fewest sites that reach all places. `reaches` is sites × places."""
    m, n = reaches.shape
    return gq.Instance(None, np.ones(n), np.full(m, np.inf), forbidden=~reaches, opening_costs=1, name=name)


def random_cover(seed: int, sites: int = 60, places: int = 400) -> gq.Instance:
    rng = np.random.default_rng([7, seed])
    distances = cdist(rng.random((sites, 2)), rng.random((places, 2)))
    return cover(
        distances <= max(1.5 / np.sqrt(sites), distances.min(axis=0).max()), f"sites-{sites}x{places}-s{seed}"
    )


def write_shop(orders: Path, folder: Path) -> Path:
    """The example's settings, a larger warehouse, and only articles, whose codes begin with a digit."""
    folder.mkdir(parents=True, exist_ok=True)
    header, *lines = gzip.decompress(orders.read_bytes()).decode().splitlines()
    bays = (
        f"{aisle + 1}-{bay},{SLOTS},{AISLE_WIDTH * aisle},{bay}"
        for aisle in range(AISLES)
        for bay in range(1, BAYS + 1)
    )
    (folder / "orders.csv").write_text(
        "\n".join([header, *(line for line in lines if line.split(",")[1][0].isdigit())])
    )
    (folder / "agents.csv").write_text("\n".join(["agent,capacity,x,y", *bays]))
    (folder / "settings.csv").write_text((ROOT / "examples/warehouse/settings.csv").read_text())
    return folder


def best_fit(instance: gq.Instance, by_all_resources: bool) -> float:
    """What it leaves out: the pods with the fewest agents go first, and of those the largest."""
    loads = [(each.weights[0], each.capacities, np.arange(instance.m)) for each in instance.all_resources]
    loads += [(rule.of, np.ravel(rule.most), instance.zone_numbers[rule.per]) for rule in instance.rules]
    rooms, lost = [np.array(room, float) for _, room, _ in loads], 0.0
    for job in np.lexsort((-instance.weights[0], instance.permitted.sum(axis=0))):
        left = np.array(
            [
                ((room - w[job]) / np.maximum(whole, 1))[zone]
                for (w, whole, zone), room in zip(loads, rooms, strict=True)
            ]
        )
        if not (fits := instance.permitted[:, job] & (left >= 0).all(axis=0)).any():
            lost += instance.skip_costs[job]
            continue
        agent = np.where(fits, left.sum(axis=0) if by_all_resources else left[0], np.inf).argmin()
        for (weights, _, zone), room in zip(loads, rooms, strict=True):
            room[zone[agent]] -= weights[job]
    return lost

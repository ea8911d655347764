"""The recipes on the published files, against what those who hold such data would do."""

import numpy as np
import pytest
from benchmarks import real_data

import gqap_ray as gq


def solved(instance, iterations):
    return gq.solve(instance, iterations=iterations, workers=1)


@pytest.mark.parametrize("agents", ["nodes", "gpus"])
def test_fewer_pods_are_left_out_than_by_best_fit(public, agents):
    files = (
        str(public / f"real/openb_{name}.csv.gz") for name in ("node_list_all_node", "pod_list_gpuspec33")
    )
    instance = real_data.recipe("cluster")[agents](*files)
    assert solved(instance, 20_000).cost < 0.95 * real_data.best_fit(instance, by_all_resources=True)


def test_the_services_fit_on_the_fewest_nodes(public):
    instance = real_data.recipe("cluster")["services"](str(public / "real/disaggregated_DLRM_trace.csv.gz"))
    found = solved(instance, 200_000)
    assert (instance.n, found.cost, found.stop_reason) == (3123, 439, "optimal")


def test_only_two_pupils_go_without_a_friend(public):
    files = (str(public / f"real/highschool_friendship_{name}") for name in ("catattr.txt", "arclist.net"))
    instance = real_data.recipe("school")["classes"](*files, 5)
    assert gq.evaluate(instance, solved(instance, 10_000)).rule_costs["a friend"] == 200


def test_eight_sites_reach_san_francisco(public):
    found = solved(
        real_data.cover(np.loadtxt(public / "real/san_francisco_cover.txt").T > 0, "sites"), 10_000
    )
    assert (found.cost, found.stop_reason) == (8, "optimal")


def test_pickers_walk_less_than_with_the_articles_sorted_by_picks(public, gqap, tmp_path):
    shop = real_data.write_shop(public / "real/retail-2011-03.csv.gz", tmp_path / "shop")
    slow = ("annealing", "heat-bath", "tabu", "cycle", "community-cycle")  # where no clock hurries them
    off = [f"--set=operators.{name}=false" for name in slow] + ["--set=magnify.enabled=false"]
    walk = gqap("solve", shop, "--iterations", 400, "--workers", 1, *off).out.splitlines()[1].split()
    assert walk[0] == "walk" and float(walk[4]) < 0.83

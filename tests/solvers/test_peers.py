import importlib.util
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse

import gqap_ray as gq
from gqap_ray.milp.choices import choices_of
from gqap_ray.milp.whole import solve_whole, whole_program
from gqap_ray.problem.metric import metric_of
from gqap_ray.problem.reduction import Reduction
from gqap_ray.solvers.kernels.annealing import COST, walk
from gqap_ray.solvers.peers import annealing
from gqap_ray.solvers.peers.graph import machine_graph
from gqap_ray.solvers.peers.hierarchy import levels_of
from tests import conditions
from tests.support import AMPLE, optimum


def tiny_instances():
    yield from map(conditions.instance_and_optimum, range(25))
    yield from (conditions.instance_and_optimum(seed, conditions.summed) for seed in range(40))
    rng = np.random.default_rng(0)
    for distances in (np.eye(4), metric_of("tree:2:2@1:5")[:], 3 - np.eye(4)):
        instance = gq.Instance(
            rng.integers(0, 9, (4, 6)), np.ones(6), [2] * 4, distances, rng.integers(-9, 9, (6, 6))
        )
        yield instance, optimum(instance)


@pytest.mark.parametrize("peer", ["highs", "cp-sat"])
def test_an_exact_peer_finds_the_optimum_under_any_conditions(peer):
    for instance, least in tiny_instances():
        result = gq.solve(instance, AMPLE, workers=1, solver=peer)
        assert (result.status, result.cost) == ("done", least and pytest.approx(least)), result.error


def test_the_annealer_keeps_count_of_costs_and_rules_and_finds_the_optimum():
    for instance, least in tiny_instances():
        core = (reduction := Reduction(instance)).core
        land, chain = annealing.started(core, reduction.sums, np.full(core.n, -1), 0)
        start = gq.evaluate(instance, reduction.outward(chain.agents))
        for temperature in (1000.0, 100.0, 30.0, 10.0):
            walk(land, chain, 20_000, temperature, 2 * temperature)
            now = gq.evaluate(instance, reduction.outward(chain.agents))
            if least is not None:
                assert (now.feasible, now.cost) == (
                    not (chain.broken[0] or chain.cells.broken[0]),
                    pytest.approx(start.cost + chain.figures[COST]),
                )
        if least is not None:
            assert gq.evaluate(instance, reduction.outward(chain.best)).cost == pytest.approx(least)


def test_the_annealer_solves_a_qap(qap):
    assert (
        gq.solve(qap, AMPLE, workers=1, solver="annealing", target=1.05 * optimum(qap)).stop_reason
        == "target"
    )


def test_scipy_solves_a_qap(qap):
    assert (
        gq.solve(qap, AMPLE, workers=1, solver="scipy-faq", target=1.05 * optimum(qap)).stop_reason
        == "target"
    )
    assert gq.solve(qap.replace(pinned={2: 5}), 0.05, workers=1, solver="scipy-faq").assignment[2] == 5


@pytest.mark.parametrize(
    ("peer", "topology", "most"),
    [
        *((peer, "mesh:2", 24) for peer in ("metis", "kahip", "mt-kahypar", "scotch")),
        *((peer, "mesh:2x3", 80) for peer in ("mt-kahypar", "scotch")),
        *((peer, "tree:2:2@1:5", 150) for peer in ("mt-kahypar", "scotch")),
    ],
)
def test_a_partitioner_cuts_a_grid_well(peer, topology, most):
    if peer == "scotch" and not shutil.which("scotch_gmap"):
        pytest.skip("Scotch is not installed")
    path, distances = sparse.eye_array(20, k=1), metric_of(topology)[:]
    capacities = np.full(len(distances), np.ceil(1.05 * 400 / len(distances)))
    grid = gq.Instance(
        None, np.ones(400), capacities, distances, sparse.csr_array(sparse.kronsum(path, path))
    )
    result = gq.solve(grid, AMPLE, workers=1, solver=peer, target=most)
    assert result.stop_reason == "target", (result.cost, result.error)


def test_highs_branches_on_opening_and_reports_as_it_goes():
    rng = np.random.default_rng(0)
    instance = gq.Instance(rng.integers(1, 99, (6, 24)), rng.integers(1, 9, 24), [45] * 6, opening_costs=150)
    problem, found = Reduction(instance).whole(), []
    assert len(whole_program(problem, choices_of(problem))[1]) == 6 * 24 + 6
    with ThreadPoolExecutor(1) as thread:  # HiGHS keeps its settings in the thread that calls it
        thread.submit(solve_whole, problem, lambda: AMPLE, 1, 0, found.append).result()
    costs = [gq.evaluate(instance, each).cost for each in found]
    assert costs[0] > costs[-1] == gq.solve(instance, AMPLE, workers=1, solver="cp-sat").cost


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds threads to a CPU")
def test_cp_sat_on_one_worker_has_two_threads_on_one_cpu():
    """In a process of its own, since OR-Tools brings another HiGHS."""
    code = """
import os, types
from gqap_ray.solvers.peers.cp_sat import _threads, cp_model
before, parameters = os.sched_getaffinity(0), cp_model.CpSolver().parameters
with _threads(parameters, types.SimpleNamespace(workers=1, options={})):
    print(parameters.num_workers, len(os.sched_getaffinity(0)))
print(os.sched_getaffinity(0) == before)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["2", "1", "True"]


def test_a_missing_package_is_named(qap, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    with pytest.raises(
        gq.InputError, match=r"cp-sat needs the package ortools; run: pip install 'gqap-ray\[peers\]'"
    ):
        gq.sweep({"instances": [qap], "solver": "cp-sat"}, "out")


def test_the_shape_of_distances_is_recognised():
    mesh, tree = (metric_of(name)[:] for name in ("mesh:3x4", "tree:3:2@1:10"))
    assert levels_of(mesh) is None and machine_graph(mesh).nnz == 2 * 17 and machine_graph(mesh**2) is None
    assert np.array_equal(sum(step * (groups[:, None] != groups) for groups, step in levels_of(tree)), tree)

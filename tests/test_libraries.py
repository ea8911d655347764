"""What we assume of Numba and HiGHS, each tried in a fresh process."""

import os
import subprocess
import sys

import pytest

from tests.support import AMPLE, ROOT, command

pytestmark = pytest.mark.slow
KERNEL = """
import numpy as np
from gqap_ray.jit import cache
from gqap_ray.problem.kernels.exact import quadratic_cost as kernel
assert kernel(np.ones((2, 2)), np.ones((1, 1)), np.zeros(2, int)) == 4
print(sum(kernel.stats.cache_hits.values()), cache.marker("a").name)
"""


def run(code, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment, timeout=AMPLE
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_emptied_kernels_are_compiled_again_and_each_processor_has_its_own(tmp_path):
    hits, marker = run(KERNEL, NUMBA_CACHE_DIR=tmp_path)
    for ending in ("nbc", "nbi"):
        next(tmp_path.rglob(f"*.{ending}")).write_bytes(b"")
        assert run(KERNEL, NUMBA_CACHE_DIR=tmp_path) == [hits, marker]
    assert run(KERNEL, NUMBA_CACHE_DIR=tmp_path) == ["1", marker]
    assert run(KERNEL, NUMBA_CACHE_DIR=tmp_path, NUMBA_CPU_NAME="generic")[1] != marker


def test_a_read_only_install_uses_the_kernels_compiled_into_it(tmp_path):
    install = "from gqap_ray.jit import cache\nimport os, pathlib\n"
    install += f"cache.INSTALLED = pathlib.Path({str(tmp_path)!r})\n"
    assert run(install + KERNEL, NUMBA_CACHE_DIR="")[0] == "0"
    read_only = install + "os.access = lambda *_: False\n"  # as root may write anywhere
    assert run(read_only + KERNEL, NUMBA_CACHE_DIR="", XDG_CACHE_HOME=tmp_path / "home")[0] == "1"


@pytest.mark.parametrize("order", ["ours(); theirs()", "theirs(); ours(); theirs()"])
def test_a_users_own_highs_may_have_other_threads(order):
    code = """
import cvxpy as cp, gqap_ray as gq
def theirs():
    x = cp.Variable(3, boolean=True)
    problem = cp.Problem(cp.Maximize(x[0] + 2 * x[1] + 3 * x[2]), [cp.sum(x) <= 2])
    assert problem.solve(solver="HIGHS", threads=2) == 5
def ours():
    triangle = gq.Instance(None, [1, 1, 1], [3, 3], apart=[[0, 1], [1, 2], [0, 2]])
    print("capacity" in gq.solve(triangle, 600, workers=1).error)
"""
    assert run(code + order) == ["False"]


def test_after_gqap_compile_no_run_compiles():
    assert command("compile").returncode == 0
    code = f"""
import sys, warnings; sys.path += [{str(ROOT)!r}, {str(ROOT / "scripts")!r}]
import numpy as np, gqap_ray as gq
from numba.core import event
from benchmarks import families
from gqap_ray.problem.generators import cordeau_like
from gqap_ray.problem.metric import metric_of
from gqap_ray.solvers.peers import annealing
from tests.conditions import large_ruled, ruled
warnings.simplefilter("ignore")
dense, rng = cordeau_like(12, 70, 0.8), np.random.default_rng(0)
qap = gq.Instance(None, np.ones(64), np.ones(64), *rng.integers(0, 9, (2, 64, 64)))
usual = [dense, qap, dense.replace(apart=[[0, 1]], peak_cost=9), families.location(9, 70, 3)]
scaled = [each.replace(costs=1e9 * (each.costs + 1)) for each in usual]
others = [families.items(90, True), large_ruled(0)[0], *(gq.Instance(**ruled(seed)) for seed in range(5))]
others.append(gq.Instance(None, np.ones(64), np.ones(5000), "mesh:50x100", qap.flows))
with event.install_recorder("numba:compile") as compiled:
    for instance in usual + scaled + others:
        gq.solve(instance, workers=1, iterations=3000)
    for instance in (dense, scaled[0]):
        gq.solve(instance, workers=1, iterations=20, preset="paper-own", params={{"start.method": "greedy"}})
        gq.solve(instance, 0.5, workers=1, params={{"bound.time_limit": 0.4}})
    annealing.warm_up()
print(*{{each.data["dispatcher"].py_func.__name__ for _, each in compiled.buffer}})
"""
    assert run(code) == []

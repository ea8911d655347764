"""What we assume of Numba and HiGHS, each tried in a fresh process."""

import os
import subprocess
import sys

import pytest

from tests.support import AMPLE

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

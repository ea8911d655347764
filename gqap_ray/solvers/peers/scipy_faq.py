"""SciPy's fast approximate QAP method (Vogelstein et al. 2015), from random starts."""

import numpy as np
from scipy.optimize import quadratic_assignment

from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.peers.restarts import restart


def solve(instance: Instance, run: SolverRun) -> None:
    flows = np.pad(instance.dense_flows, (0, instance.m - instance.n))  # idle jobs fill the spare agents

    def call(seed: int) -> object:
        options = {
            "P0": "randomized",
            "rng": np.random.default_rng(seed),
            "partial_match": instance.pairs.pinned,
        }
        return quadratic_assignment(flows, instance.distances, options=options).col_ind[: instance.n]

    restart(call, run)

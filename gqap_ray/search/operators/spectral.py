"""Spectral matching (Umeyama 1988): lay the cloud of the jobs over the cloud of the agents."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gqap_ray.problem.arrays import Assignment, Table
from gqap_ray.search.improvers.base import Origin
from gqap_ray.search.operators.base import Operator
from gqap_ray.search.population.parents import Parents

LARGEST = 600  # jobs or agents; each fit is a linear assignment
# Laplacian modes, slowest first. Two or three are turned at random; each fit then sets the turn for more.
FIRST_MODES, LATER_MODES = (2, 3), (3, 3, 4, 5, 6, 8, 10, 12)
FIRST_FITS = 4
# Which graph shows the shape varies. Each is a power of the flows, and a count of an agent's neighbours.
GRAPHS = ((0, 1), (0, 4), (1, 4))
OTHER_GRAPH = 0.25  # how often it takes any graph, and not the best so far
BACKGROUND = 1e-3  # ties every point to all others, so that a graph in pieces has modes too


class Spectral(Operator):
    name, origin, prior, founds = "spectral", Origin.SETTLED, 0.1, True

    def __init__(self, parents: Parents) -> None:
        super().__init__(parents)
        self._best: dict[tuple[int, int], float] = {}  # the least cost from each graph
        self._clouds: dict[tuple[str, bool, float], Table] = {}

    def supports(self) -> bool:
        problem, (fewer, more) = self.problem, sorted((self.problem.m, self.problem.n))
        has_shape = self.traits.has_tables and problem.quadratic and not self.traits.grouping
        return has_shape and fewer > LATER_MODES[-1] and more <= LARGEST

    def start(self, parent: Assignment) -> Assignment:
        """Each agent keeps its number of jobs, which keeps loads near their capacities."""
        problem, rng = self.problem, self.rng
        # A QAP is the same problem with its two tables exchanged, and files hold them either way round.
        whole = problem.in_full
        exchanged = problem.m == problem.n and (whole.distances == 0).mean() > (whole.flows == 0).mean()
        graph = min(GRAPHS, key=lambda graph: self._best.get(graph, -np.inf))
        if len(self._best) == len(GRAPHS) and rng.random() < OTHER_GRAPH:
            graph = GRAPHS[rng.integers(len(GRAPHS))]
        modes, power, neighbours = rng.choice(FIRST_MODES), *graph
        jobs = self._cloud("flows", not exchanged, neighbours if exchanged else power)
        places = self._cloud("distances", exchanged, power if exchanged else neighbours)[parent]
        places = (places - places.mean(axis=0)) / (places.std(axis=0) + 1e-9)
        barred = np.where(np.isfinite(whole.costs[parent].T), 0, np.inf)
        # Where the two graphs are alike, so are their modes, but for their signs.
        signs = np.diag(rng.choice([-1.0, 1.0], modes))
        turn = signs if rng.random() < 0.7 else np.linalg.qr(rng.normal(size=(modes, modes)))[0]
        for later in (*[modes] * FIRST_FITS, *LATER_MODES):
            ours, theirs = jobs[:, : len(turn)] @ turn, places[:, : len(turn)]
            # Squared distances, and not just products, give the solver a start that is nearly right.
            chosen = linear_sum_assignment(barred + cdist(ours, theirs, "sqeuclidean"))[1]
            self.context.clock.charge(1e-4 + 3e-8 * problem.n**2)
            if self.context.stop.done():
                break
            left, _, right = np.linalg.svd(jobs[:, :later].T @ places[chosen, :later])
            turn = left @ right
        self._best[graph] = min(self._best.get(graph, np.inf), problem.cost(parent[chosen]))
        return parent[chosen]

    def _cloud(self, side: str, attract: bool, setting: float) -> Table:
        """Of the jobs' flows or the agents' distances. If they `attract`, large entries mean near."""
        if (side, attract, setting) not in self._clouds:
            table = self.problem.in_full.flows if side == "flows" else self.problem.in_full.distances
            table, size = table + table.T, len(table)
            if attract:
                links = np.where(table > 0, np.abs(table) ** setting, 0)
            else:
                table = table + np.diag(np.full(size, np.inf))
                links = table <= np.sort(table, axis=1)[:, [int(setting) - 1]]
                links = (links | links.T).astype(float)
            np.fill_diagonal(links, 0)
            links += BACKGROUND * (links.mean() or 1)
            # All modes, since LAPACK's routine for a few fails at random where many eigenvalues are equal.
            cloud = np.linalg.eigh(np.diag(links.sum(axis=1)) - links)[1][:, 1 : LATER_MODES[-1] + 1]
            self._clouds[side, attract, setting] = cloud * np.sqrt(size)
            self.context.clock.charge(2e-4 + 3e-10 * size**3)
        return self._clouds[side, attract, setting]

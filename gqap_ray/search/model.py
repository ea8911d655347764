"""The one model that every part of the search works on: a plain core, and its counters."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse

from gqap_ray.problem.arrays import (
    Assignment,
    Indexes,
    Mask,
    Table,
    Vector,
    compact,
    magnitude,
    without_repeats,
)
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.counters import Counters
from gqap_ray.problem.flows import outgoing_costs, remoteness
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.rules import LEAST, NO_RULES
from gqap_ray.problem.sizes import MAX_DENSE_JOBS
from gqap_ray.problem.solution import agent_loads
from gqap_ray.problem.subproblem import Subproblem, whole
from gqap_ray.search.kernels.exact import add_flow_costs, quadratic_cost
from gqap_ray.search.kernels.graph import link_cost
from gqap_ray.search.kernels.tables import Precision, Tables, is_grouping, lay_out
from gqap_ray.search.tuning import ANNEAL, IRREGULAR, MEMETIC, REFINE, SIZES, TABU


class Model:
    """A coarse level is one too. `charge` is told the estimated seconds of each answer that takes a while.

    It `has_tables` for the kernels that scan all moves, `has_levels` for those that follow the flows, or
    both; a `sparse` one leans on its levels. Without tables, `whole` and `tables` may be too large to build.
    """

    def __init__(
        self, core: Instance, counters: Counters | None, charge: Callable[[float], None], tables_only: bool
    ) -> None:
        self.core, self.counters, self._charge = core, counters, charge
        self.m, self.n = m, n = core.m, core.n
        self.quadratic, self.many_jobs = core.quadratic, n >= SIZES.many_jobs
        self.rules = rules = counters.rules if counters else NO_RULES
        self.opens = counters is not None and (bool(counters.opening.any()) or rules.selects_agents)
        # A solution from nothing would then have to be taken apart again.
        self.anchored = bool(rules.most_moves < SIZES.anchoring * rules.homes[:, 2].sum())
        (an_agent, in_all), density = SIZES.coarsened_jobs, core.flow_count / n**2
        large = density <= SIZES.sparse_flows and n >= min(an_agent * m, in_all)
        if large and n < SIZES.sparse_jobs:
            large = self.many_jobs and not tables_only and remoteness(core.links) > SIZES.remoteness
        # Single moves seldom close an agent, and moves of clusters do.
        thin = self.quadratic and (large or (self.opens and density <= SIZES.opening_flows))
        too_large = (
            n > MAX_DENSE_JOBS or not core.tabled or (counters is not None and m * n > SIZES.counter_cells)
        )
        self.sparse = not tables_only and (thin or too_large)
        self.has_tables = not self.sparse or (n <= SIZES.sparse_table_jobs and not too_large)
        self.has_levels = self.sparse or (self.opens and not tables_only)
        self._tables_only = tables_only

    @cached_property
    def whole(self) -> Subproblem:
        return whole(self.core, self.counters)

    @cached_property
    def precision(self) -> Precision:
        """float32 guides the search twice as fast, unless a few huge entries would drown the rest."""
        core, (least, most) = self.core, SIZES.float32_range
        for table in (core.weights, core.distances, core.dense_flows, core.costs):
            sample = np.abs(table[:: max(len(table) // 64, 1)])
            small = np.quantile(sample[sample > 0], 0.1) if sample.any() else 1.0
            if magnitude(table) > min(SIZES.float32_spread * small, most) or small < least:
                return np.float64
        return np.float32

    @cached_property
    def tables(self) -> Tables:
        return lay_out(self.whole, self.precision)

    @cached_property
    def job_kinds(self) -> Indexes:
        return self.whole.job_kinds()

    @cached_property
    def all_agents_full(self) -> bool:
        """True where, as in the QAP, every feasible insert is ruled out and every swap fits."""
        weights, weight = compact(self.core.weights), self.core.weights[0, 0]
        return bool(weight and (weights == weight).all() and (self.core.limits // weight).sum() == self.n)

    def _mean_weights(self) -> Vector:
        return np.broadcast_to(compact(self.core.weights).mean(axis=0), self.n)

    @cached_property
    def packs(self) -> bool:
        """Whether the textbook constructions and the ejection pool take part. Their kernels take long to
        compile, and tabu search alone will do for a plain model that is small or has room to spare."""
        hard = self.counters is not None
        if self.many_jobs and not (hard or self.has_levels or self.all_agents_full):
            weights = self._mean_weights()
            tight = bool(self.core.limits.sum() - weights.sum() < self.m * weights.max())
            hard = tight or (self.windowed and not self.quadratic)
        return self.has_levels or (hard and not self._tables_only)

    @cached_property
    def jobs(self) -> Indexes:
        return np.arange(self.n)

    @property
    def breeds_slowly(self) -> bool:
        """Whether children of the whole come too slowly to evolve a population."""
        return self.n > MEMETIC.slow_jobs[self.counters is not None] if self.sparse else self.windowed

    @property
    def divisible(self) -> bool:
        """Whether workers do better on a region each, than on the whole."""
        return self.sparse and self.breeds_slowly and self.m > 1 and not self.only_opens

    @property
    def huge(self) -> bool:
        return self.n + self.core.flow_count >= SIZES.huge

    @property
    def crowded(self) -> bool:
        """Whether an agent holds so few jobs that moves need partners."""
        return self.n < REFINE.few_nodes * self.m

    @cached_property
    def irregular(self) -> bool:
        """Whether its flows form a graph with hubs and leaves, which is to be cut into large parts."""
        if not self.sparse or self.crowded or self.opens or self.groups_a_job > SIZES.few_groups:
            return False
        links = self.core.links
        degrees = np.diff(links.indptr) + np.bincount(links.indices, minlength=self.n)
        return bool(degrees.std() > IRREGULAR.spread * degrees.mean() and links.data.min(initial=0) >= 0)

    @cached_property
    def chains(self) -> bool:
        """Whether annealing along the flows pays: among many agents, or where conflicts bar most moves."""
        if self._tables_only or self.only_opens or not self.many_jobs or self.m < 2:
            return False
        conflicts = (np.bincount(self.counters.group) ** 2.0).sum() / self.n if self.counters else 0
        barred = bool(conflicts > SIZES.barring * self.m)
        affordable = self.core.flow_count < SIZES.chain_flows
        return (self.sparse and self.m > 2) or (affordable and (barred or self.cramped))

    @cached_property
    def cramped(self) -> bool:
        """Whether many agents hold few jobs each, in a way that full scans are slow on. They are quick on a
        QAP. A plain GAP and a choice among many sites have better methods, unless their tables are large."""
        if not self.crowded or self.m < SIZES.many_agents:
            return False
        if self.m * self.n > SIZES.quick_cells and not self.swaps_only:
            return True
        if self.locates:
            return bool(self._mean_weights().sum() > SIZES.most_sites * self.core.limits.sum())
        return self.counters is not None or (self.quadratic and not self.all_agents_full)

    @property
    def groups_a_job(self) -> float:
        return len(self.counters.member) / self.n if self.counters else 0.0

    @property
    def tangled(self) -> bool:
        """Whether jobs have so many conflicts that the kernels on full tables crawl, and chains do better."""
        return self.groups_a_job > SIZES.tangling and self.chains

    @property
    def swaps_only(self) -> bool:
        """A QAP, or one with several jobs to an agent."""
        return self.quadratic and self.all_agents_full

    @cached_property
    def only_opens(self) -> bool:
        """Whether nothing has a cost but the opening of agents, so that all else is packing."""
        if not (self.has_levels and self.opens and self.counters) or self.quadratic:
            return False
        rules, costs = self.rules, compact(extreme_rows(self.core.costs))
        if (
            self.counters.has_floors
            or len(rules.ties)
            or len(rules.homes)
            or rules.charges
            or rules.agents[:, LEAST].any()
        ):
            return False
        return len(without_repeats(costs)) == 1 and bool(self.counters.opening.any())

    @property
    def locates(self) -> bool:
        """Whether it is facility location: opening costs and linear costs, with full tables."""
        return self.has_levels and self.has_tables and self.opens and not (self.quadratic or self.only_opens)

    @cached_property
    def only_counts(self) -> bool:
        """The same, and all agents cost alike, as in bin packing and colouring."""
        return self.only_opens and bool(
            self.counters and self.counters.opening[0] > 0 and not np.ptp(self.counters.opening)
        )

    @cached_property
    def grouping(self) -> bool:
        """Whether flows only ask who shares an agent."""
        return self.quadratic and self.core.tabled and is_grouping(self.core.distances)

    @property
    def annealable(self) -> bool:
        """Whether annealing by swaps pays. Under one loose capacity, the heat bath does as well."""
        suited = self.grouping or self.swaps_only or (self.quadratic and self.counters is not None)
        suited &= not self.tangled
        return self.has_tables and self.many_jobs and suited and self.n <= ANNEAL.most_jobs[self.grouping]

    @property
    def counts_matter(self) -> bool:
        """Whether an agent that gets one job more is likely to be overloaded."""
        return self.all_agents_full or self.n <= 2 * self.m

    @cached_property
    def windowed(self) -> bool:
        """Whether tabu search can afford to move only a window of the jobs."""
        few = self.n < TABU.jobs_an_agent * self.m
        return self.n > (TABU.full_scan[self.swaps_only] if few else TABU.window)

    def cost(self, assignment: Assignment) -> float:
        core = self.core
        cost = float((core.costs[assignment, self.jobs] if core.costs.strides[0] else core.costs[0]).sum())
        cost += self.counters.cost(assignment, core.weights) if self.counters and self.counters.charges else 0
        if not self.quadratic:
            return cost
        if not self.sparse:
            return cost + quadratic_cost(core.dense_flows, core.distances, assignment)
        links = core.links
        self._charge(2e-5 + 2e-8 * self.n + 2e-9 * links.nnz)
        if not core.tabled:
            return cost + float(outgoing_costs(links, core.distances, assignment).sum())
        return cost + link_cost(links.indptr, links.indices, links.data, core.distances, assignment)

    def fits(self, assignment: Assignment) -> bool:
        fits = assignment.min() >= 0 and (self.room(assignment) >= 0).all() and self.allowed(assignment).all()
        return bool(fits) and (self.counters is None or self.counters.hold(assignment, self.core.weights))

    def weights(self, assignment: Assignment) -> Vector:
        """Of each job, where it is."""
        return self.core.weights[assignment, self.jobs]

    def room(self, placed: Assignment) -> Vector:
        """What each agent has left; negative where it is overloaded."""
        return self.core.limits - agent_loads(self.core.weights, placed)

    def allowed(self, assignment: Assignment) -> Mask:
        """For each job, whether it may be where it is."""
        return self.core.allowed[assignment, self.jobs] if self.has_tables else self.core.permits(assignment)

    def without_forbidden(self, child: Assignment, parent: Assignment) -> Assignment:
        """Jobs that may not be where `child` has them stay where `parent` has them."""
        return np.where(self.allowed(child), child, parent)

    def placement_costs(self, placed: Assignment, jobs: Indexes) -> Table:
        """m×K: what each of `jobs` would cost on each agent, with the other jobs where `placed` has them.

        Without tables, `jobs` must be in rising order and not placed themselves.
        """
        core, distances = self.core, self.core.distances
        self._charge(1e-4 + 1e-9 * len(jobs) * (self.n + self.m**2 * core.tabled))
        if self.has_tables:
            costs = np.ascontiguousarray(self.whole.costs[:, jobs])
            if self.quadratic:
                inflow, outflow = np.zeros((2, *costs.shape))
                add_flow_costs(core.dense_flows, distances, placed, jobs, inflow, outflow, costs)
            return costs
        rows = 1.0 * (placed >= 0), np.maximum(placed, 0), np.arange(self.n + 1)
        on = sparse.csr_array(rows, (self.n, self.m))
        costs = core.costs[:, jobs] + np.outer(distances.diagonal(), core.links.diagonal()[jobs])
        out, inward = core.links[jobs] @ on, core.links[:, jobs].T @ on
        if core.tabled:
            costs += (out @ distances.T + inward @ distances).T
        else:
            reached = np.unique((both := sparse.csr_array(out + inward)).indices)
            costs += (both[:, reached] @ distances[reached]).T
        return np.where(core.permitted_for(jobs), costs, np.inf)

    def reduced_costs(self, assignment: Assignment, prices: Vector) -> Table:
        """m×n: what moving each job to each agent would add, with capacity paid for at its price."""
        costs = self.placement_costs(assignment, self.jobs) + prices[:, None] * self.core.weights
        return costs - costs[assignment, self.jobs]

    def subproblem(self, assignment: Assignment, jobs: Indexes, with_flows: bool = True) -> Subproblem:
        """Of `jobs`, with all others fixed where they are. No counter bars a job from where it is."""
        core, placed, counters = self.core, assignment.copy(), None
        placed[jobs] = -1
        costs, flows = self.placement_costs(placed, jobs), np.broadcast_to(0.0, (len(jobs), len(jobs)))
        if self.quadratic and with_flows:
            among = np.ix_(jobs, jobs)
            flows = core.dense_flows[among] if self.has_tables else core.links[among].toarray()
        if self.counters:
            counters, barred = self.counters.given(placed, jobs, core.weights)
            costs[barred & (np.arange(self.m)[:, None] != assignment[jobs])] = np.inf
        return Subproblem(costs, core.weights[:, jobs], self.room(placed), core.distances, flows, counters)

"""The values that the default search was tuned to. Those that a user may set are in `params.py`.

A pair is a range to draw from, since no one value suits all instances. Powers are powers of ten.
"""

from typing import NamedTuple

Range = tuple[float, float]


class SizeTuning(NamedTuple):
    """Which parts of the search an instance is laid out for."""

    many_jobs: int = 60  # with fewer, tabu runs are so quick that annealing and message passing add nothing
    sparse_jobs: int = 300  # below this, full scans win, unless the flows form clusters or a mesh:
    remoteness: float = 1.5  # jobs then lie so many times as far apart as in a random graph
    sparse_flows: float = 0.04  # of all pairs, at most
    opening_flows: float = 0.1  # the same with opening costs, at any size
    coarsened_jobs: tuple[int, int] = (4, 600)  # an agent, or in all; with fewer, full scans win
    barring: float = 0.25  # a job's conflicts, for each agent, from which they bar most moves
    many_agents: int = 100  # from here on, moves that seek a partner may beat full scans
    quick_cells: int = 500_000  # m × n; with more, one try of belief propagation takes seconds
    most_sites: float = 0.7  # of all capacity; with more demand, facility location is mostly packing
    huge: int = 1_000_000  # jobs and flows, from which only one worker of a run handles the whole
    few_groups: float = 0.1  # a job, up to which conflicts are the exception
    tangling: float = 4.0  # groups a job, from which pricing a move against them is slow
    chain_flows: int = 10_000_000  # more are too many to hold as links beside the tables
    sparse_table_jobs: int = 128  # up to here, sparse flows get full tables as well
    counter_cells: int = 16_000_000  # m × n, past which counters go without full tables
    anchoring: float = 0.5  # of the jobs; where fewer may move, the search stays near today's solution
    float32_spread: float = 1e5  # entries this far above the small ones need float64
    float32_range: Range = (1e-6, 1e9)  # and so do those outside this


class MemeticTuning(NamedTuple):
    """The loop that makes children, and the choice among its operators."""

    phase_seconds: float = 0.05  # which hide the overhead of the loop round it
    min_share: float = 0.01  # of the time, for each choice, so that one whose moment comes late is noticed
    memory: float = 0.95  # a choice is judged by about its last twenty tries
    doubt: float = 0.1  # of all effort, added to each choice's, so that one lucky try decides little
    own_tries: int = 100  # after these, a trajectory no longer waits for others to try a choice
    prior_scales: Range = (0.1, 0.3)  # in a QAP and on sparse flows, where yields soon speak for themselves
    slow_jobs: tuple[int, int] = (10_000, 500)  # sparse jobs, without and with counters, that breed slowly
    slow_bias: int = 6  # the power that then bends the draw of a parent towards the best
    stretch: Range = (2.0, 10.0)  # runs lengthen after so many fruitless children a member, by up to so much


class SurvivalTuning(NamedTuple):
    """The population."""

    children_at_size: float = 400.0  # it then has `pool.size` members, and grows with their square root
    size_range: Range = (0.4, 10.0)  # times `pool.size`
    endgame: float = 0.6  # from this share of the budget on, it shrinks and draws together
    last_size: float = 0.3
    last_distance: float = 0.25
    stale: float = 15.0  # children a member with no new best, after which it restarts
    lag: int = 2  # rounds of migration, until a gain has reached the pool and then all trajectories
    fading: int = 2  # early gains come easily, so they fade by this power of the children so far
    islands: int = 3  # up to so many workers on a QAP breed alone,
    merging: float = 0.6  # until this share of the budget
    full_interval: float = 20.0  # runs of fewer seconds migrate more often in proportion,
    shortest_interval: float = 0.1  # down to this share of `pool.exchange_interval`


class TabuTuning(NamedTuple):
    """Tabu search. A scan is quadratic in the jobs, so a large instance moves only a window of them."""

    window: int = 128
    full_scan: tuple[int, int] = (256, 600)  # jobs, in general and in a QAP, if an agent has few
    jobs_an_agent: int = 8  # from here on it has many
    # A run ends after so many iterations a job without gain, as a power.
    long_patience: Range = (0.3, 2.0)  # it must cross infeasible ground
    short_patience: Range = (0.0, 1.0)  # on a window, on linear costs, or from a start that is nearly done
    swap_patience: Range = (-0.3, 1.1)  # in a QAP, more children beat longer runs
    settled_swap_patience: Range = (-1.0, 0.5)
    repair_patience: int = 2000  # iterations, for a run that has not yet met a feasible solution
    longest: float = 0.05  # of the budget, for a run on a tangled or cramped model
    tenure: Range = (-0.7, 0.1)  # the longest, as a power times n
    swap_tenure: Range = (-1.4, -0.5)
    min_tenure: int = 2
    markup: float = 1.2  # a unit of overload first costs so many times its price,
    first_penalty: Range = (0.05, 0.5)  # and at least this share of a typical move, with and without prices
    rise: float = 1.08  # penalties rise faster than they fall, so that a run keeps coming back to feasibility
    fall: float = 0.95
    penalty_range: Range = (1e-3, 1e9)
    tied_penalty: float = 0.2  # the least with ties: of many, some would always be too cheap to hold


class AnnealTuning(NamedTuple):
    """Simulated annealing. Its heat runs from 0, frozen, to 1, molten."""

    most_jobs: tuple[int, int] = (1000, 3000)  # in general and in a grouping; then a sweep takes too long
    melting: float = 0.09  # of a typical swap's cost in a local optimum; order sets in here
    freezing: float = 0.17  # of the cost of the cheapest swaps,
    cheapest: float = 0.003  # which are this quantile
    steps: int = 24  # temperatures, with the same work each, so that the hot ones get few tries
    frozen: Range = (0.02, 0.003)  # moves a job and sweep at which it ends, in general and in a grouping
    heats: tuple[Range, ...] = ((0.85, 1.05), (0.4, 0.85), (0.3, 0.85))  # from nothing, a parent, a child
    sweeps: tuple[Range, ...] = ((2.7, 3.9), (2.3, 3.2))  # as a power; the second heals a child's seams
    sweeps_by_width: float = 0.4  # a wide run has children enough, so they grow with this power of its width
    longest: Range = (0.1, 0.3)  # of the budget, so that several generations fit: for one worker, and many
    last: float = 0.8  # of the time left, since an annealing that is cut off yields nothing
    slack: Range = (-0.65, -0.25)  # how far loads stray from their limits at first, in jobs, as a power
    last_slack: float = 0.12
    packing: float = 0.4  # of the melting point, at which they are then tightened
    price_step: float = 0.2


class HeatBathTuning(NamedTuple):
    """Heat-bath annealing."""

    hot: float = 0.4  # the temperature is steered so that this share of the jobs moves uphill in a sweep,
    cold: float = 0.002  # and this one in the end
    steering: tuple[float, ...] = (0.002, 30, 0.2)  # its change a sweep: the least, by progress, the most
    temperature_range: Range = (1e-5, 1e3)  # of the first, in case that share cannot be met
    loose: float = 8.0  # how far loads may stray from capacity at first, in mean weights,
    tight: float = 0.5  # and in the end
    loosest_share: float = 0.3  # of an agent's room, which is the limit where it holds few jobs
    price_step: float = 0.3  # larger steps make the prices swing
    runaway: float = 4  # times the allowed overload, past which capacities stiffen
    firming: tuple[float, ...] = (1.3, 1.03, 1e6)  # quickly, relax slowly, and have a limit
    # The schedule hurries where it must, to leave the rest for tabu search; if cramped, for chains.
    budget_share: Range = (0.8, 0.15)
    quench: tuple[int, float] = (60, 1.2)  # sweeps at most, each so much stiffer,
    repairable: int = 16  # until a tabu window can move the jobs that are too many
    sweeps: tuple[int, float, int] = (60, 1.5, 3000)  # the first, their growth with each use, the most
    reheat: Range = (0.3, 0.8)  # of the schedule: enough to loosen a parent, too little to forget it


class MultilevelTuning(NamedTuple):
    """Coarsening, and the cycles."""

    largest: float = 2.5  # a cluster's size at most, over the mean that the coarsest level aims at
    growth: float = 5.0  # and over the mean of its own level
    least_shrink: float = 0.9  # a level that keeps more of the nodes is not worth having
    coarsest: tuple[int, int] = (60, 1500)  # nodes, at least and at most
    nodes_an_agent: tuple[int, ...] = (10, 60, 4)  # on it: afresh, for bisection, and from a parent
    most_agents: int = 256  # for full tables on it
    few_agents: int = 64  # with more, the first solution comes from bisection
    agent_seconds: float = 0.06  # of the budget for each, if they hold few jobs, to be worth solving afresh
    tabu_nodes: int = 256  # above this, a scan of all swaps costs more than it finds
    slack: float = 0.1  # extra room there, in mean nodes; the finer levels win it back
    sweeps: tuple[int, ...] = (80, 15, 500)  # the first, their growth with each child, the most
    spread: float = 0.4  # of those, as a power either way
    heat: Range = (0.25, 0.45)


class RefineTuning(NamedTuple):
    """Annealing at the cut. Temperatures and prices are shares of a usual uphill move."""

    cold: float = 0.12  # the last temperature, of a cheap uphill move
    soft: float = 0.15  # the least price of one node's overload at first,
    firm: float = 0.2  # at the end of a level that may stay overloaded,
    hard: float = 1.0  # and of one that may not
    curve: float = 0.3  # overload costs more than in proportion, so that it spreads towards room
    price_pace: float = 20.0  # a price can grow e-fold this often in a schedule
    price_steps: Range = (0.02, 0.4)
    few_nodes: int = 24  # to an agent; moves then need partners, and agents that no neighbour is on
    packing: Range = (10, 0.1)  # the price and its step then, as overload is hard to be rid of
    jumps: Range = (0.03, 0.25)  # the chance of trying such an agent, with many nodes and with few
    flat: float = 0.1  # of an opening cost, which counts as a usual move where none costs anything
    longest: float = 0.2  # of the budget, for one level
    last: Range = (0.15, 0.5)  # and of what is left of it: on a coarse level, and on the finest
    repairs: tuple[int, int] = (6, 12)  # attempts, and the sweeps of each


class IrregularTuning(NamedTuple):
    """Graphs with hubs and leaves, as social ones are."""

    spread: float = 0.7  # of the jobs' numbers of links, over their mean, from which a graph counts as one
    priors: Range = (1.0, 0.05)  # of children that are made in this way, and of those made as on a mesh
    min_share: float = 0.1  # of the time, for each of the two
    rounds: int = 3  # of label propagation
    slack: Range = (-1.3, -0.2)  # of an agent's load, by which it may stray at first, as a power
    last_slack: float = 0.01
    price_step: float = 0.2
    heat: Range = (0.7, 1.6)  # times a mesh's
    jumps: float = 0.1  # the chance of trying an agent that no neighbour is on
    last_sweeps: int = 12  # under firm prices


class ChainTuning(NamedTuple):
    """Annealing along the flows. The temperature is steered by the share of tries that go uphill."""

    # That share at first, as a power: from nothing, from a parent, and from a start that has the right shape.
    hot: tuple[Range, ...] = ((-0.5, -0.4), (-2.0, -0.8), (-1.8, -1.2))
    cold: float = 1e-3
    quench: Range = (0.8, 2e-5)  # that is reached after this part of a run; the share in the end
    sweeps: Range = (1500, 20_000)  # of the trial at most, and of the long run that follows if that wins
    # The same, as shares of the budget that is left; the last is for a long run that has no rival.
    budget: tuple[float, ...] = (0.07, 0.75, 0.92)
    wait: tuple[float, int] = (0.07, 20)  # before the trial: this share of the budget, or so many children
    handicap: float = (
        0.015  # of the best cost, by which the trial may miss it; a long run gains about twice that
    )
    long_runners: int = (
        2  # of the workers that lease regions; two such runs differ by as much as all later gains
    )
    at_cut: float = 0.6  # of the jobs, at least, where agents hold many
    usual: Range = (-1.7, -0.7)  # later runs, as a power times the long one
    near: int = 32  # agents that count as near to one
    # A try picks a partner's agent up to the first of these, then one near that, then one near its own.
    proposals: tuple[float, ...] = (0.3, 0.65, 0.85)
    hub: float = 3.0  # a job with so many times the mean of links is tried less often
    slack: Range = (0.35, 0.07)  # how far loads stray from their limits, in jobs: at first, and in the end
    price_step: float = 0.1
    rescue: tuple[float, ...] = (0.05, 3e-3, 300, 0.3)  # seconds to mend; the heat, sweeps and share after it
    roomy: float = 0.93  # of all room, up to which loads that have strayed are easy to bring back
    firming: float = 0.85  # from this part of a run on, limits stiffen until all hold


class RegionSize(NamedTuple):
    """The least and the most of one region."""

    agents: tuple[int, int]
    nodes: tuple[int, int]
    spare: float  # regions for each worker; those that rest let the cuts between regions move


class LeaseTuning(NamedTuple):
    """Workers on one large instance."""

    size: RegionSize = RegionSize((4, 100), (80, 40_000), 1.25)
    striped_nodes: int = 12  # of an agent in one stripe, at least
    strangers: Range = (0.002, 0.3)  # the pull of all agents, where only the cut counts, and where more does
    closeness: float = 1.0  # the pull of nearby agents, beside that of the flows, which is 1
    falling: float = 2.0  # it falls with this power of the distance
    patience: int = 20  # a lease is void once each worker could have had so many others
    seconds: tuple[float, ...] = (0.03, 0.0025, 1.0)  # of a lease: the least, a share of the budget, the most
    node_seconds: float = 2e-6  # and at least this for each of its nodes
    overrun: float = 4.0  # its last child is cut off at so many times that
    melt_seconds: tuple[float, ...] = (0.02, 0.002, 0.5)  # the same in a shared annealing
    melt_node_seconds: float = 1e-6  # and at least this for each node of the instance
    melt_agents: int = 4  # of a region there, at least
    melt_firming: float = 0.6  # limits stiffen from this part of it on: overload takes passes to spread
    melt_passes: Range = (200, 400)  # over all nodes: that a crew must manage, and that it makes given time
    least_crew: int = 6
    steering: float = 0.5  # of that annealing's temperature, in one pass over all nodes
    overtime: float = 0.04  # of its length, while a limit is broken
    whole_share: Range = (0.08, 0.85)  # of a worker's time, for children of the whole instance
    exploring: float = 30.0  # after so many of those, they no longer have a claim to half of it
    memory: float = 0.25  # gains count for this share of the time so far
    checks: Range = (0.005, 1.0)  # the incumbent is checked after this share of the budget, or these seconds,
    checking: float = 0.03  # by a worker that spends at most this share of its time so
    founding: Range = (0.6, 120.0)  # the share of the budget, or the seconds, to wait for a first solution


class PackingTuning(NamedTuple):
    """The search with an ejection pool."""

    # A job's value begins as its size, 1 on average. A round of waiting adds to it, as a power: where values
    # last, and where they fade back by this share a round.
    gains: tuple[Range, Range] = ((-1.0, 0.5), (-0.2, 0.3))
    fading: float = 0.1
    tenures: tuple[Range, Range] = ((0.7, 1.6), (1.0, 1.0))  # as a power: alone, and with ageing or in a duet
    ageing: int = 100  # steps, where conflicts decide, until a waiting job's value grows
    duet_steps: int = 5000  # for a child
    duet_cycle: int = 10  # generations
    duet_turns: int = 5  # for each turn of another search
    winner_turns: int = 2  # more for the search that won the latest hard attempt
    duet_jobs: int = 3000  # at most; with more, too few generations pass
    # The breakout method's tries at a broken limit, the most that failure adds to its price, and the fading.
    breakout: tuple[int, float, float] = (96, 0.1, 0.001)
    attempt: Range = (0.05, 1.5)  # the seconds of a first attempt, and their growth with each that fails


class GlassTuning(NamedTuple):
    """The magnifying glass."""

    nodes: int = 200  # for HiGHS, where the clock may not decide
    seconds: tuple[float, ...] = (0.02, 0.01, 0.5)  # wanted of a solve: at first, more a second, at most
    overrun: float = 3  # it is cut at so many times that
    free_jobs: tuple[int, int] = (3, 2000)
    resize: Range = (0.7, 1.25)  # their number, after a slow solve and after a quick one
    min_share: float = 0.05  # of the glass's time, for each neighbourhood
    patience: int = 6  # after so many failures in a row its own least share is halved,
    least: float = 0.2  # and it sinks on to this part of itself
    gain_memory: float = 0.7  # gains shrink by orders of magnitude, so each is set against a running mean
    first_delay: tuple[int, float] = (4, 0.01)  # one worker in so many tries it at once; seconds for others


LEASES = LeaseTuning()
SIZES, MEMETIC, SURVIVAL, TABU = SizeTuning(), MemeticTuning(), SurvivalTuning(), TabuTuning()
ANNEAL, CHAINS, PACKING, IRREGULAR = AnnealTuning(), ChainTuning(), PackingTuning(), IrregularTuning()
HEAT_BATH, MULTILEVEL, REFINE, GLASS = HeatBathTuning(), MultilevelTuning(), RefineTuning(), GlassTuning()

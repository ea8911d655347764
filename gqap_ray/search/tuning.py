"""The values that the default search was tuned to. Those that a user may set are in `params.py`.

Where no one value suits all instances, each try draws its own from a range. A share is one of the budget,
unless its comment names another whole.
"""

from typing import NamedTuple

import numpy as np


class Between(NamedTuple):
    least: float
    most: float

    def draw(self, rng: np.random.Generator) -> float:
        """Evenly on a logarithmic scale."""
        return self.least * (self.most / self.least) ** rng.random()


class SizeTuning(NamedTuple):
    """How a problem is laid out."""

    many_jobs: int = 60  # with fewer, tabu runs are so quick that nothing else is worth compiling
    thin_flows: float = 0.05  # of all pairs, up to which following the flows beats scanning all moves
    table_jobs: int = 256  # up to which such a problem gets full tables as well
    most_links: int = 10_000_000  # that are held beside full tables
    ruled_cells: int = 4_000_000  # m × n × blocks of sums, past which a problem goes without full tables
    crowded: int = 24  # jobs an agent, below which moves need partners
    large_jobs: int = 10_000  # with more, the workers of a node are the threads of one trajectory,
    thread_jobs: int = 1000  # as long as there are so many for each
    thread_nodes: int = 500  # that a level must have to work on, for each thread that takes part
    float32_spread: float = 1e5  # entries this far above the small ones need float64,
    float32_least: float = 1e-6  # and so do smaller
    float32_most: float = 1e9  # and larger ones


class SharingTuning(NamedTuple):
    """The competition for time."""

    child_share: float = 0.1  # the most that one child may take
    long_share: float = 0.85  # of what is left, for the one long annealing
    trial_share: float = 0.04  # for each annealer's trial
    annealers: float = 0.25  # the part of a pool's workers that makes those trials, beside the first
    min_share: float = 0.01  # for each method, so that one whose moment comes late is noticed
    prior: float = 0.5  # a usual method counts as if it had yielded so much
    memory: float = 0.95  # a method is judged by about its last twenty tries
    doubt: float = 0.1  # of all effort, added to each method's, so that one lucky try decides little
    phase_seconds: float = 0.05  # of children between two turns of the glass
    cycles_share: float = 0.75  # the least for the tabu phase on levels, of what the glass does not claim
    gain_memory: float = 0.7  # of the mean that the phases' gains are set against


class SurvivalTuning(NamedTuple):
    """The population."""

    children_at_size: float = 400.0  # it then has `pool.size` members, and grows with their square root
    least_size: float = 0.4  # times `pool.size`
    most_size: float = 10.0
    endgame: float = 0.6  # from this share on, it shrinks and draws together,
    last_size: float = 0.3  # to this part of its size and its distances
    stale: float = 15.0  # children a member with no new best, after which it restarts
    stretch_after: float = 2.0  # after so many of those, local searches lengthen in proportion,
    most_stretch: float = 10.0  # by up to so much
    bias: int = 6  # where children are slow, this power bends the draw of a parent towards the best
    lag: int = 2  # rounds of migration, until a gain has reached the pool and then all trajectories
    fading: int = 2  # early gains come easily, so they fade by this power of the children so far
    full_interval: float = 20.0  # runs of fewer seconds migrate more often in proportion,
    shortest_interval: float = 0.1  # down to this part of `pool.exchange_interval`
    job_interval: float = 2e-6  # the least seconds between migrations, for each job


class TabuTuning(NamedTuple):
    """Tabu search. A scan is quadratic in the jobs, so a large instance moves only a window of them."""

    window: int = 128
    full_scan: int = 256  # jobs, if an agent has few
    full_swap_scan: int = 600  # the same in a QAP
    jobs_an_agent: int = 8  # from here on it has many
    # A run ends after so many iterations a job without gain.
    long_patience: Between = Between(2, 100)  # it must cross infeasible ground
    short_patience: Between = Between(1, 10)  # on a window, on linear costs, or when nearly done
    swap_patience: Between = Between(0.5, 12)  # in a QAP, more children beat longer runs
    settled_swap_patience: Between = Between(0.1, 3)
    repair_patience: int = 2000  # iterations, for a run that has not yet met a feasible solution
    tenure: Between = Between(0.2, 1.25)  # the longest, times n
    swap_tenure: Between = Between(0.04, 0.3)
    min_tenure: int = 2
    markup: float = 1.2  # a unit of overload first costs so many times its price,
    priced_penalty: float = 0.05  # and at least this part of a usual move;
    first_penalty: float = 0.5  # or this, without prices
    rise: float = 1.08  # penalties rise faster than they fall, so that a run keeps coming back to feasibility
    fall: float = 0.95
    least_penalty: float = 1e-3
    tied_penalty: float = 0.2  # the least with cells or ties: of many, some would always be too cheap to hold


class CoolingTuning(NamedTuple):
    """All annealing. Slack is how far loads stray from their limits, in jobs."""

    cheap: float = 0.03  # the quantile of all moves' costs that counts as a cheap one
    cooling_share: float = 0.85  # of a run; then limits stiffen until all hold
    price_step: float = 0.2  # larger steps make the prices swing
    rule_pace: float = 50.0  # e-fold in a run, for the price of a rule that stays broken
    lenience: float = 0.15  # of the least price of a rule, in a long run
    tight_slack: float = 0.35  # at first, where jobs swap
    last_slack: float = 0.1
    loose_slack: Between = Between(0.1, 0.4)  # and where they do not, times the root of the jobs an agent
    least_loose_slack: float = 1.2
    runaway: float = 4.0  # times the slack, past which limits stiffen early
    charged_heat: float = 0.3  # where priced loads make most of the cost: times the heat,
    charged_share: float = 0.75  # the cooling share,
    easy_share: float = 0.45  # and that once less is left to gain from them than from the other costs,
    charged_step: float = 0.07  # the step of the prices,
    charged_strictness: float = 5.0  # and times the least price of a rule
    few_sweeps: int = 300  # with time for fewer, rules that hold are never broken, as they might stay so
    fewest_sweeps: int = 8  # however short the time
    sweeps: Between = Between(300, 5000)  # of a child
    wider: float = 0.4  # a wide run has children enough, so their sweeps grow with this power of its width


class AnnealingTuning(NamedTuple):
    """A heat is a first temperature, as a part of what a usual move costs."""

    melting: float = 0.1  # on full tables, where order sets in
    reheat: Between = Between(0.025, 0.06)  # enough to loosen a parent, too little to forget it
    cold: float = 0.08  # the last temperature, as a part of what a cheap move costs
    sparse_cold: float = 0.14
    penalised_heat: float = 1.5  # where limits hinder moves, so many times as much
    long_sweeps: int = 60_000  # of the one long annealing,
    long_swap_sweeps: int = 6000  # and if each tries all swaps
    reheat_sweeps: int = 5000  # and if it begins from the best solution
    seam_sweeps: float = 0.3  # times the sweeps, to heal the seams of a crossover
    most_cells: float = 1e9  # n² × m; with more, the table for swaps takes too long to fill
    sparse_melting: float = 1.0  # along the flows, whose moves are local
    sparse_reheat: Between = Between(0.1, 0.5)
    near: int = 32  # agents that count as near to one
    many_agents: int = 100  # from which a random one is seldom cheap
    jumps: float = 0.03  # the chance of trying an agent that no neighbour is on,
    crowded_jumps: float = 0.6  # and that where agents are crowded
    hub: float = 3.0  # a job with so many times the mean of links is tried less often
    repair_sweeps: int = 50  # where a run ends with limits broken
    repair_seconds: float = 0.05
    flat: float = 0.1  # of an opening cost, which counts as a usual move where none costs anything


class MultilevelTuning(NamedTuple):
    """Coarsening, and the cycles."""

    largest: float = 2.5  # a cluster's size at most, over the mean that the coarsest level aims at
    growth: float = 5.0  # and over the mean of its own level
    least_shrink: float = 0.9  # a level that keeps more of the nodes is not worth having
    rounds: int = 3  # of label propagation
    fewest_nodes: int = 60  # on the coarsest level
    most_nodes: int = 1500
    nodes_afresh: int = 10  # on it, for each agent
    nodes_to_bisect: int = 60
    nodes_from_parent: int = 4
    most_agents: int = 256  # for full tables on it
    slack: float = 0.1  # extra room there, in mean nodes; the finer levels win it back
    few_agents: int = 64  # with more, the first solution comes from bisection
    first_share: float = 0.5  # for the first solution
    level_share: float = 0.3  # of a cycle's time that is left, for one coarse level
    first_sweeps: int = 80  # of a level,
    more_sweeps: int = 15  # which grow by so many with each child,
    most_sweeps: int = 500  # up to this
    spread: Between = Between(0.4, 2.5)  # of those
    heat: float = 0.34
    pair_heat: float = 0.17  # so that little of either parent is lost
    irregular: float = 0.7  # the spread of the jobs' links over their mean, from which it merges communities


class PackingTuning(NamedTuple):
    """The search with an ejection pool. A job's value begins as its size, which is 1 on average."""

    gain: Between = Between(0.1, 3)  # what a round of waiting adds to it,
    fading_gain: Between = Between(0.6, 2)  # and where values fade back,
    fading: float = 0.1  # by this part a round
    scarcity: float = 16  # a resource counts with its load to this power: at 95%, for under half
    tenure: Between = Between(5, 40)
    aged_tenure: int = 10  # with ageing, or in a duet
    ageing: int = 100  # steps, where conflicts decide, until a waiting job's value grows
    duet_steps: int = 5000  # for a child
    duet_cycle: int = 10  # generations
    duet_turns: int = 5  # for each turn of another search
    duet_jobs: int = 3000  # at most; with more, too few generations pass
    winner_turns: int = 2  # more for the search that won the latest hard attempt
    breakout_tries: int = 96  # at a broken limit
    breakout_rise: float = 0.1  # the most that failure adds to its price
    breakout_fading: float = 0.001
    attempt_seconds: float = 0.05  # of a first attempt,
    attempt_growth: float = 1.5  # and their growth with each that fails


class GlassTuning(NamedTuple):
    """The magnifying glass."""

    nodes: int = 200  # for HiGHS, where the clock may not decide
    first_seconds: float = 0.02  # wanted of a solve,
    more_seconds: float = 0.01  # and so many more for each second of the run,
    most_seconds: float = 0.5  # up to this
    overrun: float = 3  # it is cut at so many times that
    fewest_jobs: int = 3
    shrinking: float = 0.7  # of their number, after a slow solve
    growing: float = 1.25  # and after a quick one


SIZES, SHARING, SURVIVAL, TABU = SizeTuning(), SharingTuning(), SurvivalTuning(), TabuTuning()
COOLING, ANNEALING, MULTILEVEL = CoolingTuning(), AnnealingTuning(), MultilevelTuning()
PACKING, GLASS = PackingTuning(), GlassTuning()

"""Which instances each peer can state. Each function gives the reason against one, or None."""

from gqap_ray.problem.arrays import compact, is_whole
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS
from gqap_ray.solvers.peers.graph import is_uniform, machine_graph, why_no_graph
from gqap_ray.solvers.peers.hierarchy import levels_of

MOST_VARIABLES = 20_000_000  # a larger model would not fit a laptop's memory
MOST_TARGET_NODES = 64  # for Mt-KaHyPar's mapping


def _too_large(instance: Instance, each_pair: int) -> str | None:
    links = instance.links if instance.quadratic else None
    pairs = 0 if links is None else (abs(links) + abs(links.T)).nnz // 2
    memberships = instance.n + sum(each.memberships for each in instance.conditions.values())
    if (count := instance.m * memberships + pairs * each_pair) > MOST_VARIABLES:
        return f"its model would have {count:,} terms, past the limit of {MOST_VARIABLES:,}"
    return None


def _untabled(instance: Instance) -> str | None:
    return None if instance.tabled else f"it needs a table of distances, which holds {MAX_AGENTS:,} agents"


def highs(instance: Instance) -> str | None:
    if instance.n > MAX_DENSE_JOBS:
        return f"its model holds {MAX_DENSE_JOBS:,} jobs, and not {instance.n:,}"
    return _untabled(instance) or _too_large(instance, instance.m**2)


def cp_sat(instance: Instance) -> str | None:
    if reason := _untabled(instance):
        return reason
    levels = levels_of(instance.distances) if instance.skip_costs is None else None
    return _too_large(instance, instance.m**2 if levels is None else len(levels))


def annealing(instance: Instance) -> str | None:
    return _untabled(instance)


def scipy_faq(instance: Instance) -> str | None:
    if beyond := _beyond_flows(instance, pins=True):
        return beyond
    unit = (compact(instance.weights) == 1).all() and (instance.capacities == 1).all()
    return None if unit and instance.n <= instance.m else "it solves QAPs, with weights and capacities of 1"


def _beyond_flows(instance: Instance, pins: bool = False) -> str | None:
    present = {
        "linear costs": compact(extreme_rows(instance.costs)).any(),
        "forbidden pairs": instance.pairs.forbidden,
    }
    present |= {"pinned jobs": instance.pinned and not pins, **dict.fromkeys(instance.conditions, True)}
    named = [name for name, there in present.items() if there]
    return f"it knows no {' and no '.join(named)}" if named else _untabled(instance)


def mapping(instance: Instance) -> str | None:
    if reason := _beyond_flows(instance) or why_no_graph(instance):
        return reason
    if instance.m < 2 or len(set(instance.limits.tolist())) > 1:
        return "it needs two or more agents of one capacity"
    distances = instance.distances
    if not is_uniform(distances) and (not is_whole(distances) or machine_graph(distances) is None):
        return "it needs distances that are shortest paths of whole lengths"
    return None


def partitioning(instance: Instance) -> str | None:
    return mapping(instance) or (None if is_uniform(instance.distances) else "it needs equal distances")


def mt_kahypar(instance: Instance) -> str | None:
    if instance.m > MOST_TARGET_NODES and not is_uniform(instance.distances):
        return f"it maps onto at most {MOST_TARGET_NODES} agents"
    return mapping(instance)

"""Whether an instance gets the search on full tables, or the multilevel one."""

from gqap_ray.errors import InputError
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_DENSE_JOBS
from gqap_ray.search.params import Params

FEWEST_JOBS = 300  # below this, full scans are quick enough to win on any flows
MOST_FLOWS = 0.04  # of all pairs
# Few jobs to an agent leave nothing to coarsen, so those instances keep the full tables for longer.
JOBS_AN_AGENT, FEWEST_UNCOARSENED = 4, 2000


def _needs_full_tables(params: Params) -> str | None:
    """The first parameter that the multilevel search has no part for."""
    usual = {
        "tabu.method": params.tabu.method == "penalised",
        "tabu.enabled": params.tabu.enabled,
        "tabu.moves": params.tabu.moves == "both",
        "start.method": params.start.method == "greedy",
        "magnify.selection": params.magnify.selection == "guided",
        "magnify.columns": params.magnify.columns is None,
    }
    return next((key for key, is_usual in usual.items() if not is_usual), None)


def check_params(jobs: int, conditions: tuple[str, ...], params: Params) -> None:
    key = _needs_full_tables(params)
    if key and conditions:
        raise InputError(f"this preset's {key} cannot hold {' or '.join(conditions)}; use the default")
    if key and jobs > MAX_DENSE_JOBS:
        raise InputError(
            f"this preset's {key} needs full tables, which hold {MAX_DENSE_JOBS:,} jobs and not {jobs:,}; "
            "use the default"
        )


def is_multilevel(instance: Instance, params: Params) -> bool:
    m, n = instance.m, instance.n
    if n > MAX_DENSE_JOBS or instance.conditions:
        return True
    if n < FEWEST_JOBS or _needs_full_tables(params) or not instance.quadratic:
        return False
    return instance.flow_count <= MOST_FLOWS * n**2 and n >= min(JOBS_AN_AGENT * m, FEWEST_UNCOARSENED)

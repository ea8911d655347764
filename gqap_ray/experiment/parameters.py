"""What a user's parameters cannot do: those that an instance rules out, and those that are never read."""

from collections.abc import Iterable

from gqap_ray.errors import InputError
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS
from gqap_ray.search.params import Params


def check_params(agents: int, jobs: int, conditions: tuple[str, ...], params: Params) -> None:
    for key in params.unusual:
        if conditions and key.endswith(("method", "selection")):
            raise InputError(f"this preset's {key} cannot hold {' or '.join(conditions)}; use the default")
        for count, most, noun in ((jobs, MAX_DENSE_JOBS, "jobs"), (agents, MAX_AGENTS, "agents")):
            if count > most:
                raise InputError(
                    f"this preset's {key} needs full tables, which hold {most:,} {noun} and not "
                    f"{count:,}; use the default"
                )


def why_unread(keys: Iterable[str], params: Params, workers: int) -> dict[str, str]:
    """For those of the `keys` that have no effect, a message that says what they would need."""
    start, tabu, magnify, pool = params.start, params.tabu, params.magnify, params.pool
    guided, builds = magnify.selection == "guided", start.method == "mg-gqap-c"
    glass = magnify.enabled or builds
    patterns, pattern = builds or (glass and not guided), "a magnify.selection other than 'guided'"
    # Each row has some keys, whether they are read, and what that takes. The first that fails explains.
    needs = [
        (
            "start",
            "k x_lb node_limit time_limit max_nonzeros",
            start.method == "garrp",
            "start.method = 'garrp'",
        ),
        ("start", "iterations", builds, "start.method = 'mg-gqap-c'"),
        ("start", "components", start.method == "eigenvalue", "start.method = 'eigenvalue'"),
        ("tabu", "method moves iterations neighbourhood tenure", tabu.enabled, "tabu.enabled"),
        ("tabu", "iterations neighbourhood tenure", tabu.method == "paper", "tabu.method = 'paper'"),
        (
            "magnify",
            "selection orientation columns rows switch_every wide_agents wide_columns",
            glass,
            "magnify.enabled",
        ),
        ("magnify", "iterations min_share", magnify.enabled, "magnify.enabled"),
        ("magnify", "iterations", not guided, pattern),
        ("magnify", "rows switch_every wide_agents wide_columns", patterns, pattern),
        ("magnify", "rows", magnify.orientation != "columns", "magnify.orientation = 'rows' or 'alternate'"),
        ("magnify", "switch_every", magnify.orientation == "alternate", "magnify.orientation = 'alternate'"),
        ("magnify", "wide_columns", magnify.wide_agents is not None, "magnify.wide_agents"),
        ("magnify", "min_share", guided and tabu.enabled, "magnify.selection = 'guided' and tabu.enabled"),
        ("pool", "rounds", pool.mode == "rounds", "pool.mode = 'rounds'"),
        ("pool", "exchange_interval", workers > 1 or pool.mode == "rounds", "more than one worker"),
    ]
    lacking = {
        f"{section}.{name}": need
        for section, names, read, need in reversed(needs)
        for name in names.split()
        if not read
    }
    return {key: f"{key} is not used: it needs {lacking[key]}" for key in keys if key in lacking}

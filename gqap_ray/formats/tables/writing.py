"""An instance laid out as the tables that `reading` takes."""

from gqap_ray.formats.keyed import table_keys
from gqap_ray.formats.tables.pairs import is_half
from gqap_ray.formats.tables.sheets import Grid
from gqap_ray.problem.arrays import Table, compact
from gqap_ray.problem.instance import Instance


def grids(instance: Instance) -> dict[str, Grid]:
    agents = [instance.agent_label(agent) for agent in range(instance.m)]
    jobs = [instance.job_label(job) for job in range(instance.n)]

    def matrix(corner: str, down: list[str], across: list[str], table: Table) -> Grid:
        return [[corner, *across], *([name, *row.tolist()] for name, row in zip(down, table, strict=True))]

    result = {
        "agents": matrix("agent", agents, ["capacity"], instance.capacities[:, None]),
        "jobs": matrix("job", jobs, ["weight"], instance.weights[:1].T),
    }
    tables = table_keys(instance)
    if "costs" in tables:
        result["costs"] = matrix("job", jobs, agents, instance.costs.T)
    result["distances"] = matrix("agent", agents, agents, instance.distances)
    if listed := isinstance(flows := tables["flows"], dict):
        rows = zip(*(part.tolist() for part in flows.values()), strict=True)
        result["flows"] = [
            list(flows),
            *([jobs[sender], jobs[receiver], flow] for sender, receiver, flow in rows),
        ]
    else:
        result["flows"] = matrix("job", jobs, jobs, flows)
    if (compact(instance.weights) != compact(instance.weights)[0]).any():
        result["jobs"] = [["job"], *([job] for job in jobs)]
        result["weights"] = matrix("job", jobs, agents, instance.weights.T)
    for name, pairs in (("forbidden", instance.forbidden), ("pinned", instance.pinned)):
        if pairs:
            result[name] = [["job", "agent"], *([jobs[job], agents[agent]] for job, agent in pairs)]
    settings: dict[str, object] = {} if instance.best_known is None else {"best_known": instance.best_known}
    if listed or is_half(flows != 0) or is_half(instance.distances != 0):
        settings["pairs"] = "once"  # the zeros are meant
    if settings:
        result["settings"] = [["key", "value"], *settings.items()]
    return result

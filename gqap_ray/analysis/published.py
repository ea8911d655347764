"""Published figures as rows beside those of the stored runs."""

from collections.abc import Iterable, Sequence
from typing import Any

from gqap_ray.errors import InputError, warn
from gqap_ray.formats.known_values import Figure, Finder, as_cost
from gqap_ray.problem.labels import listing


def published_rows(
    figures: Sequence[Figure],
    runs: list[dict[str, Any]],
    former_names: dict[str, list[str]],
    columns: Iterable[str],
) -> list[dict[str, Any]]:
    """They have no `run_id`. Several of one algorithm and instance count as its seeds."""
    ours, configs = {run["instance"]: run for run in runs}, {run["config"] for run in runs}
    # Older formats do not say whether an instance is maximised, but then its costs are negative.
    maximised = {
        run["instance"]
        for run in runs
        if run["maximise"] or (run["maximise"] is None and (run["cost"] or 0) < 0)
    }
    finder, rows, unknown = Finder(ours), [], dict[str, None]()
    for name, run in ours.items():
        for former in former_names.get(run["fingerprint"], ()):
            finder.add(former, name)
    for figure in figures:
        if (instance := finder.find(figure.instance)) is None:
            unknown[figure.instance] = None
            continue
        cost = None if figure.cost is None else as_cost(figure.cost, instance in maximised)
        config = figure.algorithm + " (published)" * (figure.algorithm in configs)
        row = {"instance": instance, "config": config, "cost": cost, "status": "done", "seed": figure.seed}
        rows.append(dict.fromkeys(columns) | row | {"seconds_to_best": figure.seconds})
    if unknown and not rows:
        raise InputError(
            f"--published: none of its instances, {listing(unknown)}, is among the results, {listing(ours)}"
        )
    if unknown:
        warn(f"--published: not used, as the results have no such instance: {listing(unknown)}", stacklevel=2)
    return rows

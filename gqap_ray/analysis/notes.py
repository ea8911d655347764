"""What a reader must know beside the tables."""

from collections import defaultdict

from gqap_ray.analysis.groups import Row
from gqap_ray.analysis.layout import exact_decimals, text
from gqap_ray.analysis.summary import Summary
from gqap_ray.errors import brief
from gqap_ray.problem.labels import MOST_LISTED, listing
from gqap_ray.results.naming import unnumbered
from gqap_ray.results.schemas import OURS

STARVED_SHARE, STARVED_SECONDS = 0.7, 0.2  # of a CPU, in a run that is long enough to tell
# One short run that was held up is noise. It takes this share of the runs, or a loss of so many seconds.
OFTEN, LONG_SECONDS = 0.2, 1.0


def failures(summary: Summary) -> list[Row]:
    return [run for group in summary.cells.values() for run in group.runs if run["status"] == "failed"]


def failure_lines(summary: Summary, most: int) -> list[str]:
    """Seeds that failed for one reason share a line."""
    seeds = defaultdict(list)
    for run in failures(summary):
        seeds[run["instance"], run["config"], brief(run["error"] or "")].append(run["seed"])
    lines = [
        f"failed: {instance} / {config} / seed {listing(map(str, sorted(found)))}: {reason}"
        for (instance, config, reason), found in seeds.items()
    ]
    return (
        lines
        if len(lines) <= most
        else [*lines[:most], f"and {len(lines) - most} more; --html lists them all"]
    )


def _cost(value: float | None) -> str:
    return text(value, exact_decimals([value]))


def notes(summary: Summary) -> list[str]:
    found, view = [], summary.view
    if not all(reference.published for reference in summary.references.values()):
        found.append("* No best-known value: the gap and the hits are to the best in these results.")
    if view.at is not None:
        found.append(f"Costs are those after {view.at:g} s, or at a run's limit if that is sooner.")
    if any(len(group.solved) < len(group.counted) for group in summary.configs.values()):
        found.append(
            "Means are over the solved runs. A run without a solution in time ranks below all with one."
        )
    if any(len(group.counted) < len(group.runs) for group in summary.configs.values()):
        found.append("Interrupted runs count in runs and hit %, but in no mean or rank.")
    for instance, cost in summary.passed.items():
        found.append(
            f"{instance}: {_cost(cost)} passes the best-known value "
            f"{_cost(summary.references[instance].cost)}. "
            "In means over instances, a negative gap counts as 0."
        )
    equal = list(summary.former_names.items())
    for instance, names in equal[:MOST_LISTED]:
        found.append(f"{instance} has the same data as {listing(names)}, so they count as one instance.")
    if len(equal) > MOST_LISTED:
        found.append(f"So it is with {len(equal) - MOST_LISTED} more instances.")
    if any(
        unnumbered(name) != name and unnumbered(name) in names
        for names in (summary.configs, summary.references)
        for name in names
    ):
        found.append("A number in brackets marks other settings, code or data that were given the same name.")
    if view.tolerance:
        found.append(f"A run within {view.tolerance:g}% of the reference counts as a hit.")
    if summary.published:
        found.append(f"Published, and not checked or timed here: {', '.join(summary.published)}.")
    if given := [
        name for name, group in summary.configs.items() if any(run["from_initial"] for run in group.runs)
    ]:
        found.append(f"Begun from a given solution: {listing(given)}.")
    for config, group in summary.measured.configs.items():
        if late := [run for run in group.runs if run["late"]]:
            last = max(late, key=lambda run: run["seconds"] / run["time_limit"])
            found.append(
                f"{config}: {len(late)} of its {len(group.runs)} runs gave answers too late to count. "
                f"One took {last['seconds']:.2f} s, where its limit was {last['time_limit']:.2f} s."
            )
    return found + _starved(summary)


def _starved(summary: Summary) -> list[str]:
    """Our search never waits, so it lacks CPU time only on an overloaded node. Another solver may."""
    table = summary.results.trajectories.select(["run_id", "node", "seconds", "cpu_share"]).drop_null()
    places: dict[tuple[bool, str], list[Row]] = defaultdict(list)
    for at, row in zip(summary.results.positions(table).tolist(), table.to_pylist(), strict=True):
        if row["seconds"] >= STARVED_SECONDS:
            run = summary.runs[at]
            places[(True, row["node"]) if run["solver"] == OURS else (False, run["config"])].append(row)
    found = []
    for (is_node, name), rows in places.items():
        short = [row for row in rows if row["cpu_share"] < STARVED_SHARE]
        lost = max((row["seconds"] * (1 - row["cpu_share"]) for row in short), default=0)
        if len(short) >= OFTEN * len(rows) or lost >= LONG_SECONDS:
            least, runs = min(row["cpu_share"] for row in short), {row["run_id"] for row in short}
            had = f"as little as {least:.0%} of a CPU, in {len(runs)} of the runs"
            found.append(
                f"The node {name} was overloaded: a worker got {had}."
                if is_node
                else f"{name} used {had}. It waited, or its node was overloaded."
            )
    return found

"""The tables of a summary."""

import math
import statistics
from collections import defaultdict
from typing import Any

from gqap_ray.analysis.layout import COST, Table, decimals_for, text
from gqap_ray.analysis.summary import Group, Summary, mean
from gqap_ray.errors import brief
from gqap_ray.problem.labels import listing
from gqap_ray.problem.solution import reaches
from gqap_ray.solvers.solver import OURS

# The CSV name, heading and style of each column after the instance and the configuration.
COLUMNS: tuple[tuple[str, str, int | str], ...] = (
    ("runs", "runs", 0),
    ("failed", "failed", 0),
    ("interrupted", "interrupted", 0),
    ("infeasible", "infeasible", 0),
    ("best_cost", "best", COST),
    ("mean_cost", "mean", COST),
    ("cost_sd", "sd", COST),
    ("gap_percent", "gap %", 3),
    ("hit_percent", "hit %", 0),
    ("seconds_to_best", "to best s", 3),
    ("over_start_percent", "over start %", 2),
)
# Shown only if a run has a bound.
BOUND_COLUMNS: tuple[tuple[str, str, int | str], ...] = (
    ("lower_bound", "bound", COST),
    ("bound_below_percent", "below %", 3),
    ("proved", "proved", 0),
)
_RATIO = ("cost_ratio", "cost / baseline's", 4)
_FAULTS = ("failed", "interrupted", "infeasible")
OVERRUN = 1.1, 0.2  # another solver's mean time is noted past this share of its limit, and so many seconds


def values_of(group: Group) -> dict[str, Any]:
    return {
        "runs": len(group.runs),
        "failed": group.count("failed"),
        "interrupted": group.count("interrupted"),
        "infeasible": group.count("done") - len(group.solved),
        "best_cost": group.best,
        "mean_cost": group.mean("cost"),
        "cost_sd": group.spread,
        "gap_percent": group.mean("gap"),
        "hit_percent": group.hit_rate,
        "seconds_to_best": group.median("seconds_to_best"),
        "over_start_percent": group.mean("over_start"),
    }


def bound_values_of(group: Group) -> dict[str, Any]:
    bounds = [run["lower_bound"] for run in group.runs if run["lower_bound"] is not None]
    return {
        "lower_bound": max(bounds, default=None),
        "bound_below_percent": group.mean("bound_below"),
        "proved": sum(bool(run["optimal"]) for run in group.runs) if bounds else None,
    }


def _table(lead: list[str], rows: list[tuple[list[str], dict[str, Any]]]) -> Table:
    """A column of faults is shown only if there are any."""
    present = [column for column in COLUMNS if rows and column[0] in rows[0][1]]
    columns = [
        each for each in present if each[0] not in _FAULTS or any(values[each[0]] for _, values in rows)
    ]
    columns += [
        each
        for each in (*BOUND_COLUMNS, _RATIO)
        if any(values.get(each[0]) is not None for _, values in rows)
    ]
    return Table(
        lead + [heading for _, heading, _ in columns],
        [labels + [values[name] for name, _, _ in columns] for labels, values in rows],
        [0] * len(lead) + [style for _, _, style in columns],
        text_columns=len(lead),
    )


def by_instance(summary: Summary) -> Table:
    rows = [
        (
            [instance + ("" if summary.references[instance].published else " *"), config],
            values_of(group) | bound_values_of(group),
        )
        for (instance, config), group in summary.cells.items()
    ]
    table, best = _table(["instance", "config"], rows), set()
    for name, heading in (("best_cost", "best"), ("mean_cost", "mean")) if rows else ():
        costs = {cell: values[name] for cell, (_, values) in zip(summary.cells, rows, strict=True)}
        winning = winners(costs)
        best |= {(row, table.header.index(heading)) for row, cell in enumerate(costs) if cell in winning}
    return table._replace(best=frozenset(best))


def side_by_side(summary: Summary) -> Table:
    """The mean costs, with a row for each instance and a column for each configuration."""
    costs = {cell: group.mean("cost") for cell, group in summary.cells.items()}
    cells, winning = (
        [[(name, config) for config in summary.configs] for name in summary.references],
        winners(costs),
    )
    return Table(
        ["instance", *summary.configs],
        [[row[0][0], *(costs.get(cell) for cell in row)] for row in cells],
        best=frozenset(
            (at, column)
            for at, row in enumerate(cells)
            for column, cell in enumerate(row, 1)
            if cell in winning
        ),
    )


def winners(costs: dict[tuple[str, str], float | None]) -> set[tuple[str, str]]:
    """The cheapest configurations of each instance that has several."""
    rivals = defaultdict(list)
    for (instance, _), cost in costs.items():
        rivals[instance].append(math.inf if cost is None else cost)
    least = {instance: min(found) for instance, found in rivals.items() if len(found) > 1}
    return {cell for cell, cost in costs.items() if cost is not None and reaches(cost, least.get(cell[0]))}


def _pooled(summary: Summary, config: str, instances: list[str]) -> dict[str, Any] | None:
    cells = {name: cell for name in instances if (cell := summary.cells.get((name, config)))}
    if not cells:
        return None
    group = Group([run for cell in cells.values() for run in cell.runs])
    values = {name: value for name, value in values_of(group).items() if "cost" not in name}
    values |= {name: value for name, value in bound_values_of(group).items() if name != "lower_bound"}
    ratios = []
    for name, cell in cells.items():
        own, base = (
            each and each.mean("cost") for each in (cell, summary.cells.get((name, summary.baseline or "")))
        )
        ratios += [own / base] if own and base and own / base > 0 else []
    ratio = statistics.geometric_mean(ratios) if ratios else None
    return values | {"gap_percent": summary.headline_gap(config, instances), "cost_ratio": ratio}


def by_config(summary: Summary) -> Table:
    pooled = {config: _pooled(summary, config, list(summary.references)) for config in summary.configs}
    return _table(["config"], [([config], values) for config, values in pooled.items() if values])


def by_family(summary: Summary) -> Table:
    rows = [
        ([family, config], values)
        for family, instances in summary.families.items()
        for config in summary.configs
        if (values := _pooled(summary, config, instances))
    ]
    return _table(["family", "config"], rows)


def failures(summary: Summary) -> list[dict[str, Any]]:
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
    return lines[:most] + [f"and {len(lines) - most} more; --html lists them all"] * (len(lines) > most)


def _cost(value: float | None) -> str:
    return text(value, decimals_for([value]))


def notes(summary: Summary) -> list[str]:
    found = []
    if not all(reference.published for reference in summary.references.values()):
        found.append("* No best-known value: the gap and the hits are to the best in these results.")
    if any(len(group.solved) < len(group.runs) for group in summary.configs.values()):
        found.append("Failed, interrupted and infeasible runs count in runs and hit %, but not in the means.")
    for instance, cost in summary.passed.items():
        found.append(
            f"{instance}: {_cost(cost)} passes the best-known value "
            f"{_cost(summary.references[instance].cost)}. "
            "In means over instances, a negative gap counts as 0."
        )
    for instance, names in summary.former_names.items():
        found.append(f"{instance} has the same data as {', '.join(names)}, so they count as one instance.")
    if summary.renamed:
        found.append(
            "A number in brackets tells apart different settings or data that were stored under one name."
        )
    if summary.tolerance:
        found.append(f"A run within {summary.tolerance:g}% of the reference counts as a hit.")
    if summary.published:
        found.append(f"Published, and not checked or timed here: {', '.join(summary.published)}.")
    for config, group in summary.measured.configs.items():
        others = [run for run in group.solved if run["solver"] not in (None, OURS)]
        took, allowed = (mean(run[key] for run in others) or 0 for key in ("seconds", "allowed_seconds"))
        if took > OVERRUN[0] * allowed + OVERRUN[1]:
            found.append(f"{config} took {took:.2f} s on average, where its limit was {allowed:.2f} s.")
    return found

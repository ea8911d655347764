"""The tables of a summary."""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.groups import COLUMNS, Group
from gqap_ray.analysis.layout import COST, Table, p_text
from gqap_ray.analysis.summary import Summary
from gqap_ray.results.scoring import Merit, ranks

FIGURES = (
    *("runs", "solved", "failed", "interrupted", "infeasible", "late", "best", "mean", "sd", "gap_percent"),
    *("hit_percent", "seconds_to_best", "over_start_percent", "lower_bound", "bound_below_percent", "proved"),
)
_EFFORT = ("seconds_to_target", "primal_integral", "cpu_seconds", "peak_megabytes")
_FAULTS = ("failed", "interrupted", "infeasible", "late")
_BOUNDS = ("lower_bound", "bound_below_percent", "proved")
# Of a configuration over several instances: the heading and the style.
_OVERALL = {
    "instances": ("instances", 0),
    "mean_rank": ("mean rank", 2),
    "cost_ratio": ("cost / baseline's", 4),
}
Cell = tuple[str, str]


def shown_columns(summary: Summary, usual: Sequence[str], groups: Iterable[Group]) -> list[str]:
    """The user's choice, or the `usual` ones that say something. Unsolved runs are never hidden."""
    whole = Group([run for group in groups for run in group.runs])
    count = ["solved"] if len(whole.solved) < len(whole.runs) else []
    if chosen := summary.chosen_columns:
        return list(dict.fromkeys(chosen + (["runs", *count] if count else [])))
    idle = {name for name in _FAULTS if not COLUMNS[name].value(whole)} | ({"solved"} - {*count})
    idle |= {name for name in _BOUNDS if COLUMNS[name].value(whole) is None}
    return [name for name in usual if name not in idle]


def _table(
    summary: Summary, lead: list[str], names: list[str], rows: list[tuple[list[str], dict[str, Any]]]
) -> Table:
    columns = [_OVERALL.get(name) or summary.columns[name][1:3] for name in names]
    return Table(
        lead + [heading for heading, _ in columns],
        [labels + [values.get(name) for name in names] for labels, values in rows],
        [0] * len(lead) + [style for _, style in columns],
        text_columns=len(lead),
    )


def values_of(summary: Summary, group: Group, names: Iterable[str]) -> dict[str, Any]:
    return {name: summary.columns[name].value(group) for name in names}


def marked(summary: Summary, instance: str) -> str:
    return instance if summary.references[instance].published else f"{instance} *"


def by_instance(summary: Summary, names: list[str] | None = None) -> Table:
    names = names or shown_columns(summary, FIGURES, summary.cells.values())
    rows = [
        ([marked(summary, instance), config], values_of(summary, group, names))
        for (instance, config), group in summary.cells.items()
    ]
    best = {name: winners(summary, COLUMNS[name].value) for name in ("best", "mean")}
    bold = (
        (row, column)
        for column, name in enumerate(names, 2)
        for row, cell in enumerate(summary.cells)
        if cell in best.get(name, ())
    )
    return _table(summary, ["instance", "config"], names, rows)._replace(best=frozenset(bold))


def effort_columns(summary: Summary) -> list[str]:
    return [*_EFFORT, *(name for name in summary.columns if name not in COLUMNS)]


def side_by_side(summary: Summary) -> Table:
    """The mean costs, with a row for each instance and a column for each configuration."""
    columns = [
        (config, name)
        for config, group in summary.configs.items()
        for name in (("mean", "solved") if len(group.solved) < len(group.runs) else ("mean",))
    ]
    best, instances = winners(summary, COLUMNS["mean"].value), list(summary.references)
    return Table(
        ["instance", *(config if name == "mean" else f"{config} solved" for config, name in columns)],
        [
            [each, *(wide_value(summary, (each, config), name) for config, name in columns)]
            for each in instances
        ],
        [0, *[COST] * len(columns)],
        frozenset(
            (row, column)
            for row, instance in enumerate(instances)
            for column, (config, name) in enumerate(columns, 1)
            if name == "mean" and (instance, config) in best
        ),
    )


def wide_value(summary: Summary, cell: Cell, name: str) -> Any:
    """In a wide table, one column tells both the runs and how many are solved."""
    if (group := summary.cells.get(cell)) is None:
        return None
    return (
        f"{len(group.solved)} of {len(group.runs)}"
        if name == "solved"
        else summary.columns[name].value(group)
    )


def winners(summary: Summary, cost_of: Callable[[Group], float | None]) -> set[Cell]:
    """Where an instance has several: the cheapest of those that solved the largest share of their runs."""
    rivals: dict[str, dict[Cell, Merit]] = defaultdict(dict)
    for cell, group in summary.cells.items():
        if group.merit:
            rivals[cell[0]][cell] = Merit(group.merit.unsolved, cost_of(group) or 0.0)
    found = set()
    for merits in (each for each in rivals.values() if len(each) > 1):
        places = dict(zip(merits, ranks(list(merits.values())), strict=True))
        first = min(places.values())
        found |= {cell for cell, place in places.items() if place == first and summary.cells[cell].solved}
    return found


def pooled(summary: Summary, config: str, instances: Sequence[str]) -> dict[str, Any]:
    """The figures of a configuration over some instances. It is empty if it has none of them."""
    if not (cells := {name: cell for name in instances if (cell := summary.cells.get((name, config)))}):
        return {}
    group = Group([run for cell in cells.values() for run in cell.runs])
    values = values_of(summary, group, (name for name, column in summary.columns.items() if column.pooled))
    ratios = []
    for name, cell in cells.items():
        own, base = (
            each and each.mean("cost") for each in (cell, summary.cells.get((name, summary.baseline or "")))
        )
        ratios += [own / base] if own and base and own / base > 0 else []
    ratio = statistics.geometric_mean(ratios) if ratios else None
    return values | {
        "instances": len(cells),
        "gap_percent": summary.headline_gap(config, instances),
        "cost_ratio": ratio,
    }


def _pooled_table(
    summary: Summary, lead: list[str], rows: list[tuple[list[str], dict[str, Any]]], usual: Sequence[str]
) -> Table:
    rows = [(labels, values) for labels, values in rows if values]
    names = [
        name
        for name in shown_columns(summary, usual, summary.configs.values())
        if summary.columns[name].pooled
    ]
    uneven = ["instances"] if len({values["instances"] for _, values in rows}) > 1 else []
    overall = [name for name in ("cost_ratio", "mean_rank") if any(values.get(name) for _, values in rows)]
    return _table(summary, lead, uneven + names + overall, rows)


def by_config(contest: Contest) -> Table:
    summary = contest.summary
    ranked = contest.mean_ranks if len(contest.mean_ranks) > 1 else {}
    rows = [
        ([config], pooled(summary, config, list(summary.references)) | {"mean_rank": ranked.get(config)})
        for config in summary.configs
    ]
    return _pooled_table(summary, ["config"], rows, FIGURES)


def effort_by_config(summary: Summary) -> Table:
    rows = [
        ([config], pooled(summary, config, list(summary.references))) for config in summary.measured.configs
    ]
    names = [name for name in effort_columns(summary) if summary.columns[name].pooled]
    return _table(summary, ["config"], names, rows).without_empty_columns()


def by_family(summary: Summary) -> Table:
    rows = [
        ([family, config], pooled(summary, config, instances))
        for family, instances in summary.families.items()
        for config in summary.configs
    ]
    return _pooled_table(summary, ["family", "config"], rows, FIGURES)


def pair_rows(contest: Contest) -> list[dict[str, Any]]:
    return [
        {
            key: getattr(pair, key)
            for key in ("first", "second", "winner", "instances", "wins", "losses", "difference")
        }
        | dict(zip(("low", "high"), pair.interval() or (None, None), strict=True))
        | {"p_value": pair.p_value, "p_corrected": pair.corrected}
        for pair in contest.pairs
    ]


def comparisons(contest: Contest) -> Table:
    header = [
        "first",
        "second",
        "winner",
        "instances",
        "first better",
        "first worse",
        "difference",
        "low",
        "high",
    ]
    rows = []
    for row in pair_rows(contest):
        tests = {
            key: p_text(row[key]) if row["instances"] > 1 else None for key in ("p_value", "p_corrected")
        }
        rows.append(list((row | tests | {"winner": row["winner"] or "cannot tell"}).values()))
    return Table([*header, "p", "p, corrected"], rows, [0] * 6 + [3] * 5, text_columns=3)


def race_rows(summary: Summary) -> list[dict[str, Any]]:
    """Who left after how many instances, the last of which is named. Those that stayed come first."""
    rows = []
    for config, group in summary.configs.items():
        if raced := [run for run in group.runs if run["race_step"]]:
            last = max(raced, key=lambda run: run["race_step"])
            left = last["race"] == "left"
            rows.append(
                {
                    "config": config,
                    "left": left,
                    "last_instance": last["instance"],
                    "instances": last["race_step"],
                }
            )
    return sorted(rows, key=lambda row: (row["left"], -row["instances"]))


def race(summary: Summary) -> Table:
    rows = [
        [row["config"], f"left after {row['last_instance']}" if row["left"] else "stayed", row["instances"]]
        for row in race_rows(summary)
    ]
    return Table(["config", "in the race", "instances"], rows, text_columns=2)

"""The table of a paper: a row for each instance, and a group of columns for each algorithm."""

from typing import Any, NamedTuple

from gqap_ray.analysis.comparison import compare, ranking
from gqap_ray.analysis.layout import COST, Table, p_text
from gqap_ray.analysis.summary import Group, Summary, mean
from gqap_ray.analysis.tables import values_of, winners

LEAD = ["instance", "n", "m", "best known"]
_COLUMNS: dict[str, tuple[str, int | str]] = {
    "best": ("best_cost", COST),
    "mean": ("mean_cost", COST),
    "gap %": ("gap_percent", 3),
    "time": ("seconds_to_best", 2),
}


class Wide(NamedTuple):
    table: Table
    columns: list[tuple[str, str]]  # the configuration and the heading of each, after the lead
    instance_rows: int  # the others sum them up
    tests: dict[str, str]  # by configuration, against the `baseline`
    baseline: str


def _headings(summary: Summary, config: str) -> list[str]:
    """A mean needs several runs, and a published figure may have no time."""
    cells = [group for (_, name), group in summary.cells.items() if name == config]
    timed = any(group.median("seconds_to_best") is not None for group in cells)
    return ["best", *["mean"] * any(len(group.runs) > 1 for group in cells), "gap %", *["time"] * timed]


def wide(summary: Summary) -> Wide:
    columns = [(config, heading) for config in summary.configs for heading in _headings(summary, config)]
    values = {cell: values_of(group) for cell, group in summary.cells.items()}
    rows: list[list[Any]] = [
        [instance + " *" * (not reference.published), *summary.sizes[instance], reference.cost]
        + [values.get((instance, config), {}).get(_COLUMNS[heading][0]) for config, heading in columns]
        for instance, reference in summary.references.items()
    ]
    best = {
        heading: winners({cell: each[_COLUMNS[heading][0]] for cell, each in values.items()})
        for heading in ("best", "mean")
    }
    bold = {
        (row, column)
        for row, instance in enumerate(summary.references)
        for column, (config, heading) in enumerate(columns, len(LEAD))
        if (instance, config) in best.get(heading, ())
    }
    for label, instances in (*summary.families.items(), ("", list(summary.references))):
        rows.append([f"mean of {label}" if label else "mean", None, None, None])
        rows[-1] += [_mean(summary, config, heading, instances) for config, heading in columns]
    styles = [0, 0, 0, COST, *(_COLUMNS[heading][1] for _, heading in columns)]
    table = Table(
        LEAD + [f"{config} {heading}" for config, heading in columns], rows, styles, frozenset(bold)
    )
    baseline, tests = summary.baseline or ranking(summary)[0], {}
    for pair in compare(summary):
        if baseline in pair[:2]:
            wins, losses = (pair.wins, pair.losses) if pair.second == baseline else (pair.losses, pair.wins)
            tested = f", p {'= ' * (pair.p_value >= 0.001)}{p_text(pair.p_value)}" * (pair.low is not None)
            tests[pair.first if pair.second == baseline else pair.second] = (
                f"{wins} better, {losses} worse{tested}"
            )
    return Wide(table, columns, len(summary.references), tests, baseline)


def _mean(summary: Summary, config: str, heading: str, instances: list[str]) -> float | None:
    if heading == "time":
        return mean(
            summary.cells.get((name, config), Group([])).median("seconds_to_best") for name in instances
        )
    return summary.headline_gap(config, instances) if heading == "gap %" else None

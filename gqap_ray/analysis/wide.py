"""The table of a paper: a row for each instance, and a group of columns for each algorithm."""

from typing import Any, NamedTuple

from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.groups import COLUMNS, Group, mean
from gqap_ray.analysis.layout import EXACT, SMALL, Table, p_text
from gqap_ray.analysis.summary import Summary
from gqap_ray.analysis.tables import marked, wide_value, winners

LEAD = ["instance", "n", "m", "best known"]
_SHORT = {"seconds_to_best": ("time", SMALL)}


class Wide(NamedTuple):
    table: Table
    columns: list[tuple[str, str]]  # the configuration and the heading of each, after the lead
    instance_rows: int  # the others sum them up
    tests: dict[str, str]  # by configuration, against the `baseline`
    baseline: str | None


def _columns_of(summary: Summary, config: str) -> list[str]:
    """A mean needs several runs, and a published figure may have no time."""
    cells = summary.cells_of(config).values()
    names = summary.chosen_columns or ["best", "mean", "gap_percent", "seconds_to_best"]
    idle = {name for name in names if all(summary.columns[name].value(group) is None for group in cells)}
    if not summary.chosen_columns:
        idle -= {"best", "mean", "gap_percent"}
        idle |= {"mean"} if all(len(group.runs) == 1 for group in cells) else set()
    count = ["solved"] if any(len(group.solved) < len(group.runs) for group in cells) else []
    return list(dict.fromkeys([name for name in names if name not in idle] + count)) or names[:1]


def wide(contest: Contest) -> Wide:
    summary = contest.summary
    columns = [(config, name) for config in summary.configs for name in _columns_of(summary, config)]
    rows: list[list[Any]] = [
        [marked(summary, instance), *summary.sizes[instance], reference.cost]
        + [wide_value(summary, (instance, config), name) for config, name in columns]
        for instance, reference in summary.references.items()
    ]
    best = {name: winners(summary, COLUMNS[name].value) for name in ("best", "mean")}
    bold = {
        (row, column)
        for row, instance in enumerate(summary.references)
        for column, (config, name) in enumerate(columns, len(LEAD))
        if (instance, config) in best.get(name, ())
    }
    for label, instances in (*summary.families.items(), ("", list(summary.references))):
        rows.append([f"mean of {label}" if label else "mean", None, None, None])
        rows[-1] += [_overall(summary, config, name, instances) for config, name in columns]
    forms = [_SHORT.get(name) or summary.columns[name][1:3] for _, name in columns]
    headed = [(config, heading) for (config, _), (heading, _) in zip(columns, forms, strict=True)]
    styles = [0, 0, 0, EXACT, *(style for _, style in forms)]
    table = Table(LEAD + [" ".join(each) for each in headed], rows, styles, frozenset(bold))
    baseline = summary.baseline or contest.winner or next(iter(contest.contenders), None)
    return Wide(table, headed, len(summary.references), _tests(contest, baseline), baseline)


def _tests(contest: Contest, baseline: str | None) -> dict[str, str]:
    tests = {}
    for pair in contest.pairs:
        if baseline in pair[:2]:
            other, wins, losses = (
                (pair.first, pair.wins, pair.losses)
                if pair.second == baseline
                else (pair.second, pair.losses, pair.wins)
            )
            tests[other] = f"{wins} better, {losses} worse"
            if pair.instances > 1:
                tests[other] += f", p {'= ' if pair.corrected >= 0.001 else ''}{p_text(pair.corrected)}"
    return tests


def _overall(summary: Summary, config: str, name: str, instances: list[str]) -> Any:
    cells = [cell for instance in instances if (cell := summary.cells.get((instance, config)))]
    if name == "gap_percent":
        return summary.headline_gap(config, instances)
    if name == "solved":
        whole = Group([run for cell in cells for run in cell.runs])
        return f"{len(whole.solved)} of {len(whole.runs)}"
    return mean(map(summary.columns[name].value, cells)) if summary.columns[name].pooled else None

"""The summary as tables, for a terminal, a spreadsheet, Markdown or LaTeX."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

from gqap_ray.analysis.summary import Group, Summary
from gqap_ray.formats.tables.sheets import csv_bytes
from gqap_ray.problem.solution import reaches


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    best: frozenset[tuple[int, int]] = frozenset()  # rows and columns, to be shown in bold


# The CSV name, heading and number format of each column after the instance and the configuration.
_COLUMNS = (
    ("runs", "runs", "d"),
    ("failed", "failed", "d"),
    ("interrupted", "interrupted", "d"),
    ("infeasible", "infeasible", "d"),
    ("best_cost", "best", "cost"),
    ("mean_cost", "mean", "cost"),
    ("cost_sd", "sd", "cost"),
    ("gap_percent", "gap %", ".3f"),
    ("hit_percent", "hit %", ".0f"),
    ("seconds_to_best", "to best s", ".3f"),
    ("over_start_percent", "over start %", ".2f"),
)
# Shown only if a run has a bound.
_BOUND_COLUMNS = (
    ("lower_bound", "bound", "cost"),
    ("bound_below_percent", "below %", ".3f"),
    ("proved", "proved", "d"),
)
_FAULTS = ("failed", "interrupted", "infeasible")
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}


def _values(group: Group) -> dict[str, Any]:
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


def _bound_values(group: Group) -> dict[str, Any]:
    bounds = [run["lower_bound"] for run in group.runs if run["lower_bound"] is not None]
    return {
        "lower_bound": max(bounds, default=None),
        "bound_below_percent": group.mean("bound_below"),
        "proved": sum(bool(run["optimal"]) for run in group.runs) if bounds else None,
    }


def _text(value: float | None, style: str) -> str:
    if value is None:
        return "-"
    if style == "cost":
        style = ".0f" if float(value).is_integer() else ".1f" if abs(value) >= 1000 else ".5g"
    return format(value, style)


def _table(lead: list[str], rows: list[tuple[list[str], dict[str, Any]]]) -> Table:
    """A column of faults is shown only if there are any."""
    present = [column for column in _COLUMNS if rows and column[0] in rows[0][1]]
    columns = [
        column
        for column in present
        if column[0] not in _FAULTS or any(values[column[0]] for _, values in rows)
    ]
    columns += [
        column for column in _BOUND_COLUMNS if any(values.get(column[0]) is not None for _, values in rows)
    ]
    return Table(
        lead + [heading for _, heading, _ in columns],
        [labels + [_text(values[name], style) for name, _, style in columns] for labels, values in rows],
    )


def by_instance(summary: Summary) -> Table:
    rows = [
        (
            [instance + ("" if summary.references[instance].published else " *"), config],
            _values(group) | _bound_values(group),
        )
        for (instance, config), group in summary.cells.items()
    ]
    table, best = _table(["instance", "config"], rows), set()
    for name, heading in (("best_cost", "best"), ("mean_cost", "mean")) if rows else ():
        costs = {cell: values[name] for cell, (_, values) in zip(summary.cells, rows, strict=True)}
        winners = _winners(costs)
        best |= {(row, table.header.index(heading)) for row, cell in enumerate(costs) if cell in winners}
    return table._replace(best=frozenset(best))


def side_by_side(summary: Summary) -> Table:
    """The mean costs, with a row for each instance and a column for each configuration."""
    costs = {cell: group.mean("cost") for cell, group in summary.cells.items()}
    cells, winners = (
        [[(name, config) for config in summary.configs] for name in summary.references],
        _winners(costs),
    )
    return Table(
        ["instance", *summary.configs],
        [[row[0][0], *(_text(costs.get(cell), "cost") for cell in row)] for row in cells],
        frozenset(
            (at, column)
            for at, row in enumerate(cells)
            for column, cell in enumerate(row, 1)
            if cell in winners
        ),
    )


def _winners(costs: dict[tuple[str, str], float | None]) -> set[tuple[str, str]]:
    """The cheapest configurations of each instance that has several."""
    rivals = defaultdict(list)
    for (instance, _), cost in costs.items():
        rivals[instance].append(math.inf if cost is None else cost)
    least = {instance: min(found) for instance, found in rivals.items() if len(found) > 1}
    return {cell for cell, cost in costs.items() if cost is not None and reaches(cost, least.get(cell[0]))}


def _marked(table: Table, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
    return [
        [
            bold % escaped(cell) if (row, column) in table.best else escaped(cell)
            for column, cell in enumerate(cells)
        ]
        for row, cells in enumerate(table.rows)
    ]


def by_config(summary: Summary) -> Table:
    rows = []
    for config, group in summary.configs.items():
        values = {name: value for name, value in _values(group).items() if "cost" not in name}
        values |= {name: value for name, value in _bound_values(group).items() if name != "lower_bound"}
        rows.append(([config], values | {"gap_percent": summary.headline_gap(config)}))
    return _table(["config"], rows)


def notes(summary: Summary) -> list[str]:
    found = []
    if not all(reference.published for reference in summary.references.values()):
        found.append("* No best-known value: the gap and the hits are to the best in these results.")
    if any(len(group.solved) < len(group.runs) for group in summary.configs.values()):
        found.append("Failed, interrupted and infeasible runs count in runs and hit %, but not in the means.")
    for instance, cost in summary.passed.items():
        found.append(
            f"{instance}: {_text(cost, 'cost')} passes the best-known value "
            f"{_text(summary.references[instance].cost, 'cost')}. "
            "In means over instances, a negative gap counts as 0."
        )
    for instance, names in summary.former_names.items():
        found.append(f"{instance} has the same data as {', '.join(names)}, so they count as one instance.")
    if summary.renamed:
        found.append(
            "A number in brackets tells apart different settings or data that were stored under one name."
        )
    return found


def as_csv(summary: Summary) -> bytes:
    rows: list[list[Any]] = [
        [
            "instance",
            "config",
            *(name for name, _, _ in _COLUMNS),
            "reference",
            "gap_to",
            *(name for name, _, _ in _BOUND_COLUMNS),
        ]
    ]
    for (instance, config), group in summary.cells.items():
        cost, published = summary.references[instance]
        rows.append(
            [
                instance,
                config,
                *_values(group).values(),
                cost,
                "best known" if published else "best in results",
                *_bound_values(group).values(),
            ]
        )
    return csv_bytes(rows)


def as_markdown(summary: Summary) -> bytes:
    def escaped(text: str) -> str:
        text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    content = by_instance(summary)
    header = content.header
    lines = [
        header,
        ["---"] * 2 + ["--:"] * (len(header) - 2),
        *_marked(content, escaped, "**%s**"),
    ]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    return (table + "".join(f"\n{escaped(note)}\n" for note in notes(summary))).encode()


def as_latex(summary: Summary) -> bytes:
    def escaped(text: str) -> str:
        return text.translate(str.maketrans(_LATEX))

    content = by_instance(summary)
    header = content.header
    lines = [
        rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}",
        r"\hline",
        " & ".join(map(escaped, header)) + r" \\ \hline",
        *(" & ".join(row) + r" \\" for row in _marked(content, escaped, r"\textbf{%s}")),
        r"\hline",
        *(
            rf"\multicolumn{{{len(header)}}}{{l}}{{\footnotesize {escaped(note)}}} \\"
            for note in notes(summary)
        ),
        r"\end{tabular}",
    ]
    return ("\n".join(lines) + "\n").encode()

"""The summary as a file for a spreadsheet or for Markdown, in the long or the wide layout."""

import re
from typing import Any

from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.notes import notes
from gqap_ray.analysis.summary import Summary
from gqap_ray.analysis.tables import by_instance, shown_columns, values_of
from gqap_ray.analysis.wide import LEAD, wide
from gqap_ray.formats.tables.sheets import csv_bytes

_CSV_FIRST = (
    *(
        "instance",
        "config",
        "runs",
        "failed",
        "interrupted",
        "infeasible",
        "best",
        "mean",
        "sd",
        "gap_percent",
    ),
    *("hit_percent", "seconds_to_best", "over_start_percent", "reference", "gap_to", "lower_bound"),
    *("bound_below_percent", "proved"),
)
_CSV_NAMES = {"best": "best_cost", "mean": "mean_cost", "sd": "cost_sd"}


def long_rows(summary: Summary) -> list[dict[str, Any]]:
    """All figures of each instance and configuration."""
    return [
        {"instance": instance, "config": config}
        | values_of(summary, group, summary.columns)
        | {"reference": summary.references[instance].cost}
        | {"gap_to": "best known" if summary.references[instance].published else "best in results"}
        for (instance, config), group in summary.cells.items()
    ]


def as_csv(contest: Contest, is_wide: bool = False) -> bytes:
    """With all digits, as it is for programs."""
    summary = contest.summary
    if is_wide:
        table, references = wide(contest).table, summary.references.items()
        lead = [
            [name, *summary.sizes[name], each.cost if each.published else None] for name, each in references
        ]
        return csv_bytes(
            [table.header, *(own + row[len(LEAD) :] for own, row in zip(lead, table.rows, strict=False))]
        )
    names = list(dict.fromkeys([*_CSV_FIRST, *summary.columns]))
    if summary.chosen_columns:
        names = ["instance", "config", *shown_columns(summary, (), summary.cells.values())]
    rows = ([row[name] for name in names] for row in long_rows(summary))
    return csv_bytes([[_CSV_NAMES.get(name, name) for name in names], *rows])


def as_markdown(contest: Contest, is_wide: bool = False) -> bytes:
    def escaped(text: str) -> str:
        text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    content = wide(contest).table if is_wide else by_instance(contest.summary)
    header = content.header
    lines = [
        list(map(escaped, header)),
        ["---"] * content.text_columns + ["--:"] * (len(header) - content.text_columns),
        *content.marked(escaped, "**%s**"),
    ]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    return (table + "".join(f"\n{escaped(note)}\n" for note in notes(contest.summary))).encode()

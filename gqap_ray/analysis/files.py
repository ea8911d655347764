"""The summary as a file for a spreadsheet, for Markdown or for LaTeX, in the long or the wide layout."""

import itertools
import re
from collections.abc import Callable
from typing import Any

from gqap_ray.analysis.layout import Table
from gqap_ray.analysis.summary import Summary
from gqap_ray.analysis.tables import BOUND_COLUMNS, COLUMNS, bound_values_of, by_instance, notes, values_of
from gqap_ray.analysis.wide import LEAD, wide
from gqap_ray.formats.tables.sheets import csv_bytes

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
_LATEX |= {mark: "\\" + mark for mark in "&%$#_{}"}


def _marked(table: Table, escaped: Callable[[str], str], bold: str) -> list[list[str]]:
    return [
        [
            bold % escaped(cell) if (row, column) in table.best else escaped(cell)
            for column, cell in enumerate(cells)
        ]
        for row, cells in enumerate(table.texts())
    ]


def as_csv(summary: Summary, is_wide: bool = False) -> bytes:
    """With all digits, as it is for programs."""
    if is_wide:
        table, references = wide(summary).table, summary.references.items()
        lead = [
            [name, *summary.sizes[name], each.cost if each.published else None] for name, each in references
        ]
        return csv_bytes(
            [table.header, *(own + row[len(LEAD) :] for own, row in zip(lead, table.rows, strict=False))]
        )
    rows: list[list[Any]] = [
        [
            "instance",
            "config",
            *(name for name, _, _ in COLUMNS),
            "reference",
            "gap_to",
            *(name for name, _, _ in BOUND_COLUMNS),
        ]
    ]
    for (instance, config), group in summary.cells.items():
        cost, published = summary.references[instance]
        rows.append(
            [
                instance,
                config,
                *values_of(group).values(),
                cost,
                "best known" if published else "best in results",
                *bound_values_of(group).values(),
            ]
        )
    return csv_bytes(rows)


def as_markdown(summary: Summary, is_wide: bool = False) -> bytes:
    def escaped(text: str) -> str:
        text = re.sub(r"([\\`*_\[\]|~$])", r"\\\1", " ".join(text.split()))
        return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    content = wide(summary).table if is_wide else by_instance(summary)
    header = content.header
    lines = [
        header,
        ["---"] * content.text_columns + ["--:"] * (len(header) - content.text_columns),
        *_marked(content, escaped, "**%s**"),
    ]
    table = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    return (table + "".join(f"\n{escaped(note)}\n" for note in notes(summary))).encode()


def _for_latex(text: str) -> str:
    return text.translate(str.maketrans(_LATEX))


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _spanning(width: int, text: str, align: str = "c") -> str:
    return rf"\multicolumn{{{width}}}{{{align}}}{{{text}}}"


def as_latex(summary: Summary, is_wide: bool = True) -> bytes:
    """It needs no package."""
    paper = wide(summary) if is_wide else None
    table, remarks = paper.table if paper else by_instance(summary), notes(summary)
    cells = _marked(table, _for_latex, r"\textbf{%s}")
    head, body = [_latex_row(list(map(_for_latex, table.header)))], list(map(_latex_row, cells))
    if paper:
        widths = {
            name: len(list(own)) for name, own in itertools.groupby(config for config, _ in paper.columns)
        }
        ends = itertools.pairwise(itertools.accumulate(widths.values(), initial=len(LEAD)))
        head = [
            _latex_row(
                [""] * len(LEAD) + [_spanning(width, _for_latex(name)) for name, width in widths.items()]
            ),
            " ".join(rf"\cline{{{begin + 1}-{end}}}" for begin, end in ends),
            _latex_row([*LEAD, *(_for_latex(heading) for _, heading in paper.columns)]),
        ]
        body[paper.instance_rows :] = [r"\hline"] + [
            _latex_row([cell * (cell != "-") for cell in row]) for row in cells[paper.instance_rows :]
        ]
        if paper.tests:
            tests = (
                _spanning(width, _for_latex(paper.tests.get(name, ""))) for name, width in widths.items()
            )
            body.append(
                _latex_row([_spanning(len(LEAD), _for_latex(f"against {paper.baseline}"), "l"), *tests])
            )
            remarks.append(
                "p is from Wilcoxon's signed-rank test over the instances, with Holm's correction."
            )
        remarks.append("Times are median seconds to a run's best solution.")
    width, texts = len(table.header), table.text_columns
    lines = [
        rf"\begin{{tabular}}{{{'l' * texts}{'r' * (width - texts)}}}",
        *(r"\hline", *head, r"\hline", *body, r"\hline"),
        *(_latex_row([_spanning(width, rf"\footnotesize {_for_latex(each)}", "l")]) for each in remarks),
        r"\end{tabular}",
    ]
    return ("\n".join(lines) + "\n").encode()

"""The summary as LaTeX that needs no package. What would run off a page is set smaller, or in pieces."""

import itertools
from typing import NamedTuple

from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.layout import Table, pieces
from gqap_ray.analysis.notes import notes
from gqap_ray.analysis.tables import by_instance
from gqap_ray.analysis.wide import LEAD, Wide, wide

_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "[": "{[}", "]": "{]}", "*": "{*}", "\n": " "}
_ESCAPES |= {mark: "\\" + mark for mark in "&%$#_{}"}
# In points: the text of a page with margins of an inch; the space between columns; a digit in each size.
ROOM, GAP = 450, 6
SIZES = {"normalsize": 5.2, "small": 4.8, "footnotesize": 4.4, "scriptsize": 4.1, "tiny": 3.5}
MOST_ROWS = 38


class Block(NamedTuple):
    """Columns that stay together."""

    columns: range
    title: str = ""
    test: str = ""


def _escaped(text: str) -> str:
    return text.translate(str.maketrans(_ESCAPES))


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _spanning(width: int, text: str, align: str = "c") -> str:
    return rf"\multicolumn{{{width}}}{{{align}}}{{{_escaped(text)}}}"


def as_latex(contest: Contest, is_wide: bool = True) -> bytes:
    paper, remarks = wide(contest) if is_wide else None, notes(contest.summary)
    if paper:
        table = paper.table._replace(header=LEAD + [heading for _, heading in paper.columns])
        lead, *blocks = _blocks(paper)
        if paper.tests:
            remarks.append(
                "p is from Wilcoxon's signed-rank test over the instances, with Holm's correction."
            )
        if "time" in table.header:
            remarks.append("Times are median seconds to a run's best solution.")
    else:
        table = by_instance(contest.summary)
        lead, blocks = Block(range(2)), [Block(range(at, at + 1)) for at in range(2, len(table.header))]
    letters = [max(map(len, column)) for column in zip(table.header, *table.texts(), strict=True)]

    def width(block: Block, size: str) -> float:
        own = SIZES[size] * sum(letters[at] for at in block.columns) + GAP * len(block.columns)
        return max(own, GAP + SIZES[size] * max(len(block.title), len(block.test)))

    layouts = {
        size: pieces(ROOM, width(lead, size), [width(each, size) for each in blocks]) for size in SIZES
    }
    size = next((size for size, layout in layouts.items() if len(layout) == 1), "scriptsize")
    lines = [rf"{{\{size}\setlength{{\tabcolsep}}{{{GAP // 2}pt}}"]
    cells, listed = table.marked(_escaped, r"\textbf{%s}"), paper.instance_rows if paper else len(table.rows)
    for piece, first in itertools.product(layouts[size], range(0, listed, MOST_ROWS)):
        sums = cells[listed:] if first + MOST_ROWS >= listed else []
        own = [lead, *(blocks[at] for at in piece)]
        lines += _tabular(table, own, cells[first : min(first + MOST_ROWS, listed)], sums)
    lines += [rf"\noindent {_escaped(each)}\par" for each in remarks]
    return "\n".join([*lines, "}\n"]).encode()


def _blocks(paper: Wide) -> list[Block]:
    blocks = [Block(range(len(LEAD)), test=f"against {paper.baseline}" if paper.tests else "")]
    for config, own in itertools.groupby(config for config, _ in paper.columns):
        first = blocks[-1].columns.stop
        blocks.append(Block(range(first, first + len(list(own))), config, paper.tests.get(config, "")))
    return blocks


def _tabular(table: Table, blocks: list[Block], rows: list[list[str]], sums: list[list[str]]) -> list[str]:
    (lead, *others), columns = blocks, [at for block in blocks for at in block.columns]
    alignment = "".join("l" if at < table.text_columns else "r" for at in columns)
    lines = [rf"\noindent\begin{{tabular}}{{{alignment}}}", r"\hline"]
    if others[0].title:
        ends = itertools.pairwise(itertools.accumulate(len(block.columns) for block in blocks))
        lines.append(
            _row([""] * len(lead.columns) + [_spanning(len(each.columns), each.title) for each in others])
        )
        lines.append(" ".join(rf"\cline{{{begin + 1}-{end}}}" for begin, end in ends))
    lines += [_row([_escaped(table.header[at]) for at in columns]), r"\hline"]
    lines += [_row([row[at] for at in columns]) for row in rows]
    if sums:
        lines += [r"\hline", *(_row(["" if row[at] == "-" else row[at] for at in columns]) for row in sums)]
    if sums and lead.test:
        lines.append(
            _row([_spanning(len(each.columns), each.test, "l" if each is lead else "c") for each in blocks])
        )
    return [*lines, r"\hline", r"\end{tabular}\par\medskip"]

"""Order lines. Two articles have a flow of 1 for each order that has both, and an article a pick for each."""

import numpy as np
from scipy import sparse

from gqap_ray.errors import InputError, about
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import Columns, find_columns, index_at
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.sheets import Sheet
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.flows import Links, as_links
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.sizes import MAX_FLOWS


class Orders:
    def __init__(self, columns: Columns) -> None:
        self._columns, self._sheet = columns, columns.sheet
        with about(self._sheet.place):
            self._order, self._article = (
                columns.require(each, numeric=False) for each in (words.ORDER, words.ARTICLE)
            )

    @classmethod
    def of(cls, sheet: Sheet | None) -> "Orders | None":
        if sheet and (columns := find_columns(sheet, words.ORDER, words.ARTICLE)):
            return cls(columns)
        if sheet:
            sheet.notes.unused(["the whole table, as it lacks the columns 'order' and 'article'"])
        return None

    def articles(self) -> list[str]:
        """Where no table lists the jobs."""
        rows = [row for row in self._columns.rows if row.cell(self._order) and not row.looks_commented]
        names = [row.cell(self._article) for row in rows if not words.only_says_total(row.filled[0])]
        if not any(names):
            raise InputError(f"{self._sheet.place}: it names no article")
        first: dict[str, str] = {}
        return list(dict.fromkeys(first.setdefault(name_key(name), name) for name in names if name))

    def flows_and_picks(self, jobs: Labels) -> tuple[Links, Vector]:
        columns, numbers = self._columns, dict[str, int]()
        with about(self._sheet.place):
            # Named twice, since a row of two texts would else pass for one of units.
            columns.rows = data_rows(columns.rows, [self._article] * 2, [jobs] * 2)
            columns.finish()
            for row in columns.rows:
                if row.cell(self._order).casefold() in {"", "nan", "n/a", *words.DASHES}:
                    raise InputError(f"line {row.line}: the order is missing")
            orders = [
                numbers.setdefault(name_key(row.cell(self._order)), len(numbers)) for row in columns.rows
            ]
            articles = [index_at(jobs, row, self._article) for row in columns.rows]
            lines = sparse.csr_array(
                (np.ones(len(orders)), (orders, articles)), (len(numbers), jobs.count)
            ).sign()
            if min((np.diff(lines.indptr) ** 2.0).sum(), jobs.count**2) > 2 * MAX_FLOWS:
                raise InputError(
                    f"its orders have over {MAX_FLOWS:,} pairs of articles; leave out the longest"
                )
        self._sheet.notes.remark(
            f"{len(numbers):,} orders; each is a pick of each of its articles, and a flow of 1 for each pair"
        )
        if repeats := len(orders) - lines.nnz:
            self._sheet.notes.warn(f"{repeats} lines repeat an article of their order, which is picked once")
        return as_links(sparse.triu(lines.T @ lines, 1)), lines.sum(axis=0)

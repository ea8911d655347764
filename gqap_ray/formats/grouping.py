"""CCPLIB and MDGPLIB: `n m ds`, the least and the greatest load of each group, and lines `i j benefit`.

`ss` may stand for `ds`. In CCPLIB, `W` and n weights follow the loads; in MDGPLIB every job weighs 1.
Jobs count from 0, and a pair earns its benefit once if both are in one group.
"""

import re

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.arrays import Table
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_AGENTS, MAX_DENSE_JOBS

_KIND = re.compile(r'(?im)^([\s"]*\d+[\s,;"]+\d+[\s,;"]+)[ds]s\b')
_WEIGHTS = re.compile(r"(?im)^([^#%/\na-df-z]*)\bW\b")


def format_of(text: str) -> str | None:
    if not (kind := _KIND.search(text[:2000])):
        return None
    return "ccp" if _WEIGHTS.search(_KIND.sub(r"\1", text[kind.start() :][:200_000], 1)) else "mdgp"


def without_words(text: str) -> str:
    return _WEIGHTS.sub(r"\1", _KIND.sub(r"\1", text, 1), 1)


def read(numbers: Numbers, weighted: bool, confirmed: bool) -> list[Instance]:
    """Only a format that the user has `confirmed` may leave pairs out."""
    n, m = numbers.count("jobs", MAX_DENSE_JOBS), numbers.count("groups", MAX_AGENTS)
    least, most = numbers.table("loads", 2 * m).reshape(m, 2).T
    weights, flows = numbers.table("weights", n) if weighted else np.ones(n), _benefits(numbers, n, confirmed)
    numbers.finish()
    return [Instance(None, weights, most, np.eye(m), flows, min_loads=least, maximise=True)]


def _benefits(numbers: Numbers, n: int, confirmed: bool) -> Table:
    """A pair may be listed both ways round, if with one value."""
    first, rows = numbers.position, numbers.table("pairs", -(-numbers.left() // 3), 3)
    ends = np.sort(rows[:, :2], axis=1)

    def refuse(faulty: np.ndarray, cause: str) -> None:
        for row in np.flatnonzero(faulty)[:1].tolist():
            pair = f"{rows[row, 0]:.15g} {rows[row, 1]:.15g}"
            raise InputError(f"line {numbers.line_of(first + 3 * row)}: the pair {pair} {cause}")

    refuse(
        (ends[:, 0] < 0) | (ends[:, 1] >= n) | (ends % 1).any(axis=1), f"is not of two jobs from 0 to {n - 1}"
    )
    refuse((ends[:, 0] == ends[:, 1]) & (rows[:, 2] != 0), "has one job twice")
    flows, (lower, upper) = np.zeros((n, n)), ends.T.astype(np.int64)
    _, earliest, pair = np.unique(lower * n + upper, return_index=True, return_inverse=True)
    refuse(rows[:, 2] != rows[earliest[pair], 2], "was listed before, with another benefit")
    flows[lower, upper] = rows[:, 2]
    missing = n * (n - 1) // 2 - np.count_nonzero((lower != upper)[earliest])
    if missing and not confirmed:
        raise InputError(
            f"{missing:,} of its pairs are not listed; unless it is cut short, give its --format"
        )
    return flows

"""Which configuration is better than which. Each instance is one piece of evidence, whatever its seeds."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gqap_ray.analysis.summary import Summary
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.results.scoring import friedman, ranks

LEVEL = 0.05
FEWEST_INSTANCES = 6  # on fewer, Wilcoxon's test cannot reach that level


class Comparison(NamedTuple):
    first: str
    second: str
    instances: int
    wins: int
    losses: int
    unsolved: int  # on so many of these, runs without a solution decide
    differences: Vector  # in points of gap, where both have solutions; negative favours `first`
    p_value: float
    ahead: str | None  # the one that the test leans to
    corrected: float = 1.0  # the p after Holm's correction
    winner: str | None = None

    @property
    def difference(self) -> float | None:
        return float(self.differences.mean()) if len(self.differences) else None

    def interval(self) -> tuple[float, float] | None:
        """Of the mean difference, at 95%, by the bootstrap."""
        if len(self.differences) < 2:
            return None
        drawn = np.random.default_rng(0).choice(self.differences, (2000, len(self.differences)))
        low, high = np.percentile(drawn.mean(axis=1), (2.5, 97.5))
        return float(low), float(high)


class Friedman(NamedTuple):
    """Over the instances that all its configurations have."""

    instances: int
    statistic: float
    p_value: float
    mean_ranks: dict[str, float]  # the best first
    critical_difference: float  # by Nemenyi's test (Demšar 2006)


def holm(p_values: list[float]) -> list[float]:
    order, adjusted = np.argsort(p_values), np.zeros(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()


@functools.lru_cache(1 << 12)
def _wilcoxon(signed_ranks: tuple[float, ...]) -> float:
    from scipy import stats  # only now: it takes a second, and a sweep's summary needs no test

    return float(stats.wilcoxon(signed_ranks).pvalue) if len(signed_ranks) > 1 else 1.0


class Contest:
    """A race has chosen its survivors on its instances, so they are judged on any that are under test."""

    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        tested = {run["instance"] for run in summary.runs if run["race"] == "test"}
        self.is_test = bool(tested)
        self.instances = [name for name in summary.references if name in tested or not tested]
        self.left = {run["config"] for run in summary.runs if run["race"] == "left"}
        on_test = {run["config"] for run in summary.runs if run["race"] == "test"}
        out = self.left - on_test - {summary.baseline}
        self._configs = [name for name in summary.configs if name not in out] or list(summary.configs)
        # A row for each instance and a column for each configuration, with NaN where there is nothing.
        self._ranks, self._unsolved, self._gaps = np.full(
            (3, len(self.instances), len(self._configs)), np.nan
        )
        for row, instance in enumerate(self.instances):
            cells = {at: summary.cells.get((instance, name)) for at, name in enumerate(self._configs)}
            merits = {at: cell.merit for at, cell in cells.items() if cell and cell.merit}
            self._ranks[row, list(merits)] = ranks(list(merits.values()))
            self._unsolved[row, list(merits)] = [merit.unsolved for merit in merits.values()]
            self._gaps[row] = np.array([cell and cell.mean("gap") for cell in cells.values()], float)
        self._at = {name: at for at, name in enumerate(self._configs)}
        self.counts = dict(zip(self._configs, np.isfinite(self._ranks).sum(axis=0).tolist(), strict=True))

    @cached_property
    def mean_ranks(self) -> dict[str, float]:
        """The best first. A rank is 1, plus 1 for each that is better, so it can be had pair by pair.

        That gives Friedman's mean ranks, and also serves where some were not run on all instances.
        """
        found, judged = {}, self._ranks[:, np.isfinite(self._ranks).any(axis=0)]
        for name, at in self._at.items():
            if self.counts[name]:
                signs = np.sign(self._ranks[:, [at]] - judged)
                leans = np.nansum(signs, axis=0) / np.maximum(np.isfinite(signs).sum(axis=0), 1)
                found[name] = round((len(leans) + 1 + float(leans.sum())) / 2, 12)
        gaps = {name: self.summary.headline_gap(name, self.instances) for name in found}
        return dict(
            sorted(
                found.items(),
                key=lambda item: (item[1], math.inf if gaps[item[0]] is None else gaps[item[0]]),
            )
        )

    @cached_property
    def contenders(self) -> list[str]:
        """Those with enough instances for a test, or else all; the best first."""
        return [name for name in self.mean_ranks if self.counts[name] >= FEWEST_INSTANCES] or list(
            self.mean_ranks
        )

    @property
    def is_testable(self) -> bool:
        return sum(count >= FEWEST_INSTANCES for count in self.counts.values()) > 1

    def _sole_survivor(self) -> str | None:
        """The race was a test too. It stands unless the few instances under test put another first."""
        stayed = [name for name in self.mean_ranks if name not in self.left]
        first = next(iter(self.mean_ranks), None)
        return first if self.left and stayed == [first] else None

    @cached_property
    def winner(self) -> str | None:
        """It beats each other contender. Any one test can refute that, so none is corrected (Berger 1982)."""
        if not self.is_testable:
            return self._sole_survivor()
        return next((name for name in self.contenders if next(self.rivals(name), None) is None), None)

    def rivals(self, name: str) -> Iterator[str]:
        """The contenders that it does not beat."""
        pairs = (self.pair(name, other) for other in self.contenders if other != name)
        return (pair.second for pair in pairs if pair.ahead != name or pair.p_value >= LEVEL)

    def pair(self, first: str, second: str) -> Comparison:
        from scipy import stats

        def apart(table: Table) -> Vector:
            return table[:, self._at[first]] - table[:, self._at[second]]

        signs, unsolved, gaps = (
            np.sign(apart(self._ranks)),
            np.abs(apart(self._unsolved)),
            apart(self._gaps).round(10),
        )
        decided = np.abs(signs) == 1
        # A difference in the runs without a solution is larger than any in the gaps.
        sizes = np.abs(np.nan_to_num(gaps[decided]))
        sizes = np.where(unsolved[decided] > 0, sizes.max(initial=0) + 1 + unsolved[decided].round(10), sizes)
        signed = signs[decided] * stats.rankdata(sizes)
        return Comparison(
            first,
            second,
            int(np.isfinite(signs).sum()),
            int((signs < 0).sum()),
            int((signs > 0).sum()),
            int((unsolved > 0).sum()),
            gaps[np.isfinite(gaps)],
            _wilcoxon(tuple(np.sort(signed).tolist())),
            None if not signed.sum() else first if signed.sum() < 0 else second,
        )

    @cached_property
    def pairs(self) -> list[Comparison]:
        """All, or else each with the baseline.

        Each published algorithm is a question of its own, so that adding one changes no other answer.
        """
        names, baseline = list(self.mean_ranks), self.summary.baseline
        chosen = [(name, baseline) for name in names if name != baseline] if baseline in names else None
        pairs = [
            self.pair(*each) for each in (itertools.combinations(names, 2) if chosen is None else chosen)
        ]
        families = defaultdict(list)
        for at, pair in enumerate(pairs):
            if pair.instances >= FEWEST_INSTANCES:
                families[frozenset(self.summary.published).intersection(pair[:2])].append(at)
            pairs[at] = pair._replace(corrected=pair.p_value)
        for family in families.values():
            for at, p_value in zip(family, holm([pairs[at].p_value for at in family]), strict=True):
                decided = p_value < LEVEL or self.winner in pairs[at][:2]
                pairs[at] = pairs[at]._replace(corrected=p_value, winner=pairs[at].ahead if decided else None)
        return pairs

    @cached_property
    def friedman(self) -> Friedman | None:
        from scipy import stats

        blocks = self._ranks[:, [self._at[name] for name in self.contenders]]
        count, rivals = (blocks := blocks[np.isfinite(blocks).all(axis=1)]).shape
        if count < 2 or rivals < 3:
            return None
        blocks = stats.rankdata(blocks, axis=1)
        mean_ranks = sorted(
            zip(self.contenders, blocks.mean(axis=0).tolist(), strict=True), key=lambda item: item[1]
        )
        spread = math.sqrt(rivals * (rivals + 1) / (12 * count))
        critical = float(stats.studentized_range.ppf(1 - LEVEL, rivals, np.inf)) * spread
        return Friedman(count, *friedman(blocks), dict(mean_ranks), critical)

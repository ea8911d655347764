"""Configurations compared in pairs, instance by instance."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import stats

from gqap_ray.analysis.summary import Summary, mean
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.labels import listing

LEVEL = 0.05


class Comparison(NamedTuple):
    """Differences are in points of gap: `first` minus `second`, so negative favours `first`."""

    first: str
    second: str
    instances: int
    wins: int
    losses: int
    difference: float
    low: float | None  # none from a single instance
    high: float | None
    p_value: float  # after Holm's correction
    winner: str | None

    def sentence(self) -> str:
        if not self.instances:
            return f"{self.first} and {self.second} solved no instance in common, so the data cannot tell."
        if self.low is None or self.high is None:
            how = "better than" if self.wins else "worse than" if self.losses else "level with"
            return (
                f"{self.first} is {how} {self.second} on their one instance, which is too little for a test."
            )
        evidence = (
            f"{self.first} is better on {self.wins} and worse on {self.losses} of {self.instances} "
            f"instances; mean gap difference {self.difference:+.3g} points, "
            f"95% interval {self.low:+.3g} to {self.high:+.3g}; p = {self.p_value:.2g}"
        )
        if self.winner is None:
            return f"The data cannot tell {self.first} from {self.second} ({evidence})."
        return f"{self.winner} beats {self.second if self.winner == self.first else self.first} ({evidence})."


def holm(p_values: list[float]) -> list[float]:
    order, adjusted = np.argsort(p_values), np.zeros(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def ranking(summary: Summary) -> list[str]:
    """Configurations that solved more instances first, then by mean gap."""
    gaps = {config: summary.mean_gaps(config) for config in summary.configs}
    return sorted(
        gaps,
        key=lambda config: (
            -len(gaps[config]),
            summary.headline_gap(config) or 0,
            mean(gaps[config].values()) or 0,
        ),
    )


def compare(summary: Summary) -> list[Comparison]:
    """Seeds are averaged first: runs on one instance are not independent evidence.

    All pairs are compared, or else each with the baseline.
    """
    gaps = {config: summary.mean_gaps(config) for config in ranking(summary)}
    raw = []
    pairs = itertools.combinations(gaps, 2)
    for first, second in (
        [(each, summary.baseline) for each in gaps if each != summary.baseline] if summary.baseline else pairs
    ):
        shared = [instance for instance in gaps[first] if instance in gaps[second]]
        raw.append(
            _pair(first, second, np.array([gaps[first][name] - gaps[second][name] for name in shared]))
        )
    adjusted = holm([comparison.p_value for comparison in raw])
    return [
        comparison._replace(p_value=p_value, winner=comparison.winner if p_value < LEVEL else None)
        for comparison, p_value in zip(raw, adjusted, strict=True)
    ]


def _pair(first: str, second: str, differences: Vector) -> Comparison:
    differences = differences.round(10)
    decided, average = differences[differences != 0], mean(differences) or 0.0
    p_value, winner, low, high = 1.0, None, average, average
    if len(decided):
        p_value = float(
            stats.wilcoxon(decided, method="exact" if len(decided) <= 25 else "asymptotic").pvalue
        )
        winner = first if (np.sign(decided) * stats.rankdata(np.abs(decided))).sum() < 0 else second
    if len(set(differences)) > 1:
        low, high = stats.bootstrap(
            (differences,), np.mean, n_resamples=2000, method="percentile", rng=0
        ).confidence_interval
    wins, losses = int((decided < 0).sum()), int((decided > 0).sum())
    found = Comparison(first, second, len(differences), wins, losses, average, low, high, p_value, winner)
    return found if len(differences) > 1 else found._replace(low=None, high=None)


def verdict(summary: Summary) -> list[str]:
    """One plain sentence, then the leading configuration's gap, and how it stands to each other one."""
    leader, *others = ranking(summary)
    gaps = summary.mean_gaps(leader)
    if not gaps:
        return ["No run ended with a feasible solution."]
    standing = f"{leader} has a mean gap of {summary.headline_gap(leader):.3f}%"
    standing += f" over {len(gaps)} of {len(summary.references)} instances" * (len(summary.references) > 1)
    remarks = []
    if own_references := sum(not summary.references[instance].published for instance in gaps):
        remarks.append(
            f"Gaps are only to the best in these results on {own_references} of {len(gaps)} instances."
        )
    if summary.passed:
        remarks.append(
            f"Runs pass the best-known value of {len(summary.passed)}, which counts as a gap of 0."
        )
    if not others:
        return [f"{standing}.", *remarks]
    if baseline := summary.baseline:
        pairs = compare(summary)
        ahead, behind = ([pair.first for pair in pairs if pair.winner == pair[side]] for side in (0, 1))
        parts = [f"{listing(ahead)} beat{'s' * (len(ahead) == 1)} the baseline {baseline}."] * bool(ahead)
        parts += [f"The baseline {baseline} beats {listing(behind)}."] * bool(behind)
        headline = " ".join(parts) or f"These runs cannot tell the baseline {baseline} from any other."
        return [headline, f"{standing}.", *remarks, *(pair.sentence() for pair in pairs)]
    own = [comparison for comparison in compare(summary) if comparison.first == leader]
    rivals = [comparison.second for comparison in own if comparison.winner != leader]
    if not rivals:
        named = others[0] if len(others) == 1 else "all the others"
        headline = f"{leader} wins: it finds cheaper solutions than {named}."
    else:
        some = "the others" if len(rivals) == len(others) else f"{len(rivals)} of the {len(others)} others"
        named = rivals[0] if len(rivals) == 1 else some
        headline = f"There is no clear winner: these runs cannot tell {leader} from {named}."
    return [headline, f"{standing}.", *remarks, *(comparison.sentence() for comparison in own)]

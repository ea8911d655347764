"""The search against its yardstick, experiments/floor.toml, and without each of its parts."""

import csv
import math
import statistics
from argparse import Namespace
from collections import defaultdict
from typing import NamedTuple

from benchmarks import EXPERIMENTS
from benchmarks.common import costs_of, results_of
from gqap_ray.cli.console import show_table


class Difference(NamedTuple):
    """Of two mean costs, in percent of the second."""

    percent: float
    error: float  # the standard error

    @classmethod
    def between(cls, costs: list[float], reference: list[float]) -> "Difference":
        if math.inf in costs:
            return cls(math.inf, 0.0)
        unit = abs(statistics.mean(reference)) / 100 or 1
        variance = sum(statistics.variance(each) / len(each) for each in (costs, reference))
        return cls((statistics.mean(costs) - statistics.mean(reference)) / unit, math.sqrt(variance) / unit)

    @property
    def is_loss(self) -> bool:
        return self.percent > 2 * self.error

    def __str__(self) -> str:
        return f"{self.percent:+.2f} ± {self.error:.2f}"


def _mean(differences: list[Difference]) -> Difference:
    error = math.hypot(*(each.error for each in differences)) / len(differences)
    return Difference(statistics.mean(each.percent for each in differences), error)


def floor_rows() -> list[dict[str, str]]:
    return list(csv.DictReader((EXPERIMENTS / "floor.csv").read_text().splitlines()))


def floor(options: Namespace) -> None:
    costs, families, rows = costs_of(results_of("floor", options))["default"], defaultdict(list), []
    for row in floor_rows():
        difference = Difference.between(costs[row["instance"]], list(map(float, row["costs"].split())))
        families[row["family"]].append(difference)
        rows.append([row["family"], row["instance"], str(difference)])
    show_table(["family", "instance", "% above the floor"], rows)
    means = {family: _mean(differences) for family, differences in families.items()}
    rows = [[family, str(mean), "worse" if mean.is_loss else ""] for family, mean in means.items()]
    show_table(["family", "% above the floor", ""], rows)


def parts(options: Namespace) -> None:
    costs = costs_of(results_of("parts", options))
    default, rows = costs.pop("default"), []
    for config, instances in costs.items():
        differences = {name: Difference.between(each, default[name]) for name, each in instances.items()}
        cells = (f"{name} {each}{' (a loss)' if each.is_loss else ''}" for name, each in differences.items())
        rows.append([config, str(_mean(list(differences.values()))), "\n".join(cells)])
    show_table(["switched off", "mean, %", "by instance"], rows)

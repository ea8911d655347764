"""Other people's figures: published results as rows beside the runs, and new best-known values."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from gqap_ray.errors import InputError, did_you_mean, warn
from gqap_ray.formats.known_values import Figure, Finder, as_cost, best_known_in
from gqap_ray.problem.labels import listing


class Outside:
    def __init__(self, runs: list[dict[str, Any]], former_names: dict[str, list[str]]) -> None:
        self._names = list(dict.fromkeys(run["instance"] for run in runs))
        self._configs = {run["config"] for run in runs}
        self._maximised = {run["instance"] for run in runs if run["maximise"]}
        self._finder = Finder(self._names)
        for name, aliases in former_names.items():
            for alias in aliases:
                self._finder.add(alias, name)

    def best_known(self, given: Path | Mapping[str, float]) -> dict[str, float]:
        if isinstance(given, Path):
            if not (values := best_known_in(given, self._finder, self._maximised)):
                raise InputError(
                    f"{given}: none of its instances is among the results, {listing(self._names)}"
                )
            return values
        values = {}
        for name, value in given.items():
            if (own := self._finder.find(str(name))) is None:
                raise InputError(
                    f"best_known: no instance is named '{name}'; {did_you_mean(str(name), self._names)}"
                )
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise InputError(f"best_known: that of {name} should be a number, not {value!r}")
            values[own] = as_cost(float(value), own in self._maximised)
        return values

    def rows(self, figures: Sequence[Figure], columns: Iterable[str]) -> list[dict[str, Any]]:
        """They have no `run_id`. Several of one algorithm and instance count as its seeds."""
        rows, unknown, blank = (
            [],
            dict[str, None](),
            dict.fromkeys(columns) | {"status": "done", "counts": True},
        )
        for figure in figures:
            if (instance := self._finder.find(figure.instance)) is None:
                unknown[figure.instance] = None
                continue
            cost = None if figure.cost is None else as_cost(figure.cost, instance in self._maximised)
            config = figure.algorithm + (" (published)" if figure.algorithm in self._configs else "")
            row = {
                "instance": instance,
                "config": config,
                "cost": cost,
                "final_cost": cost,
                "seed": figure.seed,
            }
            rows.append(blank | row | {"seconds_to_best": figure.seconds})
        if unknown and not rows:
            raise InputError(
                f"--published: none of its instances, {listing(unknown)}, is among the results, "
                f"{listing(self._names)}"
            )
        if unknown:
            warn(
                f"--published: not used, as the results have no such instance: {listing(unknown)}",
                stacklevel=2,
            )
        return rows

"""The runs of a results folder as a report sees them: scored, chosen and grouped."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gqap_ray.analysis.courses import Courses
from gqap_ray.analysis.groups import COLUMNS, Column, Group, Row, mean, measured_columns
from gqap_ray.analysis.published import Outside
from gqap_ray.analysis.view import View, chosen
from gqap_ray.errors import InputError, did_you_mean
from gqap_ray.problem.arrays import Vector
from gqap_ray.problem.solution import cost_at_gap, cost_tolerance, gap_percent, percent_below, reaches
from gqap_ray.results.schemas import Results
from gqap_ray.results.scoring import Scores, scores

_STORED = (
    *("run_id", "instance", "fingerprint", "config", "seed", "status", "cost", "best_known", "finished_at"),
    *(
        "start_cost",
        "seconds",
        "seconds_to_best",
        "lower_bound",
        "optimal",
        "params",
        "workers",
        "time_limit",
    ),
    *("iterations", "target", "from_initial", "error", "agents", "jobs", "maximise", "solver", "cpu_seconds"),
    *("peak_memory", "measurements", "race", "race_step"),
)
_OF_A_COURSE = ("late", "allowed", "seconds_to_target", "primal_integral")


class Reference(NamedTuple):
    """What an instance's gaps are measured from."""

    cost: float | None
    published: bool  # otherwise it is only the best in these results


def naturally(name: str) -> list[Any]:
    """A sort key that puts 2 before 10, and 0.25 before 0.5."""
    parts = re.split(r"(\d+(?:\.\d+)?)", name.casefold(), flags=re.ASCII)
    return [[float(part) if at % 2 else part for at, part in enumerate(parts)], name]


@dataclass
class Summary:
    results: Results
    runs: list[Row]  # in the order of `results.runs`. Published figures are only in the groups.
    courses: Courses
    references: dict[str, Reference]
    cells: dict[tuple[str, str], Group]  # by instance and configuration
    configs: dict[str, Group]
    former_names: dict[str, list[str]]  # by instance, where its runs were stored under other names too
    baseline: str | None
    families: dict[str, list[str]]
    features: dict[str, dict[str, Any]]  # by instance
    view: View

    @cached_property
    def published(self) -> list[str]:
        return [name for name, group in self.configs.items() if group.runs[0]["run_id"] is None]

    @cached_property
    def measured(self) -> "Summary":
        """Without the published figures, which have no course over time."""
        cells = {cell: group for cell, group in self.cells.items() if cell[1] not in self.published}
        configs = {name: group for name, group in self.configs.items() if name not in self.published}
        return replace(self, cells=cells, configs=configs)

    @cached_property
    def columns(self) -> dict[str, Column]:
        return COLUMNS | measured_columns(self.runs)

    @cached_property
    def chosen_columns(self) -> list[str]:
        """The user may give a column's name, or its heading, or the first words of either."""
        found: list[str] = []
        for given in self.view.columns:
            key, spellings = re.findall(r"[^\W_]+", given.casefold()), {}
            for name, column in self.columns.items():
                for text in (name, column.heading):
                    spellings[text] = name, re.findall(r"[^\W_]+", text.casefold())
            fitting = {name for name, words in spellings.values() if words == key} or {
                name for name, words in spellings.values() if key and words[: len(key)] == key
            }
            if len(fitting) != 1:
                raise InputError(
                    f"--columns {given}: it names no one column; {did_you_mean(given, self.columns)}"
                )
            found += fitting
        return list(dict.fromkeys(found))

    @cached_property
    def sizes(self) -> dict[str, tuple[int, int]]:
        """Each instance's jobs and agents."""
        return {run["instance"]: (run["jobs"], run["agents"]) for run in self.runs}

    @cached_property
    def _cells_by_config(self) -> dict[str, dict[str, Group]]:
        found: dict[str, dict[str, Group]] = {config: {} for config in self.configs}
        for (instance, config), group in self.cells.items():
            found[config][instance] = group
        return found

    def cells_of(self, config: str) -> dict[str, Group]:
        """By instance."""
        return self._cells_by_config[config]

    def mean_gaps(self, config: str, column: str = "gap") -> dict[str, float]:
        """By instance, where the configuration solved it."""
        gaps = {instance: group.mean(column) for instance, group in self.cells_of(config).items()}
        return {instance: gap for instance, gap in gaps.items() if gap is not None}

    def headline_gap(self, config: str, instances: Collection[str] | None = None) -> float | None:
        """The mean over instances. A negative gap must not hide a miss elsewhere, so it counts as 0."""
        gaps = self.mean_gaps(config, "shortfall")
        return mean(gaps.values() if instances is None else map(gaps.get, instances))

    @cached_property
    def passed(self) -> dict[str, float]:
        """The best cost on each instance where it lies below the best-known value."""
        below = sorted((run for run in self.runs if (run["gap"] or 0) < 0), key=lambda run: -run["cost"])
        return dict(sorted({run["instance"]: run["cost"] for run in below}.items()))

    def column(self, name: str) -> NDArray[Any]:
        return np.array([run[name] for run in self.runs])

    @cached_property
    def reference_costs(self) -> Vector:
        return np.array([self.references[run["instance"]].cost for run in self.runs], dtype=float)


def summarise(
    results: Results, view: View | None = None, features: Mapping[str, dict[str, Any]] | None = None
) -> Summary:
    """`features` are by fingerprint."""
    view = view or View()
    scored = scores(results, view.at)
    runs = _rows(results, scored)
    outside = Outside(runs, former_names := _one_name_each(runs))
    records = {} if view.best_known is None else outside.best_known(view.best_known)
    every = _each_search_once(runs) + outside.rows(view.published, (*_STORED, *_OF_A_COURSE))
    # Before any filter, so that a gap is the same in every view.
    references = {
        name: _reference(group, records.get(name)) for name, group in _grouped(every, "instance").items()
    }
    every, instances, configs = _shown(every, view)
    if len(stored := [run for run in every if run["run_id"] is not None]) < len(runs):
        runs, results = stored, results.of_runs([run["run_id"] for run in stored])
        scored = scores(results, view.at)
    families, labels = view.families_of(instances), view.labels_of(instances, configs)
    for run in every:
        _add_gaps(run, references[run["instance"]].cost, view.tolerance)
        run["instance"], run["config"] = labels[run["instance"]], labels[run["config"]]
    by_instance, by_config = _grouped(every, "instance"), _grouped(every, "config")
    order = {labels[name]: at for at, name in enumerate(configs)}
    summary = Summary(
        results,
        runs,
        Courses.of(results, scored),
        {labels[name]: references[name] for name in instances},
        {
            (labels[name], config): cell
            for name in instances
            for config, cell in sorted(
                _grouped(by_instance[labels[name]].runs, "config").items(), key=lambda item: order[item[0]]
            )
        },
        {name: by_config[name] for name in order},
        {labels[name]: former_names[name] for name in instances if name in former_names},
        view.baseline and labels[view.baseline],
        {family: [labels[name] for name in members] for family, members in families.items()},
        {run["instance"]: _features(run, features or {}) for run in runs},
        view,
    )
    _add_courses(summary)
    return summary


def _rows(results: Results, scored: Scores) -> list[Row]:
    runs = results.runs.select(_STORED).to_pylist()
    for run, cutoff, cost, seconds, lasted in zip(runs, *(each.tolist() for each in scored), strict=True):
        final, limit = run["cost"], run["time_limit"] or math.inf
        run |= {"final_cost": final, "counts": lasted or run["status"] == "failed"}
        run["cost"], run["seconds_to_best"] = (None if math.isnan(each) else each for each in (cost, seconds))
        run["late"] = lasted and cutoff >= limit and run["cost"] != final
        run["allowed"] = min(cutoff, run["time_limit"] or run["seconds"] or 0)
        if cutoff < min(limit, run["seconds"] or 0):  # its bound is that of its end
            run["lower_bound"] = run["optimal"] = None
    return runs


def _shown(every: list[Row], view: View) -> tuple[list[Row], list[str], list[str]]:
    """The rows that the view keeps, and its instances and configurations in their order."""
    instances, configs = (list(_grouped(every, column)) for column in ("instance", "config"))
    if view.baseline is not None and view.baseline not in configs:
        raise InputError(f"--baseline {view.baseline}: it is unknown; {did_you_mean(view.baseline, configs)}")
    instances = chosen("--instance", view.instances, instances) or instances
    configs = chosen("--config", view.configs, configs) or configs
    wanted, allowed = {*configs, view.baseline}, set(instances)
    allowed &= {run["instance"] for run in every if run["config"] in wanted and run["run_id"] is not None}
    if not (every := [run for run in every if run["config"] in wanted and run["instance"] in allowed]):
        raise InputError("the filters leave no stored run")
    present = {run["config"] for run in every}
    if view.baseline is not None and view.baseline not in present:
        raise InputError(f"--baseline {view.baseline}: it has no run on the instances that are shown")
    configs = [name for name in dict.fromkeys([*configs, view.baseline or configs[0]]) if name in present]
    return every, [name for name in instances if name in allowed], configs


def _add_gaps(run: Row, reference: float | None, tolerance: float) -> None:
    run["gap"] = gap_percent(run["cost"], reference)
    run["shortfall"] = run["gap"] and max(run["gap"], 0.0)
    run["hit"] = run["cost"] is not None and reaches(run["cost"], cost_at_gap(reference or 0, tolerance))
    run["over_start"] = percent_below(run["cost"], run["start_cost"])
    run["bound_below"] = percent_below(run["lower_bound"], run["cost"])


def _add_courses(summary: Summary) -> None:
    """Primal integrals compare only over one span of time: the longest that a run of the instance had."""
    longest: dict[str, float] = defaultdict(float)
    for run in summary.runs:
        longest[run["instance"]] = max(longest[run["instance"]], run["allowed"])
    horizons = np.array([longest[run["instance"]] for run in summary.runs])
    near = (cost_at_gap(cost, summary.view.tolerance) for cost in summary.reference_costs.tolist())
    seconds = summary.courses.seconds_to(np.array([cost + cost_tolerance(cost) for cost in near]))
    integrals = summary.courses.primal_integrals(summary.reference_costs, horizons)
    for run, *figures in zip(
        summary.runs, itertools.count(), seconds.tolist(), integrals.tolist(), strict=False
    ):
        run["position"], run["seconds_to_target"], run["primal_integral"] = figures


def _features(run: Row, known: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    stored = known.get(run["fingerprint"], {})
    others = {key: value for key, value in stored.items() if key not in ("instance", "best_known")}
    return {"jobs": run["jobs"], "agents": run["agents"]} | others


def _one_name_each(runs: list[Row]) -> dict[str, list[str]]:
    """The same data under two names is no second piece of evidence. Returns the names that give way."""
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for run in sorted(runs, key=lambda run: (run["finished_at"], run["instance"]), reverse=True):
        names[run["fingerprint"]][run["instance"]] = None
    for run in runs:
        run["instance"] = next(iter(names[run["fingerprint"]]))
    return {latest: others for latest, *others in names.values() if others}


def _each_search_once(runs: list[Row]) -> list[Row]:
    """Equal instances of one sweep have a row each, of the same search."""
    search = itemgetter("fingerprint", "config", "seed", "seconds", "cost")
    first: dict[Any, Row] = {}
    for run in runs:
        first.setdefault(search(run), run)
    return list(first.values())


def _grouped(runs: list[Row], column: str) -> dict[str, Group]:
    groups = defaultdict(list)
    for run in runs:
        groups[run[column]].append(run)
    return {name: Group(groups[name]) for name in sorted(groups, key=naturally)}


def _reference(group: Group, record: float | None) -> Reference:
    known = [run["best_known"] for run in group.runs if run["best_known"] is not None]
    if record is not None or known:
        return Reference(min(known) if record is None else record, True)
    return Reference(
        min((run["final_cost"] for run in group.runs if run["final_cost"] is not None), default=None), False
    )

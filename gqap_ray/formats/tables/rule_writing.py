"""Labels and rules laid out as the table 'rules' and the columns that it names."""

from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.meanings import SEVERAL
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.rules import WORDS
from gqap_ray.formats.tables.sheets import Grid
from gqap_ray.problem.arrays import without_repeats
from gqap_ray.problem.conditions.rules import names_of
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.rules.checking import Checker
from gqap_ray.problem.rules.stated import Stated

Columns = dict[str, Any]


def label_columns(instance: Instance) -> Columns:
    columns = {}
    for label, values in instance.labels.items():
        lists = [[tags] if isinstance(tags, str) else tags for tags in values]
        if any(";" in tag or tag in words.DASHES for tags in lists for tag in tags):
            raise InputError(
                f"named tables cannot hold the label '{label}', for a dash or a ; in it; use .json"
            )
        columns[f"label: {label}"] = list(map(_cell, lists))
    return columns


def rule_grid(instance: Instance, agents: Columns, jobs: Columns) -> Grid:
    """It adds columns to those of the agents and the jobs."""
    checker, grid = Checker(instance), list[Any]([WORDS])
    for number, (rule, name) in enumerate(zip(instance.rules, names_of(instance.rules), strict=True), 1):
        stated = checker.checked(rule, name)[1]
        cells: Columns = {word: getattr(rule, word, None) for word in WORDS}
        cells |= {"rule": type(rule).__name__.lower()} | {
            key: "yes" if cells[key] else None for key in ("moved", "relative")
        }
        try:
            for word, (columns, values) in _columns(instance, stated, cells, agents, jobs).items():
                cells[word] = f"rule {number} {word}"
                columns[cells[word]] = values
        except InputError as error:
            raise InputError(f"named tables cannot hold the rule '{name}', {error}; use .json") from None
        grid.append(list(cells.values()))
    return grid


def _columns(
    instance: Instance, rule: Stated, cells: Columns, agents: Columns, jobs: Columns
) -> dict[str, tuple[Columns, Any]]:
    found: dict[str, tuple[Columns, Any]] = {}
    if rule.amounts is not None and not isinstance(cells["of"], str):
        if len(without_repeats(rule.amounts)) > 1:
            raise InputError("whose amounts vary by agent")
        found["of"] = jobs, rule.amounts[0]
    groups = rule.groups
    if len(np.unique(groups.group)) < len(groups):
        raise InputError("which has an empty group")
    tags = groups.names if rule.grouped_by else [f"group {group}" for group in range(len(groups))]
    if rule.grouped_by == "":
        found["by"] = jobs, _tagged(groups, tags, instance.n)
    if rule.when is not None and not (rule.grouped_by and isinstance(cells["when"], str)):
        if not len(rule.when.job):
            raise InputError("which holds nowhere")
        found["when"] = jobs, _tagged(rule.when, tags, instance.n)
    for side in ("least", "most"):
        bounds = without_repeats(getattr(rule, side))
        listed = np.where(np.isinf(bounds), None, bounds).ravel()  # type: ignore[call-overload]
        if bounds.size == 1:
            cells[side] = listed[0]
        elif len(bounds) == 1:
            found[side] = agents, listed[rule.zone]
        elif bounds.shape[1] == 1:
            # A job in one group alone can say that group's bound.
            alone, values = np.bincount(groups.job)[groups.job] == 1, np.full(instance.n, None)
            if len(np.unique(groups.group[alone])) < len(groups):
                raise InputError("whose groups overlap and have bounds of their own")
            values[groups.job[alone]] = listed[groups.group[alone]]
            found[side] = jobs, values
        else:
            raise InputError("whose bounds vary by both group and zone")
    if cells["rule"] != "peak" and cells["least"] is None and cells["most"] is None:
        cells["most"] = "inf"
    return found


def _tagged(lists: JobLists, tags: Any, n: int) -> list[str]:
    of_job: list[list[str]] = [[] for _ in range(n)]
    for group, job in zip(lists.group.tolist(), lists.job.tolist(), strict=True):
        of_job[job].append(tags[group])
    return list(map(_cell, of_job))


def _cell(tags: Any) -> str:
    """Beside a semicolon, no other mark parts them."""
    return ";".join(tags) + (";" if any(map(SEVERAL.search, tags)) else "")

"""Solution files: our JSON and CSV, plain lists of agents, and QAPLIB's `.sln`."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats import json_instance
from gqap_ray.formats.files import about, read_text, write_bytes
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import Numbers, readings
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import Columns, find_columns, index_at
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.sheets import csv_bytes, csv_sheet
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.flows import outgoing_costs
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import Labels
from gqap_ray.problem.solution import as_assignment, evaluate, gap_percent

FORMAT_VERSION = 1
_COST_COLUMNS = ("linear_cost", "quadratic_cost")  # written for the reader, and always recomputed


class Stated(NamedTuple):
    assignment: Assignment
    cost: float | None = None


def describe(instance: Instance, assignment: Assignment) -> dict[str, Any]:
    evaluation = evaluate(instance, assignment)
    values = {
        "instance": instance.name,
        "fingerprint": instance.fingerprint,
        "cost": evaluation.cost,
        "linear_cost": evaluation.linear_cost,
        "quadratic_cost": evaluation.quadratic_cost,
        "feasible": evaluation.feasible,
        "assignment": assignment.tolist(),
    }
    if instance.agent_names or instance.job_names:
        values["names"] = {
            instance.job_label(job): instance.agent_label(agent) for job, agent in enumerate(assignment)
        }
    return values


def _is_partition(path: Path) -> bool:
    """METIS names its own `mesh.graph.part.8`."""
    return bool(re.search(r"\.part(ition)?(\.\d+)?$", path.name, re.IGNORECASE))


def check_solution_path(path: Path) -> None:
    if path.suffix.lower() not in (".json", ".csv") and not _is_partition(path):
        raise InputError(f"{path}: a solution is saved as .json, .csv or .part")


def write_solution(instance: Instance, assignment: Assignment, path: Path) -> None:
    check_solution_path(path)
    if _is_partition(path):
        write_bytes(path, "".join(f"{agent}\n" for agent in assignment.tolist()).encode())
        return
    if path.suffix.lower() == ".json":
        values = {"format_version": FORMAT_VERSION} | describe(instance, assignment)
        write_bytes(path, (json.dumps(values, ensure_ascii=False) + "\n").encode())
        return
    rows: list[list[Any]] = [["job", "agent", *_COST_COLUMNS]]
    flows = instance.held_flows if instance.quadratic else instance.links
    for job, outgoing in enumerate(
        outgoing_costs(flows, instance.distances * instance.quadratic, assignment)
    ):
        agent = assignment[job]
        rows.append(
            [instance.job_label(job), instance.agent_label(agent), instance.costs[agent, job], outgoing]
        )
    write_bytes(path, csv_bytes(rows))


def read_solution(instance: Instance, path: Path, base: int | None = None) -> Stated:
    """`base` says whether a plain list counts agents from 0 or from 1, where the list itself cannot."""
    with about(path):
        text, notes = read_text(path), Notes(str(path))
        if json_instance.suits(text):
            return _from_json(instance, json_instance.load_object(text, notes), notes)
        base = 0 if base is None and _is_partition(path) else base
        has_words = re.search(r"[^\d\s]", text)
        if has_words and (found := find_columns(csv_sheet(text, "", notes), words.JOB, words.AGENT)):
            return Stated(_from_rows(instance, found))
        counts = []
        for numbers in readings(text):
            counts.append(len(numbers.values))
            if counts[-1] == instance.n:
                numbers.tell(notes)
                return Stated(_listed_agents(instance, numbers, base, notes))
            if counts[-1] in (2, instance.n + 2) and numbers.values[0] == instance.n:
                numbers.tell(notes)
                return _from_sln(instance, numbers, base, notes)
        raise InputError(f"it lists {counts[0]} values, but the instance has {instance.n} jobs")


def _from_json(instance: Instance, values: dict[str, Any], notes: Notes) -> Stated:
    version, cost = values.get("format_version", 1), values.get("cost")
    if not isinstance(version, int | float) or version > FORMAT_VERSION:
        raise InputError(f"it has format version {version!r}; upgrade gqap-ray to read it")
    listed, ours = values.get("assignment"), "fingerprint" in values
    # Names still mean the same after the instance's rows are reordered; positions do not.
    by_name = values.get("names") if instance.job_names and isinstance(values.get("names"), dict) else None
    if listed is None and by_name is None:
        raise InputError("it has no 'assignment'")
    assignment = as_assignment(instance, by_name or listed, numbers_are_indexes=ours and not by_name)
    if not ours:
        notes.unused(
            [
                f"the key '{key}'"
                for key in values
                if key not in ("format_version", "cost", "assignment", "names")
            ]
        )
    if by_name and listed is not None and listed != assignment.tolist():
        notes.unused(["the key 'assignment', which differs from what 'names' says"])
    return Stated(assignment, cost if isinstance(cost, int | float) else None)


def _from_rows(instance: Instance, found: Columns) -> Assignment:
    columns = [found.require(headings, numeric=False) for headings in (words.JOB, words.AGENT)]
    # Unnamed jobs that run from 1 to n mean that agents are counted from 1 too.
    listed = {cell.text for cell in found.cells(columns[0]) if cell.text.isdecimal()}
    from_one = not instance.job_names and listed == {str(job + 1) for job in range(instance.n)}

    def labels(noun: str, names: tuple[str, ...] | None, count: int) -> Labels:
        return Labels(noun, names or [str(index + from_one) for index in range(count)], count)

    jobs, agents = (
        labels("job", instance.job_names, instance.n),
        labels("agent", instance.agent_names, instance.m),
    )
    found.rows = data_rows(found.rows, columns, [jobs, agents])
    found.taken += [column for column, name in enumerate(found.header.cells) if name in _COST_COLUMNS]
    found.finish()
    assignment = np.full(instance.n, -1)
    for row in found.rows:
        job = index_at(jobs, row, columns[0])
        if assignment[job] >= 0:
            raise InputError(f"line {row.line}: job {jobs.names[job]} is listed twice")
        assignment[job] = index_at(agents, row, columns[1])
    if (assignment < 0).any():
        raise InputError(
            f"{(assignment < 0).sum()} jobs are missing, such as {jobs.names[int(assignment.argmin())]}"
        )
    return assignment


def _listed_agents(instance: Instance, numbers: Numbers, base: int | None, notes: Notes) -> Assignment:
    """Where the agents' names are numbers, a plain list may be of names."""
    labels = instance.agent_labels
    if base is not None or not labels.names:
        return _agents(instance, numbers, 0, base)
    named = [labels.named_by(int(value)) if value.is_integer() else None for value in numbers.values.tolist()]
    if None in named:
        return _agents(instance, numbers, 0, base)
    try:
        assignment = _agents(instance, numbers, 0, base)
    except InputError:
        notes.warn("its numbers are taken as the agents' names; --base takes them as positions")
        return np.array(named)
    if assignment.tolist() != named:
        notes.warn(
            "its numbers are taken as positions, although they are agents' names too; "
            "a CSV file can hold names"
        )
    return assignment


def _agents(instance: Instance, numbers: Numbers, first: int, base: int | None) -> Assignment:
    values, m = numbers.values[first:], instance.m
    if base is None:
        base = 0 if (values == 0).any() else 1 if (values >= m).any() or first else None
    lowest = base or 0
    wrong = np.flatnonzero(~((values >= lowest) & (values < m + lowest) & (values == np.rint(values))))
    if len(wrong):
        raise InputError(
            f"line {numbers.line_of(first + wrong[0])}: agent {values[wrong[0]]:g} is not a whole number "
            f"from {lowest} to {m - 1 + lowest}"
        )
    if base is None:
        raise InputError(
            f"it has neither agent 0 nor agent {m}, so it may count from 0 or from 1; say which with --base"
        )
    return values.astype(np.int64) - base


def _from_sln(instance: Instance, numbers: Numbers, base: int | None, notes: Notes) -> Stated:
    if len(numbers.values) == 2:
        raise InputError(f"line {numbers.line_of(0)}: it states a size and a cost, but has no permutation")
    assignment, cost = _agents(instance, numbers, 2, base), float(numbers.values[1])
    if instance.m == instance.n == len(set(assignment)) and gap_percent(
        evaluate(instance, assignment).cost, cost
    ):
        inverse = np.argsort(assignment)
        if not gap_percent(evaluate(instance, inverse).cost, cost):
            notes.warn("read as the inverse permutation, which is the one that has the stated cost")
            assignment = inverse
    return Stated(assignment, cost)

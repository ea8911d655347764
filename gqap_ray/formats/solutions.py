"""Solution files: our JSON and CSV, plain lists of agents, and QAPLIB's `.sln`."""

import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.errors import GqapWarning, InputError
from gqap_ray.formats import json_instance
from gqap_ray.formats.files import about, read_text, write_bytes
from gqap_ray.formats.numbers import Numbers, readings
from gqap_ray.formats.sheets import Row, csv_bytes, csv_sheet
from gqap_ray.problem.instance import Array, Instance, Labels
from gqap_ray.problem.solution import as_assignment, evaluate, gap_percent

FORMAT_VERSION = 1


class Stated(NamedTuple):
    assignment: Array
    cost: float | None = None


def describe(instance: Instance, assignment: Array) -> dict[str, Any]:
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


def check_solution_path(path: Path) -> None:
    if path.suffix.lower() not in (".json", ".csv"):
        raise InputError(f"{path}: a solution is saved as .json or .csv")


def write_solution(instance: Instance, assignment: Array, path: Path) -> None:
    check_solution_path(path)
    if path.suffix.lower() == ".json":
        values = {"format_version": FORMAT_VERSION} | describe(instance, assignment)
        write_bytes(path, (json.dumps(values, ensure_ascii=False) + "\n").encode())
        return
    rows: list[list[Any]] = [["job", "agent", "linear_cost", "quadratic_cost"]]
    for job, agent in enumerate(assignment):
        outgoing = (instance.flows[job] * instance.distances[agent, assignment]).sum()
        rows.append(
            [instance.job_label(job), instance.agent_label(agent), instance.costs[agent, job], outgoing]
        )
    write_bytes(path, csv_bytes(rows))


def read_solution(instance: Instance, path: Path, base: int | None = None) -> Stated:
    """`base` says whether a plain list counts agents from 0 or from 1, where the list itself cannot."""
    with about(path):
        text = read_text(path)
        if json_instance.suits(text):
            return _from_json(instance, json_instance.load_object(text))
        if found := csv_sheet(text).columns(("job",), ("agent",)):
            return Stated(_from_rows(instance, *found))
        counts = []
        for numbers in readings(text):
            counts.append(len(numbers.values))
            if counts[-1] == instance.n:
                return Stated(_agents(instance, numbers, 0, base))
            if counts[-1] in (2, instance.n + 2) and numbers.values[0] == instance.n:
                return _from_sln(instance, numbers, base, path)
        raise InputError(f"it lists {counts[0]} values, but the instance has {instance.n} jobs")


def _from_json(instance: Instance, values: dict[str, Any]) -> Stated:
    version, cost = values.get("format_version", 1), values.get("cost")
    if not isinstance(version, int | float) or version > FORMAT_VERSION:
        raise InputError(f"it has format version {version!r}; upgrade gqap-ray to read it")
    agents = values.get("assignment")
    # Names still mean the same after the instance's rows are reordered; positions do not.
    if instance.job_names and isinstance(values.get("names"), dict):
        agents = values["names"]
    if isinstance(agents, dict):
        jobs = Labels("job", instance.job_names, instance.n)
        by_job = {jobs.index(job): agent for job, agent in agents.items()}
        agents = [by_job[job] for job in sorted(by_job)]
    if agents is None:
        raise InputError("it has no 'assignment'")
    return Stated(as_assignment(instance, agents), cost if isinstance(cost, int | float) else None)


def _from_rows(instance: Instance, columns: list[int], rows: list[Row]) -> Array:
    # Unnamed jobs that run from 1 to n mean that agents are counted from 1 too.
    from_one = not instance.job_names and {row.cell(columns[0]) for row in rows} == {
        str(job + 1) for job in range(instance.n)
    }

    def labels(noun: str, names: tuple[str, ...] | None, count: int) -> Labels:
        return Labels(noun, names or [str(index + from_one) for index in range(count)], count)

    jobs, agents = (
        labels("job", instance.job_names, instance.n),
        labels("agent", instance.agent_names, instance.m),
    )
    assignment = np.full(instance.n, -1)
    for row in rows:
        with about(f"line {row.line}"):
            job = jobs.index(row.cell(columns[0]))
            if assignment[job] >= 0:
                raise InputError(f"job {jobs.names[job]} is listed twice")
            assignment[job] = agents.index(row.cell(columns[1]))
    if (assignment < 0).any():
        raise InputError(
            f"{(assignment < 0).sum()} jobs are missing, such as {jobs.names[int(assignment.argmin())]}"
        )
    return assignment


def _agents(instance: Instance, numbers: Numbers, first: int, base: int | None) -> Array:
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


def _from_sln(instance: Instance, numbers: Numbers, base: int | None, path: Path) -> Stated:
    if len(numbers.values) == 2:
        raise InputError(f"line {numbers.line_of(0)}: it states a size and a cost, but has no permutation")
    assignment, cost = _agents(instance, numbers, 2, base), float(numbers.values[1])
    if instance.m == instance.n == len(set(assignment)) and gap_percent(
        evaluate(instance, assignment).cost, cost
    ):
        inverse = np.argsort(assignment)
        if not gap_percent(evaluate(instance, inverse).cost, cost):
            message = f"{path}: read as the inverse permutation, which is the one that has the stated cost"
            warnings.warn(message, GqapWarning, stacklevel=2)
            assignment = inverse
    return Stated(assignment, cost)

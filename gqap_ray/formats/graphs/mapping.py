"""Scotch's mappings: a count, and then a line with each vertex's number and its agent."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.numbers import Numbers
from gqap_ray.problem.arrays import Assignment, Indexes
from gqap_ray.problem.instance import Instance


def vertex_numbers(instance: Instance) -> Indexes:
    if instance.job_names is None:
        return np.arange(instance.n) + instance.first_job
    if not all(name.isdecimal() and len(name) < 16 for name in instance.job_names):
        raise InputError("a Scotch mapping holds only numbers, but the jobs have names; use .csv")
    return np.array(list(map(int, instance.job_names)))


def write(instance: Instance, assignment: Assignment) -> bytes:
    rows = zip(vertex_numbers(instance).tolist(), assignment.tolist(), strict=True)
    return (f"{instance.n}\n" + "".join(f"{vertex}\t{agent}\n" for vertex, agent in rows)).encode()


def suits(numbers: Numbers, jobs: int, named: bool) -> bool:
    """One that is `named` as a mapping may list only some of the jobs, and any other may lack its count."""
    values, lengths = numbers.values, numbers.lengths
    counted = bool(lengths[0] == 1 and len(values) == 2 * values[0] + 1 and (named or values[0] == jobs))
    return bool((lengths[int(counted) :] == 2).all()) and (counted or len(lengths) == jobs > 2)


def read(instance: Instance, numbers: Numbers, base: int | None, notes: Notes) -> Assignment:
    first = len(numbers.values) % 2
    vertices, agents = numbers.values[first::2], numbers.values[first + 1 :: 2]
    known = vertex_numbers(instance)
    if instance.job_names is None and not np.isin(vertices, known).all():
        known = np.arange(instance.n) + 1 - instance.first_job  # Scotch counts from either 0 or 1
    if base is None:  # Scotch itself counts agents from 0
        base = int(not first and agents.min() >= 1 and agents.max() == instance.m)
    order = np.argsort(known)
    jobs = order[np.minimum(np.searchsorted(known, vertices, sorter=order), instance.n - 1)]
    repeated = np.ones(len(jobs), bool)
    repeated[np.unique(jobs, return_index=True)[1]] = False
    agents = np.where(agents == -1, -1, agents - base)
    for wrong, cause in (
        (known[jobs] != vertices, "there is no such vertex"),
        (repeated, "the vertex is listed twice"),
        (
            ~np.isin(agents, np.arange(-1, instance.m)),
            f"its agent is not from {base} to {instance.m - 1 + base}",
        ),
    ):
        for at in np.flatnonzero(wrong)[:1]:
            raise InputError(f"line {numbers.line_of(first + 2 * at)}: vertex {vertices[at]:.12g}: {cause}")
    assignment = np.full(instance.n, -1)
    assignment[jobs] = agents
    if len(jobs) < instance.n:
        notes.warn(f"{instance.n - len(jobs)} vertices are missing, and so have no agent")
    return assignment

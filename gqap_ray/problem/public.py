"""The public `evaluate`, apart from `api.py` so that it needs none of the solver's libraries."""

from typing import Any

from gqap_ray.errors import InputError
from gqap_ray.problem import evaluation
from gqap_ray.problem.assignments import as_assignment
from gqap_ray.problem.instance import Instance


def evaluate(instance: Instance, assignment: Any) -> evaluation.Evaluation:
    """The costs, loads and violations of a list of agents, a mapping from jobs, or a result."""
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance, not {type(instance).__name__}")
    return evaluation.evaluate(instance, as_assignment(instance, assignment))

"""A user's operators. They run in the trajectory's own process, since there may be thousands of calls."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.assignments import as_assignment
from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.functions import Function, described
from gqap_ray.solvers.handle import SolverFailure
from gqap_ray.solvers.user_files import UserFiles


class Guarded:
    """Turns whatever goes wrong into a failure that names the operator."""

    def __init__(self, name: str, function: Function, files: UserFiles, instance: Instance) -> None:
        self._name, self._instance, self._since = name, instance, math.inf
        self._function = self._guarded(function.load, files)

    def __call__(self, parent: Assignment, mate: Assignment, rng: np.random.Generator) -> Assignment:
        """It gets copies, which it may change and return."""
        self._since = time.perf_counter()
        child = self._guarded(self._function, self._instance, parent.copy(), mate.copy(), rng)
        self._since = math.inf
        try:
            return as_assignment(self._instance, child, numbers_are_indexes=True)
        except (InputError, TypeError, ValueError) as error:
            cause = "it returned None" if child is None else error
            raise SolverFailure(f"the operator {self._name} gave no assignment: {cause}") from None

    def why_stuck(self, patience: float) -> str | None:
        waited = time.perf_counter() - self._since
        return f"the operator {self._name} did not return in {waited:.1f} s" if waited > patience else None

    def _guarded(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return function(*arguments)
        except (Exception, SystemExit) as error:
            raise SolverFailure(f"the operator {self._name} raised {described(error)}") from None

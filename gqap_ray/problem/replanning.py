"""Going on from today's assignment, where moving a job may cost something."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.problem.arrays import Assignment, Vector
from gqap_ray.problem.evaluation import evaluate
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import check_cells
from gqap_ray.problem.vectors import one_for_each


@dataclass(frozen=True)
class Move:
    """By name. None is no agent."""

    job: str
    source: str | None
    target: str | None


def within_moves(instance: Instance, today: Assignment | None, count: Any) -> Instance:
    """The instance in which at most so many jobs leave their agents. Without `today`, its own counts."""
    today = instance.today if today is None else today
    names = (
        None
        if today is None
        else [instance.agent_label(agent) if agent >= 0 else None for agent in today.tolist()]
    )
    return instance.replace(today=names, max_moves=count)


class Replanning:
    """A job that has no agent today is placed free of charge."""

    def __init__(self, instance: Instance, today: Assignment, move_cost: Any = None) -> None:
        charges = one_for_each("move_cost", move_cost, instance.job_labels, 0.0)
        if charges is not None and charges.min() < 0:
            raise InputError("move_cost cannot be negative")
        self.instance, self.today = instance, today
        self._charges: Vector = (np.zeros(instance.n) if charges is None else charges) * (today >= 0)

    def charged(self) -> Instance:
        """The instance with the charges among its costs."""
        instance = self.instance
        if not self._charges.any():
            return instance
        check_cells("costs of moving", instance.m, instance.n)
        return instance.replace(
            costs=instance.costs + self._charges * (np.arange(instance.m)[:, None] != self.today),
            skip_costs=None if instance.skip_costs is None else instance.skip_costs + self._charges,
            flows=instance.held_flows,
            maximise=False,
        )

    def moves(self, assignment: Assignment) -> list[Move]:
        def label(agent: int) -> str | None:
            return self.instance.agent_label(agent) if agent >= 0 else None

        moved = np.flatnonzero(assignment != self.today).tolist()
        return [
            Move(self.instance.job_label(job), label(self.today[job]), label(assignment[job]))
            for job in moved
        ]

    def moving_cost(self, assignment: Assignment) -> float:
        total = float(self._charges[assignment != self.today].sum())
        return int(total) if total.is_integer() else total

    def saving(self, assignment: Assignment) -> float | None:
        """After the charges. Where today leaves out a job that must be placed, the costs do not compare."""
        if (self.instance.required & (self.today < 0)).any():
            return None
        before, after = (evaluate(self.instance, each).cost for each in (self.today, assignment))
        return before - after - self.moving_cost(assignment)

"""F-race (Birattari, Stützle, Paquete and Varrentrapp 2002): the significantly worse ones leave.

Its course follows from the stored costs alone, so a race resumes by going over them again.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gqap_ray.experiment.run import Config, Run, Source
from gqap_ray.experiment.spec import Plan
from gqap_ray.problem.arrays import Mask
from gqap_ray.results.naming import Labels
from gqap_ray.results.scoring import Merit, friedman, ranks

FIRST_TEST = 5  # instances
# The test is repeated after each instance. At this level, under 5% of races between equals drop one.
LEVEL, PAIR_LEVEL = 0.005, 0.05


def outrun(merits: Sequence[Sequence[Merit]]) -> Mask:
    """Which configurations rank significantly below the best (Conover 1999). Each row is an instance."""
    from scipy import special

    blocks = np.array([ranks(row) for row in merits])
    count, rivals = blocks.shape
    if friedman(blocks)[1] >= LEVEL:
        return np.zeros(rivals, bool)
    sums, freedom = blocks.sum(axis=0), (count - 1) * (rivals - 1)
    error = math.sqrt(2 * (count * (blocks**2).sum() - (sums**2).sum()) / freedom)
    return sums - sums.min() > special.stdtrit(freedom, 1 - PAIR_LEVEL / 2) * error


class Race:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._running = plan, list(plan.configs)
        # Shuffled, or the first few would be of one family and size.
        self._order = sorted(
            (each for each in plan.sources if not each.held_out), key=lambda each: each.fingerprint
        )
        self._steps = {source: step for step, source in enumerate(self._order, 1)}
        self._merits: list[dict[Config, Merit]] = []  # on each instance so far
        self._left: dict[Config, int] = {}  # after so many instances

    @property
    def step(self) -> int:
        return len(self._merits)

    @property
    def is_decided(self) -> bool:
        return len(self._running) == 1 or self.step == len(self._order)

    def stage(self) -> Iterator[Run]:
        """The runs that the next test waits for; or, once none follows, all the rest."""
        return self.ahead() if self.is_decided else self._plan.runs_of(self._next_sources(), self._running)

    def ahead(self) -> Iterator[Run]:
        """The runs from this stage on, unless more configurations leave."""
        yield from self._plan.runs_of(self._order[self.step :], self._running)
        tested = [each for each in self._plan.configs if self._is_tested(each)]
        yield from self._plan.runs_of((each for each in self._plan.sources if each.held_out), tested)

    def runs(self) -> Iterator[Run]:
        """Those behind it too."""
        return (run for run in self._plan.runs() if self.labels(run).race)

    def advance(self, costs: Mapping[str, float | None]) -> list[Config]:
        """With the cost of each run of the stage. Returns the configurations that leave."""
        for source in self._next_sources():
            self._merits.append(
                {
                    config: Merit.of([costs[run.run_id] for run in self._plan.runs_of([source], [config])])
                    for config in self._running
                }
            )
        if self.step < FIRST_TEST:
            return []
        behind = outrun([[row[config] for config in self._running] for row in self._merits])
        leaving = [config for config, leaves in zip(self._running, behind, strict=True) if leaves]
        self._left |= dict.fromkeys(leaving, self.step)
        self._running = [config for config in self._running if config not in self._left]
        return leaving

    def labels(self, run: Run) -> Labels:
        if run.source.held_out:
            return run.labels._replace(race="test" if self._is_tested(run.config) else None)
        if (step := self._steps[run.source]) > self._left.get(run.config, step):
            return run.labels
        return run.labels._replace(race="left" if run.config in self._left else "stayed", race_step=step)

    def labels_of(self, configs: Sequence[Config]) -> dict[str, Labels]:
        return {run.run_id: self.labels(run) for run in self._plan.runs_of(self._plan.sources, configs)}

    def _next_sources(self) -> list[Source]:
        return self._order[self.step : max(self.step + 1, FIRST_TEST)]

    def _is_tested(self, config: Config) -> bool:
        return config not in self._left or config.name == self._plan.baseline

"""Which runs are left, and which of them may begin now. In a race, that depends on how the others end."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping

from gqap_ray.experiment.race import Race
from gqap_ray.experiment.run import Config, Run
from gqap_ray.results.naming import Labels, beside
from gqap_ray.results.store import Store


def searches(runs: Iterable[Run]) -> Iterator[list[Run]]:
    """Runs that differ only in their instance's name need one search between them."""
    for _, neighbours in itertools.groupby(runs, lambda run: (run.source.fingerprint, run.config, run.seed)):
        if len(group := list(neighbours)) == 1:
            yield group
            continue
        alike = defaultdict(list)
        for run in group:
            alike[run.limits.target, None if run.initial is None else run.initial.tobytes()].append(run)
        yield from alike.values()


class Agenda:
    """`costs` has the runs that need not be done again, with what each had at its limit."""

    def __init__(
        self, runs: Callable[[], Iterator[Run]], race: Race | None, costs: Mapping[str, float | None]
    ) -> None:
        self._all, self.race, self._costs = runs, race, dict(costs)
        self._awaited: set[str] = set()
        self._renamed: dict[str, Labels] = {}
        self.ready = searches(self._undone(runs()))
        if race:
            self._go_on(race)

    def runs(self) -> Iterator[Run]:
        """Those that are done, and all that may still be."""
        return self.race.runs() if self.race else self._all()

    def left(self) -> Iterator[Run]:
        return self._undone(self.race.ahead() if self.race else self._all())

    def labels(self, run: Run) -> Labels:
        return self.race.labels(run) if self.race else self._renamed.get(run.run_id, run.labels)

    def find_names(self, store: Store, is_sweep: bool) -> None:
        """A sweep's names go before those of the stored runs, and a single run's after them."""
        wanted = {run.run_id: self.labels(run) for run in self._all()}
        if is_sweep:
            store.claim(wanted)
        else:
            self._renamed = {run_id: beside(store.labels(), run_id, each) for run_id, each in wanted.items()}

    def end(self, run: Run, cost: float | None) -> list[Config]:
        """Of a run in a race. Returns the configurations that leave it now."""
        assert self.race is not None
        self._costs[run.run_id] = cost
        self._awaited.discard(run.run_id)
        return [] if self._awaited or self.race.is_decided else self._go_on(self.race)

    def _go_on(self, race: Race) -> list[Config]:
        leaving = []
        while not (stage := list(self._undone(race.stage()))) and not race.is_decided:
            leaving += race.advance(self._costs)
        self._awaited, self.ready = {run.run_id for run in stage}, searches(stage)
        return leaving

    def _undone(self, runs: Iterator[Run]) -> Iterator[Run]:
        """With nothing done, no id is worked out, which would be slow for millions of runs."""
        return (run for run in runs if not self._costs or run.run_id not in self._costs)

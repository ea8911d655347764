"""A worker's side of the annealing that all share.

Its regions are too large to cut out, so it works in a copy in which the other workers' nodes stand still.
"""

from dataclasses import dataclass

import numpy as np

from gqap_ray.search.core.context import Context
from gqap_ray.search.improvers.chains import ChainAnnealing
from gqap_ray.search.improvers.multilevel.finest import Finest
from gqap_ray.search.kernels.chains import FOREIGN, OURS
from gqap_ray.search.kernels.conflicts import Numbers
from gqap_ray.search.leasing.book import Copy
from gqap_ray.search.leasing.line import Line
from gqap_ray.search.leasing.messages import Heating, MeltGrant, MeltReturn, Moves, Stirred
from gqap_ray.search.leasing.region_model import leased_part
from gqap_ray.search.tuning import LEASES

SLICE_TRIES, MOST_IDLE = 5000, 5.0


@dataclass
class Stirrer:
    context: Context
    line: Line
    width: int
    _tries: int = 0

    def crew(self, share: float) -> int:
        """As many workers as the pool can serve often enough in this share of the time left. With more,
        each job would be leased too seldom for the annealing to settle."""
        if not self.line.spacing:
            return self.width
        calls = share * self.context.clock.effort_left() * self.width / self.line.spacing
        return round(min(max(calls / LEASES.melt_passes[0], LEASES.least_crew), self.width))

    def run(self, heating: Heating, start: Numbers) -> Numbers:
        """Returns where the annealing ended."""
        context, copy, stirred = self.context, Copy(len(start)), None
        copy.assignment[:] = start
        while not context.stop.done():
            used = context.stop.fraction_used()
            grant = self.line.ask(MeltReturn(context.record.index, copy.stamp, used, heating, stirred))
            if grant.update:
                copy.follow(grant.update)
            if grant.over:
                break
            effort = self.line.lease_effort(LEASES.melt_seconds, heating.crew / self.width)
            effort = max(effort, LEASES.melt_node_seconds * len(start))
            if (stirred := self._stir(grant, copy.assignment, effort)) is None:
                self.line.rest(max(effort, grant.idle * min(context.clock.effort_left() / 2, MOST_IDLE)))
        return copy.assignment

    def _stir(self, grant: MeltGrant, start: Numbers, effort: float) -> Stirred | None:
        context, level = self.context, self.context.part(Finest).level
        if grant.lease is None or grant.climate is None:
            return None
        part, agents = (
            leased_part(level, grant.lease, start, context.record.index, self.width),
            grant.lease.agents,
        )
        if not len(part[0]):
            return None
        annealing, tries, uphill, until = context.part(ChainAnnealing), 0, 0, context.clock.effort() + effort
        front, rings, _ = annealing.begun(start, part)
        front.penalties.prices[agents] = grant.prices
        while not tries or (context.clock.effort() < until and not context.stop.done()):
            uphill += annealing.advance(front, rings, grant.climate, SLICE_TRIES, self._tries + tries)
            tries += SLICE_TRIES
        self._tries += tries
        # Proposals of another worker's agents are no tries, or the annealing would seem colder than it is.
        tries = max(tries * int(rings.counts[OURS] + 1) // int(rings.counts[[OURS, FOREIGN]].sum() + 1), 1)
        overloaded = np.any(front.penalties.excess[agents] > 0, axis=1)
        return Stirred(
            Moves.between(start, front.assignment), front.penalties.prices[agents], overloaded, tries, uphill
        )

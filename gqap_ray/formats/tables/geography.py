"""Costs and distances from where the jobs and the agents are."""

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.tables.places import take_coordinates
from gqap_ray.formats.tables.roster import Roster
from gqap_ray.formats.tables.settings import GREAT_CIRCLE
from gqap_ray.problem.arrays import Table
from gqap_ray.problem.sizes import check_cells

EARTH_RADIUS = 6371.0088  # the mean one, in km


class Points:
    """Of the agents. Latitudes and longitudes are taken only if a setting asks for them."""

    def __init__(self, agents: Roster, costs: str | None, distances: str | None) -> None:
        self._agents, self._costs = agents, costs
        self.coordinates = take_coordinates(agents, measured=bool(costs or distances))
        if GREAT_CIRCLE in (costs, distances):
            self._angles = _angles(agents)
            if self.coordinates is None:  # to draw the plan
                latitudes, longitudes = self._angles.T
                east = np.unwrap(longitudes) * np.cos(latitudes.mean())
                self.coordinates = EARTH_RADIUS * np.column_stack([east, latitudes])

    def distances(self) -> Table:
        check_cells("distances", len(self._angles), len(self._angles))
        return _great_circle(self._angles, self._angles)

    def costs(self, jobs: Roster) -> Table:
        """Each job's distance from each agent; times its rate, where the agents have no prices for that."""
        from scipy.spatial.distance import cdist

        check_cells("costs", len(self._agents.names), len(jobs.names))
        if self._costs == GREAT_CIRCLE:
            table = _great_circle(self._angles, _angles(jobs))
        else:
            ours, theirs = self.coordinates, take_coordinates(jobs, measured=True)
            if ours is None or theirs is None or ours.shape[1] != theirs.shape[1]:
                raise InputError(
                    f"the setting 'costs' needs the same columns x and y of the jobs and the agents; "
                    f"with a latitude and a longitude, set it to '{GREAT_CIRCLE}'"
                )
            table = cdist(
                ours, theirs, "cityblock" if str(self._costs).lower() == "manhattan" else "euclidean"
            )
        rates = jobs.numbers("rate", "rates")
        return table if rates is None else table * rates


def _angles(roster: Roster) -> Table:
    columns = []
    for word, most in (("latitude", 90), ("longitude", 360)):
        if (degrees := roster.numbers(word, "degrees")) is None:
            raise InputError(f"{roster.sheet.place}: {roster.columns.lacks(word)}")
        for at in np.flatnonzero(np.abs(degrees) > most)[:1]:
            line = roster.columns.rows[at].line
            raise InputError(
                f"{roster.sheet.place}: line {line}: a {word} of {degrees[at]:g} is past {most} degrees"
            )
        columns.append(np.radians(degrees))
    return np.column_stack(columns)


def _great_circle(first: Table, second: Table) -> Table:
    """By the haversine formula."""
    north, east = (np.sin((first[:, None, axis] - second[:, axis]) / 2) ** 2 for axis in (0, 1))
    haversine = north + np.cos(first[:, :1]) * np.cos(second[:, 0]) * east
    return 2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(max=1)))

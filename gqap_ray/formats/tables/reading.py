"""From named tables to an instance."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables import places, times
from gqap_ray.formats.tables.columns import index_at, require_columns
from gqap_ray.formats.tables.loads import take_loads
from gqap_ray.formats.tables.margins import data_rows
from gqap_ray.formats.tables.orders import Orders
from gqap_ray.formats.tables.pairs import Directions, agent_job_table, distance_table, flow_table
from gqap_ray.formats.tables.roles import ROLES, Shelf
from gqap_ray.formats.tables.roster import Roster
from gqap_ray.formats.tables.settings import NUMBERS, pair_rules, read_settings
from gqap_ray.formats.tables.sheets import Row, Sheet
from gqap_ray.problem.flows import Flows, as_links
from gqap_ray.problem.frames import is_numbering
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import Labels
from gqap_ray.problem.sizes import check_size


def read(shelf: Shelf, notes: Notes) -> Instance:
    settings = read_settings(shelf.take("settings"))
    sheets = {role: sheet for role in ROLES if role != "settings" and (sheet := shelf.take(role))}
    orders = Orders(sheets["orders"]) if "orders" in sheets else None
    agents, jobs = _rosters(shelf, sheets, orders, notes)
    axes, vocabulary = (agents.labels, jobs.labels), {"agent": agents.heading, "job": jobs.heading}
    shelf.finish(*axes)
    _check_both_sides(sheets, settings)
    check_size(len(agents.names), len(jobs.names), tabled="distances" in sheets)

    def table(role: str, reader: Callable[..., Any], *arguments: Any) -> Any:
        if role not in sheets:
            return None
        with about(sheets[role].place):
            return reader(sheets[role], *arguments)

    ordered, picks = orders.flows_and_picks(jobs.labels) if orders else (None, None)
    given = places.take_zones(agents, jobs) | _conditions(agents, jobs, settings)
    given["coordinates"] = places.take_coordinates(agents, measured="distances" in settings)
    given |= places.take_rates(agents, jobs, picks, places.from_depot(settings, given["coordinates"]))
    with about(jobs.sheet.place):
        spans = times.take_spans(jobs.columns)
    if spans is not None:
        given["apart"] += [[jobs.names[job] for job in group] for group in times.overlapping(spans)]
        jobs.sheet.notes.remark("jobs whose times overlap stay apart, and the others take turns")
    by_agent = table("weights", agent_job_table, "weights", *axes, vocabulary, np.nan)
    given["weights"], given["capacities"], given["resources"] = take_loads(agents, jobs, by_agent)
    places.take_drawn_zones(agents, given["zones"])
    zones = sorted({label for labels in given["zones"].values() for label in labels})
    jobs.finish(*axes, Labels("zone", zones, len(zones)))
    agents.finish(*axes)

    missing = np.inf if "missing_costs" in settings else np.nan
    given["costs"] = table("costs", agent_job_table, "costs", *axes, vocabulary, missing)
    directions = _directions(notes.meanings.pairs, settings, sheets, jobs)
    given["distances"] = settings.get("distances") or table(
        "distances", distance_table, agents.labels, directions
    )
    scores = settings.get("scores")
    parts = [
        table("flows", flow_table, jobs.labels, directions, scores),
        table("relationships", flow_table, jobs.labels, directions, scores or {}),
    ]
    if scores and not directions.has_chart:
        raise InputError("the setting 'scores' needs a relationship chart")
    given["flows"] = _added([*parts, ordered])
    given["distance_limits"] = table("distance_limits", places.distance_limits, jobs.labels)
    for role in ("forbidden", "pinned"):
        given[role] += table(role, _pairs, *axes, vocabulary) or []
    for role in ("costs", "flows", "distances"):
        if given[role] is None and not (role == "costs" and "rates" in given):
            notes.remark(f"there is no table '{role}', so they are zero")
    instance = Instance(
        agent_names=None if is_numbering(agents.names) else agents.names,
        job_names=None if is_numbering(jobs.names) else jobs.names,
        maximise=settings.get("maximise", False),
        **given,
    )
    instance.shows_sparse = False  # however they are held, tables give `flows` as an array
    with about(jobs.sheet.place):
        return instance if spans is None else times.in_turns(instance, spans)


def _rosters(
    shelf: Shelf, sheets: dict[str, Sheet], orders: Orders | None, notes: Notes
) -> tuple[Roster, Roster]:
    def roster(role: str) -> Roster:
        if role not in sheets:
            raise shelf.lacks(role)
        return Roster(sheets[role], role[:-1], [sheet for other, sheet in sheets.items() if other != role])

    if "jobs" not in sheets and orders:
        notes.remark("the jobs are the articles of the orders")
        rows = (Row(line, [name]) for line, name in enumerate(["job", *orders.articles()]))
        return roster("agents"), Roster(Sheet(sheets["orders"].place, rows, Notes()), "job", None)
    if "jobs" not in sheets and "weights" in sheets:
        sheets["jobs"] = sheets.pop("weights")
    return roster("agents"), roster("jobs")


def _conditions(agents: Roster, jobs: Roster, settings: dict[str, Any]) -> dict[str, Any]:
    """Those that are settings, or columns of one roster. As arguments of an instance."""
    given: dict[str, Any] = {key: settings[key] for key in NUMBERS if key in settings}
    for key, roster, word, blank, measure in (
        ("min_loads", agents, "min load", "0", "weights"),
        ("min_loads_if_open", agents, "min load if open", "0", "weights"),
        ("opening_costs", agents, "opening cost", "0", "costs"),
        ("overload_costs", agents, "overload cost", "inf", None),
        ("skip_costs", jobs, "skip cost", "inf", "costs"),
    ):
        given[key] = roster.numbers(word, key, blank, measure)
    for key in ("together", "apart"):
        with about(jobs.sheet.place):
            columns = jobs.columns.take_all(key)
        given[key] = [group for column in columns for group in jobs.groups(column)]
    given["pinned"] = jobs.named_in("pinned", agents.labels) or []
    given["forbidden"] = jobs.named_in("forbidden", agents.labels, several=True)
    if "max_moves" in settings:
        if (today := jobs.named_in("today", agents.labels)) is None:
            raise InputError(f"{jobs.sheet.place}: the setting 'max_moves' needs a column 'today'")
        given["today"] = dict(today)
    elif jobs.take("today") is not None:
        jobs.sheet.notes.unused(["the column 'today', as there is no setting 'max_moves'"])
    return given


def _directions(
    asked: str | None, settings: dict[str, Any], sheets: Mapping[str, Sheet], jobs: Roster
) -> Directions:
    """A lone "once" is about the flows. It does not say that the zeros in half of the distances are meant."""
    rules: list[Any] = pair_rules(asked or settings.get("pairs")) or [None]
    # Formats 1 to 4 hold each matrix in full, with zeros that are meant, and say "once" or nothing of them.
    tops = {role: sheet.rows[0].cells for role, sheet in sheets.items() if sheet.rows}
    in_full = tops.get("flows") == ["job", *jobs.names] and not asked
    if in_full and all(len(row.filled) > len(jobs.names) for row in sheets["flows"].rows):
        corners = [tops[role][0] for role in ("costs", "distances") if role in tops]
        if rules == ["once"] or (corners == ["job", "agent"] and settings.keys() <= {"best_known"}):
            return Directions("once", rules[0])
    return Directions(rules[0], None if rules == ["once"] else rules[-1])


def _check_both_sides(sheets: dict[str, Sheet], settings: dict[str, Any]) -> None:
    has_flows = bool({"flows", "relationships", "orders"} & set(sheets))
    has_distances = "distances" in {*sheets, *settings}
    if "distances" in sheets and "distances" in settings:
        raise InputError("it has both a table and a setting 'distances'; give one")
    if has_flows != has_distances and not (has_distances and "distance_limits" in sheets):
        hint = "; a row 'distances, manhattan' in 'settings' takes them from the agents' x and y"
        raise InputError(
            "it has only one of the tables 'flows' and 'distances'; give both, under those names, or neither"
            + (hint if has_flows else "")
        )


def _added(given: list[Flows | None]) -> Flows | None:
    parts = [part for part in given if part is not None]
    return functools.reduce(operator.add, map(as_links, parts)) if len(parts) > 1 else next(iter(parts), None)


def _pairs(
    sheet: Sheet, agents: Labels, jobs: Labels, vocabulary: Mapping[str, str]
) -> list[tuple[str, str]]:
    if not (sheet.rows or sheet.delimiter):  # an empty sheet is a template, but an empty file a failed export
        return []
    found = require_columns(sheet, "job", "agent", vocabulary=vocabulary)
    job, agent = found.require("job"), found.require("agent")
    found.rows = data_rows(sheet, found.rows, {job: jobs, agent: agents}, valued=False)
    found.finish(agents, jobs)
    return [
        (jobs.names[index_at(jobs, row, job)], agents.names[index_at(agents, row, agent)])
        for row in found.rows
    ]

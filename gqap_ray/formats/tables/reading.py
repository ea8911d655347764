"""From named tables to an instance."""

import functools
import operator
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import (
    Columns,
    find_columns,
    index_at,
    own_header,
    require_columns,
    two_columns,
)
from gqap_ray.formats.tables.conditions import find_column, take_conditions, take_resources
from gqap_ray.formats.tables.margins import data_rows, defining_rows
from gqap_ray.formats.tables.orders import Orders
from gqap_ray.formats.tables.pairs import agent_job_table, require_complete, square_table
from gqap_ray.formats.tables.places import (
    distance_limits,
    from_depot,
    take_drawn_zones,
    take_rates,
    take_zones,
)
from gqap_ray.formats.tables.roles import ROLES
from gqap_ray.formats.tables.settings import NUMBERS, pair_rules, read_settings
from gqap_ray.formats.tables.sheets import Row, Sheet
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.flows import Flows, as_links
from gqap_ray.problem.frames import is_numbering
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.sizes import check_size

_HEADINGS = {"agent": words.AGENT + words.NAME, "job": words.JOB + words.NAME}


class Roster:
    """The table that says which agents, or which jobs, there are."""

    def __init__(self, sheet: Sheet, noun: str, role: str, sheets: dict[str, Sheet]) -> None:
        self.sheet, others = sheet, [other for other in sheets.values() if other is not sheet]
        with about(sheet.place):
            wanted = _HEADINGS[noun], words.VALUE[role]
            found = find_columns(sheet, *wanted, fewest=1) or own_header(sheet)
            self.columns = found or require_columns(sheet, *wanted, fewest=1)
            column = self._name_column(noun)
            self.columns.rows = defining_rows(sheet, self.columns.rows, column, others, noun)
            self.columns.check_widths()
            lines: dict[str, int] = {}
            for line, name in self.columns.cells(column):
                if not name:
                    raise InputError(f"line {line}: the name is missing")
                if lines.setdefault(name_key(name), line) != line:
                    raise InputError(f"line {line}: '{name}' is already on line {lines[name_key(name)]}")
        self.names = [cell.text for cell in self.columns.cells(column)]
        self.labels = Labels(noun, self.names, len(self.names))
        self.unit: str | None = None

    def _name_column(self, noun: str) -> int:
        columns = self.columns
        try:
            return columns.require(_HEADINGS[noun], numeric=False)
        except InputError:
            # No one column is text, as where guests go by numbers.
            column = columns.take(words.OWN_WORDS[noun], loosely=False)
            if column is None:
                raise
        self.sheet.notes.warn(f"the column '{columns.header.cell(column)}' is taken as the {noun}")
        return column

    def has(self, role: str) -> bool:
        with about(self.sheet.place):
            return self.columns.has(words.VALUE[role])

    def values(self, role: str) -> Vector:
        with about(self.sheet.place):
            column = self.columns.require(words.VALUE[role], numeric=True)
            self.unit = words.unit_of(self.columns.header.cell(column))
            return self.sheet.numbers(role, self.columns.cells(column))


def read(sheets: dict[str, Sheet], notes: Notes, pairs: str | None) -> Instance:
    settings, orders = read_settings(sheets.get("settings")), Orders.of(sheets.pop("orders", None))
    flow_pairs, distance_pairs = pair_rules(pairs or settings.get("pairs"))
    agent_sheet = sheets.get("capacities") or sheets.get("agents")
    job_sheet = sheets.get("jobs") or sheets.get("weights")
    if job_sheet is None and orders:
        notes.remark("the jobs are the articles of the orders, each of weight 1")
        rows = [["job", "weight"], *([name, "1"] for name in orders.articles())]
        job_sheet = Sheet("orders", (Row(*row) for row in enumerate(rows, 1)), Notes(held=[]))
    if agent_sheet is None or job_sheet is None:
        raise InputError(
            "it needs a table 'agents' (agent, capacity) and a table 'jobs' (job, weight); "
            f"the names that we know for files and sheets are {', '.join(ROLES)}"
        )
    _check_both_sides(sheets, settings, orders is not None)
    if "capacities" in sheets and "agents" in sheets:
        notes.unused([f"{sheets['agents'].place}, as {agent_sheet.place} lists the agents"])
    agents, jobs = (
        Roster(agent_sheet, "agent", "capacities", sheets),
        Roster(job_sheet, "job", "weights", sheets),
    )
    check_size(len(agents.names), len(jobs.names), tabled="distances" in sheets)
    conditions = take_zones(agents.columns, jobs.columns, jobs.names)
    conditions |= take_conditions(agents.columns, jobs.columns, jobs.names)
    conditions |= {key: settings[key] for key in NUMBERS if key in settings}
    if "max_moves" in settings:
        conditions["today"] = _today(jobs, agents.labels)
    pinned = _pinned_column(jobs, agents.labels)
    by_agent = job_sheet is sheets.get("weights") and _vary_by_agent(job_sheet, agents.labels)
    ordered, picks = orders.flows_and_picks(jobs.labels) if orders else (None, None)
    depot = from_depot(settings, conditions.get("coordinates"))
    conditions |= take_rates(agents.columns, None if by_agent else jobs.columns, picks, depot, notes)
    resources = {} if by_agent else take_resources(agents.columns, jobs.columns, notes)
    if resources and "weights" not in sheets and not agents.has("capacities") and not jobs.has("weights"):
        notes.remark(f"'{next(iter(resources))}' gives the weights and the capacities")
        weights, capacities = resources.pop(next(iter(resources)))
    else:
        capacities, weights = (
            agents.values("capacities"),
            _weights(sheets.get("weights"), agents.labels, jobs),
        )
    if not by_agent:
        with about(job_sheet.place):
            jobs.columns.finish()
    conditions["zones"] = take_drawn_zones(agents.columns, conditions.get("zones", {}))
    with about(agent_sheet.place):
        agents.columns.finish()
    if agents.unit and jobs.unit and agents.unit != jobs.unit:
        notes.warn(
            f"the capacities are in {agents.unit} and the weights in {jobs.unit}, but no unit is converted"
        )

    def table(role: str, reader: Any, *arguments: Any) -> Any:
        if role not in sheets:
            return None
        with about(sheets[role].place):
            return reader(sheets[role], role, *arguments)

    costs = table("costs", agent_job_table, agents.labels, jobs.labels)
    parts = [
        table(role, square_table, jobs.labels, flow_pairs, settings) for role in ("flows", "relationships")
    ]
    flows = _added([part for part in (*parts, ordered) if part is not None])
    distances = settings.get("distances") or table(
        "distances", square_table, agents.labels, distance_pairs, {}
    )
    for role, given in (
        ("costs", conditions.get("rates", costs)),
        ("flows", flows),
        ("distances", distances),
    ):
        if given is None:
            notes.remark(f"there is no table '{role}', so they are zero")
    notes.unused(["the setting 'scores', as there is no relationship chart"] * ("scores" in settings))
    instance = Instance(
        costs=costs,
        weights=weights,
        capacities=capacities,
        flows=flows,
        distances=distances,
        distance_limits=distance_limits(sheets.get("distance_limits"), jobs.labels),
        agent_names=None if is_numbering(agents.names) else agents.names,
        job_names=None if is_numbering(jobs.names) else jobs.names,
        forbidden=_conditions(sheets.get("forbidden"), agents.labels, jobs.labels),
        pinned=pinned + _conditions(sheets.get("pinned"), agents.labels, jobs.labels),
        resources=resources,
        maximise=settings.get("maximise", False),
        **conditions,
    )
    instance.shows_sparse = False  # however they are held, tables give `flows` as an array
    return instance


def _check_both_sides(sheets: dict[str, Sheet], settings: dict[str, Any], has_orders: bool) -> None:
    has_flows, has_distances = (
        has_orders or bool({"flows", "relationships"} & set(sheets)),
        "distances" in {*sheets, *settings},
    )
    if "distances" in sheets and "distances" in settings:
        raise InputError("it has both a table and a setting 'distances'; give one")
    if has_flows != has_distances and not (has_distances and "distance_limits" in sheets):
        raise InputError(
            "it has only one of the tables 'flows' and 'distances'; give both, under those names, or neither"
            + "; a row 'distances, manhattan' in 'settings' takes them from the agents' x and y" * has_flows
        )


def _added(parts: list[Flows]) -> Flows | None:
    return functools.reduce(operator.add, map(as_links, parts)) if len(parts) > 1 else next(iter(parts), None)


def _today(jobs: Roster, agents: Labels) -> list[str | None]:
    column, rows = find_column(jobs.columns, "today"), jobs.columns.rows
    with about(jobs.sheet.place):
        if column is None:
            raise InputError(
                f"line {jobs.columns.header.line}: the setting 'max_moves' needs a column 'today'"
            )
        jobs.columns.taken.append(column)
        nowhere = [row.cell(column) not in agents and row.cell(column) in {"", *words.DASHES} for row in rows]
        return [
            None if none else agents.names[index_at(agents, row, column)]
            for row, none in zip(rows, nowhere, strict=True)
        ]


def _vary_by_agent(sheet: Sheet, agents: Labels) -> bool:
    listed = find_columns(sheet, _HEADINGS["job"], words.VALUE["weights"])
    return (
        not listed
        or bool(find_columns(sheet, words.JOB, words.AGENT))
        or any(cell in agents for cell in listed.header.cells)
    )


def _weights(sheet: Sheet | None, agents: Labels, jobs: Roster) -> Table:
    if sheet and _vary_by_agent(sheet, agents):
        with about(sheet.place):
            return agent_job_table(sheet, "weights", agents, jobs.labels)
    if sheet is None or sheet is jobs.sheet:
        return jobs.values("weights")
    with about(sheet.place):
        return _weight_column(require_columns(sheet, _HEADINGS["job"], words.VALUE["weights"]), jobs.labels)


def _weight_column(found: Columns, jobs: Labels) -> Vector:
    name, value = found.require(_HEADINGS["job"], False), found.require(words.VALUE["weights"], True)
    found.rows = data_rows(found.rows, [name], [jobs])
    found.finish()
    weights = np.full(jobs.count, np.nan)
    for row, weight in zip(found.rows, found.sheet.numbers("weights", found.cells(value)), strict=True):
        if not np.isnan(weights[job := index_at(jobs, row, name)]):
            raise InputError(f"line {row.line}: '{row.cell(name)}' is given twice")
        weights[job] = weight
    require_complete(weights, "weights", jobs)
    return weights


def _pinned_column(jobs: Roster, agents: Labels) -> list[tuple[str, str]]:
    with about(jobs.sheet.place):
        column = jobs.columns.take(words.PINNED)
        if column is None:
            return []
        pins = [
            (name, row) for name, row in zip(jobs.names, jobs.columns.rows, strict=True) if row.cell(column)
        ]
        pins = [
            (name, row)
            for name, row in pins
            if row.cell(column) in agents or row.cell(column) not in words.DASHES
        ]
        if pins and not any(row.cell(column) in agents for _, row in pins):  # a fixed cost, or a yes and no
            jobs.columns.taken.remove(column)
            return []
        return [(name, agents.names[index_at(agents, row, column)]) for name, row in pins]


def _conditions(sheet: Sheet | None, agents: Labels, jobs: Labels) -> list[tuple[str, str]]:
    if sheet is None or not sheet.rows:
        return []
    with about(sheet.place):
        found, (job, agent) = two_columns(sheet, words.JOB, words.AGENT)
        found.rows = data_rows(found.rows, [job, agent], [jobs, agents])
        found.finish()
        return [
            (jobs.names[index_at(jobs, row, job)], agents.names[index_at(agents, row, agent)])
            for row in found.rows
        ]

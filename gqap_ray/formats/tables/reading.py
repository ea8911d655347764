"""From named tables to an instance."""

import copy
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.formats.keyed import plain_key
from gqap_ray.formats.notes import Notes
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import (
    Columns,
    Headings,
    find_columns,
    index_at,
    own_header,
    require_columns,
)
from gqap_ray.formats.tables.conditions import take_conditions, take_resources
from gqap_ray.formats.tables.margins import data_rows, defining_rows
from gqap_ray.formats.tables.notation import Cell
from gqap_ray.formats.tables.pairs import agent_job_table, require_complete, square_table
from gqap_ray.formats.tables.roles import ROLES
from gqap_ray.formats.tables.sheets import Sheet
from gqap_ray.problem.arrays import Table, Vector
from gqap_ray.problem.frames import is_numbering
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.sizes import check_size

_SETTINGS = ("pairs", "best_known", "maximise")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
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
        columns = copy.copy(self.columns)
        columns.taken = list(columns.taken)
        with about(self.sheet.place):
            return columns.take(words.VALUE[role]) is not None

    def values(self, role: str) -> Vector:
        with about(self.sheet.place):
            column = self.columns.require(words.VALUE[role], numeric=True)
            self.unit = words.unit_of(self.columns.header.cell(column))
            return self.sheet.numbers(role, self.columns.cells(column))


def read(sheets: dict[str, Sheet], notes: Notes, pairs: str | None) -> Instance:
    settings = _settings(sheets.get("settings"))
    flow_pairs, distance_pairs = _pair_rules(pairs or settings.get("pairs"))
    agent_sheet = sheets.get("capacities") or sheets.get("agents")
    job_sheet = sheets.get("jobs") or sheets.get("weights")
    if agent_sheet is None or job_sheet is None:
        raise InputError(
            "it needs a table 'agents' (agent, capacity) and a table 'jobs' (job, weight); "
            f"the names that we know for files and sheets are {', '.join(ROLES)}"
        )
    if ("flows" in sheets) != ("distances" in sheets):
        raise InputError(
            "it has only one of the tables 'flows' and 'distances'; give both, under those names, or neither"
        )
    if "capacities" in sheets and "agents" in sheets:
        notes.unused([f"{sheets['agents'].place}, as {agent_sheet.place} lists the agents"])
    agents, jobs = (
        Roster(agent_sheet, "agent", "capacities", sheets),
        Roster(job_sheet, "job", "weights", sheets),
    )
    check_size(len(agents.names), len(jobs.names))
    conditions = take_conditions(agents.columns, jobs.columns, jobs.names)
    pinned = _pinned_column(jobs, agents.labels)
    by_agent = job_sheet is sheets.get("weights") and _vary_by_agent(job_sheet, agents.labels)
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
    with about(agent_sheet.place):
        agents.columns.finish()
    if agents.unit and jobs.unit and agents.unit != jobs.unit:
        notes.warn(
            f"the capacities are in {agents.unit} and the weights in {jobs.unit}, but no unit is converted"
        )

    def table(role: str, reader: Any, *arguments: Any) -> Table | None:
        if role not in sheets:
            notes.remark(f"there is no table '{role}', so they are zero")
            return None
        with about(sheets[role].place):
            return reader(sheets[role], role, *arguments)

    instance = Instance(
        costs=table("costs", agent_job_table, agents.labels, jobs.labels),
        weights=weights,
        capacities=capacities,
        flows=table("flows", square_table, jobs.labels, flow_pairs),
        distances=table("distances", square_table, agents.labels, distance_pairs),
        agent_names=None if is_numbering(agents.names) else agents.names,
        job_names=None if is_numbering(jobs.names) else jobs.names,
        forbidden=_conditions(sheets.get("forbidden"), agents.labels, jobs.labels),
        pinned=pinned + _conditions(sheets.get("pinned"), agents.labels, jobs.labels),
        best_known=settings.get("best_known"),
        resources=resources,
        maximise=settings.get("maximise", False),
        **conditions,
    )
    instance.shows_sparse = False  # however they are held, tables give `flows` as an array
    return instance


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


def _settings(sheet: Sheet | None) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if sheet is None:
        return settings
    with about(sheet.place):
        found, (key, value) = _two_columns(sheet, ("key", "setting"), ("value",))
        found.rows = [
            row
            for row in found.rows
            if plain_key(row.cell(key)) in _SETTINGS or (row.cell(value) and not row.looks_commented)
        ]
        for position, row in enumerate(found.rows):
            name = plain_key(row.cell(key))
            if name not in _SETTINGS:
                raise InputError(
                    f"line {row.line}: unknown setting '{name}'; expected pairs, best_known or maximise"
                )
            if name in settings:
                raise InputError(f"line {row.line}: the setting '{name}' is given twice")
            if name == "best_known":
                settings[name] = sheet.numbers(name, [Cell(row.line, row.cell(value))])[0]
            elif name == "maximise":
                settings[name] = _TRUTHS.get(row.cell(value).lower(), row.cell(value))
            elif row.cell(value + 1).lower() in ("once", "both"):  # typed without quotes round its comma
                settings[name] = f"{row.cell(value)},{row.cell(value + 1)}"
                found.rows[position] = row._replace(cells=row.cells[: value + 1])
            else:
                settings[name] = row.cell(value)
        found.finish()
    return settings


def _pair_rules(pairs: str | None) -> tuple[str | None, str | None]:
    if pairs is None:
        return None, None
    rules = pairs.lower().replace(",", " ").split()
    if len(rules) not in (1, 2) or not set(rules) <= {"once", "both"}:
        raise InputError(
            f"pairs must be 'once', 'both', or one for flows and one for distances; not '{pairs}'"
        )
    return rules[0], rules[-1]


def _two_columns(sheet: Sheet, first: Headings, second: Headings) -> tuple[Columns, list[int]]:
    found = require_columns(sheet, first, second)
    return found, [found.require(headings, numeric=False) for headings in (first, second)]


def _conditions(sheet: Sheet | None, agents: Labels, jobs: Labels) -> list[tuple[str, str]]:
    if sheet is None or not sheet.rows:
        return []
    with about(sheet.place):
        found, (job, agent) = _two_columns(sheet, words.JOB, words.AGENT)
        found.rows = data_rows(found.rows, [job, agent], [jobs, agents])
        found.finish()
        return [
            (jobs.names[index_at(jobs, row, job)], agents.names[index_at(agents, row, agent)])
            for row in found.rows
        ]

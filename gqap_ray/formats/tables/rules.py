"""The table 'rules'. Its cells hold numbers, or name columns of the jobs and the agents."""

from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.formats.notation import UNLIMITED, is_number
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.rule_keys import rule_of
from gqap_ray.formats.tables import words
from gqap_ray.formats.tables.columns import require_columns
from gqap_ray.formats.tables.places import level_in
from gqap_ray.formats.tables.roster import Roster
from gqap_ray.formats.tables.settings import TRUTHS
from gqap_ray.formats.tables.sheets import Cell, Sheet
from gqap_ray.problem.arrays import Indexes, Vector
from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.labels import Labels, name_key
from gqap_ray.problem.rules.public import Rule

WORDS = ("rule", "name", "of", "by", "per", "least", "most", "when", "moved", "relative", "price")
_VOCABULARY = {word: word for word in WORDS} | {
    "rule": "rule|kind|type",
    "least": "(at )?least|min|minimum",
    "most": "(at )?most|max|maximum",
}


class RuleReader:
    """It adds the labels and zones that the rules name to the `given` arguments of an instance."""

    def __init__(self, agents: Roster, jobs: Roster, given: dict[str, Any], own: str | None) -> None:
        """`own` is the resource that gives the weights and the capacities, if one does."""
        self._agents, self._jobs, self._given, self._own = agents, jobs, given, own
        self.lines: dict[str, int] = {}  # by the name of each rule

    def read(self, sheet: Sheet) -> list[Rule]:
        if not (sheet.rows or sheet.delimiter):
            return []
        with about(sheet.place):
            found = require_columns(sheet, *WORDS, vocabulary=_VOCABULARY)
            columns = {word: found.require(word) if word == "rule" else found.take(word) for word in WORDS}
            found.rows = [row for row in found.rows if len(row.filled) > 1 and not row.looks_commented]
            found.finish(self._agents.rows, self._jobs.rows)
        rules: list[Rule] = []
        for row in found.rows:
            texts = {word: row.cell(at) for word, at in columns.items() if at is not None}
            cells = {word: Cell(row.line, text) for word, text in texts.items() if text not in words.BLANKS}
            with about(f"{sheet.place}: line {row.line}"):
                rules.append(rule_of(texts["rule"], self._arguments(texts["rule"].lower(), cells, sheet)))
            self.lines.setdefault(rules[-1].name or f"{texts['rule'].lower()} {len(rules)}", row.line)
        return rules

    def _arguments(self, kind: str, cells: dict[str, Cell], sheet: Sheet) -> dict[str, Any]:
        said: dict[str, Any] = {word: cell.text for word, cell in cells.items() if word != "rule"}
        for word in {"moved", "relative"} & said.keys():
            said[word] = TRUTHS.get(said[word].lower(), said[word]) or None
        if "of" in said:
            said["of"] = self._amounts(said["of"])
        said["per"], zone = self._zones(said.get("per", "agent"))
        groups = self._groups(said)
        for word in ("least", "most", "price"):
            if word not in cells:
                continue
            if is_number(cells[word].text) or word == "price":
                said[word] = _number(sheet, cells[word])
            elif said[word].casefold() in ("inf", *UNLIMITED):
                said[word] = np.inf
            else:
                said[word] = self._bounds(kind, word, cells, groups, zone)
        return said

    def _amounts(self, text: str) -> Any:
        resources, jobs = self._given["resources"], self._jobs
        for name in resources:
            if name_key(text) in map(name_key, (name, f"{name} weight")):
                return name
        if name_key(text) == name_key(self._own or "weights") or jobs.columns.reading("weight", text):
            return "weights"
        column = jobs.column(text, [*resources, "weights"])
        values = jobs.values(column, "amounts", blank="0")
        return "weights" if np.array_equal(values, self._given["weights"]) else values

    def _zones(self, text: str) -> tuple[str, Indexes]:
        agents, zones = self._agents, self._given["zones"]
        if name_key(text) == "all":
            return "all", np.zeros(len(agents.names), np.int64)
        if name_key(text) == "agent" or (agents.find(text) == agents.name_column and not agents.is_repeated):
            return "agent", np.arange(len(agents.names))
        level = next((level for level in zones if name_key(level) == name_key(text)), text)
        if level not in zones:
            zones[level] = level_in(agents, agents.column(text, ["agent", "all"]), level)
        lists = JobLists.labelled(zones[level])
        return level, lists.group[np.argsort(lists.job)]

    def _groups(self, said: dict[str, Any]) -> JobLists | None:
        """Those of a label; or the jobs to which each belongs, where every job lists a group of its own."""
        jobs = self._jobs
        if "by" in said and "when" in said and jobs.find(said["when"]) == jobs.name_column:
            lists = dict(zip(jobs.names, jobs.lists(jobs.column(said["by"]), jobs), strict=True))
            owners = [job for job, name in enumerate(jobs.names) if lists[name]]
            names = tuple(jobs.names[job] for job in owners)
            others = ([jobs.labels.index(each) for each in lists[name] if each != name] for name in names)
            said["by"], said["when"] = (
                JobLists.of(list(others), names),
                JobLists.of([[job] for job in owners]),
            )
            return said["when"]
        for word in {"by", "when"} & said.keys():
            labels, text = self._given["labels"], said[word]
            said[word] = next((label for label in labels if name_key(label) == name_key(text)), text)
            if said[word] not in labels:
                labels[text] = jobs.tags(jobs.column(text))
        return JobLists.labelled(self._given["labels"][said["by"]]) if "by" in said else None

    def _bounds(
        self, kind: str, side: str, cells: dict[str, Cell], groups: JobLists | None, zone: Indexes
    ) -> Any:
        """A column of the agents gives each zone's, and one of the jobs each group's."""
        agents, jobs, text, free = (
            self._agents,
            self._jobs,
            cells[side].text,
            -np.inf if side == "least" else np.inf,
        )
        of_agents = kind != "spread" and agents.find(text) is not None
        of_jobs = kind != "variety" and groups is not None and jobs.find(text) is not None
        if of_agents and of_jobs and ("of" not in cells or name_key(cells["of"].text) != name_key(text)):
            raise InputError(f"both the jobs and the agents have a column {quoted(text)}; rename one")
        if of_agents:
            return _one_each(agents, text, zone, np.arange(len(zone)), int(zone.max()) + 1, free)
        if of_jobs and groups is not None:
            return _one_each(jobs, text, groups.group, groups.job, len(groups), free)[:, None]
        known = [
            *(agents.columns.header.filled if kind != "spread" else ()),
            *(jobs.columns.header.filled if groups else ()),
        ]
        raise InputError(
            f"{quoted(text)} is no number, and no column that can bound it; {did_you_mean(text, known)}"
        )


def _number(sheet: Sheet, cell: Cell) -> float:
    try:
        return float(sheet.numbers("rules", [cell])[0])
    except InputError as error:
        raise InputError(str(error).removeprefix(f"line {cell.line}: ")) from None


def _one_each(roster: Roster, heading: str, owner: Indexes, row: Indexes, count: int, free: float) -> Vector:
    """The value that the rows of each zone or group share. Empty cells say nothing."""
    column = roster.column(heading)
    cells = roster.columns.cells(column)
    filled = [
        at for at, cell in enumerate(cells) if cell.text.casefold() not in {"inf", *UNLIMITED, *words.BLANKS}
    ]
    values, bounds = np.full(len(cells), np.nan), np.full(count, free)
    with about(roster.sheet.place):
        values[filled] = roster.sheet.numbers("bounds", [cells[at] for at in filled])
        owner, row = owner[~np.isnan(values[row])], row[~np.isnan(values[row])]
        bounds[owner] = values[row]
        for at in np.flatnonzero(bounds[owner] != values[row])[:1]:
            other = cells[row[owner == owner[at]][-1]]
            raise InputError(
                f"line {cells[row[at]].line} has {cells[row[at]].text} as its {quoted(heading)}, and line "
                f"{other.line} has {other.text}, but they are under one bound"
            )
    return bounds


def take_labels(jobs: Roster, labels: dict[str, Any], *axes: Labels) -> None:
    """Adds the columns of text that are left."""
    for column, heading in jobs.text_columns(*axes):
        if name_key(heading) not in map(name_key, labels):
            labels[heading] = jobs.tags(jobs.keep(column, heading), checked=False)

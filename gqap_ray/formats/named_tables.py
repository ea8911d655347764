"""An instance as tables with named agents and jobs: a folder of CSV files, or the sheets of a workbook."""

from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.files import about
from gqap_ray.formats.keyed import plain_key, reject_typo
from gqap_ray.formats.sheets import Grid, Row, Sheet
from gqap_ray.problem.instance import Array, Instance, Labels, check_size, name_key

TABLE_NAMES = (
    "agents",
    "jobs",
    "capacities",
    "weights",
    "costs",
    "flows",
    "distances",
    "forbidden",
    "pinned",
    "settings",
)
AGENT, JOB = ("agent", "agents", "name"), ("job", "jobs", "name")
VALUE = {
    "capacities": ("capacity", "capacities", "value"),
    "weights": ("weight", "weights", "value"),
    "costs": ("cost", "costs", "value"),
    "flows": ("flow", "flows", "value"),
    "distances": ("distance", "distances", "value"),
}


def read(named_sheets: list[tuple[str, Sheet]], source: str, pairs: str | None) -> Instance:
    sheets = _by_role(named_sheets, source)
    settings = _settings(sheets.get("settings"))
    flow_pairs, distance_pairs = _pair_rules(pairs or settings.get("pairs"))
    agent_sheet = sheets.get("capacities") or sheets.get("agents")
    job_sheet = sheets.get("jobs") or sheets.get("weights")
    if agent_sheet is None or job_sheet is None:
        raise InputError("it needs a table 'agents' (agent, capacity) and a table 'jobs' (job, weight)")
    if ("flows" in sheets) != ("distances" in sheets):
        raise InputError("it has only one of the tables 'flows' and 'distances'; give both, or neither")
    agent_names, job_names = _names(agent_sheet, AGENT), _names(job_sheet, JOB)
    m, n = len(agent_names), len(job_names)
    check_size(m, n)
    agents, jobs = Labels("agent", agent_names, m), Labels("job", job_names, n)
    weight_sheet = sheets.get("weights", job_sheet)
    with about(weight_sheet.place):
        per_job = weight_sheet.columns(JOB, VALUE["weights"]) and not weight_sheet.columns(JOB, AGENT[:2])
    return Instance(
        costs=_agent_job_table(sheets["costs"], "costs", agents, jobs)
        if "costs" in sheets
        else np.zeros((m, n)),
        weights=_column(weight_sheet, "weights", JOB, jobs)
        if per_job or "weights" not in sheets
        else _agent_job_table(weight_sheet, "weights", agents, jobs),
        capacities=_column(agent_sheet, "capacities", AGENT, agents),
        distances=_square_table(sheets.get("distances"), "distances", agents, distance_pairs),
        flows=_square_table(sheets.get("flows"), "flows", jobs, flow_pairs),
        agent_names=_unless_numbered(agent_names),
        job_names=_unless_numbered(job_names),
        forbidden=_conditions(sheets.get("forbidden"), agents, jobs),
        pinned=_conditions(sheets.get("pinned"), agents, jobs),
        best_known=settings.get("best_known"),
    )


def _by_role(named_sheets: list[tuple[str, Sheet]], source: str) -> dict[str, Sheet]:
    sheets: dict[str, Sheet] = {}
    for name, sheet in named_sheets:
        key = plain_key(name)
        role = next(
            (role for role in TABLE_NAMES if key in (role, role[:-1], *VALUE.get(role, ())[:1])), None
        )
        if role in sheets:
            raise InputError(f"{sheets[role].place} and {sheet.place} are both the table '{role}'")
        if role:
            sheets[role] = sheet
        elif sheet.rows:
            reject_typo(key, TABLE_NAMES, "table", source)
    return sheets


def _settings(sheet: Sheet | None) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if sheet:
        with about(sheet.place):
            (key, value), rows = _require(sheet, ("key", "setting"), ("value",))
            for row in rows:
                name = plain_key(row.cell(key))
                if name not in ("pairs", "best_known"):
                    raise InputError(
                        f"line {row.line}: unknown setting '{name}'; expected pairs or best_known"
                    )
                text = row.cell(value)
                settings[name] = text if name == "pairs" else sheet.numbers(name, row.line, [text])[0]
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


def _require(sheet: Sheet, *wanted: tuple[str, ...]) -> tuple[list[int], list[Row]]:
    found = sheet.columns(*wanted)
    if found is None:
        line = sheet.rows[0].line if sheet.rows else 1
        raise InputError(
            f"line {line}: it needs a header row with {' and '.join(repr(names[0]) for names in wanted)}"
        )
    return found


def _names(sheet: Sheet, header: tuple[str, ...]) -> list[str]:
    with about(sheet.place):
        (column,), rows = _require(sheet, header)
        lines: dict[str, int] = {}
        for row in rows:
            name = row.cell(column)
            if not name:
                raise InputError(f"line {row.line}: the name is missing")
            if lines.setdefault(name_key(name), row.line) != row.line:
                raise InputError(f"line {row.line}: '{name}' is already on line {lines[name_key(name)]}")
    return [row.cell(column) for row in rows]


def _unless_numbered(names: list[str]) -> list[str] | None:
    return None if names == [str(index) for index in range(len(names))] else names


def _index(labels: Labels, row: Row, column: int) -> int:
    with about(f"line {row.line}"):
        return labels.index(row.cell(column))


def _column(sheet: Sheet, role: str, header: tuple[str, ...], labels: Labels) -> Array:
    values = np.full(labels.count, np.nan)
    with about(sheet.place):
        (name, value), rows = _require(sheet, header, VALUE[role])
        for row in rows:
            index = _index(labels, row, name)
            if not np.isnan(values[index]):
                raise InputError(f"line {row.line}: '{row.cell(name)}' is given twice")
            values[index] = sheet.numbers(role, row.line, [row.cell(value)])[0]
        _require_complete(values, role, labels)
    return values


def _require_complete(table: Array, role: str, *axes: Labels, hint: str = "") -> None:
    missing = np.argwhere(np.isnan(table))
    if len(missing):
        first = " to ".join(
            f"'{labels.names[index]}'" for labels, index in zip(axes, missing[0], strict=True)
        )
        raise InputError(f"{len(missing)} of the {role} are missing, the first for {first}{hint}")


def _listed(
    sheet: Sheet, role: str, found: tuple[list[int], list[Row]], down: Labels, across: Labels
) -> Array:
    """A table from (row name, column name, value) lines, NaN where there is none."""
    table, ((first, second, value), rows) = np.full((down.count, across.count), np.nan), found
    for row in rows:
        place = _index(down, row, first), _index(across, row, second)
        if not np.isnan(table[place]):
            raise InputError(
                f"line {row.line}: the pair '{row.cell(first)}', '{row.cell(second)}' is given twice"
            )
        table[place] = sheet.numbers(role, row.line, [row.cell(value) or ("0" if role == "flows" else "")])[0]
    return table


def _header_position(sheet: Sheet, *axes: Labels) -> int:
    """Where a matrix begins. If its column of names is headed as such elsewhere, it is moved to the left."""
    for position, row in enumerate(sheet.rows[:20]):
        named = [any(cell in labels for labels in axes) for cell in row.cells]
        if (
            any(named)
            and named.count(False) == 1
            and plain_key(row.cells[named.index(False)]) in (*AGENT, *JOB, "from")
        ):
            sheet.move_left(named.index(False), position)
            return position
        if any(named[1:]):
            return position
    raise InputError(
        f"line {sheet.rows[0].line if sheet.rows else 1}: expected a matrix with names along its top and its "
        "left side, or the columns from, to and value (job, agent and value for costs and weights)"
    )


def _matrix(sheet: Sheet, role: str, position: int, down: Labels, across: Labels) -> Array:
    """A table from a matrix with names on both sides, NaN where a cell is empty."""
    table, header, seen = np.full((down.count, across.count), np.nan), sheet.rows[position], set()
    columns = np.array([_index(across, header, column) for column in range(1, len(header.cells))])
    if len(set(columns)) < len(columns):
        raise InputError(f"line {header.line}: a name stands twice in the header")
    for row in sheet.rows[position + 1 :]:
        index, cells = _index(down, row, 0), row.cells[1:]
        if index in seen:
            raise InputError(f"line {row.line}: '{row.cell(0)}' has two rows")
        if len(cells) > len(columns):
            raise InputError(
                f"line {row.line}: it has {len(cells)} values, but the header has {len(columns)} names"
            )
        seen.add(index)
        given = [column for column, cell in enumerate(cells) if cell]
        table[index, columns[given]] = sheet.numbers(role, row.line, [cells[column] for column in given])
    return table


def _agent_job_table(sheet: Sheet, role: str, agents: Labels, jobs: Labels) -> Array:
    with about(sheet.place):
        if found := sheet.columns(AGENT[:2], JOB[:2], VALUE[role]):
            table = _listed(sheet, role, found, agents, jobs)
        else:
            position = _header_position(sheet, agents, jobs)
            if _jobs_run_across(sheet, position, agents, jobs):
                table = _matrix(sheet, role, position, agents, jobs)
            else:
                table = _matrix(sheet, role, position, jobs, agents).T
        _require_complete(table.T, role, jobs, agents)
    return table


def _jobs_run_across(sheet: Sheet, position: int, agents: Labels, jobs: Labels) -> bool:
    header = sheet.rows[position]
    top, side = header.cells[1:], [row.cell(0) for row in sheet.rows[position + 1 :]]
    jobs_across = sum(name in jobs for name in top) + sum(name in agents for name in side)
    agents_across = sum(name in agents for name in top) + sum(name in jobs for name in side)
    if jobs_across != agents_across:
        return jobs_across > agents_across
    corner = plain_key(header.cell(0))
    if not corner.startswith(("agent", "job")):
        raise InputError(
            f"line {header.line}: agents and jobs have the same names, so the rows could be either; "
            "write 'agent' or 'job' in the corner cell"
        )
    return corner.startswith("agent")


def _square_table(sheet: Sheet | None, role: str, labels: Labels, pairs: str | None) -> Array:
    if sheet is None:
        return np.zeros((labels.count, labels.count))
    with about(sheet.place):
        if found := sheet.columns(("from",), ("to",), VALUE[role]):
            table = _both_ways(_listed(sheet, role, found, labels, labels), role, labels, pairs)
        else:
            table = _matrix(sheet, role, _header_position(sheet, labels), labels, labels)
        if role == "flows":
            return np.nan_to_num(table)
        np.fill_diagonal(table, np.nan_to_num(table.diagonal()))
        one_way = found and not np.isnan(table.T[np.isnan(table)]).all()
        hint = (
            "; if distances hold in both directions, use --pairs both or --pairs once,both" if one_way else ""
        )
        _require_complete(table, role, labels, labels, hint=hint)
    return table


def _both_ways(table: Array, role: str, labels: Labels, pairs: str | None) -> Array:
    given = ~np.isnan(table) & ~np.eye(len(table), dtype=bool)
    if pairs is None and role == "flows" and given.any():
        raise InputError(
            "say whether a from/to row counts once or in both directions: --pairs once or --pairs both, "
            "or a row 'pairs' in the table 'settings'"
        )
    if pairs != "both":
        return table
    clashes = np.argwhere(given & given.T & ((table != table.T) | (role == "flows")))
    if len(clashes):
        first, second = (labels.names[index] for index in clashes[0])
        raise InputError(
            f"'{first}' and '{second}' are listed in both directions, but each row is to count for both"
        )
    return np.where(np.isnan(table), table.T, table)


def _conditions(sheet: Sheet | None, agents: Labels, jobs: Labels) -> list[tuple[int, int]]:
    if sheet is None or not sheet.rows:
        return []
    with about(sheet.place):
        (job, agent), rows = _require(sheet, JOB[:2], AGENT[:2])
        return [(_index(jobs, row, job), _index(agents, row, agent)) for row in rows]


def grids(instance: Instance) -> dict[str, Grid]:
    agents = [instance.agent_label(agent) for agent in range(instance.m)]
    jobs = [instance.job_label(job) for job in range(instance.n)]

    def matrix(corner: str, down: list[str], across: list[str], table: Array) -> Grid:
        return [[corner, *across], *([name, *row.tolist()] for name, row in zip(down, table, strict=True))]

    result = {
        "agents": matrix("agent", agents, ["capacity"], instance.capacities[:, None]),
        "jobs": matrix("job", jobs, ["weight"], instance.weights[:1].T),
        "costs": matrix("job", jobs, agents, instance.costs.T),
        "distances": matrix("agent", agents, agents, instance.distances),
        "flows": matrix("job", jobs, jobs, instance.flows),
    }
    if (instance.weights != instance.weights[0]).any():
        result["jobs"] = [["job"], *([job] for job in jobs)]
        result["weights"] = matrix("job", jobs, agents, instance.weights.T)
    for name, pairs in (("forbidden", instance.forbidden), ("pinned", instance.pinned)):
        if pairs:
            result[name] = [["job", "agent"], *([jobs[job], agents[agent]] for job, agent in pairs)]
    if instance.best_known is not None:
        result["settings"] = [["key", "value"], ["best_known", instance.best_known]]
    return result

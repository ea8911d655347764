"""Lee and Ma's instances, which are C initialisers."""

import re

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.formats.cordeau import job_weights
from gqap_ray.formats.files import line_at, number_text
from gqap_ray.formats.notation import value_of
from gqap_ray.formats.notes import Notes
from gqap_ray.problem.arrays import Table, first_fault
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import check_size

_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
_ROW = re.compile(r"\{([^{}]*)\}")
_TABLES = ("installation_cost", "space_need", "space_avail", "distance", "flow")
_WORKING_COPIES = (
    "space_avail_const",
    "currentbestsolution",
    "currentsolution",
    "unassigned_process",
)  # of Lee and Ma's program


def suits(text: str) -> bool:
    return bool(re.search(r"(?im)^\s*#\s*define\s+(PROCESS_NUM|LOCATION_NUM)\b", text[:100_000]))


def read(text: str, notes: Notes) -> Instance:
    text = _COMMENT.sub(lambda comment: "\n" * comment.group().count("\n") or " ", text)
    n, m = (_scalar(text, name, rf"#\s*define\s+{name}\s+(\S+)") for name in ("PROCESS_NUM", "LOCATION_NUM"))
    if not (n.is_integer() and m.is_integer()):
        raise InputError("PROCESS_NUM and LOCATION_NUM must be whole numbers")
    jobs, agents = int(n), int(m)
    check_size(agents, jobs, dense=True)
    fee = _scalar(text, "Unit_Transportation_Fee", r"\bUnit_Transportation_Fee\s*=\s*([^;\s]+)")
    tables = re.findall(r"(\w+)\s*(?:\[[^\]]*\]\s*)+=\s*\{", text)
    for name in _TABLES:
        if [table.lower() for table in tables].count(name) > 1:
            raise InputError(f"the table {name} is defined twice")
    notes.unknown(
        "table", {table: "numbers" for table in tables if table.lower() not in _TABLES + _WORKING_COPIES}
    )
    return Instance(
        costs=_table(text, notes, "Installation_Cost", "costs", jobs, agents).T,
        weights=_table(text, notes, "Space_Need", "weights", 1, jobs)[0],
        capacities=_table(text, notes, "Space_Avail", "capacities", 1, agents)[0],
        distances=fee * _table(text, notes, "Distance", "distances", agents, agents),
        flows=_table(text, notes, "Flow", "flows", jobs, jobs),
    )


def _number(token: str) -> float:
    if (value := value_of(token)) is None:
        raise InputError(f"'{token[:30]}' is not a number")
    return value


def _scalar(text: str, name: str, pattern: str) -> float:
    match = re.search(pattern, text, re.IGNORECASE)
    if not match:
        raise InputError(f"{name} is not defined")
    with about(f"line {line_at(text, match.start(1))}"):
        value = _number(match.group(1))
        if fault := first_fault(name, np.array([value])):
            raise InputError(f"{name} {fault[1]}")
    return value


def _table(text: str, notes: Notes, name: str, role: str, height: int, width: int) -> Table:
    match = re.search(rf"\b{name}\s*(?:\[[^\]]*\]\s*)+=([^;]*)", text, re.IGNORECASE)
    if not match:
        raise InputError(f"the table {name} is missing")
    rows, line, offset = [], line_at(text, match.start(1)), match.start(1)
    for row in _ROW.finditer(text, *match.span(1)):
        line, offset = line + text.count("\n", offset, row.start()), row.start()
        with about(f"line {line}"):
            values = np.array([_number(token) for token in row.group(1).replace(",", " ").split()])
            if fault := first_fault(role, values):
                raise InputError(f"a value of {name} {fault[1]}")
            # The published files lean on C's zero fill for a distance or two; anything more is damage.
            if len(values) != width and (role != "distances" or len(values) != width - 1):
                raise InputError(f"a row of {name} has {len(values)} values, but must have {width}")
        if len(values) < width:
            notes.warn(f"line {line}: a row of {name} is one value short; it is filled with 0, as in C")
        rows.append(np.pad(values, (0, width - len(values))))
    if len(rows) != height:
        missing = f": {(height - len(rows)) * width} values are missing" if len(rows) < height else ""
        raise InputError(
            f"line {line}: {name} has {len(rows)} complete rows, but must have {height}{missing}"
        )
    return np.array(rows)


def write(instance: Instance) -> bytes:
    job_weights(instance, "lee-ma")

    def braced(table: Table) -> str:
        parts = (
            map(number_text, table.tolist()) if table.ndim == 1 else (f"\n  {braced(row)}" for row in table)
        )
        return "{" + ",".join(parts) + "}"

    return (
        f"#define PROCESS_NUM {instance.n}\n#define LOCATION_NUM {instance.m}\n"
        "const double Unit_Transportation_Fee=1;\n"
        f"const double Installation_Cost[PROCESS_NUM][LOCATION_NUM]={braced(instance.costs.T)};\n"
        f"const double Flow[PROCESS_NUM][PROCESS_NUM]={braced(instance.dense_flows)};\n"
        f"const double Distance[LOCATION_NUM][LOCATION_NUM]={braced(instance.distances)};\n"
        f"const double Space_Need[PROCESS_NUM]={braced(instance.weights[0])};\n"
        f"double Space_Avail[LOCATION_NUM]={braced(instance.capacities)};\n"
    ).encode()

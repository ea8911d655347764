"""The table 'settings'."""

from typing import Any

from gqap_ray.errors import InputError, about, did_you_mean
from gqap_ray.formats.keyed import plain_key
from gqap_ray.formats.notes import quoted
from gqap_ray.formats.tables.closeness import scores_of
from gqap_ray.formats.tables.columns import two_columns
from gqap_ray.formats.tables.notation import Cell
from gqap_ray.formats.tables.sheets import Sheet
from gqap_ray.problem.conditions.values import a_count
from gqap_ray.problem.metric import is_metric

NUMBERS = ("best_known", "max_open", "peak_cost", "max_moves")
_KEYS = ("pairs", "maximise", "distances", "depot", "scores", *NUMBERS)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read_settings(sheet: Sheet | None) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    if sheet is None:
        return settings
    with about(sheet.place):
        found, (key, value) = two_columns(sheet, ("key", "setting"), ("value",))
        found.rows = [
            row
            for row in found.rows
            if plain_key(row.cell(key)) in _KEYS or (row.cell(value) and not row.looks_commented)
        ]
        for position, row in enumerate(found.rows):
            name, text = plain_key(row.cell(key)), row.cell(value)
            if name not in _KEYS:
                raise InputError(f"line {row.line}: unknown setting '{name}'; {did_you_mean(name, _KEYS)}")
            if name in settings:
                raise InputError(f"line {row.line}: the setting '{name}' is given twice")
            past_header = name in ("depot", "scores") and value + 1 == len(found.header.cells)
            if past_header or (name == "pairs" and row.cell(value + 1).lower() in ("once", "both")):
                text = ",".join(row.cells[value : None if past_header else value + 2])  # typed without quotes
                found.rows[position] = row._replace(cells=row.cells[: value + 1])
            given = float(sheet.numbers(name, [Cell(row.line, text)])[0]) if name in NUMBERS else text
            with about(f"line {row.line}"):
                settings[name] = _meant(name, given)
        found.finish()
    return settings


def _meant(name: str, given: Any) -> Any:
    if name == "distances" and not is_metric(given):
        raise InputError(f"distances must be manhattan, euclidean or a topology, not {quoted(given)}")
    if name == "maximise":
        return _TRUTHS.get(given.lower(), given)
    return (
        scores_of(given) if name == "scores" else a_count(name, given) if name.startswith("max_") else given
    )


def pair_rules(pairs: str | None) -> tuple[str | None, str | None]:
    if pairs is None:
        return None, None
    rules = pairs.lower().replace(",", " ").split()
    if len(rules) not in (1, 2) or not set(rules) <= {"once", "both"}:
        raise InputError(
            f"pairs must be 'once', 'both', or one for flows and one for distances; not '{pairs}'"
        )
    return rules[0], rules[-1]

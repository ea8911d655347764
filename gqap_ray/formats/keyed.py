"""What the JSON and `.npz` formats share: five tables and some optional keys."""

import difflib
from collections.abc import Container, Iterable, Sequence
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.meanings import held_in
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.formats.rule_keys import read_rules, written_rules
from gqap_ray.problem.arrays import Table, as_floats, compact
from gqap_ray.problem.computed import extreme_rows
from gqap_ray.problem.conditions import CONDITIONS
from gqap_ray.problem.flows import Links, is_sparse, links_of
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.labels import FROM_ONE, Index, Labels
from gqap_ray.problem.metric import is_metric
from gqap_ray.problem.sizes import MAX_DENSE_JOBS
from gqap_ray.problem.tables import TABLES

FLOW_LISTS = ("from", "to", "flow")
FACTORS = ("rates", "prices")
REQUIRED = ("weights", "capacities")
_FIRST_KEYS = ("agent_names", "job_names", "forbidden", "pinned", "best_known")
OPTIONAL = (*_FIRST_KEYS, *CONDITIONS, "maximise", "coordinates", "zones", "labels", "today", "words")
KEYS = (*TABLES, *FACTORS, *OPTIONAL, "first_job")
FEW_CELLS = 10_000


def plain_key(key: object) -> str:
    """Keys and headers match whatever their letter case and spacing, and with - or a space for _."""
    return "_".join(str(key).replace("-", " ").lower().split())


def by_plain_key(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in pairs:
        if plain_key(key) in result:
            raise InputError(f"the key '{key}' is given twice")
        result[plain_key(key)] = value
    return result


def renamed(values: dict[str, Any], known: Container[str], notes: Notes) -> dict[str, Any]:
    """With our keys where the user has said which they are, and without those that the user leaves out."""
    meanings, found = notes.meanings, []
    for key, value in values.items():
        spellings = key, key.replace("_", " "), key.replace("_", "-")
        ours = [word for word in meanings.ours(*spellings) if plain_key(word) in known]
        for word in ours:
            meanings.took(word, *spellings)
        if ours or not meanings.ignores(*spellings):
            found += [(word, value) for word in ours or [key]]
    return by_plain_key(found)


def _account_for(values: dict[str, Any], known: Sequence[str], notes: Notes, *axes: Labels) -> None:
    """A near miss of one of our keys was surely meant to count, whatever it holds."""
    left = {}
    for key in (key for key in values if key not in known):
        close = difflib.get_close_matches(key, known, n=1, cutoff=0.8)
        left[key] = f"a name like '{close[0]}'" if close else held_in(values[key], *axes)
    notes.unknown("key", left, known)


def from_keys(values: dict[str, Any], notes: Notes) -> Instance:
    names = {noun: values.get(f"{noun}_names") for noun in ("job", "agent")}
    axes = [
        Labels(noun, list(map(str, each)), len(each))
        for noun, each in names.items()
        if isinstance(each, list)
    ]
    _account_for(values, KEYS, notes, *axes)
    if missing := [table for table in REQUIRED if table not in values]:
        raise InputError(f"it has no {' and no '.join(missing)}; an instance has {', '.join(TABLES)}")
    if absent := [table for table in TABLES["rates" in values :] if values.get(table) is None]:
        notes.remark(f"it has no {' and no '.join(absent)}, so they are zero")
    extras = {key: values[key] for key in OPTIONAL + FACTORS if values.get(key) is not None}
    costs, weights, capacities, distances, flows = (values.get(table) for table in TABLES)
    if "first_job" in values:
        if values["first_job"] != 1 or "job_names" in extras:
            raise InputError("first_job can only be 1, and only where the jobs have no names")
        extras["job_names"] = FROM_ONE
    if not absent and set(extras) <= set(_FIRST_KEYS) and as_floats("weights", weights)[0].ndim == 2:
        extras |= {key: _as_indexes(extras[key]) for key in ("forbidden", "pinned") if key in extras}
    if isinstance(extras.get("resources"), dict):
        extras["resources"] = {name: _resource(pair, notes) for name, pair in extras["resources"].items()}
    if "rules" in extras:
        extras["rules"] = read_rules(extras["rules"])
    if isinstance(distances, str) and not is_metric(distances):  # one file is not to name another
        raise InputError(
            f"distances must be a table, manhattan, euclidean, aisles or a topology, not {quoted(distances)}"
        )
    if isinstance(flows, dict):
        flows = _listed_flows(_parts(flows, FLOW_LISTS, notes), as_floats("weights", weights)[0])
    return Instance(costs, weights, capacities, distances, flows, **extras)  # type: ignore[arg-type]


def _as_indexes(pairs: Any) -> Any:
    """Format 1 has all five tables in full, and indexes in its pairs even where the names are numbers."""
    if isinstance(pairs, list):
        return list(map(_as_indexes, pairs))
    return Index(pairs) if type(pairs) is int else pairs


def _parts(given: dict[str, Any], known: Sequence[str], notes: Notes) -> dict[str, Any]:
    _account_for(parts := renamed(by_plain_key(given.items()), known, notes), known, notes)
    return parts


def _resource(given: Any, notes: Notes) -> Any:
    """A pair, or an object with the two keys."""
    return list(map(_parts(given, REQUIRED, notes).get, REQUIRED)) if isinstance(given, dict) else given


def _listed_flows(lists: dict[str, Any], weights: Table) -> Links:
    jobs, columns = (
        np.atleast_1d(weights).shape[-1],
        [as_floats("flows", lists.get(key, 0))[0] for key in FLOW_LISTS],
    )
    if {column.shape for column in columns} != {(columns[0].size,)}:
        raise InputError("flows must be a table, or three lists of one length: from, to and flow")
    for key, ends in zip(FLOW_LISTS[:2], columns, strict=False):
        for at in np.flatnonzero(~((ends >= 0) & (ends < jobs) & (ends == np.rint(ends))))[:1]:
            raise InputError(f"flows: {key}[{at}] is {ends[at]:g}, not a job from 0 to {jobs - 1}")
    return links_of(jobs, columns[0].astype(np.int32), columns[1].astype(np.int32), columns[2])


def _is_absent(table: Any) -> bool:
    return isinstance(table, np.ndarray) and not compact(table).any()


def _row_or_table(weights: Table) -> Table:
    return weights if weights.strides[0] else weights[0]


def table_keys(instance: Instance) -> dict[str, Any]:
    """A sparse instance, or a large one of weights alone, is written without what would fill m×n numbers."""
    tables = instance.costs, instance.distances, instance.held_flows
    if instance.m * instance.n > FEW_CELLS and all(map(_is_absent, tables)):
        return {"weights": _row_or_table(instance.weights), "capacities": instance.capacities}
    full, product, metric = (
        not is_sparse(instance.held_flows) and instance.n <= MAX_DENSE_JOBS,
        instance.product,
        instance.metric,
    )
    keys: dict[str, Any] = {"rates": product.rates, "prices": product.prices} if product else {}
    if not product and (full or extreme_rows(instance.costs).any()):
        keys["costs"] = np.asarray(instance.costs)
    weights = (
        instance.weights
        if instance.weights.strides[0] or (full and not (product or metric))
        else instance.weights[0]
    )
    keys |= {"weights": weights, "capacities": instance.capacities}
    if metric and not metric.text:
        return keys
    keys["distances"] = metric.text if metric else instance.distances
    if full:
        return keys | {"flows": instance.flows}
    links = instance.links.tocoo()
    return keys | {"flows": dict(zip(FLOW_LISTS, (links.row, links.col, links.data), strict=True))}


def optional_keys(instance: Instance, with_forbidden: bool = True) -> dict[str, Any]:
    """Costs are written as they are held, so there is never anything to maximise."""
    keys: dict[str, Any] = {
        key: None if key in ("maximise", "forbidden") else getattr(instance, key) for key in OPTIONAL
    }
    keys |= instance.references()
    keys["rules"], (job, agent) = written_rules(keys["rules"]), instance.written_labels
    if with_forbidden:
        keys["forbidden"] = [(job(j), agent(i)) for j, i in instance.forbidden]
    keys["first_job"] = instance.first_job or None
    keys["resources"] = {
        name: {"weights": _row_or_table(weights), "capacities": capacities}
        for name, (weights, capacities) in instance.resources.items()
    }
    return {
        key: value
        for key, value in keys.items()
        if isinstance(value, int | float) or (value is not None and len(value))
    }

"""What the JSON and `.npz` formats share: five tables and some optional keys."""

import difflib
from collections.abc import Iterable
from typing import Any

import numpy as np

from gqap_ray.errors import InputError
from gqap_ray.formats.notes import Notes, quoted
from gqap_ray.problem.arrays import Table, as_floats, compact
from gqap_ray.problem.conditions import CONDITIONS
from gqap_ray.problem.flows import Links, is_sparse, links_of
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.metric import is_metric
from gqap_ray.problem.sizes import MAX_DENSE_JOBS
from gqap_ray.problem.tables import TABLES

FLOW_LISTS = ("from", "to", "flow")
FACTORS = ("rates", "prices")
REQUIRED = ("weights", "capacities")
OPTIONAL = (
    "agent_names",
    "job_names",
    "forbidden",
    "pinned",
    "best_known",
    *CONDITIONS,
    "maximise",
    "coordinates",
    "zones",
    "today",
)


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


def reject_typo(key: str, known: Iterable[str], kind: str) -> None:
    """Something unknown is only named as unused, but a near miss was surely meant to count."""
    if close := difflib.get_close_matches(key, list(known), n=1, cutoff=0.8):
        raise InputError(f"unknown {kind} '{key}'; did you mean '{close[0]}'?")


def from_keys(values: dict[str, Any], notes: Notes) -> Instance:
    unknown = [key for key in values if key not in TABLES + OPTIONAL + FACTORS]
    for key in unknown:
        reject_typo(key, TABLES + OPTIONAL + FACTORS, "key")
    if missing := [table for table in REQUIRED if table not in values]:
        raise InputError(f"it has no {' and no '.join(missing)}; an instance has {', '.join(TABLES)}")
    notes.unused([f"the key '{key}'" for key in unknown])
    if absent := [table for table in TABLES["rates" in values :] if values.get(table) is None]:
        notes.remark(f"it has no {' and no '.join(absent)}, so they are zero")
    extras = {key: values[key] for key in OPTIONAL + FACTORS if values.get(key) is not None}
    costs, weights, capacities, distances, flows = (values.get(table) for table in TABLES)
    if isinstance(extras.get("resources"), dict):
        extras["resources"] = {
            name: _resource(name, pair, notes) for name, pair in extras["resources"].items()
        }
    if isinstance(distances, str) and not is_metric(distances):  # one file is not to name another
        raise InputError(
            f"distances must be a table, manhattan, euclidean or a topology, not {quoted(distances)}"
        )
    if isinstance(flows, dict):
        flows = _listed_flows(by_plain_key(flows.items()), as_floats("weights", weights)[0], notes)
    return Instance(costs, weights, capacities, distances, flows, **extras)  # type: ignore[arg-type]


def _resource(name: str, given: Any, notes: Notes) -> Any:
    """A pair, or an object with the two keys."""
    if not isinstance(given, dict):
        return given
    given = by_plain_key(given.items())
    notes.unused([f"the key '{key}' of the resource '{name}'" for key in given if key not in REQUIRED])
    return [given.get(key) for key in REQUIRED]


def _listed_flows(lists: dict[str, Any], weights: Table, notes: Notes) -> Links:
    notes.unused([f"the key '{key}' of flows" for key in lists if key not in FLOW_LISTS])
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


def table_keys(instance: Instance) -> dict[str, Any]:
    """A sparse instance is written without what would fill m×n or n×n numbers."""
    full, product, metric = (
        not is_sparse(instance.held_flows) and instance.n <= MAX_DENSE_JOBS,
        instance.product,
        instance.metric,
    )
    keys: dict[str, Any] = {"rates": product.rates, "prices": product.prices} if product else {}
    if not product and (full or compact(instance.costs).any()):
        keys["costs"] = instance.costs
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


def optional_keys(instance: Instance) -> dict[str, Any]:
    """Costs are written as they are held, so there is never anything to maximise."""
    keys = {key: getattr(instance, key) for key in OPTIONAL if key != "maximise"} | instance.references()
    keys["resources"] = {
        name: {"weights": weights if weights.strides[0] else weights[0], "capacities": capacities}
        for name, (weights, capacities) in instance.resources.items()
    }
    return {
        key: value
        for key, value in keys.items()
        if isinstance(value, int | float) or (value is not None and len(value))
    }

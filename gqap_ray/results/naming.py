"""In a results folder, a name stands for one instance or computation. What had it before gets a number."""

import hashlib
import itertools
import json
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import pyarrow as pa

from gqap_ray.problem.solution import gap_percent
from gqap_ray.results.schemas import Results
from gqap_ray.search.params import DEFAULTS


class Labels(NamedTuple):
    """What a sweep says about a run, and may say otherwise later. Each is a column of `runs`."""

    instance: str
    fingerprint: str
    best_known: float | None
    config: str
    config_id: str
    seed: int
    race: str | None = None
    race_step: int | None = None


def config_id(settings: Mapping[str, Any]) -> str:
    """Of those that are not the default, so that a later release's new parameters change no id."""
    changed = {key: value for key, value in settings.items() if value != DEFAULTS.get(key)}
    return hashlib.sha256(json.dumps(changed, sort_keys=True).encode()).hexdigest()[:12]


def labels_of(runs: pa.Table) -> dict[str, Labels]:
    """By run, in the order of their right to a name: those from no given solution, and then the latest."""
    order = {"from_initial": "ascending", "finished_at": "descending"}
    rows = runs.select(["run_id", *Labels._fields, *order]).sort_by(list(order.items()))
    run_ids, *columns = rows.drop_columns(list(order)).to_pydict().values()
    return dict(zip(run_ids, map(Labels, *columns), strict=True))


def relabelled(results: Results, changes: Mapping[str, Labels]) -> Results:
    if not changes:
        return results
    columns = results.runs.select(["run_id", "cost", "gap_percent", *Labels._fields]).to_pydict()
    for at, run_id in enumerate(columns["run_id"]):
        if labels := changes.get(run_id):
            gap = gap_percent(columns["cost"][at], labels.best_known)
            for name, value in (labels._asdict() | {"gap_percent": gap}).items():
                columns[name][at] = value
    return results.with_columns(**columns)


def unnumbered(name: str) -> str:
    return name and re.sub(r" \(\d+\)$", "", name)


def distinct_names(claims: Sequence[tuple[str, Hashable, Hashable]]) -> list[str]:
    """Each claim is a name, a meaning and maybe a seat. A name goes to the first meaning that claims it.

    It also has each seat only once, since two runs of one instance and seed did not compute the same.
    """
    meanings = {name: meaning for name, meaning, _ in reversed(claims)}
    numbered: dict[tuple[str, Hashable], list[str]] = defaultdict(list)
    for name, meaning in meanings.items():
        numbered[unnumbered(name), meaning].append(name)
    counters: dict[str, Iterator[int]] = defaultdict(lambda: itertools.count(1))
    taken, names = set[tuple[str, Hashable]](), []
    for name, meaning, seat in claims:
        known = numbered[name, meaning]
        for free in itertools.chain([name], known, (f"{name} ({number})" for number in counters[name])):
            if meanings.setdefault(free, meaning) == meaning and (seat is None or (free, seat) not in taken):
                break
        if free != name and free not in known:
            known.append(free)
        taken.add((free, seat))
        names.append(free)
    return names


def told_apart(labels: Mapping[str, Labels]) -> dict[str, Labels]:
    """The labels that must change. Of those that clash, the first stays."""
    rows = labels.values()
    instances = distinct_names([(each.instance, each.fingerprint, None) for each in rows])
    configs = distinct_names(
        [
            (each.config, each.config_id, None if each.seed is None else (name, each.seed))
            for each, name in zip(rows, instances, strict=True)
        ]
    )
    return {
        run_id: each._replace(instance=instance, config=config)
        for (run_id, each), instance, config in zip(labels.items(), instances, configs, strict=True)
        if (instance, config) != (each.instance, each.config)
    }


def claimed(stored: Mapping[str, Labels], wanted: Mapping[str, Labels]) -> dict[str, Labels]:
    """How the `stored` runs must be labelled, to make room for the `wanted` ones.

    What these say of an instance or a configuration holds for its other runs too.
    """
    before = {run_id: stored[run_id] for run_id in wanted if run_id in stored}
    known = {each.fingerprint: each.best_known for each in wanted.values()}
    instance_of = _successors(before, wanted, attrgetter("instance", "fingerprint"))
    config_of = _successors(before, wanted, attrgetter("config", "config_id"))
    labels = dict(wanted)
    for run_id, each in stored.items():
        if run_id not in wanted:
            config, identity = config_of(each)
            labels[run_id] = each._replace(
                instance=instance_of(each)[0],
                best_known=known.get(each.fingerprint, each.best_known),
                config=config,
                config_id=identity,
            )
    labels |= told_apart(labels)
    return {run_id: labels[run_id] for run_id in stored}


def beside(stored: Mapping[str, Labels], run_id: str, labels: Labels) -> Labels:
    """For a single run, which takes no name away from the `stored` ones."""
    if old := stored.get(run_id):
        return old if labels.best_known is None else old._replace(best_known=labels.best_known)
    return told_apart({**stored, run_id: labels}).get(run_id, labels)


def _successors(
    before: Mapping[str, Labels], wanted: Mapping[str, Labels], named: Callable[[Labels], tuple[str, str]]
) -> Callable[[Labels], tuple[str, str]]:
    """What a name and its meaning become: they follow a change, or get back a name that they gave up."""
    new = {named(old): named(wanted[run_id]) for run_id, old in before.items()}
    new |= {named(each): named(each) for each in wanted.values()}

    def successor(labels: Labels) -> tuple[str, str]:
        name, meaning = own = named(labels)
        return new.get(own) or new.get((unnumbered(name), meaning)) or own

    return successor

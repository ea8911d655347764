"""Many rules that each have a list or two of jobs are checked and searched as one."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from gqap_ray.problem.groups import JobLists
from gqap_ray.problem.rules.public import Limit, Rule, Spread


def batches(rules: Sequence[Rule]) -> list[list[int]]:
    """The positions of the rules that differ in nothing but their lists, their bounds and their names."""
    found: dict[Hashable, list[int]] = {}
    for at, rule in enumerate(rules):
        found.setdefault(_shared(rule) or at, []).append(at)
    return list(found.values())


def _shared(rule: Rule) -> Any:
    if not isinstance(rule, Limit | Spread) or not _are_lists(rule.by):
        return None
    of, when, moved = (rule.of, rule.when, rule.moved) if isinstance(rule, Limit) else (None, None, False)
    if when is not None and not (_are_lists(when) and len(when) == len(rule.by)):
        return None
    if not all(each is None or isinstance(each, Real) for each in (rule.least, rule.most, rule.price)):
        return None
    amounts = of if isinstance(of, str) else id(of)
    bounded = rule.least is None, rule.most is None
    return type(rule), amounts, when is None, repr(moved), str(rule.per), repr(rule.price), bounded


def _are_lists(given: Any) -> bool:
    if isinstance(given, JobLists):
        return given.names is None
    return isinstance(given, list | tuple) and all(
        isinstance(each, list | tuple | range | np.ndarray) for each in given
    )


def joined(rules: Sequence[Any]) -> Rule:
    first, sizes = rules[0], [len(rule.by) for rule in rules]
    parts: dict[str, Any] = {}
    for key in ("by", "when"):
        if getattr(first, key, None) is not None:
            parts[key] = [jobs for rule in rules for jobs in JobLists.indexed(getattr(rule, key))]
    for key in ("least", "most"):
        if getattr(first, key) is not None:
            parts[key] = np.repeat([float(getattr(rule, key)) for rule in rules], sizes)[:, None]
    return replace(first, **parts)


def parted(rules: Sequence[Any], checked: Any) -> list[Rule]:
    """Each of the rules with its share of the `checked` lists."""
    ends = np.cumsum([0, *(len(rule.by) for rule in rules)])
    keys = [key for key in ("by", "when") if getattr(checked, key, None) is not None]
    shares = zip(*(getattr(checked, key).split(ends) for key in keys), strict=True)
    common = {"of": checked.of} if isinstance(checked, Limit) else {}
    return [
        replace(rule, **common, **dict(zip(keys, share, strict=True)))
        for rule, share in zip(rules, shares, strict=True)
    ]

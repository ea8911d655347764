"""The shapes in which users give one value for each job, or for each agent."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from gqap_ray.errors import InputError, about
from gqap_ray.problem.arrays import Vector, as_floats, check_values
from gqap_ray.problem.frames import is_numbering, label_texts
from gqap_ray.problem.labels import Labels


def in_order(name: str, given: Any, labels: Labels, usual: object) -> Any:
    """A mapping or a labelled Series as a list, with the usual value where it has none."""
    if len(getattr(given, "axes", ())) == 1 and not is_numbering(keys := label_texts(given.axes[0])):
        if len(set(keys)) < len(keys):
            raise InputError(f"{name} has the label '{Counter(keys).most_common(1)[0][0]}' more than once")
        given = dict(zip(keys, given, strict=True))
    if not isinstance(given, Mapping):
        return given
    with about(name):
        by_index = dict(zip(labels.indexes(list(given)), given.values(), strict=True))
    return [by_index.get(index, usual) for index in range(labels.count)]


def one_for_each(name: str, given: Any, labels: Labels, usual: float) -> Vector | None:
    """From one number for all, a list, or a mapping or Series. None if all have the usual value."""
    if given is None:
        return None
    values, masked = as_floats(name, in_order(name, given, labels, usual))
    if values.shape not in ((), (labels.count,)):
        raise InputError(f"{name} must be one number, or one for each of the {labels.count} {labels.noun}s")
    check_values(name, np.atleast_1d(values), masked)
    return None if (values == usual).all() else np.broadcast_to(np.full(labels.count, values), labels.count)

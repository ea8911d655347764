"""What a side condition costs where it changes nothing, many rules, and distances without a table."""

import resource
import statistics
import time
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

import gqap_ray as gq
from benchmarks import ruled
from benchmarks.common import set_files
from gqap_ray.cli.console import show_table
from gqap_ray.problem.generators import own_like

SEEDS, IDLE_SECONDS = 3, 3


def _costs(instance: gq.Instance, seconds: float) -> list[gq.Result]:
    """One after another in this process, so that each has a core to itself."""
    return [gq.solve(instance, time_limit=seconds, workers=1, seed=seed) for seed in range(SEEDS)]


def _plain_instances(options: Namespace) -> Iterator[gq.Instance]:
    for name, stem in (("hard", "dre72"), ("qaplib", "tai50a"), ("gap", "d20400"), ("gap", "e10200")):
        yield gq.read(next(path for path in set_files(name, options.instances) if stem in path))
    yield own_like(20, 100, load=0.95)
    yield own_like(30, 300, load=0.95)
    benefits = np.triu(np.random.default_rng(0).integers(0, 100, (240, 240)), 1)
    for name, capacity in (("24 full groups", 10), ("24 groups with room", 11)):
        yield gq.Instance(None, np.ones(240), [capacity] * 24, np.eye(24), benefits, maximise=True, name=name)


def _idle_conditions(instance: gq.Instance, found: list[gq.Result]) -> dict[str, dict[str, Any]]:
    """Each holds in all that was `found` without it. Few could be known to be idle in advance."""
    assignments = np.array([result.assignment for result in found])
    weights = np.random.default_rng(0).integers(1, 10, instance.n)
    heaviest = max(np.bincount(each, weights).max() for each in assignments)
    other = int((assignments != assignments[:, :1]).all(axis=0).argmax())
    tenths, pairs = [range(first, instance.n, 10) for first in range(10)], np.arange(instance.m) // 2
    crowd = max(np.bincount(pairs[each[jobs]]).max() for each in assignments for jobs in tenths)
    return {
        "least load": {"min_loads": np.min([result.loads for result in found], axis=0).clip(max=1)},
        "resource": {"resources": {"idle": (weights, np.full(instance.m, np.ceil(1.3 * heaviest)))}},
        "apart": {"apart": [[0, other]]},
        "rule": {"rules": [gq.Limit(by=tenths, per="pair", most=crowd + 2)], "zones": {"pair": pairs}},
    }


def idle(options: Namespace) -> None:
    rows = []
    for instance in _plain_instances(options):
        found = _costs(instance, IDLE_SECONDS)
        conditions, plain = _idle_conditions(instance, found), statistics.mean(each.cost for each in found)
        means = (
            statistics.mean(each.cost for each in _costs(instance.replace(**keys), IDLE_SECONDS))
            for keys in conditions.values()
        )
        rows.append([instance.name, *(f"{100 * (mean - plain) / abs(plain):+.3f}%" for mean in means)])
    show_table(["instance", *conditions], rows)


def untabled(options: Namespace) -> None:
    """Run it alone: the memory is the peak of this process."""
    instance = ruled.chain(20_000, "torus:32x32x32")
    result = gq.solve(instance, time_limit=20, workers=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    hops = result.cost / instance.flow_count
    print(f"{hops:.4f} hops an edge after {result.seconds_to_best:.1f} s, in {peak:.0f} MB")


def many_rules(_: Namespace) -> None:
    """The limits as one rule, and as a rule each."""
    gq.solve(gq.Instance(**ruled.dependencies(20, 100, 50)[0]), 0.5, workers=1)  # loads the kernels
    for per, singly in (("site", False), ("agent", False), ("site", True)):
        given, planted = ruled.dependencies(1000, 5000, 40_000, per, singly)
        began = time.monotonic()
        instance = gq.Instance(**given)
        built, result = time.monotonic(), gq.solve(instance, 10, workers=1, initial=planted)
        late, start = time.monotonic() - built - 10, gq.evaluate(instance, planted).cost
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"per {per}, {len(instance.rules):,} rules: built in {built - began:.1f} s, {late:.2f} s past "
            f"10 s, cost {result.cost:,} from {start:,}, {peak:.0f} MB so far"
        )

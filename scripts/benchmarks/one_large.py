"""What more workers gain on one large instance, and what they take in memory."""

import math
import statistics
import threading
import warnings
from argparse import Namespace
from collections import defaultdict
from contextlib import suppress
from typing import Any

import psutil

import gqap_ray as gq
from benchmarks.common import set_files, swept
from benchmarks.graphs import shuffled_grid
from benchmarks.scale import MB
from benchmarks.simulation import Network, simulated
from gqap_ray.cli.console import show_table
from gqap_ray.problem.services import services
from gqap_ray.problem.slotting import slotting
from gqap_ray.results.schemas import Results

ALONE, SEEDS = 60, 3  # one worker's seconds
# A run paces itself by its time limit. So each width gets these in turn, until most seeds reach the target.
LIMITS = {2: (35, 55), 8: (10, 20), 64: (2.4,)}
VARIANTS = ((2, False), (2, True), (8, True), (64, True))  # workers, and whether they are simulated


def large_set(options: Namespace) -> list[gq.Instance]:
    social = next(path for path in set_files("irregular", options.instances) if "github" in path)
    with warnings.catch_warnings(action="ignore"):
        github = gq.read(social, agents=64).replace(name="github-64")
    grid = shuffled_grid(700, 256).replace(name="grid-700")
    return [grid, slotting(2000, 20_000, seed=1), services(200, 2000, 0.85, 1), github]


def _by_instance(results: Results) -> dict[str, list[dict[str, Any]]]:
    runs = defaultdict(list)
    for run in results.runs.to_pylist():
        runs[run["instance"]].append(run)
    return runs


def _spread(values: list[float], style: str) -> str:
    return f"{statistics.median(values):{style}} ({min(values):{style}} to {max(values):{style}})"


def _speed_ups(
    instances: list[gq.Instance], workers: int, simulates: bool, options: Namespace
) -> list[list[float]]:
    """Of each instance's seeds, to its best-known value; 0 for a seed that does not reach it."""
    found, left = {}, instances
    for limit in LIMITS[workers]:
        spec = {"instances": left, "workers": workers, "time_limit": limit, "seeds": SEEDS}
        # As a key, it overrules a published value.
        spec |= {"stop_at_best_known": True, "best_known": {each.name: each.best_known for each in left}}
        results = (
            simulated(spec, options.out, Network(options.delay)) if simulates else swept(spec, options.out)[1]
        )
        for name, runs in _by_instance(results).items():
            found[name] = [ALONE / run["seconds_to_best"] * (run["gap_percent"] <= 0) for run in runs]
            gaps = _spread([run["gap_percent"] for run in runs], ".2f")
            print(f"{name}, {limit} s: gap {gaps}%, speed-up {_spread(found[name], '.1f')}", flush=True)
        if not (left := [each for each in left if not statistics.median(found[each.name])]):
            break
    return [found[each.name] for each in instances]


def speed_up(options: Namespace) -> None:
    """The target is one worker's median cost."""
    instances = large_set(options)
    spec = {"instances": instances, "workers": 1, "time_limit": ALONE, "seeds": SEEDS}
    alone = _by_instance(swept(spec, options.out)[1])
    costs = [[run["cost"] for run in alone[each.name]] for each in instances]
    instances = [
        each.replace(best_known=statistics.median(c)) for each, c in zip(instances, costs, strict=True)
    ]
    columns = {"one worker's cost": [*(_spread(each, ",.0f") for each in costs), ""]}
    for workers, simulates in VARIANTS:
        print(f"-- {(name := f'{workers} simulated' if simulates else f'{workers} real')}")
        found = _speed_ups(instances, workers, simulates, options)
        medians = [statistics.median(map(pick, found)) for pick in (min, statistics.median, max)]
        columns[name] = [_spread(each, ".1f") for each in (*found, medians)]
    names = [*(each.name for each in instances), "median"]
    show_table(["instance", *columns], [list(row) for row in zip(names, *columns.values(), strict=True)])


def short_limit(options: Namespace) -> None:
    spec = {"instances": large_set(options)[:1], "workers": 1, "seeds": SEEDS}
    for limit in (1, 2, 4, ALONE):
        costs = swept(spec | {"time_limit": limit}, options.out)[1].runs["cost"].to_pylist()
        print(f"the grid's cut after {limit} s: {_spread(costs, ',.0f')}")


def memory(options: Namespace) -> None:
    """The first worker on a node brings all the pages that it maps, and a further one only its own."""
    peaks, done = defaultdict[tuple[str, int], list[float]](lambda: [0, 0]), threading.Event()

    def watch() -> None:
        while not done.wait(0.1):
            for process in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    if (title := "".join(process.cmdline()[:1]).split(".")[0]).startswith("ray::"):
                        info, peak = process.memory_full_info(), peaks[title, process.pid]
                        peak[:] = max(peak[0], info.rss / MB), max(peak[1], info.uss / MB)

    threading.Thread(target=watch, daemon=True).start()
    spec = {"instances": [shuffled_grid(1000, 256)], "workers": 4, "time_limit": 60}
    gq.sweep(spec, options.out / "memory", rerun=True)
    done.set()
    rows = [
        [title, *map(str, map(math.ceil, peak))] for (title, _), peak in peaks.items() if "Actor" in title
    ]
    show_table(["process", "peak MB, mapped", "its own"], sorted(rows))

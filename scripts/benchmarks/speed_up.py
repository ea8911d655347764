"""What more workers and the central pool add, on hard QAPs."""

import statistics
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.common import set_files, swept
from benchmarks.simulation import simulated
from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.summary import summarise
from gqap_ray.analysis.verdict import sentence
from gqap_ray.cli.console import show_table
from gqap_ray.results.schemas import Results, combined

ONE_WORKER = {"workers": 1, "time_limit": 10, "seeds": 6}
# Workers: seconds and seeds. A run paces itself by its time limit, so the seconds
# are about one worker's over the speed-up aimed at.
WIDTHS = {2: (5.8, 4), 8: (2.0, 4), 64: (0.5, 2)}
RESAMPLES = 400

Curves = dict[str, tuple[np.ndarray, np.ndarray]]  # by instance: times, and each seed's best cost by then


def _hard(options: Namespace) -> list[Path]:
    """Drezner's instances are solved at once, and would tell no variants apart."""
    return set_files("hard/[!d]*", options)


def _wide(workers: int, pool: bool, options: Namespace) -> Results:
    seconds, seeds = WIDTHS[workers]
    spec = {"instances": _hard(options), "workers": workers, "time_limit": seconds, "seeds": seeds}
    spec["configs"] = {f"pool-{workers}": {}} if pool else {f"alone-{workers}": {"pool.exchange_interval": 0}}
    return (swept if workers == 2 else simulated)(spec, options.out / "speed-up")


def _curves(results: Results) -> Curves:
    curves = {}
    for (instance, _), group in summarise(results).cells.items():
        runs = [results.of_runs([run["run_id"]]).improvements for run in group.runs]
        times = np.unique(np.concatenate([steps["seconds"].to_numpy() for steps in runs]))
        bests = []
        for steps in runs:
            found = np.full(len(times), np.inf)
            np.minimum.at(
                found, np.searchsorted(times, steps["seconds"].to_numpy()), steps["cost"].to_numpy()
            )
            bests.append(np.minimum.accumulate(found))
        curves[instance] = times, np.array(bests)
    return curves


def _speed_ups(base: Curves, wide: Curves, rng: np.random.Generator | None = None) -> dict[str, float]:
    """The fixed cost is one worker's mean at its end, or the wider runs' mean if they never get that far.
    With `rng`, the seeds are drawn anew."""
    speed_ups = {}
    for instance in wide:
        pair = base[instance], wide[instance]
        means = [(rng.choice(costs, len(costs)) if rng else costs).mean(axis=0) for _, costs in pair]
        target = max(mean[-1] for mean in means)
        alone, together = (
            times[np.argmax(mean <= target)] for (times, _), mean in zip(pair, means, strict=True)
        )
        speed_ups[instance] = alone / together
    return speed_ups


def _interval(base: Curves, wide: Curves) -> str:
    """Of the median speed-up, at 90%, by the bootstrap over seeds."""
    rng = np.random.default_rng(0)
    medians = [statistics.median(_speed_ups(base, wide, rng).values()) for _ in range(RESAMPLES)]
    return "{:.1f} to {:.1f}".format(*np.quantile(medians, [0.05, 0.95]))


def speed_up(options: Namespace) -> None:
    base = _curves(swept({"instances": _hard(options)} | ONE_WORKER, options.out / "speed-up"))
    results = {(workers, pool): _wide(workers, pool, options) for pool in (True, False) for workers in WIDTHS}
    curves = {key: _curves(each) for key, each in results.items()}
    found = {key: _speed_ups(base, wide) for key, wide in curves.items()}
    medians = {key: statistics.median(values.values()) for key, values in found.items()}
    rows = [[name, *(f"{values[name]:.1f}" for values in found.values())] for name in found[2, True]]
    rows.append(["median", *(f"{value:.2f}" for value in medians.values())])
    rows.append(["90% interval", *(_interval(base, wide) for wide in curves.values())])
    show_table(
        ["instance", *(f"{workers} {'pool' if pool else 'independent'}" for workers, pool in found)], rows
    )
    for workers in WIDTHS:
        both = summarise(combined([results[workers, pool] for pool in (True, False)]))
        print(*map(sentence, Contest(both).pairs))

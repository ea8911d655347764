"""What more workers, the central pool and the magnifying glass each add."""

import statistics
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import families
from benchmarks.common import set_files, swept
from benchmarks.quality import costs_of, show_gaps
from benchmarks.simulation import Network, simulated
from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.summary import Summary, summarise
from gqap_ray.analysis.verdict import sentence
from gqap_ray.cli.console import number, show_table
from gqap_ray.results.schemas import Results, combined
from gqap_ray.search.params import DEFAULT_TIME_LIMIT

NO_POOL, NO_GLASS = {"pool.exchange_interval": 0}, {"magnify.enabled": False}
ONE_WORKER = {"workers": 1, "time_limit": 10, "seeds": 6}
# Workers: seconds and seeds. A run paces itself by its time limit, so the seconds
# are about one worker's over the speed-up aimed at.
WIDTHS = {2: (5.8, 5), 8: (2.0, 5), 64: (0.5, 2)}
POOL_SEEDS, RESAMPLES = 10, 400
GLASS_SEEDS = 6  # with two, the verdict changes from one run of the benchmark to the next

# Wide runs that last long enough for many exchanges, and the one worker that they are held against.
LONG_WIDE, LONG_ALONE = {"workers": 64, "time_limit": 1.6}, {"workers": 1, "time_limit": 30, "seeds": 3}

Curves = dict[str, tuple[np.ndarray, np.ndarray]]  # by instance: times, and each seed's best cost by then


def hard(options: Namespace, drezner: bool = False) -> list[str]:
    """Drezner's instances are solved at once, and would tell no variants apart."""
    return [
        path for path in set_files("hard", options.instances) if Path(path).name.startswith("dre") == drezner
    ]


def _simulated(spec: dict[str, Any], options: Namespace) -> Results:
    return simulated(spec, options.out, Network(delay=options.delay))


def _one_worker(options: Namespace) -> Results:
    return swept({"instances": hard(options)} | ONE_WORKER, options.out)[1]


def one_worker(options: Namespace) -> None:
    easy = swept({"instances": hard(options, True), "stop_at_best_known": True} | ONE_WORKER, options.out)[1]
    rows = []
    for (instance, _), group in summarise(combined([_one_worker(options), easy])).cells.items():
        costs = [run["cost"] for run in group.runs]
        spread = f"{100 * (max(costs) / min(costs) - 1):.2f}"
        rows.append(
            [
                instance,
                number(min(costs)),
                f"{statistics.fmean(costs):.0f}",
                f"{group.mean('gap'):.3f}",
                spread,
            ]
        )
    show_table(["instance", "best", "mean", "gap %", "worst over best %"], rows)


def drezner(options: Namespace) -> None:
    spec = {"instances": hard(options, True), "time_limit": 5, "seeds": 10, "stop_at_best_known": True}
    for (instance, _), group in summarise(swept(spec, options.out)[1]).cells.items():
        seconds = [run["seconds_to_best"] for run in group.runs]
        print(
            f"{instance}: {group.hit_rate:.0f}% optimal; median {statistics.median(seconds):.2f} s, "
            f"most {max(seconds):.2f} s"
        )


def _wide(workers: int, pool: bool, options: Namespace) -> Results:
    seconds, seeds = WIDTHS[workers]
    spec = {"instances": hard(options), "workers": workers, "time_limit": seconds, "seeds": seeds}
    spec["configs"] = {"default": {}} if pool else {"no-pool": NO_POOL}
    return swept(spec, options.out)[1] if workers == 2 else _simulated(spec, options)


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
    from matplotlib.figure import Figure

    base = _curves(_one_worker(options))
    curves = {
        (workers, pool): _curves(_wide(workers, pool, options))
        for pool in (True, False)
        for workers in WIDTHS
    }
    found = {key: _speed_ups(base, wide) for key, wide in curves.items()}
    medians = {key: statistics.median(values.values()) for key, values in found.items()}
    rows = [[name, *(f"{values[name]:.1f}" for values in found.values())] for name in found[2, True]]
    rows.append(["median", *(f"{value:.2f}" for value in medians.values())])
    rows.append(["90% interval", *(_interval(base, wide) for wide in curves.values())])
    show_table(
        ["instance", *(f"{workers} {'pool' if pool else 'independent'}" for workers, pool in found)], rows
    )
    figure, widths = Figure(figsize=(6, 4), layout="constrained"), [1, *WIDTHS]
    axes = figure.subplots()
    axes.plot(widths, widths, ":", color="grey", label="linear")
    for pool, label, colour, shift in (
        (True, "with the pool", "C0", 0.96),
        (False, "independent workers", "C1", 1.04),
    ):
        axes.plot(
            widths, [1, *(medians[workers, pool] for workers in WIDTHS)], "o-", color=colour, label=label
        )
        for workers in WIDTHS:
            values = list(found[workers, pool].values())
            axes.plot([shift * workers] * len(values), values, ".", color=colour, alpha=0.35)
    axes.set(
        xscale="log",
        yscale="log",
        xlabel="workers (8 and 64 are simulated)",
        ylabel="speed-up in time to a fixed cost",
    )
    axes.set_xticks(widths, map(str, widths))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend(title="medians; a dot is an instance")
    figure.savefig(options.out / "speed-up.png", dpi=110)


def _show_contest(results: Results) -> Summary:
    summary = summarise(results)
    show_gaps(summary, costs_of(summary))
    print("\n".join(map(sentence, Contest(summary).pairs)))
    return summary


def wide(options: Namespace) -> None:
    spec = {"instances": hard(options)}
    base = _simulated(spec | LONG_ALONE, options)
    runs = [
        _simulated(spec | LONG_WIDE | {"configs": configs}, options)
        for configs in ({"default": {}}, {"no-pool": NO_POOL})
    ]
    found = [_speed_ups(_curves(base), _curves(results)) for results in runs]
    rows = [[name, *(f"{values[name]:.1f}" for values in found)] for name in found[0]]
    rows.append(["median", *(f"{statistics.median(values.values()):.1f}" for values in found)])
    show_table(["instance", "pool", "independent"], rows)
    _show_contest(combined(runs))


def _eight(options: Namespace) -> dict[str, Any]:
    return {"instances": hard(options), "time_limit": 15, "seeds": 3, "workers": 8}


def eight_on_two_cores(options: Namespace) -> None:
    spec = _eight(options) | {"seeds": 6}  # with three, the count of instances is mostly chance
    # Apart, since a sweep gives Ray as many CPUs as its widest run, and eight lone workers would share two.
    eight = swept(spec | {"configs": {"default": {}, "no-pool": NO_POOL}}, options.out)[1]
    one = swept(spec | {"configs": {"one": {"workers": 1}}}, options.out)[1]
    summary = _show_contest(combined([eight, one]))
    ours = summary.mean_gaps("default")
    for other in ("one", "no-pool"):
        held = sum(ours[instance] <= gap for instance, gap in summary.mean_gaps(other).items())
        print(f"no worse than {other} on {held} of {len(ours)}")


def simulator(options: Namespace) -> None:
    """Beside real Ray at the same CPU time. Eight real workers get a quarter of a core each."""
    some, two = hard(options)[::3], {"workers": 2, "time_limit": WIDTHS[2][0], "seeds": 2}
    for real, same_work in ((two, two), (_eight(options), _eight(options) | {"time_limit": 15 / 4})):
        for name, results in (
            ("real", swept(real | {"instances": some}, options.out)[1]),
            ("simulated", _simulated(same_work | {"instances": some}, options)),
        ):
            rows, runs = results.trajectories, results.runs
            print(
                f"{real['workers']} workers, {name}: "
                f"{statistics.geometric_mean(rows['tabu_iterations'].to_pylist()):.0f} iterations "
                f"and {statistics.fmean(rows['pool_received'].to_pylist()):.0f} elites received each; "
                "mean costs",
                {
                    row["instance"]: round(row["cost_mean"])
                    for row in runs.group_by("instance").aggregate([("cost", "mean")]).to_pylist()
                },
            )


def _tight(options: Namespace) -> list[Any]:
    gaps = [path for path in set_files("gap", options.instances) if Path(path).name in ("d15900", "e201600")]
    return [*families.tight_set(), *gaps]


def _with_and_without_pool(seconds: float, seeds: int, options: Namespace) -> None:
    configs = {"default": {}, "no-pool": NO_POOL}
    spec = {"workers": 8, "time_limit": seconds, "seeds": seeds, "configs": configs}
    both = []
    for name, instances in (("hard", hard(options)), ("tight", _tight(options))):
        print(f"-- {name}, eight workers")
        both.append(_simulated(spec | {"instances": instances}, options))
        _show_contest(both[-1])
    print("-- both families")
    print("\n".join(map(sentence, Contest(summarise(combined(both))).pairs)))


def pool_gain(options: Namespace) -> None:
    _with_and_without_pool(WIDTHS[8][0], POOL_SEEDS, options)


def pool_gain_long(options: Namespace) -> None:
    """At the default time limit, where a population has many more generations."""
    _with_and_without_pool(DEFAULT_TIME_LIMIT, 1, options)


def _with_and_without_glass(instances: list[Any], seconds: float, seeds: int, options: Namespace) -> None:
    spec = {"instances": instances, "workers": 4, "time_limit": seconds, "seeds": seeds}
    results = _simulated(spec | {"configs": {"default": {}, "no-glass": NO_GLASS}}, options)
    _show_contest(results)
    in_glass, in_both = (sum(results.trajectories[key].to_pylist()) for key in ("seconds_magnify", "seconds"))
    print(f"the glass took {2 * in_glass / in_both:.1%} of the default's time")


def glass_gain(options: Namespace) -> None:
    for name, instances in (
        ("transport", families.transport_set()),
        ("tight", _tight(options)),
        ("hard", hard(options)),
    ):
        print(f"-- {name}, four workers")
        _with_and_without_glass(instances, 2, GLASS_SEEDS, options)


def glass_gain_long(options: Namespace) -> None:
    """At the default time limit, of which the largest instances' prices take only a small part."""
    _with_and_without_glass(families.transport_set(), DEFAULT_TIME_LIMIT, 3, options)

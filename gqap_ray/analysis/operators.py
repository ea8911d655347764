"""Which operators earned what."""

from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gqap_ray.analysis.layout import Table
from gqap_ray.analysis.summary import Summary

HEADER = ["config", "operator", "tries", "time %", "improvements", "gain %", "final bests"]


def earnings(summary: Summary) -> Table:
    """An improvement's gain is its share of all that its trajectory gained.

    The first step from the start counts for nothing, as any operator's local search would have made it.
    """
    totals: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(5))
    configs, trajectories = summary.column("config"), summary.results.trajectories
    spent = trajectories.select(["operators", "operator_tries", "operator_seconds"]).to_pydict().values()
    for config, *lists in zip(configs[summary.results.positions(trajectories)].tolist(), *spent, strict=True):
        for name, tries, seconds in zip(*(each or () for each in lists), strict=True):
            totals[config, name][:2] += tries, seconds
    for row in _credits(summary).to_pylist() if totals else ():
        if (key := (row["config"], row["operator"])) in totals:
            totals[key][2:] = row["gain_count"], row["gain_sum"], row["final_sum"]
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.full(5, 1e-12))
    for (config, _), each in totals.items():
        sums[config] += each
    order = {config: at for at, config in enumerate(summary.configs)}
    rows = [
        [
            config,
            name,
            each[0],
            100 * each[1] / sums[config][1],
            each[2],
            100 * each[3] / sums[config][3],
            each[4],
        ]
        for (config, name), each in sorted(
            totals.items(), key=lambda item: (order[item[0][0]], -item[1][3], item[0])
        )
    ]
    return Table(HEADER, rows, [0, 0, 0, 1, 0, 1, 0], text_columns=2)


def _credits(summary: Summary) -> pa.Table:
    steps, runs = summary.results.improvements, summary.results.positions(summary.results.improvements)
    costs, trajectories = steps["cost"].to_numpy(), steps["trajectory"].to_numpy()
    order = np.lexsort((-costs, trajectories, runs))
    costs, runs, trajectories = costs[order], runs[order], trajectories[order]
    first = (np.diff(runs, prepend=-1) != 0) | (np.diff(trajectories, prepend=-1) != 0)
    names = pc.take(steps["operator"], order)
    from_start = np.roll(pc.equal(names, "start").fill_null(False).to_numpy(), 1)
    gains, owner = np.where(first | from_start, 0, -np.diff(costs, prepend=0)), np.cumsum(first) - 1
    gains /= np.maximum(np.bincount(owner, gains)[owner], 1e-300)
    final = costs <= summary.column("final_cost").astype(float)[runs]
    columns = {"config": summary.column("config")[runs], "operator": names}
    table = pa.table(columns | {"gain": gains, "final": final})
    return table.group_by(["config", "operator"]).aggregate(
        [("gain", "count"), ("gain", "sum"), ("final", "sum")]
    )

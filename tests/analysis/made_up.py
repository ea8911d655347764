"""Results that no search has made."""

from datetime import datetime

import pyarrow as pa

from gqap_ray.analysis.comparison import Contest
from gqap_ray.analysis.report import Report
from gqap_ray.analysis.summary import summarise
from gqap_ray.analysis.view import View
from gqap_ray.results.migration import migrated
from gqap_ray.results.schemas import SCHEMAS, Results

NASTY = ["<b>bold</b><script>alert(1)</script>", "=1+1", "a_b% $x^$|"]


def results(*runs):
    """Each run is (instance, config, cost, other columns). It starts at 200, and improves once."""
    rows, steps = [], []
    for number, (instance, config, cost, extras) in enumerate(runs):
        row = {
            "run_id": str(number),
            "instance": instance,
            "fingerprint": instance,
            "config": config,
            "cost": cost,
            "status": "done",
            "seed": number,
        }
        row |= {
            "seconds": 10.0,
            "seconds_to_best": 2.0,
            "start_cost": 200,
            "finished_at": datetime(2000, 1, 1),
        }
        rows.append(row | {"loads": [1, 2], "capacities": [2, 2], "agent_names": NASTY[:2]} | extras)
        for seconds, value in [(0.1, 200), (rows[-1]["seconds_to_best"], cost)] if cost is not None else []:
            steps.append(
                {"run_id": str(number), "trajectory": 0, "seconds": seconds, "cost": value, "phase": "tabu"}
            )
    counters = dict.fromkeys(
        (name for name in SCHEMAS["trajectories"].names if name.startswith(("seconds", "pool"))), 1
    )
    tables = (rows, [counters | {"run_id": row["run_id"]} for row in rows], steps)
    made = (
        pa.Table.from_pylist(table, schema) for table, schema in zip(tables, SCHEMAS.values(), strict=True)
    )
    return migrated(Results(*made))[0]  # which fills in what follows from the rest


def report_of(*runs, **view):
    return Report(Contest(summarise(results(*runs), View(**view))))

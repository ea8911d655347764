"""Made-up results of any size, for exercising the report. They come from no search."""

import itertools
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa

from gqap_ray.results.folder import Folder
from gqap_ray.results.schemas import OURS, SCHEMAS, Results
from gqap_ray.results.store import import_results
from gqap_ray.search.record import PHASES


def write_synthetic_results(
    folder: Path, instances: int, configs: int, seeds: int, improvements: int
) -> None:
    """Higher-numbered configurations are slower and end higher."""
    rng, runs, trajectories, steps = np.random.default_rng(0), [], [], []
    for instance, config, seed in itertools.product(range(instances), range(configs), range(seeds)):
        run_id, best_known = f"{instance}-{config}-{seed}", 1e6 * (instance + 1)
        final = best_known * (1 + max(rng.normal(0.001 * config, 0.003), 0))
        seconds = np.sort(10 ** rng.uniform(-3, rng.uniform(-1 + config / configs, 1), improvements))
        costs = np.rint(final * (1 + 0.3 * np.linspace(1, 0, improvements) ** 4))
        common = {"run_id": run_id, "seed": seed, "cost": costs[-1], "start_cost": costs[0], "seconds": 10.0}
        runs.append(
            common
            | {
                "instance": f"instance-{instance:03}",
                "fingerprint": str(instance),
                "config": f"config-{config}",
                "config_id": str(config),
                "solver": OURS,
            }
            | {"status": "done", "feasible": True, "best_known": best_known, "seconds_to_best": seconds[-1]}
            | {
                "loads": rng.integers(40, 101, 20),
                "capacities": [100] * 20,
                "assignment": rng.integers(0, 20, 100),
            }
            | {"finished_at": datetime(2000, 1, 1)}
        )
        times = {
            f"seconds_{phase}": share for phase, share in zip(PHASES, (0.2, 8, 1.7, 0.1, 0), strict=True)
        }
        trajectories.append(common | times | {"trajectory": 0, "pool_sent": 9, "pool_received": 7})
        columns = [
            [run_id] * improvements,
            [0] * improvements,
            seconds,
            costs,
            rng.choice(PHASES[:4], improvements).tolist(),
            *[[None] * improvements] * 3,
        ]
        steps.append(pa.table(columns, schema=SCHEMAS["improvements"]))
    tables = (
        pa.Table.from_pylist(rows, SCHEMAS[name])
        for name, rows in (("runs", runs), ("trajectories", trajectories))
    )
    import_results([Results(*tables, pa.concat_tables(steps).combine_chunks())], Folder(folder))

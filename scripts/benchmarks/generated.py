"""The instances that the specs of experiments/ look for under generated/."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import gqap_ray as gq
from benchmarks import GENERATED, families, real_data, ruled, unseen
from benchmarks.assorted import assorted
from gqap_ray.problem.generators import cordeau_like, own_like, own_set
from gqap_ray.problem.metric import metric_of
from gqap_ray.problem.services import services
from gqap_ray.problem.slotting import slotting
from gqap_ray.problem.stencil import stencil


def _tuned() -> Iterator[gq.Instance]:
    yield own_like(50, 200, 0.95, seed=1)
    yield slotting(2000, 20_000, seed=1)
    yield stencil(metric_of("torus:40x40")[:], seed=1)
    yield services(200, 2000, 0.85, 1)
    yield ruled.replanned_services(40, 300, 30)
    yield ruled.layout(40, 30, 2)
    yield ruled.even_depots()
    yield families.transport(90, 1000, largest=99)
    yield families.transport(60, 900, largest=10)
    yield families.location(250, 250, 8)
    yield families.spin_glass(100)
    yield families.half_forbidden(300, 1600).replace(name="admission")


def _drawn() -> Iterator[gq.Instance]:
    """The search was tuned on the seeds below 1,050."""
    yield from map(assorted, range(2000, 2048))
    further = map(assorted, itertools.count(2048))
    yield from itertools.islice((each for each in further if each.quadratic and "opening" in each.name), 12)
    yield families.gates(300)
    yield families.makespan(20, 200)


FOLDERS: dict[str, Callable[[], Iterable[gq.Instance]]] = {
    "tuned": _tuned,
    "unseen": unseen.every,
    "drawn": _drawn,
    "mixes": lambda: (assorted(seed, ruled=True) for seed in range(40)),
    "sites": lambda: (*map(real_data.random_cover, range(5)), real_data.random_cover(0, 400, 3000)),
    "own": own_set,
    "load": lambda: (
        cordeau_like(10, 30, load, seed) for load in (0.35, 0.55, 0.75, 0.95) for seed in range(3)
    ),
}


def write(name: str, public: Path | None) -> None:
    """Unless it is there. The folder `real` is made from published files, which lie under `public`."""
    if (GENERATED / name).exists():
        return
    unfinished = GENERATED / f".{name}"
    if name == "real":
        if not public:
            raise SystemExit("give --instances, a folder whose sub-folder real has the published files")
        for month in ("03", "04"):
            real_data.write_shop(public / f"real/retail-2011-{month}.csv.gz", unfinished / f"shop-{month}")
        instances: Iterable[gq.Instance] = real_data.instances(public / "real")
    else:
        instances = FOLDERS[name]()
    for instance in instances:
        gq.write(instance, unfinished / f"{instance.name}.npz")
    unfinished.rename(GENERATED / name)

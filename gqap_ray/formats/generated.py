"""The generators by name, with their defaults."""

import numpy as np

from gqap_ray.errors import InputError, about, did_you_mean, warn
from gqap_ray.problem.generators import cordeau_like, own_like, own_set
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.metric import metric_of, plain
from gqap_ray.problem.services import services
from gqap_ray.problem.sizes import check_size
from gqap_ray.problem.slotting import slotting
from gqap_ray.problem.stencil import cubic_torus, stencil

_SIZED = {"cordeau": cordeau_like, "own": own_like, "services": services, "slotting": slotting}


def generated(
    kind: str, agents: int | None, jobs: int | None, load: float | None, seed: int, topology: str | None
) -> list[Instance]:
    if kind not in (kinds := [*_SIZED, "stencil", "own-set"]):
        raise InputError(f"unknown kind '{kind}'; {did_you_mean(kind, kinds)}")
    m, n = 10 if agents is None else agents, 30 if jobs is None else jobs
    fullness = load if load is not None else 0.88 if kind == "slotting" else 0.8
    unused: dict[str, object] = {"topology": topology}
    if kind == "own-set":
        made, unused = own_set(seed, fullness), unused | {"agents": agents, "jobs": jobs}
    elif kind == "stencil":
        made = [_stencil(topology, m if jobs is None and agents is not None else n, seed)]
        unused = {"load": load} | {
            name: size for name, size in (("agents", agents), ("jobs", jobs)) if size != made[0].n
        }
    else:
        made = [_SIZED[kind](m, n, fullness, seed)]
        unused |= {"load": load} if kind == "slotting" and m >= n else {}
    for name in (name for name, value in unused.items() if value is not None):
        warn(f"--{name} is not used by {kind} here", stacklevel=2)
    return made


def _stencil(topology: str | None, ranks: int, seed: int) -> Instance:
    if topology is None:
        check_size(ranks, 1)
        topology = cubic_torus(ranks)
    with about(f"topology {topology}"):
        if not plain(topology).startswith(("mesh:", "torus:")):
            raise InputError("expected a mesh or a torus, such as mesh:32x32 or torus:8x8x12")
        check_size(len(metric := metric_of(topology)), 1)
        return stencil(np.asarray(metric), seed)

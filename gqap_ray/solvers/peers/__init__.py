"""The other solvers that we ship. Each has a module with `solve(instance, run)`, as a user's would."""

import importlib
import importlib.util
import shutil
from collections.abc import Callable
from typing import Any, NamedTuple

from gqap_ray.errors import InputError
from gqap_ray.problem.instance import Instance
from gqap_ray.solvers.peers import scope
from gqap_ray.solvers.user_files import UserFiles


class Peer(NamedTuple):
    name: str
    why_not: Callable[[Instance], str | None]
    package: str | None = None  # of the optional extra
    program: str | None = None
    threaded: bool = False
    takes_initial: bool = False
    options: dict[str, tuple[Any, ...] | None] | None = None  # each with its choices, or else a count

    @property
    def identity(self) -> str:
        return self.name

    @property
    def label(self) -> str:
        return self.name

    def why_missing(self) -> str | None:
        if self.package and not importlib.util.find_spec(self.package):
            return f"{self.name} needs the package {self.package}; run: pip install 'gqap-ray[peers]'"
        if self.program and not shutil.which(self.program):
            return f"{self.name} needs the program {self.program}; install your system's {self.name}"
        return None

    def own_options(self, options: dict[str, Any]) -> dict[str, Any]:
        for key, choices in (self.options or {}).items():
            value = options.get(key, choices[0] if choices else 1)
            if not (value in choices if choices else type(value) is int and 1 <= value <= 1024):
                expected = f"one of {', '.join(choices)}" if choices else "a count"
                raise InputError(f"options.{key} = {value!r}: {self.name} takes {expected}")
        return {key: value for key, value in options.items() if key in (self.options or {})}

    def load(self, files: UserFiles) -> Callable[..., Any]:
        module = importlib.import_module(f"{__name__}.{self.name.replace('-', '_')}")
        getattr(module, "warm_up", lambda: None)()
        return module.solve


PEERS = {
    peer.name: peer
    for peer in (
        Peer("highs", scope.highs, threaded=True),
        Peer("cp-sat", scope.cp_sat, "ortools", threaded=True, takes_initial=True, options={"threads": None}),
        Peer("scipy-faq", scope.scipy_faq),
        Peer("metis", scope.partitioning, "pymetis"),
        Peer(
            "kahip",
            scope.partitioning,
            "kahip",
            options={"preset": ("strong", "eco", "fast", "strong-social")},
        ),
        Peer(
            "mt-kahypar",
            scope.mt_kahypar,
            "mtkahypar",
            threaded=True,
            options={"preset": ("quality", "default", "highest-quality")},
        ),
        Peer("scotch", scope.mapping, program="scotch_gmap"),
        Peer("annealing", scope.annealing, takes_initial=True),
    )
}

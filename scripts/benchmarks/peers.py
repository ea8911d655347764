"""Our search beside other solvers: on the floor's instances, on graphs, and on instances drawn at random."""

import math
import statistics
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable

from benchmarks.common import Costs, costs_of, results_of, spec_of, swept
from benchmarks.floor import floor_rows
from gqap_ray.cli.console import show_table
from gqap_ray.experiment.spec import load_plan
from gqap_ray.solvers.peers import PEERS

SEEDS = 3


def _above(ours: Costs, theirs: Costs) -> dict[str, float]:
    """A peer's mean cost above ours, in percent. Infinite unless most of its runs had a solution."""
    found = {}
    for instance, costs in theirs.items():
        own, solved = statistics.mean(ours[instance]), list(filter(math.isfinite, costs))
        if 2 * len(solved) <= len(costs):
            found[instance] = math.inf
        elif math.isinf(own):
            found[instance] = -math.inf
        else:
            found[instance] = 100 * (statistics.mean(solved) - own) / (abs(own) or 1)
    return found


def _cell(percents: list[float]) -> str:
    solved = [each for each in percents if each < math.inf]
    return (f"{statistics.median(solved):+.2f}" if solved else "none") + f" ({len(solved)}/{len(percents)})"


def _show(costs: dict[str, Costs], family_of: Callable[[str], str]) -> None:
    ours = costs.pop("default")
    above = {peer: _above(ours, theirs) for peer, theirs in sorted(costs.items())}
    above["best"] = {name: min(each[name] for each in above.values() if name in each) for name in ours}
    families = defaultdict(list)
    for name in sorted(ours):
        families[family_of(name)].append(name)
    rows = [
        [name[:60], *(f"{each[name]:+.2f}" if name in each else "" for each in above.values())]
        for names in families.values()
        for name in names
    ]
    show_table(["% above ours", *above], rows)
    rows = []
    for family, names in (families | {"all": list(ours)}).items():
        cells = ([each[name] for name in names if name in each] for each in above.values())
        signs = [(above["best"][name] > 1e-9) - (above["best"][name] < -1e-9) for name in names]
        counts = " / ".join(str(signs.count(sign)) for sign in (1, 0, -1))
        rows.append([family, *(_cell(cell) if cell else "" for cell in cells), counts])
    show_table(["median (solved/tried)", *above, "ahead / level / behind"], rows)
    print("without a solution of ours:", [name for name, each in ours.items() if math.inf in each])


def beside_the_floor(options: Namespace) -> None:
    """Each peer gets every instance that it can state."""
    spec, suited = spec_of("floor", options), defaultdict(list)
    for source in load_plan(spec).sources:
        instance = source.load()
        for name in (name for name, peer in PEERS.items() if not peer.why_not(instance)):
            suited[name].append(source.name)
    configs = {name: {"solver": name, "only": only} for name, only in suited.items()}
    costs = costs_of(results_of("floor", options))
    costs |= costs_of(swept(spec | {"seeds": SEEDS, "configs": configs}, options.out / "floor"))
    _show(costs, {row["instance"]: row["family"] for row in floor_rows()}.__getitem__)


def cuts(options: Namespace) -> None:
    _show(costs_of(results_of("cuts", options)), lambda name: name.rpartition("-")[2])


def drawn(options: Namespace) -> None:
    def family_of(name: str) -> str:
        if not (first := name.partition("-")[0]).isdecimal():
            return first
        return "rules" if int(first) < 2000 else "conditions" if int(first) < 2048 else "flows and opening"

    _show(costs_of(results_of("drawn", options)), family_of)

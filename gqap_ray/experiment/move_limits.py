"""The sweep key `max_moves`. A limit makes another problem, so its runs get an instance of their own."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from gqap_ray.errors import about
from gqap_ray.experiment.configs import RunKeys
from gqap_ray.experiment.run import Config, Source
from gqap_ray.problem.arrays import Assignment
from gqap_ray.problem.features import features
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.replanning import within_moves


def with_move_limits(
    sources: list[Source], configs: list[Config], keys: list[RunKeys], look_at: Callable[[Instance], None]
) -> tuple[list[Source], list[Config]]:
    """Where the configurations differ in their limits, those are added to the instances' names."""
    limits = [None if each.max_moves is None else (each.max_moves, each.initial) for each in keys]
    if not any(limits):
        return sources, configs
    starts, made, changed = list(dict.fromkeys(each[1] for each in limits if each)), dict[str, Source](), []
    for config, limit in zip(configs, limits, strict=True):
        suffix = f"-moves{limit[0]}" if limit and len(set(limits)) > 1 else ""
        suffix += f"-from{starts.index(limit[1]) + 1}" if limit and len(starts) > 1 else ""
        own = {source.name + suffix: source for source in sources if config.takes(source)}
        initial = {
            name: config.initial[each.name] for name, each in own.items() if each.name in config.initial
        }
        for name in [name for name in own if name not in made]:
            made[name] = own[name]
            if limit:
                load = partial(_limited, own[name], initial.get(name), limit[0])
                with about(f"{config.name} on {own[name].name}"):
                    look_at(instance := load())
                made[name] = replace(
                    Source.of(instance, load),
                    name=name,
                    features=features(instance),
                    held_out=own[name].held_out,
                )
        takes_initial = not config.solver or config.solver.takes_initial
        changed.append(replace(config, only=frozenset(own), initial=initial if takes_initial else {}))
    return list(made.values()), changed


def _limited(source: Source, today: Assignment | None, count: int) -> Instance:
    return within_moves(source.load(), today, count)

"""What released programs may rely on. Add to these lists; never take from them."""

import dataclasses
import inspect

import pytest
import typer

import gqap_ray as gq
from gqap_ray.cli import app
from gqap_ray.experiment.configs import RunKeys
from gqap_ray.experiment.sources import Entry
from gqap_ray.experiment.spec import Spec
from gqap_ray.search.params import DEFAULTS, PRESETS
from gqap_ray.solvers.handle import SolverRun
from gqap_ray.solvers.peers import PEERS
from gqap_ray.solvers.plugins import PluginKeys

# The arguments that may be given by position, in order, and those given by name.
CALLABLES = {
    "Instance": (
        "costs weights capacities distances flows",
        "name agent_names job_names forbidden pinned best_known resources min_loads opening_costs skip_costs "
        "together apart maximise coordinates rates prices zones apart_in together_in max_open "
        "min_loads_if_open distance_limits overload_costs peak_cost max_moves today labels rules words",
    ),
    "Limit": ("of", "by per least most when moved price name"),
    "Spread": ("by", "per least most price name"),
    "Variety": ("by", "per least most price name"),
    "Peak": ("of", "by per moved relative price name"),
    "bound": ("instance time_limit", "workers out address"),
    "evaluate": ("instance assignment", ""),
    "explain": ("instance assignment job", "today"),
    "load_results": ("locations", ""),
    "quadratic_assignment": ("A B method options", ""),
    "read": ("path", "format maximise pairs agents topology imbalance min_load use ignore"),
    "solve": (
        "instance time_limit seed workers target initial preset",
        "iterations params out move_cost max_moves alternatives progress solver command options operators",
    ),
    "report": (
        "folders",
        "at baseline best_known published instance config family label columns tolerance "
        "html csv markdown latex layout plots plot_format",
    ),
    "sweep": ("spec out", "address rerun"),
    "write": ("instance path", "format"),
}
GRAPH = "--agents --topology --imbalance --min-load --use --ignore"
FLAGS = {
    "demo": "--out",
    "solve": "--time-limit --iterations --target --seed --workers --initial --move-cost --alternatives "
    "--max-moves --pin --forbid --preset --set --solver --command "
    "--bound --out --save --json --format --maximise --pairs " + GRAPH + " --base",
    "sweep": "--out --address --dry-run --rerun",
    "bound": "--workers --address --out --pin --forbid --time-limit --json --format --maximise --pairs "
    + "--initial --max-moves "
    + GRAPH,
    "report": "--html --csv --markdown --latex --plots --plot-format --layout --published --instance "
    "--config --baseline --family --tolerance --operators --at --best-known --label --columns",
    "pack": "--to",
    "export": "--to --format",
    "cluster-file": "--user --key --slurm --out",
    "submit": "--out --cluster --detach --rerun",
    "status": "--out --cluster",
    "stop": "--out --cluster",
    "collect": "--out --cluster",
    "info": "--json --format --maximise --pairs " + GRAPH,
    "convert": "--to --format --maximise --pairs " + GRAPH,
    "explain": "--all --save --initial --max-moves --pin --forbid --base --json --format --maximise --pairs "
    + GRAPH,
    "verify": "--initial --max-moves --pin --forbid --base --json --format --maximise --pairs " + GRAPH,
    "generate": "--agents --jobs --load --seed --topology",
    "fetch": "--mirror",
    "compile": "",
    "examples": "",
}
RESULT = """cost feasible assignment seconds seconds_to_best subproblems status stop_reason linear_cost
    quadratic_cost loads best_known gap_percent lower_bound optimal restarts error
    moving_cost saving alternatives nodes workers_searched"""
PARAMETERS = {
    "start": "method k x_lb node_limit time_limit max_nonzeros iterations components",
    "tabu": "enabled method moves iterations neighbourhood tenure",
    "magnify": "enabled selection orientation columns rows iterations switch_every wide_agents wide_columns "
    "min_share",
    "pool": "size min_distance exchange_interval mode rounds alternatives",
    "stop": "rounds",
    "bound": "time_limit",
}


def test_the_package_exports_these_names_and_no_others():
    assert set(gq.__all__) == {*CALLABLES, "Result", "GqapWarning", "InputError", "RunError", "__version__"}
    assert all(getattr(gq, name) for name in gq.__all__)
    assert [field.name for field in dataclasses.fields(gq.Result)] == RESULT.split()
    assert isinstance(gq.Result.moves, property)


@pytest.mark.parametrize("name", CALLABLES)
def test_arguments(name):
    arguments = inspect.signature(getattr(gq, name)).parameters.values()
    assert CALLABLES[name] == tuple(
        " ".join(argument.name for argument in arguments if (argument.kind == argument.KEYWORD_ONLY) == named)
        for named in (False, True)
    )


def test_commands_and_flags():
    commands = typer.main.get_command(app).commands
    assert {
        name: {flag for option in command.params for flag in option.opts if flag.startswith("-")}
        for name, command in commands.items()
    } == {name: set(flags.split()) for name, flags in FLAGS.items()}


def test_sweep_keys_parameters_and_presets():
    assert set(Spec.model_fields) == {
        "instances",
        "seeds",
        "best_known",
        "configs",
        "race",
        "test",
        "baseline",
    }
    assert set(Entry.model_fields) == {
        "path",
        "name",
        "best_known",
        "format",
        "maximise",
        "pairs",
        "agents",
        "topology",
        "imbalance",
        "min_load",
        "use",
        "ignore",
    }
    assert set(RunKeys.model_fields) == {
        "time_limit",
        "iterations",
        "target",
        "workers",
        "preset",
        "stop_at_best_known",
        "target_gap",
        "initial",
        "max_moves",
        "only",
    }
    assert set(PluginKeys.model_fields) == {"solver", "command", "format", "base", "files", "folder", "grace"}
    assert " ".join(PEERS) == "highs cp-sat scipy-faq metis kahip mt-kahypar scotch annealing"
    names = "seed time_limit workers options initial target report record seconds_left should_stop"
    assert set(names.split()) <= {*SolverRun.__dataclass_fields__, *vars(SolverRun)}
    assert set(DEFAULTS) == {f"{part}.{key}" for part, keys in PARAMETERS.items() for key in keys.split()}
    assert set(PRESETS) == {"default", "paper-lee-ma", "paper-cordeau", "paper-own"}

"""What the benchmark commands share."""

import argparse
import os
from pathlib import Path
from typing import Any

from gqap_ray.api import sweep_plan
from gqap_ray.cli.progress import Progress
from gqap_ray.experiment.spec import Plan, load_plan, read_spec
from gqap_ray.experiment.worker import cpu_model
from gqap_ray.formats.sets import members_of
from gqap_ray.results.reading import load_results
from gqap_ray.results.schemas import Results

ROOT = Path(__file__).resolve().parents[2]


def parser(description: str | None, parts: list[str], out: str) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    result.add_argument(
        "parts", nargs="*", default=parts, metavar="PART", help=f"any of {', '.join(parts)}; all by default"
    )
    result.add_argument(
        "--out", type=Path, default=Path("gqap-results", out), help="finished runs there are skipped"
    )
    result.add_argument(
        "--instances", type=Path, help="a folder with a sub-folder for each set, instead of `gqap fetch`"
    )
    return result


def parse(arguments: argparse.ArgumentParser) -> argparse.Namespace:
    options = arguments.parse_args()
    if unknown := set(options.parts) - set(arguments.get_default("parts")):
        arguments.error(f"unknown part {unknown.pop()}")
    print(f"{cpu_model()}, {os.cpu_count()} cores")
    return options


def set_files(name: str, instances: Path | None) -> list[str]:
    # Of QAPLIB, the twenty that the peers get.
    listed = read_spec(ROOT / "experiments/peers/qaplib.toml")["instances"] if name == "qaplib" else [name]
    fetched = (path for each in listed for path in members_of(each))
    files = sorted((instances / name).glob("*")) if instances else fetched
    return [str(path) for path in files if path.suffix != ".sln"]


def swept(spec: dict[str, Any] | Path, out: Path) -> tuple[Plan, Results]:
    """Run a spec, and return its own runs: the folder may hold others."""
    plan = load_plan(spec)
    with Progress() as progress:
        sweep_plan(plan, out, progress)
    return plan, load_results(out).of_runs([run.run_id for run in plan.runs()])

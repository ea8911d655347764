"""A sweep keeps its inputs with its results, as they are when it runs. `pack` lays them out for others."""

import json
import shlex
import tomllib
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from gqap_ray.errors import InputError, describe_error, warn
from gqap_ray.experiment.bundle import Bundle, Part, write_parts
from gqap_ray.experiment.spec import Plan
from gqap_ray.formats.files import check_writable, write_bytes
from gqap_ray.formats.toml_text import toml_text
from gqap_ray.own_wheel import own_wheel
from gqap_ray.problem.labels import listing
from gqap_ray.results.best import file_stem
from gqap_ray.results.folder import Folder
from gqap_ray.results.journal import FEATURES
from gqap_ray.results.reading import INPUTS, load_figures
from gqap_ray.results.store import import_folder
from gqap_ray.solvers.user_files import digest
from gqap_ray.version import code_version

SWEEPS = f"{INPUTS}/sweeps"
Row = dict[str, Any]


class Kept(NamedTuple):
    """One state of a spec."""

    name: str
    spec: str
    parts: dict[str, tuple[str, bool]]  # by path: its key among the inputs, and whether it is executable
    config_ids: dict[str, str]
    fingerprints: list[str]
    seeds: list[int]

    def runs_among(self, rows: list[Row]) -> list[Row]:
        """A cluster counts its own CPUs for `workers = "auto"`, so those configurations go by their names."""
        configs = tomllib.loads(self.spec)["configs"]
        automatic = {name for name, settings in configs.items() if settings.get("workers") == "auto"}
        identities, fingerprints, seeds = (
            set(self.config_ids.values()),
            set(self.fingerprints),
            set(self.seeds),
        )
        return [
            row
            for row in rows
            if (row["config_id"] in identities or row["config"] in automatic)
            and row["fingerprint"] in fingerprints
            and row["seed"] in seeds
        ]


def _wheel_key(version: str) -> str:
    return f"gqap-ray-{version}.whl"


def keep_inputs(plan: Plan, folder: Folder, written: Path | None = None) -> None:
    """Each file is kept once, however many sweeps have it. Its bundle may be `written` already."""
    if folder.local:  # the originals may be private, whoever can read the results
        with folder.trying_to("write there"):
            (folder.local / INPUTS).mkdir(0o700, parents=True, exist_ok=True)
    bundle, there = Bundle(plan), set(folder.names(INPUTS))
    wheel = {"gqap-ray itself": Part(_wheel_key(code_version()), own_wheel)}
    for name, part in (bundle.parts | wheel).items():
        if part.key in there:
            continue
        try:
            data = (written / name).read_bytes() if written and name in bundle.parts else part.content()
        except Exception as error:  # an instance that has vanished fails its own runs, and not the sweep
            warn(f"gqap pack will lack {name}: {describe_error(error)}", stacklevel=2)
        else:
            folder.write(f"{INPUTS}/{part.key}", data)
            there.add(part.key)
    kept = Kept(
        plan.name,
        toml_text(bundle.spec),
        {path: (part.key, part.executable) for path, part in bundle.parts.items()},
        {config.name: config.config_id for config in plan.configs},
        [source.fingerprint for source in plan.sources],
        plan.seeds,
    )
    text = json.dumps(kept._asdict()).encode()
    ending, latest = f"-{digest(text)}.json", max(folder.names(SWEEPS), default="")
    if not latest.endswith(ending):
        folder.write(f"{SWEEPS}/{datetime.now(UTC):%Y%m%d-%H%M%S-%f}{ending}", text)


def _kept_sweeps(folder: Folder) -> Iterator[Kept]:
    """The latest first."""
    for name in reversed(folder.names(SWEEPS)):
        try:
            kept = Kept(**json.loads(folder.read_if_there(f"{SWEEPS}/{name}") or b""))
            homes = (each.get("folder", ".") for each in tomllib.loads(kept.spec)["configs"].values())
            for path in map(PureWindowsPath, (*kept.parts, *homes, *(key for key, _ in kept.parts.values()))):
                if path.anchor or ".." in path.parts:
                    raise ValueError(f"{path} leads out of the folder")
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"{folder.label}/{SWEEPS}/{name}: it is damaged ({error}); move it away"
            ) from None
        yield kept


def _specs_for(folder: Folder, rows: list[Row]) -> dict[str, Kept]:
    """By path: the latest state of each spec, and each earlier one that has runs of its own."""
    specs, covered = dict[str, Kept](), set[str]()
    for kept in _kept_sweeps(folder):
        own, stem = {row["run_id"] for row in kept.runs_among(rows)}, file_stem(kept.name)
        if own and f"{stem}.toml" not in specs:
            specs[f"{stem}.toml"] = kept
        elif own - covered:
            specs[f"earlier/{stem}-{sum('/' in path for path in specs) + 1}.toml"] = kept
        covered |= own
    advice = "sweep their spec into the folder once more, which does no finished run again"
    if not specs:
        raise InputError(f"{folder.label}: it does not have the inputs of its runs; {advice}")
    if others := dict.fromkeys(row["config"] for row in rows if row["run_id"] not in covered):
        warn(
            f"no packed spec repeats some runs of {listing(others)}; to pack their inputs, {advice}",
            stacklevel=2,
        )
    return specs


def pack(location: str, target: Path) -> list[str]:
    """Returns the paths of the specs within the target."""
    check_writable(target, is_folder=True)
    if target.is_dir() and any(target.iterdir()):
        raise InputError(f"{target}: it is not empty; choose a new folder")
    folder, columns = Folder(location), ["run_id", "config", "config_id", "fingerprint", "seed", "workers"]
    runs = load_figures(location).runs.sort_by("finished_at")
    rows, there = runs.select(columns).to_pylist(), set(folder.names(INPUTS))
    specs = _specs_for(folder, rows)
    if lacking := [
        path for kept in specs.values() for path, (key, _) in kept.parts.items() if key not in there
    ]:
        raise InputError(
            f"{folder.label}/{INPUTS}: it lacks {listing(lacking)}; sweep into the folder once more"
        )
    with Folder(target).trying_to("write the pack"):
        for path, kept in specs.items():
            spec = tomllib.loads(kept.spec)
            parts = {
                name: Part(key, partial(folder.read, f"{INPUTS}/{key}"), executable)
                for name, (key, executable) in kept.parts.items()
            }
            write_parts(target, spec, parts)
            _pin_workers(spec, kept, rows)
            write_bytes(target / path, toml_text(_from_below(spec) if "/" in path else spec).encode())
        import_folder(folder, results := Folder(target / "results"))
        if features := folder.read_if_there(FEATURES):
            results.write(FEATURES, features)
        wheels = _write_wheels(folder, runs["code_version"].to_pylist(), target)
    _write_guide(target, list(specs), wheels, runs["versions"].to_pylist())
    return list(specs)


def _pin_workers(spec: dict[str, Any], kept: Kept, rows: list[Row]) -> None:
    """On another machine, "auto" would make other runs."""
    by_id, by_name = ({row[key]: row["workers"] for row in rows} for key in ("config_id", "config"))
    for name, settings in spec["configs"].items():
        if settings.get("workers") == "auto":
            settings["workers"] = by_id.get(kept.config_ids[name]) or by_name.get(name, "auto")


def _from_below(spec: dict[str, Any]) -> dict[str, Any]:
    for table in (*spec["instances"], *spec["configs"].values()):
        table |= {key: f"../{table[key]}" for key in ("path", "folder", "initial") if key in table}
    return spec


def _write_wheels(folder: Folder, versions: list[str], target: Path) -> list[str]:
    """Of each gqap-ray that made runs, the latest first."""
    paths = []
    for version in dict.fromkeys(filter(None, reversed(versions))):
        if data := folder.read_if_there(f"{INPUTS}/{_wheel_key(stem := file_stem(version))}"):
            paths.append(f"gqap-ray/{stem}/gqap_ray-{stem.partition('+')[0]}-py3-none-any.whl")
            write_bytes(target / paths[-1], data)
        else:
            warn(f"some runs were made by gqap-ray {version}, of which the folder has no copy", stacklevel=2)
    return paths


def _write_guide(target: Path, specs: list[str], wheels: list[str], versions: list[str | None]) -> None:
    packages = {
        name: each for text in dict.fromkeys(versions) for name, each in json.loads(text or "{}").items()
    }
    python, own = packages.pop("python", "3"), packages.pop("gqap-ray", None)
    pins = [
        f"./{wheels[0]}" if wheels else f"# gqap-ray {own}",
        *(f"{name}=={each}" for name, each in packages.items()),
    ]
    write_bytes(target / "requirements.txt", "".join(f"{pin}\n" for pin in pins).encode())
    commands = "".join(f"    gqap sweep {shlex.quote(path)} --out again\n" for path in reversed(specs))
    guide = (
        f"The runs in results/ were made with Python {python}. To repeat them, type this in this folder:\n\n"
        f"    pip install -r requirements.txt\n{commands}    gqap report again\n\n"
        "`gqap report results` shows the original figures.\n"
        "The solvers in code/ run with your rights. Install any further package that they import.\n"
    )
    write_bytes(target / "README.txt", guide.encode())

"""The command that gives an installed package's user the data of the manual."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gqap_ray.cli.console import show, warn
from gqap_ray.errors import RunError

_PACKAGE = Path(__file__).parent.parent
_HOMES = (_PACKAGE / "examples", _PACKAGE.parent / "examples")  # in a wheel, and in a checkout


def examples(folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to.")] = Path("examples")) -> None:
    """Write the manual's example files into a folder."""
    from gqap_ray.formats.files import read_bytes, write_bytes

    if not (home := next((each for each in _HOMES if (each / "plant").is_dir()), None)):
        raise RunError("this gqap-ray was installed without its examples")
    for source in sorted(path for path in home.rglob("*") if path.is_file()):
        if not (target := folder / source.relative_to(home)).exists():
            write_bytes(target, source.read_bytes())
        elif read_bytes(target) != source.read_bytes():
            warn(f"{target} differs from ours, and is kept")
    show(f"the examples are in {folder}")

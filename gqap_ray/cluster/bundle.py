"""A sweep spec and its instances, packed into one folder that can be sent to a cluster."""

import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gqap_ray.experiment.spec import load_plan, read_spec
from gqap_ray.formats.instances import write

SPEC_NAME = "sweep.toml"


@contextmanager
def bundled(spec: Path) -> Iterator[Path]:
    """Instances are rewritten into a new folder, so where they lie and what git ignores cannot matter."""
    plan = load_plan(spec)
    values = {key: value for key, value in read_spec(spec).items() if key != "best_known"}
    with tempfile.TemporaryDirectory(prefix="gqap-bundle-") as folder:
        values["instances"] = []
        for number, source in enumerate(plan.sources):
            write(source.load(), Path(folder, f"{number}.npz"))
            known = {} if source.best_known is None else {"best_known": source.best_known}
            values["instances"].append({"path": f"{number}.npz", "name": source.name} | known)
        text = "".join(f"{_toml(key)} = {_toml(value)}\n" for key, value in values.items())
        Path(folder, SPEC_NAME).write_text(text, encoding="utf-8")
        yield Path(folder)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)

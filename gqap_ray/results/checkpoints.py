"""The state of an unfinished run, as JSON."""

import base64
import json
from typing import Any, NamedTuple

import numpy as np

from gqap_ray.bounds.stealing import Proof, Subtree
from gqap_ray.errors import InputError, warn
from gqap_ray.problem.solution import Solution
from gqap_ray.results.folder import Folder
from gqap_ray.results.schemas import FORMAT_VERSION
from gqap_ray.search.record import Improvement, Record, fields_of


class Checkpoint(NamedTuple):
    records: list[Record]
    leg: int
    restarts: int
    proof: Proof | None = None


class Checkpoints:
    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._saved = {name.removesuffix(".json") for name in folder.names("checkpoints")}

    def save(self, run_id: str, checkpoint: Checkpoint) -> None:
        values = checkpoint._asdict() | {"records": [fields_of(record) for record in checkpoint.records]}
        if proof := checkpoint.proof:
            subtrees = [(each.bound, base64.b64encode(each.placements).decode()) for each in proof.subtrees]
            values["proof"] = proof._asdict() | {"subtrees": subtrees}
        text = json.dumps({"format_version": FORMAT_VERSION} | values, default=lambda array: array.tolist())
        self._folder.write(f"checkpoints/{run_id}.json", text.encode())
        self._saved.add(run_id)

    def load(self, run_id: str) -> Checkpoint | None:
        name = f"checkpoints/{run_id}.json"
        data = self._folder.read_if_there(name) if run_id in self._saved else None
        if data is None:
            return None
        try:
            values = json.loads(data)
            version = int(values["format_version"])
            if version <= FORMAT_VERSION:
                records = [_record(record) for record in values["records"]]
                proof = _proof(values["proof"]) if values.get("proof") else None
                return Checkpoint(records, values["leg"], values["restarts"], proof)
        except (ValueError, KeyError, TypeError):
            warn(f"{self._folder.label}/{name} is damaged; that run starts anew", stacklevel=2)
            return None
        raise InputError(
            f"{self._folder.label}/{name}: it has format version {version}; upgrade gqap-ray to read it"
        )

    def discard(self, run_id: str) -> None:
        if run_id in self._saved:
            self._folder.delete(f"checkpoints/{run_id}.json")
            self._saved.remove(run_id)


def _proof(values: dict[str, Any]) -> Proof:
    subtrees = [Subtree(bound, base64.b64decode(text, validate=True)) for bound, text in values["subtrees"]]
    return Proof(subtrees, values["floor"], values["nodes"], tuple(map(tuple, values["course"])))


def _record(values: dict[str, Any]) -> Record:
    def solution(pair: list[Any]) -> Solution:
        return Solution(pair[0], np.array(pair[1], dtype=np.int64))

    record = Record(**values)
    record.best = values["best"] and solution(values["best"])
    record.elites = [solution(pair) for pair in values["elites"]]
    record.alternatives = [solution(pair) for pair in values.get("alternatives", [])]
    record.improvements = [Improvement(*entry) for entry in values["improvements"]]
    return record

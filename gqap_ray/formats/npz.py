"""NumPy archives. Nothing is ever unpickled."""

import io
import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from gqap_ray.errors import InputError
from gqap_ray.formats.files import about, check_bytes, open_zip
from gqap_ray.formats.keyed import FLOW_LISTS, by_plain_key, from_keys, optional_keys, table_keys
from gqap_ray.formats.notes import Notes
from gqap_ray.problem.instance import Instance
from gqap_ray.problem.sizes import MAX_CELLS
from gqap_ray.problem.tables import TABLES


def read(data: bytes, notes: Notes) -> Instance:
    with open_zip(data) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise InputError("this zip archive is neither .npz nor .xlsx; unpack it first")
        notes.unused([f"the member '{name}'" for name in archive.namelist() if not name.endswith(".npy")])
        for member in members:
            with about(member.filename):
                _check_header(archive, member)
        arrays = [
            (member.filename[:-4], npy.read_array(archive.open(member), allow_pickle=False))
            for member in members
        ]
    values: dict[str, Any] = by_plain_key(arrays)
    if "flows" not in values and any(f"flows_{key}" in values for key in FLOW_LISTS):
        values["flows"] = {key: values.pop(f"flows_{key}", 0) for key in FLOW_LISTS}
    return from_keys(
        {key: array if key in TABLES else array.tolist() for key, array in values.items()}, notes
    )


def _check_header(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> None:
    with archive.open(member) as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are never loaded; save plain numeric arrays")
    if math.prod(shape) > MAX_CELLS:
        raise InputError(f"its shape {shape} is past the limit of {MAX_CELLS:,} numbers")
    check_bytes(size := math.prod(shape) * dtype.itemsize)
    if size > member.file_size:
        raise InputError(f"it is cut short: its shape {shape} needs {size:,} bytes")


def write(instance: Instance) -> bytes:
    buffer, arrays = io.BytesIO(), table_keys(instance)
    if isinstance(arrays["flows"], dict):
        arrays |= {f"flows_{key}": part for key, part in arrays.pop("flows").items()}
    np.savez_compressed(buffer, **arrays, **optional_keys(instance))
    return buffer.getvalue()

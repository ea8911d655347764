"""NumPy archives. Nothing is ever unpickled."""

import io
import math
import zipfile
from typing import Any

import numpy as np
from numpy.lib import format as npy

from gqap_ray.errors import InputError
from gqap_ray.formats.files import about, check_bytes, open_zip
from gqap_ray.formats.keyed import by_plain_key, from_keys, optional_keys
from gqap_ray.formats.notes import Notes
from gqap_ray.problem.instance import MAX_JOBS, TABLES, Instance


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
    if sum(length > MAX_JOBS for length in shape) > (
        len(shape) == 2 and shape[1] == 2
    ):  # a list of pairs may be long
        raise InputError(f"its shape {shape} is past the limit of {MAX_JOBS:,} jobs")
    check_bytes(size := math.prod(shape) * dtype.itemsize)
    if size > member.file_size:
        raise InputError(f"it is cut short: its shape {shape} needs {size:,} bytes")


def write(instance: Instance) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer, **{name: getattr(instance, name) for name in TABLES}, **optional_keys(instance)
    )
    return buffer.getvalue()

"""NumPy's .npy files. They are read, not mapped, so that resident memory stays flat."""

from pathlib import Path

import numpy as np

from streampca.io.formats.source import Source
from streampca.io.storage import BinaryFile, DenseStrips, reporting_damage, require_numbers


def read_npy(path: Path) -> Source:
    name = str(path)
    with reporting_damage(name), path.open("rb") as file:
        old = np.lib.format.read_magic(file) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, by_column, dtype = header(file)
        offset = file.tell()
    if len(shape) != 2:
        raise ValueError(f"{name} has shape {shape}; a matrix has two dimensions.")
    require_numbers(dtype, name)
    n, p = shape
    if (size := path.stat().st_size) < (needed := offset + n * p * dtype.itemsize):
        raise ValueError(f"{name} is truncated: it has {size:,} of {needed:,} bytes.")
    strips = (
        [(offset + j * n * dtype.itemsize, 1) for j in range(p)] if by_column else [(offset, p)]
    )
    handle = BinaryFile(path.open("rb"))
    return Source(DenseStrips(handle, n, strips, dtype, name), "NumPy array", handles=[handle])

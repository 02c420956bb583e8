"""What it costs only to read the file."""

from pathlib import Path

import numpy as np
from h5py import File

from streampca._data import divide
from streampca._utils.machine import ordered_map
from streampca.experiments.benchmark.worker import Case, Fit
from streampca.io.storage import inflate_chunk

_READ_ENTRIES = 2**24


def h5py(path: Path, case: Case) -> Fit:
    with File(path) as file:
        entries = int(file["mm10/indptr"][case["cells_run"]])
        for vector in (file["mm10/data"], file["mm10/indices"]):
            buffer = np.empty(_READ_ENTRIES, vector.dtype)
            for start, stop in divide(0, entries, _READ_ENTRIES):
                vector.read_direct(buffer, np.s_[start:stop], np.s_[: stop - start])
    return Fit(passes=1)


def inflate(path: Path, case: Case) -> Fit:
    """As we inflate a chunk, on every core, keeping nothing."""

    def share(first: int) -> None:
        with File(path) as file:
            for vector in (file["mm10/data"], file["mm10/indices"]):
                (length,), handle, size = vector.chunks, vector.id, vector.dtype.itemsize
                for origin in range(first * length, len(vector), case["cores"] * length):
                    inflate_chunk(handle.read_direct_chunk((origin,))[1], length * size)

    list(ordered_map(share, range(case["cores"]), case["cores"]))
    return Fit(passes=1)

"""Reading a table from a string, and writing one."""

import io
import warnings
from typing import NamedTuple

import numpy as np

from streampca._rows import dense
from streampca.io.formats.table import read_table
from streampca.io.text import TableOptions, lines


class Read(NamedTuple):
    values: np.ndarray
    rows: list | None
    columns: list | None
    description: str
    warnings: list


def outcome(open_source):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        source = open_source()
    values = dense(source.store.block(0, source.store.shape[0]))
    rows = source.read_obs_names and source.read_obs_names()
    return Read(values, rows, source.names, source.description, [str(w.message) for w in seen])


def read(text, **options):
    stream = io.BytesIO(text.encode() if isinstance(text, str) else text)
    return outcome(lambda: read_table(lines(stream, "t"), TableOptions(**options), "t"))


def assert_read(result, values):
    np.testing.assert_array_equal(result.values, values)
    assert result.warnings == [], result.warnings

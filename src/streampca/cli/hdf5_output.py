"""Writing h5ad files that survive a full disk, and open under pandas 2 and 3."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import pandas as pd
from numpy.typing import ArrayLike

from streampca.cli.labels import storable


class _DeferredErrorFile(io.FileIO):
    """Holds back a write's error: HDF5 cannot close a file after one, and may crash at exit."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while len(rest) and self.error is None:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def readinto(self, buffer: Any) -> int:
        """HDF5 expects zeros past the end of the file, and may crash on what the buffer held."""
        rest = whole = memoryview(buffer).cast("B")
        while len(rest) and (count := super().readinto(rest)):
            rest = rest[count:]
        rest[:] = bytes(len(rest))
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0


@contextmanager
def new_h5ad(path: Path) -> Iterator[h5py.File]:
    with _DeferredErrorFile(path, "w+") as target:
        try:
            with h5py.File(target, "w") as file:
                file.attrs.update({"encoding-type": "anndata", "encoding-version": "0.1.0"})
                yield file
        finally:
            if target.error is not None:
                raise target.error


def write_element(group: h5py.Group, key: str, value: object) -> None:
    import anndata  # it takes a second, which a CSV output is spared

    with anndata.settings.override(allow_write_nullable_strings=True):
        anndata.io.write_elem(group, key, storable(value))


def with_columns(table: pd.DataFrame, columns: Mapping[str, ArrayLike]) -> pd.DataFrame:
    """An input's own column of the same name is kept, as `name_input`."""
    renamed = {}
    for name in table.columns.intersection(list(columns)):
        renamed[name] = f"{name}_input"
        while renamed[name] in table:
            renamed[name] += "_"
    return table.rename(columns=renamed).assign(**columns)

"""A matrix in a file, with its preprocessing, as estimators see it."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from operator import index
from typing import Any

import numpy as np

from streampca._blocks import Block, SparseRows
from streampca.io._recipe import Recipe
from streampca.io._source import Source, decoding, made_unique, numbered


class LazyMatrix:
    """Observations x features, read on demand. `open_matrix` makes one.

    Threads may read it at once, and it pickles as its path, so workers read their own rows.

    Attributes
    ----------
    shape : (int, int)
    nnz : int
        Entries stored in the file, before any feature is dropped.
    """

    def __init__(
        self,
        source: Source,
        recipe: Recipe,
        name: str,
        reopen: Callable[[], Source] | None = None,
        passes: int = 0,
    ) -> None:
        self._source, self._recipe, self._name, self._reopen = source, recipe, name, reopen
        self._passes = passes  # that finding the recipe took
        self._columns = recipe.columns(source.store.shape[1])
        self.shape = (source.store.shape[0], len(self._columns))
        self.nnz = source.store.nnz

    @cached_property
    def obs_names(self) -> Any:
        """A pandas Index of the rows' names, or of "0", "1", ... if they have none."""
        import pandas as pd

        with decoding(self._name):
            names = self._source.read_obs_names() if self._source.read_obs_names else None
        if names and len(names) != self.shape[0]:
            raise ValueError(f"{self._name} has {len(names)} names for {self.shape[0]} rows.")
        return pd.Index(names or numbered(self.shape[0]), dtype=object)

    @cached_property
    def var_names(self) -> Any:
        """A pandas Index of the features' names. Repeats get -1, -2, ..., as in AnnData."""
        import pandas as pd

        names = made_unique(self._source.names or numbered(self._source.store.shape[1]))
        return pd.Index(names, dtype=object)[self._columns]

    def read(self, start: int, stop: int) -> Any:
        """Rows start:stop as float64: a SciPy CSR matrix if the file is sparse, else an array."""
        start, stop = index(start), index(stop)
        if not 0 <= start <= min(stop, self.shape[0]):
            raise ValueError(
                f"Rows {start}:{stop} are not among the {self.shape[0]} of {self._name}."
            )
        block = self._block(start, min(stop, self.shape[0]))
        return block.to_scipy() if isinstance(block, SparseRows) else block

    def close(self) -> None:
        """Release the file."""
        self._source.close()

    def __enter__(self) -> "LazyMatrix":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<LazyMatrix {self.shape[0]:,} x {self.shape[1]:,}: {self._name}>"

    def __reduce__(self) -> tuple[Any, ...]:
        if self._reopen is None:
            raise ValueError(f"Another process cannot read {self._name}. Save it to a file.")
        return _reopened, (self._reopen, self._recipe, self._name)

    def _block(self, start: int, stop: int) -> Block:
        return self._recipe.apply(self._source.store.block(start, stop), start, self._name)

    def _with(self, passes: int = 0, **steps: Any) -> "LazyMatrix":
        """The same file under a changed recipe."""
        for mask in {"counted", "chosen"} & set(steps):
            steps[mask] = None if np.all(steps[mask]) else steps[mask]
        recipe = replace(self._recipe, **steps)
        return LazyMatrix(self._source, recipe, self._name, self._reopen, self._passes + passes)


def _reopened(reopen: Callable[[], Source], recipe: Recipe, name: str) -> LazyMatrix:
    return LazyMatrix(reopen(), recipe, name, reopen)

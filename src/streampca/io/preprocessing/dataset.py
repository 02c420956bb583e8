"""A matrix in a file together with its preprocessing."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from streampca._names import made_unique, numbered
from streampca._rows import Block, RowCopy, Rows, copy_if_room
from streampca.io.formats import Source
from streampca.io.preprocessing.recipe import Recipe
from streampca.io.storage import CompressedRows, reporting_damage
from streampca.kernels.panels import Ints

# A copy that needs the disk pays only if the steps drop most of what is stored.
_DISK_SHARE = 0.4


@dataclass(eq=False)
class Dataset:
    """A `Matrix`, whose blocks must not be changed. `passes` went into finding the recipe."""

    source: Source
    recipe: Recipe
    name: str
    passes: int = 0
    _copy: RowCopy | None = None
    _considered_copying: bool = False

    def __post_init__(self) -> None:
        store, kept = self.source.store, self.recipe.rows
        self.columns = self.recipe.columns(store.shape[1])
        self.shape = (store.shape[0] if kept is None else len(kept.numbers), len(self.columns))
        self.nnz = store.nnz if kept is None else kept.entries

    def stored_names(self) -> Sequence[str] | None:
        """Of all the file's rows, kept or not."""
        with reporting_damage(self.name):
            names = self.source.read_obs_names() if self.source.read_obs_names else None
        if names and len(names) != (n := self.source.store.shape[0]):
            raise ValueError(f"{self.name} has {len(names)} names for {n} rows.")
        return names

    @cached_property
    def obs_names(self) -> pd.Index:
        names, kept = self.stored_names(), self.recipe.rows
        if kept is None:
            return pd.Index(list(names or numbered(self.shape[0])), dtype=object)
        return pd.Index(
            [names[row] if names else str(row) for row in kept.numbers.tolist()], dtype=object
        )

    @cached_property
    def obs(self) -> pd.DataFrame:
        rows = slice(None) if self.recipe.rows is None else self.recipe.rows.numbers
        return self._annotations(self.source.read_obs, rows, self.obs_names)

    @cached_property
    def var(self) -> pd.DataFrame:
        return self._annotations(self.source.read_var, self.columns, self.var_names)

    @cached_property
    def var_names(self) -> pd.Index:
        names = made_unique(self.source.names or numbered(self.source.store.shape[1]))
        return pd.Index(names, dtype=object)[self.columns]

    @property
    def is_copied(self) -> bool:
        return self._copy is not None

    def block(self, start: int, stop: int) -> Block:
        if self._copy is not None:
            return self.recipe.scaled(self._copy.block(start, stop))
        return self.recipe.scaled(self.recipe.read(self.source.store, start, stop, self._locate))

    def with_steps(self, passes: int = 0, **steps: Any) -> "Dataset":
        """The same file under a changed recipe."""
        for mask in {"counted", "chosen"} & set(steps):
            steps[mask] = None if np.all(steps[mask]) else steps[mask]
        copy = self._copy if set(steps) == {"scales"} else None
        recipe, passes = replace(self.recipe, **steps), self.passes + passes
        return Dataset(self.source, recipe, self.name, passes, copy, copy is not None)

    def before_a_copy(self) -> AbstractContextManager[None]:
        """For a pass that `keep_copy` is likely to follow, so that the two share their decoding."""
        store = self.source.store
        return store.keeping_decoded() if isinstance(store, CompressedRows) else nullcontext()

    def keep_copy(self, threads: int, on_read: Callable[[int], None] = lambda rows: None) -> None:
        """Spare later passes the reading and the steps, if that is worth the room."""
        if not self._considered_copying:
            unscaled = Rows(self.with_steps(scales=None)).reporting(on_read)
            self._copy = copy_if_room(unscaled, threads, _DISK_SHARE)
            self._considered_copying = True
            if self.is_copied and isinstance(store := self.source.store, CompressedRows):
                store.forget_decoded()

    def close(self) -> None:
        self._copy = None
        self.source.close()

    def _locate(self, row: int) -> tuple[str, int]:
        return self.source.locate(row) if self.source.locate else (self.name, row)

    def _annotations(
        self, read: Callable[[], pd.DataFrame] | None, kept: slice | Ints, names: pd.Index
    ) -> pd.DataFrame:
        with reporting_damage(self.name):
            return pd.DataFrame(index=names) if read is None else read().iloc[kept].set_axis(names)

    def __reduce__(self) -> tuple[object, ...]:
        if self.source.reopen is None:
            raise ValueError(f"Another process cannot read {self.name}. Save it to a file.")
        return Dataset, (self.source, self.recipe, self.name)


class DatasetRows(Rows):
    def __init__(self, dataset: Dataset) -> None:
        super().__init__(dataset, None if dataset.source.names is None else dataset.var_names)
        self._dataset = dataset

    def expect_passes(self, threads: int) -> None:
        self._dataset.keep_copy(threads)

"""A matrix in a file together with its preprocessing."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from streampca._names import made_unique, numbered
from streampca._rows import Block
from streampca.io.formats import Source
from streampca.io.preprocessing.recipe import Recipe
from streampca.io.storage import reporting_damage


class Dataset:
    """A `Matrix`. `passes` went into finding the recipe."""

    def __init__(self, source: Source, recipe: Recipe, name: str, passes: int = 0) -> None:
        self.source, self.recipe, self.name, self.passes = source, recipe, name, passes
        self.columns = recipe.columns(source.store.shape[1])
        self.shape, self.nnz = (source.store.shape[0], len(self.columns)), source.store.nnz

    @cached_property
    def obs_names(self) -> pd.Index:
        with reporting_damage(self.name):
            names = self.source.read_obs_names() if self.source.read_obs_names else None
        if names and len(names) != self.shape[0]:
            raise ValueError(f"{self.name} has {len(names)} names for {self.shape[0]} rows.")
        return pd.Index(names or numbered(self.shape[0]), dtype=object)

    @cached_property
    def var_names(self) -> pd.Index:
        names = made_unique(self.source.names or numbered(self.source.store.shape[1]))
        return pd.Index(names, dtype=object)[self.columns]

    def block(self, start: int, stop: int) -> Block:
        return self.recipe.apply(self.source.store.block(start, stop), start, self.name)

    def with_steps(self, passes: int = 0, **steps: Any) -> "Dataset":
        """The same file under a changed recipe."""
        for mask in {"counted", "chosen"} & set(steps):
            steps[mask] = None if np.all(steps[mask]) else steps[mask]
        recipe = replace(self.recipe, **steps)
        return Dataset(self.source, recipe, self.name, self.passes + passes)

    def close(self) -> None:
        self.source.close()

    def __reduce__(self) -> tuple[object, ...]:
        if self.source.reopen is None:
            raise ValueError(f"Another process cannot read {self.name}. Save it to a file.")
        return Dataset, (self.source, self.recipe, self.name)

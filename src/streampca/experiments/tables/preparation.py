"""A table's numbers as all methods get them: read, transformed and scaled."""

from typing import Any

import numpy as np
from sklearn import datasets

from streampca._data import Features, MemoryMatrix, Source
from streampca._kernels.panels import Floats
from streampca._preprocessing import Dataset, RobustScale, StandardScale
from streampca._utils.machine import require_memory
from streampca.io import open_matrix

_TRANSFORMS = {"log": "logarithms", "differences": "differences", "log_returns": "log returns"}
_SCALES = {"none": "not scaled", "standard": "standardised", "robust": "scaled robustly"}


def prepared(dataset: dict[str, Any]) -> Floats:
    """The rows in the file's order. Constant columns are dropped: no component lies in them."""
    values, names = _read(dataset)
    transform = dataset.get("transform")
    if transform in ("log", "log_returns"):
        if len(wrong := np.argwhere(values <= 0)):
            row, column = wrong[0]
            raise ValueError(
                f"The transform {transform} needs values above zero, but row {row + 1} of those "
                f"read has {values[row, column]:g} in the column {names[column]!r}."
            )
        values = np.log(values)
    if transform in ("differences", "log_returns"):
        values = np.diff(values, axis=0)
    varies = (values != values[:1]).any(axis=0)
    if varies.sum() < 2:
        raise ValueError("Fewer than two of its columns vary.")
    return _scaled(values[:, varies], [names[j] for j in np.flatnonzero(varies)], dataset["scale"])


def preparation_of(dataset: dict[str, Any]) -> str:
    steps = [_TRANSFORMS.get(dataset.get("transform", "")), _SCALES[dataset["scale"]]]
    steps += [f"blocks of {dataset['block']:,} rows"] * (dataset["block"] > 1)
    return ", ".join(filter(None, steps))


def _read(dataset: dict[str, Any]) -> tuple[Floats, list[str]]:
    if "bundled" in dataset:
        bunch = getattr(datasets, f"load_{dataset['bundled']}")()
        return np.asarray(bunch.data, dtype=float), list(map(str, bunch.feature_names))
    with open_matrix(dataset["path"], n_jobs=1, **dataset["read"]) as matrix:
        n, p = matrix.shape
        require_memory(4 * n * p, "Holding it and its halves", "Give it under genomics instead.")
        values = matrix.read(0, n)
        dense = values if isinstance(values, np.ndarray) else values.toarray()
        return dense, list(matrix.var_names)


def _scaled(values: Floats, names: list[str], scale: str) -> Floats:
    """By scales of the whole table, so that both halves' fits are in the same coordinates."""
    if scale == "none":
        return values
    step = RobustScale() if scale == "robust" else StandardScale(advice="scale: robust")
    step.fit(Dataset(Source(MemoryMatrix(values), "", Features(names))))
    return values / step.scales

"""From a path to a dataset."""

import os
from numbers import Real
from pathlib import Path
from typing import Any

from streampca.io.formats import (
    GENE_EXPRESSION,
    STANDARD_INPUT,
    Request,
    read_source,
    require_room_for_features,
)
from streampca.io.preprocessing.dataset import Dataset
from streampca.io.preprocessing.features import by_annotation
from streampca.io.preprocessing.recipe import Recipe
from streampca.io.text import TableOptions


def open_stored(
    path: str | os.PathLike[str],
    layer: str | None = None,
    raw: bool = False,
    genome: str | None = None,
    feature_type: str | None = GENE_EXPRESSION,
    modality: str | None = None,
    features: str | os.PathLike[str] | None = None,
    barcodes: str | os.PathLike[str] | None = None,
    **table: Any,
) -> Dataset:
    """The features of one type and genome, as they are stored."""
    for key in ("exclude", "keep", "missing"):
        given = () if table.get(key) is None else table[key]
        table[key] = tuple(map(str, [given] if isinstance(given, str | Real) else given))
    layout = TableOptions(**table)
    lists = [Path(file).expanduser().resolve() if file else None for file in (features, barcodes)]
    request = Request(layer, raw, genome, layout, modality, *lists)
    path = Path(path).expanduser()
    name = "standard input" if str(path) == STANDARD_INPUT else str(path)
    source = read_source(path, request)
    try:
        n, p = source.store.shape
        for labels in (source.names, source.ids, source.feature_types, source.genomes):
            if labels is not None and len(labels) != p:
                raise ValueError(f"{name} describes {len(labels)} features, but has {p} columns.")
        if n == 0 or p == 0:
            raise ValueError(f"{name} holds an empty matrix, {n} x {p}.")
        require_room_for_features(p, name)
        counted = by_annotation(source, feature_type, request.genome, name)
    except BaseException:
        source.close()
        raise
    return Dataset(source, Recipe(), name).with_steps(counted=counted)

"""Several files as one matrix.

Estimators read short spans from all files in random order, so a file cannot be opened only when it
is needed. A few files that give rows in any order stay open. All others are read once, one after
another, into a temporary file that they share.
"""

import os
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from streampca._data import (
    BinaryFile,
    Block,
    Concatenated,
    Features,
    Mapped,
    Matrix,
    Rows,
    Selection,
    Source,
    SparseBlock,
    Store,
    set_aside,
)
from streampca._utils.machine import thread_count
from streampca._utils.options import ReadOptions
from streampca._utils.paths import expanded
from streampca.io.formats import STANDARD_INPUT, open_file
from streampca.io.joining.matching import FeatureList, shared_features
from streampca.io.joining.samples import joined_annotations, joined_names, sample_names

MOST_OPEN = 8


def open_source(paths: Sequence[str | os.PathLike[str]], options: ReadOptions) -> Source:
    """The rows of all files in turn, on the features they share."""
    if len(paths) == 0:
        raise ValueError("There is no input: give at least one path.")
    if len(paths) == 1:
        return open_file(paths[0], options)
    given = [expanded(path) for path in paths]
    seen: dict[object, str] = {}
    for path in given:
        _require_new([path], str(path), seen)
    return _joined([partial(open_file, path, options) for path in given], sample_names(given))


def _require_new(files: list[Path], name: str, seen: dict[object, str]) -> None:
    """Under whatever path or link."""
    stats = [file.stat() for file in files if str(file) != STANDARD_INPUT]
    identity = frozenset((stat.st_dev, stat.st_ino) for stat in stats)
    if identity in seen:
        raise ValueError(f"{seen[identity]} and {name} are the same input. Give it once.")
    seen[identity] = name


def _joined(openers: Sequence[Callable[[], Source]], samples: list[str]) -> Source:
    with ExitStack() as held:
        file = held.enter_context(closing(BinaryFile()))
        store = held.enter_context(closing(Store(memory=0)))
        parts, lists = list[Source](), list[FeatureList]()
        seen, pool = dict[object, str](), dict[Any, Any]()
        for opener in openers:
            with ExitStack() as afterwards:
                source = afterwards.enter_context(closing(opener()))
                _require_new(source.files, source.name, seen)
                if not parts:
                    features, var = source.features, source.read_var() if source.read_var else None
                if source.is_spilled or sum(not part.is_spilled for part in parts) >= MOST_OPEN:
                    blocks = Rows(source.matrix).map(store.keep, min(2, thread_count(-1)))
                    rows: Matrix = Concatenated(list(blocks))
                else:
                    rows = source.matrix
                    held.enter_context(afterwards.pop_all())
                parts.append(_remembered(source, rows, file))
                lists.append(_pooled_features(source, pool))
        joined = _source(parts, lists, samples, features, var)
        joined.handles.append(held.pop_all())
    return joined


def _pooled_features(source: Source, pool: dict[Any, Any]) -> FeatureList:
    """Equal labels, and equal lists of them, are one object however many files have them."""
    names, ids = (
        None if labels is None else tuple(map(pool.setdefault, labels, labels))
        for labels in (source.features.names, source.features.ids)
    )
    found = FeatureList(source.name, source.shape[1], names, ids)
    return pool.setdefault(found, found)


def _remembered(source: Source, rows: Matrix, file: BinaryFile) -> Source:
    """To save memory, the rows' labels go to `file`, and the features' are dropped."""
    names, read_obs = source.obs_names(), source.read_obs
    return replace(
        source,
        matrix=rows,
        features=Features(),
        read_obs_names=set_aside(names, file) if names else None,
        read_obs=read_obs and set_aside(read_obs().reset_index(drop=True), file),
        read_var=None,
        handles=[],
        is_spilled=rows is not source.matrix,
    )


def _source(
    parts: list[Source],
    lists: list[FeatureList],
    samples: list[str],
    features: Features,
    var: pd.DataFrame | None,
) -> Source:
    """`features` and `var` describe all the features of the first file."""
    selections, account = shared_features(lists)
    columns, lengths = selections[0].columns, [part.shape[0] for part in parts]
    is_sparse = any(part.matrix.block(0, 1).is_sparse for part in parts)
    gaps = [
        part.n_missing[selection.columns]
        for part, selection in zip(parts, selections, strict=True)
        if part.n_missing is not None
    ]
    if is_sparse and np.any(gaps):
        raise ValueError(
            "Missing values can be filled only if all the inputs are dense. Drop their rows "
            "(`drop_incomplete`)."
        )
    aligned = [
        Mapped(part.matrix, partial(_aligned, selection, is_sparse), len(columns))
        for part, selection in zip(parts, selections, strict=True)
    ]
    names, annotations = [part.read_obs_names for part in parts], [part.read_obs for part in parts]
    reopeners = [part.reopen for part in parts if part.reopen]
    origins = [part.name for part in parts]
    others = f"{len(parts) - 1:,} more files" if len(parts) > 2 else origins[1]
    return Source(
        Concatenated(aligned),
        f"{len(parts):,} files; {account}",
        features.at(columns),
        partial(joined_names, names, samples, lengths) if any(names) else None,
        lambda: joined_annotations(
            [read() if read else None for read in annotations], samples, lengths
        ),
        None if var is None else lambda: var.iloc[columns],
        name=f"{origins[0]} and {others}",
        n_missing=np.sum(gaps, axis=0) if np.any(gaps) else None,
        is_10x=all(part.is_10x for part in parts),
        files=list(dict.fromkeys(file for part in parts for file in part.files)),
        origin_of=partial(_origin, origins, [0, *accumulate(lengths)]),
        reopen=partial(_joined, reopeners, samples) if len(reopeners) == len(parts) else None,
        is_spilled=all(part.is_spilled for part in parts),
    )


def _origin(files: list[str], edges: list[int], row: int) -> tuple[str, int]:
    at = bisect_right(edges, row) - 1
    return files[at], row - edges[at]


def _aligned(selection: Selection, is_sparse: bool, block: Block) -> Block:
    """On the shared features. The whole is sparse if any file is."""
    block = block if selection.is_everything else block.select(selection)
    return SparseBlock.of(block.tocsr()) if is_sparse and not block.is_sparse else block

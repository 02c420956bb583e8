"""Several files as one matrix.

Estimators read short spans from all files in random order, so a file cannot be opened only when it
is needed. A few files that give rows in any order stay open. All others are read once, one after
another, into a temporary file that they share.
"""

import os
import pickle
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import lru_cache, partial
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from streampca._rows import Block, Matrix, SparseRows, checked, csr, stack
from streampca.io.formats import STANDARD_INPUT, Source
from streampca.io.preprocessing.dataset import Dataset
from streampca.io.preprocessing.features import GENE_EXPRESSION, by_annotation
from streampca.io.preprocessing.matching import FeatureLists, Shared
from streampca.io.preprocessing.opening import open_stored
from streampca.io.preprocessing.recipe import Recipe
from streampca.io.preprocessing.samples import joined_names, sample_names
from streampca.io.storage import (
    BinaryFile,
    CompressedRows,
    CopiedRows,
    DenseRows,
    pieces,
    set_aside,
)

MOST_OPEN = 8


class _Part(NamedTuple):
    """What is remembered of a file. `rows` is its copy or, if it is read in place, its recipe."""

    name: str
    rows: CopiedRows | Recipe
    length: int
    is_sparse: bool
    is_10x: bool
    files: list[Path]
    read_names: Callable[[], Sequence[str]] | None
    reopen: Callable[[], Source] | None


class _Study(NamedTuple):
    """All that joining has found out. It holds no input open."""

    parts: list[_Part]
    samples: list[str]
    shared: Shared
    file: BinaryFile


def open_joined(paths: Sequence[str | os.PathLike[str]], **reading: Any) -> Dataset:
    """The rows of all files in turn, on the features they share. `reading` is `open_stored`'s."""
    if len(paths) == 0:
        raise ValueError("There is no input: give at least one path.")
    if len(paths) == 1:
        return open_stored(paths[0], **reading)
    given = [Path(path).expanduser() for path in paths]
    seen: dict[object, str] = {}
    for path in given:
        _require_new([path], str(path), seen)
    study, sources = _read((_opened(path, reading) for path in given), sample_names(given))
    source = _source(study, sources)
    source.handles.append(study.file)
    if all(part.reopen for part in study.parts):
        selection = reading.get("feature_type", GENE_EXPRESSION), reading.get("genome")
        inputs = [(part.name, part.files, part.reopen) for part in study.parts]
        source.reopen = partial(_rejoined, pickle.dumps((inputs, study.samples, selection)))
    others = f"{len(given) - 1:,} more files" if len(given) > 2 else study.parts[1].name
    return Dataset(source, Recipe(), f"{study.parts[0].name} and {others}")


def _opened(path: Path, reading: dict[str, Any]) -> tuple[Dataset, list[Path]]:
    matrix = open_stored(path, **reading)
    return matrix, matrix.source.files or [path] * (str(path) != STANDARD_INPUT)


def _require_new(files: list[Path], name: str, seen: dict[object, str]) -> None:
    """Under whatever path or link."""
    stats = [file.stat() for file in files if str(file) != STANDARD_INPUT]
    identity = frozenset((stat.st_dev, stat.st_ino) for stat in stats)
    if identity in seen:
        raise ValueError(f"{seen[identity]} and {name} are the same input. Give it once.")
    seen[identity] = name


def _read(
    inputs: Iterable[tuple[Dataset, list[Path]]], samples: list[str]
) -> tuple[_Study, list[Source]]:
    """The study, and the sources of the parts that are read in place."""
    with ExitStack() as on_failure:
        file = on_failure.enter_context(closing(BinaryFile()))
        features, parts = FeatureLists(file), []
        sources: list[Source] = []
        seen: dict[object, str] = {}
        for matrix, files in inputs:
            with ExitStack() as afterwards:
                afterwards.callback(matrix.close)
                _require_new(files, matrix.name, seen)
                features.add(matrix)
                is_direct = isinstance(matrix.source.store, CompressedRows | DenseRows)
                stays = is_direct and len(sources) < MOST_OPEN
                parts.append(_part(matrix, files, stays, file))
                if stays:
                    sources.append(_bare(matrix.source))
                    afterwards.pop_all()
                    on_failure.callback(sources[-1].close)
        study = _Study(parts, samples, features.shared(), file)
        on_failure.pop_all()
    return study, sources


def _part(matrix: Dataset, files: list[Path], stays: bool, file: BinaryFile) -> _Part:
    source = matrix.source
    return _Part(
        matrix.name,
        matrix.recipe if stays else CopiedRows(matrix, file),
        matrix.shape[0],
        isinstance(matrix.block(0, 1), SparseRows),
        source.is_10x,
        files,
        set_aside(list(matrix.obs_names), file) if source.read_obs_names else None,
        source.reopen,
    )


def _bare(source: Source) -> Source:
    """Without its lists of features."""
    return replace(source, names=None, ids=None, feature_types=None, genomes=None)


def _source(study: _Study, sources: list[Source]) -> Source:
    parts, labels, waiting = study.parts, study.shared.labels, iter(sources)
    matrices: list[Matrix] = [
        Dataset(next(waiting), part.rows, part.name) if isinstance(part.rows, Recipe) else part.rows
        for part in parts
    ]

    def read_names() -> list[str]:
        names = [part.read_names() if part.read_names else None for part in parts]
        return joined_names(names, study.samples, [part.length for part in parts])

    return Source(
        JoinedRows(matrices, study.shared, any(part.is_sparse for part in parts)),
        f"{len(parts):,} files; {study.shared.account}",
        read_names if any(part.read_names for part in parts) else None,
        names=labels.names,
        ids=labels.ids,
        feature_types=labels.feature_types,
        genomes=labels.genomes,
        is_10x=all(part.is_10x for part in parts),
        handles=[*sources],
        files=list(dict.fromkeys(file for part in parts for file in part.files)),
    )


def _rejoined(recorded: bytes) -> Source:
    """The files that are read in place are opened, and let go, as a single input would be."""
    study = _remembered(recorded)
    direct = [part.reopen for part in study.parts if isinstance(part.rows, Recipe)]
    return _source(study, [_bare(reopen()) for reopen in direct if reopen])


@lru_cache(maxsize=1)
def _remembered(recorded: bytes) -> _Study:
    """A worker gets the same matrix with each of its tasks, and makes its copy once."""
    inputs, samples, selection = pickle.loads(recorded)

    def reopened(name: str, reopen: Callable[[], Source]) -> Dataset:
        source = replace(reopen(), reopen=reopen)
        counted = by_annotation(source, *selection, name)
        return Dataset(source, Recipe(), name).with_steps(counted=counted)

    study, _ = _read(((reopened(name, reopen), files) for name, files, reopen in inputs), samples)
    return study


class JoinedRows:
    """A `Matrix` of other matrices' rows. It is sparse throughout, or dense throughout."""

    def __init__(self, matrices: list[Matrix], shared: Shared, is_sparse: bool) -> None:
        self._matrices, self._maps, self._is_sparse = matrices, shared.maps, is_sparse
        self._edges = list(accumulate((matrix.shape[0] for matrix in matrices), initial=0))
        self.shape = (self._edges[-1], shared.width)
        self.nnz = sum(matrix.nnz for matrix in matrices)

    def block(self, start: int, stop: int) -> Block:
        return stack([self._rows(at, *span) for at, span in pieces(self._edges, start, stop)])

    def _rows(self, at: int, start: int, stop: int) -> Block:
        block = self._matrices[at].block(start, stop)
        if (columns := self._maps[at]) is not None:
            block = columns.apply(block)
        needs_compressing = self._is_sparse and not isinstance(block, SparseRows)
        return checked(csr(block)) if needs_compressing else block

"""Splitting and shuffling cells in bounded memory: deal them into buckets, then sort each."""

import json
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
from scipy import sparse

from streampca._data import Block, Rows, as_rows, divide, stack
from streampca._kernels.panels import Ints
from streampca._utils.names import made_unique
from streampca.experiments.study import paper
from streampca.experiments.study.measuring import peak_resident_mb
from streampca.io import LazyMatrix, open_matrix
from streampca.io.storage import atomic_path, require_disk

FORMAT_VERSION = 1
_DEFAULT_TEST_FRACTION = 0.2
_BUCKET_ENTRIES = 2**23
_DEALT_ENTRIES = 2**22


def prepare(source: Path, train: Path, test: Path, facts: Path, split: dict[str, Any]) -> None:
    """Write both parts as uncompressed CSR h5ad files of the values as they were stored."""
    started, buckets = time.perf_counter(), train.with_name(f".{train.stem}.buckets")
    shutil.rmtree(buckets, ignore_errors=True)  # a killed run's
    with open_matrix(source, **split["reading"]) as matrix, ExitStack() as cleanup:
        rows = as_rows(matrix)
        is_papers = (rows.n, rows.p, matrix.nnz) == (paper.CELLS, paper.GENES, paper.ENTRIES)
        held_out = _test_cells(rows.n, split, is_papers)
        sample = _narrowed(rows.block(*rows.spans()[0]))
        entry_bytes = sample.data.itemsize + np.min_scalar_type(rows.p).itemsize
        # Buckets hold 4-byte indices, and each is deleted as soon as it is written out.
        needed = matrix.nnz * (max(entry_bytes, sample.data.itemsize + 4) + 1)
        require_disk(train.parent, needed, f"Shuffling {source}")
        buckets.mkdir()
        cleanup.callback(shutil.rmtree, buckets)

        positions = shuffled_positions(matrix.obs_names, split["seed"])
        height = max(1, _BUCKET_ENTRIES * rows.n // max(matrix.nnz, 1))
        edges = np.unique(np.r_[np.arange(0, rows.n, height), rows.n - held_out, rows.n])
        lengths, dtype = _deal(rows, positions, edges, buckets)
        for path, first, last in ((train, 0, rows.n - held_out), (test, rows.n - held_out, rows.n)):
            files = [buckets / str(edge) for edge in edges if first <= edge < last]
            scratch = cleanup.enter_context(atomic_path(path))
            _write_part(scratch, files, lengths[first:last], rows.p, dtype)
    record = {
        "dataset": split["dataset"],
        "paper_data": is_papers,
        "train_cells": rows.n - held_out,
        "test_cells": held_out,
        "genes": rows.p,
        "entries": int(lengths.sum()),
        "preparation_seconds": time.perf_counter() - started,
        "preparation_mb": peak_resident_mb(),
    }
    facts.write_text(json.dumps(record))


def open_prepared(path: Path, preprocess: str, target_sum: float | None = None) -> LazyMatrix:
    with h5py.File(path, "r") as file:
        if (version := file.attrs.get("streampca_prepared_version")) != FORMAT_VERSION:
            raise ValueError(f"{path} has the prepared format {version}, not {FORMAT_VERSION}.")
    return open_matrix(path, preprocess=preprocess, target_sum=target_sum)


def median_total(path: Path) -> float:
    """Of the cells that have counts."""
    with open_prepared(path, "none") as cells:
        rows = as_rows(cells)
        totals = np.concatenate([block.row_sums() for block in rows.blocks(rows.spans())])
    return float(np.median(totals[totals > 0])) if totals.any() else 1.0


def shuffled_positions(names: pd.Index, seed: int) -> Ints:
    """Each cell's place, from a seeded hash of its name, so that the file's order is irrelevant."""
    unique = np.array(names if names.is_unique else made_unique(names), dtype=object)
    keys = pd.util.hash_array(unique, hash_key=f"{seed % 10**16:016d}", categorize=False)
    return np.argsort(np.argsort(keys, kind="stable"))


def _test_cells(n: int, split: dict[str, Any], is_papers: bool) -> int:
    count, fraction = split["test_cells"], split["test_fraction"]
    if count is None:
        usual = paper.TEST_CELLS if is_papers else round(n * _DEFAULT_TEST_FRACTION)
        count = usual if fraction is None else round(n * fraction)
    if count < 4 or n - count < 20:
        raise ValueError(
            f"{split['dataset']} has {n:,} cells, of which {count:,} would be held out. "
            "At least 4 are needed for testing and 20 for training."
        )
    return int(count)


def _narrowed(block: Block) -> sparse.csr_matrix:
    """CSR rows in the smallest type that holds their values exactly."""
    matrix = block.tocsr()
    for dtype in (np.uint8, np.uint16, np.float32):
        with np.errstate(invalid="ignore", over="ignore"):
            data = matrix.data.astype(dtype)
        if np.array_equal(data, matrix.data):
            matrix.data = data
            break
    return matrix


def _deal(rows: Rows, positions: Ints, edges: Ints, folder: Path) -> tuple[Ints, np.dtype]:
    """Append each cell to the bucket of its position. Returns row lengths and the common type."""
    lengths, dtype = np.zeros(rows.n, np.int64), np.dtype("u1")
    step = max(1, _DEALT_ENTRIES * rows.n // max(rows.matrix.nnz, 1))
    for start, stop in divide(0, rows.n, step):
        order = np.argsort(positions[start:stop])
        places = positions[start:stop][order]
        cells = _narrowed(stack(list(rows.blocks([(start, stop)]))))[order]
        lengths[places], dtype = np.diff(cells.indptr), np.promote_types(dtype, cells.dtype)
        cuts = np.searchsorted(places, edges)
        for edge, first, last in zip(edges[:-1], cuts[:-1], cuts[1:], strict=True):
            if first < last:
                entries = slice(cells.indptr[first], cells.indptr[last])
                heads = np.stack([places[first:last], np.diff(cells.indptr[first : last + 1])])
                with (folder / str(edge)).open("ab") as file:
                    for array in (heads, cells.indices[entries], cells.data[entries]):
                        np.save(file, array)
    return lengths, dtype


def _arrays_in(path: Path) -> Iterator[Ints]:
    with path.open("rb") as file:
        while file.peek(1):
            yield np.load(file)


def _write_part(path: Path, buckets: list[Path], lengths: Ints, p: int, dtype: np.dtype) -> None:
    with h5py.File(path, "w") as file:
        file.attrs["streampca_prepared_version"] = FORMAT_VERSION
        group = file.create_group("X")
        group.attrs.update({"encoding-type": "csr_matrix", "encoding-version": "0.1.0"})
        group.attrs["shape"] = (len(lengths), p)
        group["indptr"] = np.r_[0, lengths.cumsum()]
        indices = group.create_dataset("indices", (lengths.sum(),), np.min_scalar_type(p))
        data = group.create_dataset("data", (lengths.sum(),), dtype)
        written = 0
        for bucket in buckets:
            arrays = list(_arrays_in(bucket))
            bucket.unlink()
            (places, counts), columns, values = (np.hstack(arrays[at::3]) for at in range(3))
            shape = (len(places), p)
            cells = sparse.csr_matrix((values, columns, np.r_[0, counts.cumsum()]), shape=shape)
            cells = cells[np.argsort(places)]
            indices[written : written + cells.nnz] = cells.indices.astype(indices.dtype)
            data[written : written + cells.nnz] = cells.data.astype(dtype)
            written += cells.nnz

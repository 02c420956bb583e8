"""Blocks go through the steps in a file's own types. That must change nothing."""

import shutil
from types import SimpleNamespace

import anndata
import deflate
import numpy as np
import pytest
import scanpy as sc
from files import counts, everything, lognorm, write_10x

from streampca import PCA, SketchECA
from streampca.io import open_matrix

VALUES = counts(300, 120)


def chosen_by_scanpy(values):
    cells = anndata.AnnData(lognorm(values))
    sc.pp.highly_variable_genes(cells, n_top_genes=20)
    return cells.X[:, cells.var.highly_variable]


def top_genes(path):
    with open_matrix(path, preprocess="lognorm", top_genes=20) as cells:
        return everything(cells)


def with_entry(value, dtype):
    def change(vector):
        vector = vector.astype(dtype)
        vector[500] = value
        return vector

    return change


@pytest.mark.parametrize("data", ["u1", "i4", ">i4", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("indices", ["i4", "u8"])
def test_every_stored_type_gives_scanpys_genes(tmp_path, data, indices):
    types = {"data": lambda v: v.astype(data), "indices": lambda v: v.astype(indices)}
    path = write_10x(tmp_path / "a.h5", VALUES, **types)
    np.testing.assert_allclose(top_genes(path), chosen_by_scanpy(VALUES))


@pytest.mark.parametrize("factor", [300, 70_000])
def test_large_counts_survive_the_temporary_copy(tmp_path, factor):
    values = VALUES * np.where(np.arange(120) == 7, factor, 1)
    path = write_10x(tmp_path / "a.h5", values)
    np.testing.assert_allclose(top_genes(path), chosen_by_scanpy(values))


def test_other_features_stay_out_of_the_totals(tmp_path):
    types = {"feature_type": ["Antibody Capture"] * 10 + ["Gene Expression"] * 110}
    path = write_10x(tmp_path / "a.h5", VALUES, "matrix", features=types)
    np.testing.assert_allclose(top_genes(path), chosen_by_scanpy(VALUES[:, 10:]))


def test_unsorted_and_repeated_indices_are_summed(tmp_path):
    path = write_10x(tmp_path / "a.h5", VALUES, indices=lambda v: v * 7 % 100)
    values = np.zeros_like(VALUES)
    np.add.at(values.T, np.arange(120) * 7 % 100, VALUES.T)
    np.testing.assert_allclose(top_genes(path), chosen_by_scanpy(values))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": with_entry(-1, "i4")}, "negative value in row"),
        ({"data": with_entry(np.nan, "f4")}, "NaN at row"),
        ({"indices": with_entry(120, "i8")}, "index 120 in row"),
        ({"indices": with_entry(-1, "i8")}, "index -1 in row"),
    ],
)
def test_bad_entries_are_still_named(tmp_path, change, message):
    with pytest.raises(ValueError, match=message):
        top_genes(write_10x(tmp_path / "a.h5", VALUES, **change))


@pytest.mark.parametrize(("free", "decodings"), [(10**12, 1), (0, 2)])
def test_a_file_is_decompressed_once_if_the_disk_has_room(tmp_path, monkeypatch, free, decodings):
    values, sizes, inflate = counts(6000, 120), [], deflate.zlib_decompress
    path = write_10x(tmp_path / "a.h5", values)
    monkeypatch.setattr("streampca._data.persistence._MOST_IN_MEMORY", 2_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
    monkeypatch.setattr(deflate, "zlib_decompress", lambda *a: sizes.append(a[1]) or inflate(*a))
    with open_matrix(path, preprocess="lognorm", top_genes=20) as cells:
        SketchECA(2, n_passes="auto").fit_transform(cells)
        assert sum(sizes) / (12 * np.count_nonzero(values)) == pytest.approx(decodings, abs=0.3)
        np.testing.assert_allclose(everything(cells), chosen_by_scanpy(values))


@pytest.mark.parametrize("steps", [{}, {"top_genes": 30, "scale": True}, {"min_counts": 1}])
def test_rows_too_large_for_memory_are_kept_as_counts(tmp_path, monkeypatch, steps):
    values, sizes, inflate = counts(6000, 120), [], deflate.zlib_decompress
    path = write_10x(tmp_path / "a.h5", values)
    with open_matrix(path, preprocess="lognorm", **steps) as cells:
        expected = everything(cells)
    monkeypatch.setattr("streampca._data.persistence._MOST_IN_MEMORY", 50_000)
    monkeypatch.setattr("streampca._data.spans.BLOCK_ENTRIES", 2**16)
    monkeypatch.setattr(deflate, "zlib_decompress", lambda *a: sizes.append(a[1]) or inflate(*a))
    with open_matrix(path, preprocess="lognorm", **steps) as cells:
        fitted = PCA(2, robust=False).fit(cells)
        assert sum(sizes) / (12 * np.count_nonzero(values)) < 1.5
        np.testing.assert_allclose(everything(cells), expected, rtol=1e-12)
    variances = np.linalg.eigvalsh(np.cov(expected.T))[:-3:-1]
    np.testing.assert_allclose(fitted.explained_variance_, variances)

"""Both kinds of block against NumPy, and the keeping of rows."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from streampca import ECA, SketchECA, SpatialSignPCA
from streampca._data import Mapped, Projection, Rows, Selection, Store, checked, persist, stack

FORMS = st.sampled_from([np.asarray, sparse.csr_matrix])
TYPES = st.sampled_from(["u1", "u2", "i4", "i8", "f4", "f8"])


def counts(seed, dtype="f8"):
    return np.random.default_rng(seed).poisson(0.7, (12, 9)).astype(dtype)


@given(st.integers(0, 99), FORMS, TYPES)
def test_methods_equal_numpys(seed, form, dtype):
    rng, values = np.random.default_rng(seed), counts(seed, dtype)
    block, columns = checked(form(values)), rng.permutation(9)[:5]
    factors, center, rows = rng.uniform(1, 2, 12), rng.uniform(1, 2, 9), rng.integers(0, 12, 7)
    for found, expected in [
        (block[3:8], values[3:8]),
        (block[rows], values[rows]),
        (stack([block[5:], block[:5]]), np.roll(values, -5, axis=0)),
        (block.select(Selection(columns, 9)), values[:, columns]),
        (block.map_values(np.divide, center), values / center),
        (block.log1p(factors), np.log1p(values * factors[:, None])),
    ]:
        np.testing.assert_allclose(found.toarray(), expected, rtol=1e-15)
    np.testing.assert_array_equal(block.row_sums(), values.sum(axis=1))
    offsets = values * factors[:, None] - center
    expected = offsets.sum(axis=0), np.linalg.norm(offsets, axis=0)
    np.testing.assert_allclose(block.column_sums(center, factors), expected, atol=1e-12)
    np.testing.assert_array_equal(block.toarray(), values)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("unit", [1e-200, 1.0, 1e200])
def test_column_sums_keep_their_digits_far_from_the_origin(form, unit):
    values, center = counts(0), np.r_[2.0**40, np.zeros(8)]
    unit = 2.0 ** np.round(np.log2(unit))
    sums = checked(form((values + center) * unit)).column_sums(center * unit)
    np.testing.assert_allclose(sums.root / unit, np.linalg.norm(values, axis=0), rtol=1e-12)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize(
    ("memory", "disk", "rereads"), [(1e9, 0, 0), (0, 1e9, 0), (400, 1e9, 0), (0, 1, 8), (0, 0, 12)]
)
def test_persisted_rows_are_produced_once_as_far_as_there_is_room(form, memory, disk, rereads):
    values, produced = counts(1) / 3, []
    costly = Mapped(checked(form(values)), lambda block: produced.append(len(block)) or block, 9)
    kept = persist(costly, Store(memory, disk), [0, 4, 8, 12])
    for expected in (12, 12 + rereads):
        parts = [kept.block(*span).toarray() for span in [(0, 3), (3, 9), (9, 12)]]
        np.testing.assert_array_equal(np.vstack(parts), values)
        assert sum(produced) == expected


@pytest.mark.parametrize("dtype", ["u2", "i4", "f4"])
@pytest.mark.parametrize(("width", "largest"), [(2**16, 2**16 - 1), (2**16 + 1, 9), (2**16, 2**16)])
def test_counts_come_back_from_the_disk_whatever_their_gaps_and_sizes(dtype, width, largest):
    columns = [0, 511, 1023, 1024, width - 1, 511, 1022, 512, 513]
    values = np.array([1, 127, 1, 128, largest, 127, 0, 128, 2]).astype(dtype)
    rows = sparse.csr_matrix((values, columns, [0, 5, 5, 7, 9]), (4, width))
    kept = Store(memory=0).keep(checked(rows))
    for span in (slice(0, 4), slice(1, 2), slice(2, 4), slice(3, 3)):
        assert (kept[span].tocsr() != rows[span]).nnz == 0


@pytest.mark.parametrize("seed", range(20))
def test_any_rows_of_random_counts_come_back_from_the_disk(seed):
    rng = np.random.default_rng(seed)
    density = rng.choice([0, 0.001, 0.02, 1], (30, 1)) * (seed > 0)
    values = rng.geometric(0.02, (30, 9000)) * (rng.random((30, 9000)) < density)
    kept = Store(memory=0).keep(checked(sparse.csr_matrix(values.astype("u2"))))
    for start, stop in [(0, 30), *np.sort(rng.integers(0, 31, (5, 2)))]:
        np.testing.assert_array_equal(kept[start:stop].toarray(), values[start:stop])


@pytest.mark.parametrize("k", [1, 17, 48, 50, 65, 100])
def test_sparse_rows_are_projected_on_any_number_of_panels(k):
    rng = np.random.default_rng(k)
    rows = rng.poisson(0.1, (9, 1100))
    components, center = rng.standard_normal((k, 1100)), rng.random(1100)
    scores = Projection(components, center).of_block(checked(sparse.csr_matrix(rows)))
    np.testing.assert_allclose(scores, (rows - center) @ components.T, atol=1e-11)


def test_a_pass_gives_the_blocks_in_order_on_any_threads(monkeypatch):
    monkeypatch.setattr("streampca._data.spans._BLOCK_ROWS", 5)
    parts = Rows(checked(counts(2))).map(lambda block: block.row_sums(), 3)
    np.testing.assert_array_equal(np.concatenate(list(parts)), counts(2).sum(axis=1))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix, da.from_array])
@pytest.mark.parametrize("estimator", [ECA, SketchECA, SpatialSignPCA])
def test_complex_values_are_refused_in_every_form(form, estimator):
    with pytest.raises(ValueError, match="Complex data not supported"):
        estimator(2).fit(form(counts(0) * 1j))

"""`half_life` against the exact weighted estimator, and the warning that stands in for it."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import heavy_tailed, leading, sin2, unit
from scipy import sparse

from streampca import SketchECA
from streampca._kernels.scores import SCATTER, TOTALS
from streampca._solvers.score_sums import ScoreSums
from streampca._solvers.sketch.forgetting import discounted
from streampca.estimators import OrdinaryPCA

pytestmark = pytest.mark.filterwarnings("error")

P, K, HALF_LIFE = 40, 2, 400
SEEDS = range(3)
OLD, NEW = np.eye(K, P), np.eye(K, P, K)
OBLIQUE = (NEW[-1] + np.eye(P)[-1]) / np.sqrt(2)  # the worst way for the centre to jump


def before(half_lives, seed):
    return heavy_tailed(round(half_lives * HALF_LIFE), [30, 15], P, seed)


def after(half_lives, seed):
    return heavy_tailed(round(half_lives * HALF_LIFE), [1, 1, 30, 15], P, seed + 100)


def followed(*parts, half_life=HALF_LIFE):
    return SketchECA(K, half_life=half_life).fit(np.vstack(parts))


def weighted(rows):
    """The exact estimator under weights that halve: its components, eigenvalues and centre."""
    weights = 0.5 ** (np.arange(len(rows))[::-1] / HALF_LIFE)
    center = np.median(rows, axis=0)
    for _ in range(25):
        center = np.average(rows, axis=0, weights=weights / np.linalg.norm(rows - center, axis=1))
    signs = unit(rows - center)
    return *leading(signs.T * weights @ signs / weights.sum(), K), center


@pytest.fixture(scope="module")
def steady_error():
    return np.mean([sin2(weighted(before(8, seed))[0], OLD) for seed in range(8)])


def test_it_is_near_the_exact_weighted_estimator(steady_error):
    rows = before(8, seed=0)
    fitted, (components, values, center) = followed(rows), weighted(rows)
    assert sin2(fitted.components_, components) < steady_error / 10
    np.testing.assert_allclose(fitted.eigenvalues_, values, rtol=0.03)
    assert np.linalg.norm(fitted.center_ - center) < np.linalg.norm(center - 5) / 2


@pytest.mark.parametrize(("shift", "half_lives"), [(0, 4), (8, 6), (1e9, 6)])
def test_it_catches_up_with_a_jump(steady_error, shift, half_lives):
    fits = [followed(before(4, seed), after(half_lives, seed) + shift * OBLIQUE) for seed in SEEDS]
    assert np.mean([sin2(fit.components_, NEW) for fit in fits]) < 2 * steady_error


def test_it_forgets_faster_while_the_centre_lags():
    """A jump of one median radius is too small to count as a move, yet it biases the signs."""
    old, new = before(20, seed=0), after(30, seed=0)
    still, moved = (followed(old, new + by * OBLIQUE, half_life=5 * HALF_LIFE) for by in (0, 3))
    assert sin2(moved.components_, NEW) < 2 * sin2(still.components_, NEW)


def turning(seed, half_lives=20):
    """The first component makes half a turn, and so ends as minus what it was."""
    rows = before(half_lives, seed) - 5
    turned = (rows[:, 0] + 1j * rows[:, 9]) * np.exp(1j * np.linspace(0, np.pi, len(rows)))
    rows[:, 0], rows[:, 9] = turned.real, turned.imag
    return rows


def test_it_follows_a_slow_turn_and_keeps_its_signs():
    rows, stream = turning(seed=0), SketchECA(K, half_life=HALF_LIFE)
    path = np.array([stream.partial_fit(batch).components_ for batch in np.split(rows, 80)])
    assert np.einsum("tij,tij->ti", path[2:], path[1:-1]).min() > 0.9
    assert path[2, 0, 0] * path[-1, 0, 0] < -0.8
    assert sin2(path[-1], OLD) < 1.25 * sin2(weighted(rows)[0], OLD)


@pytest.mark.parametrize("half_lives", [1, 6])
def test_error_bars_count_the_effective_rows(half_lives):
    fits = [followed(before(half_lives, seed)) for seed in range(8)]
    true = np.mean([sin2(fit.components_, OLD) for fit in fits])
    assert np.mean([fit.error_ for fit in fits]) == pytest.approx(true, rel=0.2)


def test_variances_are_those_of_recent_rows():
    rows = np.random.default_rng(0).standard_normal((4000, 2)) * [3, 1]
    rows[100], rows[2000:] = 1e3, 2 * rows[2000:]
    assert followed(rows, half_life=200).explained_variance_ == pytest.approx([36, 4], 0.2)


def test_the_unit_of_length_recovers_from_a_huge_row():
    sums = ScoreSums(ScoreSums.empty(1, 1).table, unit=1e200)
    for _ in range(7):
        sums = discounted(sums, 1e-60)
    sums.add(np.ones((1, 1, 16)), np.array([3.0]), floor=0.0, scale=3.0)
    assert sums.table[TOTALS, SCATTER] * sums.unit**2 == pytest.approx(9)


def test_a_short_burst_of_far_rows_does_not_carry_off_the_centre():
    fitted = followed(before(5, seed=0), after(1 / 4, seed=0) + 1e9)
    assert np.linalg.norm(fitted.center_ - 5) < 1


def test_a_centre_that_swings_quickly_is_a_component_and_no_jump():
    rows = before(10, seed=0)
    rows[:, -1] += 30 * np.sin(2 * np.pi * np.arange(len(rows)) / (0.7 * HALF_LIFE))
    fitted = followed(rows)
    assert sin2(fitted.components_, weighted(rows)[0]) < 0.05
    assert fitted._stream.stream.effective_rows == pytest.approx(2 * HALF_LIFE / np.log(2), 0.05)


def test_it_recovers_from_a_stuck_sensor(steady_error):
    with pytest.warns(UserWarning, match="Most rows coincide"):
        stuck = followed(before(3, seed=0), np.full((20 * HALF_LIFE, P), 7.0))
    assert np.isfinite([stuck.error_, *stuck.explained_variance_, *stuck.center_]).all()
    assert sin2(stuck.partial_fit(after(6, seed=0)).components_, NEW) < 2 * steady_error


@settings(max_examples=8)
@given(cuts=st.lists(st.integers(1, 599), max_size=6), as_sparse=st.booleans())
def test_batches_peeking_and_pickling_change_nothing(cuts, as_sparse):
    rows = np.vstack([before(0.75, seed=0), after(0.75, seed=0) + 9])
    whole, stream = followed(rows, half_life=150), SketchECA(K, half_life=150)
    for batch in np.split(rows, sorted(cuts)):
        stream.partial_fit(sparse.csr_matrix(batch) if as_sparse else batch)
        assert np.isfinite(stream.components_).all()
        stream = pickle.loads(pickle.dumps(stream))
    np.testing.assert_allclose(stream.components_, whole.components_, atol=1e-8)
    assert stream.error_ == pytest.approx(whole.error_)


def test_a_dask_array_is_read_in_order_and_once():
    rows, computed = np.vstack([before(2, seed=0), after(2, seed=0)]), []

    def counted(chunk):
        computed.append(len(chunk))
        return chunk

    array = da.from_array(rows, chunks=(300, P)).map_blocks(counted, meta=np.empty((0, 0)))
    fitted = SketchECA(K, half_life=HALF_LIFE).fit(array)
    np.testing.assert_allclose(fitted.components_, followed(rows).components_, atol=1e-8)
    assert sum(computed) == len(rows)


def test_a_fit_resumes(monkeypatch):
    monkeypatch.setattr("streampca._data.Rows.block_rows", 130)
    rows, saved = before(2, seed=0), []
    whole = SketchECA(K, half_life=50).fit(rows, callback=lambda at: saved.append(pickle.dumps(at)))
    progress, read = pickle.loads(saved[2]), []
    resumed = SketchECA(K, half_life=50).fit(rows, resume=progress, callback=read.append)
    np.testing.assert_array_equal(resumed.components_, whole.components_)
    assert read[0].rows_read == 4 * 130


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        *[(SketchECA(half_life=bad), "at least 16") for bad in (0, 15, np.inf, np.nan, "9", True)],
        (SketchECA(half_life=99, n_passes="auto"), "`n_passes='auto'` reads them again"),
        (SketchECA(half_life=99, trim=True), "`trim=True` reads them again"),
        (OrdinaryPCA(half_life=99), "not for `method='pca'`"),
    ],
)
def test_what_makes_no_sense_is_refused(estimator, message):
    for fit in (estimator.fit, estimator.partial_fit):
        with pytest.raises(ValueError, match=message):
            fit(before(1, seed=0))


@pytest.mark.parametrize(("first", "second"), [(None, 99), (99, None), (99, 50)])
def test_the_half_life_cannot_change_within_a_stream(first, second):
    stream = SketchECA(half_life=first).partial_fit(before(1, seed=0))
    with pytest.raises(ValueError, match="half_life changed"):
        stream.set_params(half_life=second).partial_fit(before(1, seed=1)[:1])


@pytest.mark.parametrize("half_lives", [2, 30])
def test_without_it_a_change_gives_one_warning(half_lives):
    stream = SketchECA(K).partial_fit(before(8, seed=0))
    with pytest.warns(UserWarning, match="Recent rows no longer fit.*`half_life`"):
        stream.partial_fit(after(half_lives, seed=0))
    stream.partial_fit(after(1, seed=1))


def test_only_a_fit_in_order_warns_of_a_change():
    rows = np.vstack([before(8, seed=0), after(2, seed=0)])
    SketchECA(K).fit(rows)
    with pytest.warns(UserWarning, match="Recent rows no longer fit"):
        SketchECA(K, shuffle=False).fit(rows)


@pytest.mark.parametrize(("spikes", "p", "k"), [([30, 15], 40, 2), ([1], 300, 9), ([3], 2, 2)])
def test_steady_rows_give_no_warning(spikes, p, k):
    stream = SketchECA(k)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for batch in np.split(heavy_tailed(6000, spikes, p, seed=0), 60):
            stream.partial_fit(batch)
    assert not caught

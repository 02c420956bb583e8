"""Monitor on simulated streams, whose subspaces and faults are known."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracles import sin2

from streampca import Monitor

pytestmark = pytest.mark.filterwarnings("error")
P, K = 30, 3


def stream(n, seed, tails=None, frame_seed=0):
    """Rows, and their components."""
    frame = np.linalg.qr(np.random.default_rng(frame_seed).normal(size=(P, K)))[0].T
    rng = np.random.default_rng([seed, 1])
    rows = rng.normal(size=(n, K)) * [9, 7, 5] @ frame + rng.normal(size=(n, P))
    return rows / (np.sqrt(rng.chisquare(tails, (n, 1)) / tails) if tails else 1), frame


def joined(parts):
    return [np.concatenate(field) for field in zip(*parts, strict=True)]


@pytest.mark.parametrize(("tails", "missing"), [(None, 0), (3, 0.2), (1, 0)])
def test_about_one_steady_row_in_a_hundred_raises_an_alarm(tails, missing):
    rows = (stream(8000, 1, tails)[0] + 50) * np.logspace(-6, 6, P)
    rows[np.random.default_rng(0).random(rows.shape) < missing] = np.nan
    found = Monitor(K).update(rows)
    assert found.warm_up.tolist() == [True] * 200 + [False] * 7800
    assert not found.anomaly[:200].any()
    assert 0.005 < found.anomaly[200:].mean() < 0.02
    assert np.isnan(found.scores[:20]).all()
    assert np.isfinite(np.column_stack(found[:3])[20:]).all()


def test_a_row_is_scored_by_the_past_alone():
    rows, monitor = stream(300, 2, 3)[0], Monitor(K, half_life=100)
    monitor.update(rows[:100])
    for row in rows[100:]:
        offset = (row - monitor.center_) / monitor.scale_
        scores = (components := monitor.components_) @ offset
        found = monitor.update(row)
        np.testing.assert_allclose(found.scores, [scores])
        np.testing.assert_allclose(
            found.orthogonal_distance, np.linalg.norm(offset - scores @ components)
        )
    assert monitor.n_samples_seen_ == 300


@pytest.mark.parametrize("cuts", [[0, 1, 20, 20, 21, 199, 600], range(190, 430)])
def test_cuts_and_pickles_change_nothing(cuts):
    rows = stream(600, 3, 3)[0]
    rows[::7, 2], rows[300:420, 5] = np.nan, 99
    whole, monitor, parts = Monitor(K, half_life=100), Monitor(K, half_life=100), []
    for part in np.split(rows, sorted(cuts)):
        parts.append(monitor.update(reused := part.copy()))
        reused[:] = 0
        if monitor.n_samples_seen_ % 10 == 0:
            monitor = pickle.loads(pickle.dumps(monitor))
    for ours, theirs in zip(joined(parts), whole.update(rows), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
    np.testing.assert_array_equal(monitor.components_, whole.components_)


def test_units_and_levels_do_not_matter():
    rows, units = stream(1500, 4, 3)[0], np.logspace(-100, 100, P)
    plain, other = Monitor(K).update(rows), Monitor(K).update((rows + 1000) * units)
    np.testing.assert_allclose(np.abs(plain.scores), np.abs(other.scores), atol=1e-6)
    np.testing.assert_array_equal(plain.anomaly, other.anomaly)


def test_the_scales_follow_the_standard_deviations():
    rows = np.random.default_rng(5).normal(size=(4000, 3)) * [1, 10, 100]
    rows[1000:, 0] *= 1.5
    rows[::100, 1] = 1e9
    (monitor := Monitor(1, half_life=400)).update(rows)
    np.testing.assert_allclose(monitor.scale_, [1.5, 10, 100], rtol=0.12)


def test_learning_the_scales_does_not_blur_precise_sensors():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(3000, 2)) @ rng.normal(size=(2, 20))
    rows += 1e-5 * rng.normal(size=rows.shape)
    rows[2025::50, 3] += 1e-3
    found = Monitor(2).update(rows)
    assert (found.top_feature[2025::50] == 3).all()
    assert found.anomaly.mean() < 0.03


def test_a_slow_sensors_scale_is_that_of_its_whole_swing():
    rows = np.random.default_rng(5).normal(size=(2000, 6))
    rows[:, 0] = np.sin(np.arange(2000) / 100) * 2**0.5
    (monitor := Monitor(2, half_life=400, warm_up=2000)).update(rows)
    np.testing.assert_allclose(monitor.scale_, 1, rtol=0.25)


@pytest.mark.parametrize("start", [3000, 3140])
def test_a_short_fault_is_named_and_teaches_nothing(start):
    rows, frame = stream(4000, 6)
    rows[start : start + 250, 4] += 30
    monitor = Monitor(K, scale=False)
    found = monitor.update(rows)
    assert (found.top_feature[start : start + 250] == 4).all()
    assert (found.top_feature >= 0).tolist() == found.anomaly.tolist()
    assert sin2(monitor.components_, frame) < 0.02
    assert abs(monitor.center_[4]) < 0.3
    rows[:100, 4] += 8  # nor has it widened the cut-offs
    assert monitor.update(rows[:100]).anomaly.mean() > 0.9


@pytest.mark.parametrize("shift", [0, 20])
def test_a_lasting_change_raises_alarms_and_is_then_learned(shift):
    monitor, (later, frame) = Monitor(K, half_life=400), stream(4000, 8, frame_seed=1)
    monitor.update(stream(2000, 7)[0])
    alarms = monitor.update(later + shift).anomaly
    assert alarms[:200].mean() > 0.5
    assert 0 < alarms[2000:].mean() < 0.03
    assert sin2(np.linalg.qr((monitor.components_ * monitor.scale_).T)[0].T, frame) < 0.05
    assert np.abs(monitor.center_ - shift).max() < 0.6


@pytest.mark.parametrize(("scale", "length"), [(True, 1200), (False, 1200), (True, 300)])
def test_a_lasting_change_does_not_hide_the_next_fault(scale, length):
    """The shortest is undone just after it was learned."""
    monitor, later = Monitor(K, half_life=400, scale=scale), stream(1200, 8)[0]
    monitor.update(stream(1000, 7)[0])
    later[:length, 4] += 1e4
    later[500::50, 9] += 15
    found = monitor.update(later)
    assert (found.top_feature[500::50] == 9).all()
    assert found.anomaly[500:].mean() < 0.05


@pytest.mark.parametrize("fault", [slice(70, 130), slice(110, None)])
def test_a_fault_in_the_warm_up_does_not_hide_later_ones(fault):
    rows = stream(800, 13)[0]
    rows[fault, 4] += 1e4
    rows[300::50, 9] += 20
    found = Monitor(K).update(rows)
    assert (found.top_feature[300::50] == 9).all()
    assert found.anomaly.mean() < 0.06


def test_components_keep_their_signs_and_places_as_they_turn_and_cross():
    rng, monitor, axes = np.random.default_rng(9), Monitor(2, half_life=200, scale=False), np.eye(8)
    signs = None
    for step, angle in enumerate(np.linspace(0, np.pi, 60)):
        frame = np.array([np.cos(angle) * axes[0] + np.sin(angle) * axes[1], axes[2]])
        strengths = [12, 4] if step < 30 else [4, 12]
        monitor.update(rng.normal(size=(200, 2)) * strengths @ frame + rng.normal(size=(200, 8)))
        cosines = np.sum(monitor.components_ * frame, axis=1)
        signs = np.sign(cosines) if signs is None else signs
        assert (cosines * signs > 0.7).all()
    assert monitor.eigenvalues_[0] < monitor.eigenvalues_[1]


def test_constant_late_and_wild_sensors():
    rows = stream(3000, 10)[0]
    rows[:, :2], rows[:1000, 2], rows[[5, 2000]] = [5, 0], np.nan, np.nan
    rows[:, 2] += 1e6
    rows[[2500, 2600, 2700], [0, 1, 3]] = 5.5, 1, 1e300
    found = Monitor(K).update(rows)
    assert found.top_feature[[2500, 2600, 2700]].tolist() == [0, 1, 3]
    assert found.anomaly.mean() < 0.02
    assert not found.anomaly[2000]
    assert np.isfinite(np.column_stack(found[:3])[20:]).all()


@pytest.mark.parametrize("p", [1, 4])
def test_a_machine_that_stood_still_is_learned_once_it_runs(p):
    running = np.random.default_rng(11).normal(size=(3000, p))
    alarms = Monitor(half_life=200).update(np.r_[np.ones((500, p)), running]).anomaly
    assert not alarms[:500].any()
    assert alarms[500:550].all()
    assert alarms[-1000:].mean() < 0.03


def test_memory_does_not_grow():
    monitor, sizes = Monitor(K, half_life=200), []
    for seed in range(3):
        monitor.update(stream(600, seed)[0])
        sizes.append(len(pickle.dumps(monitor)))
    assert max(sizes) < 1.05 * sizes[0]


def test_tables_and_dicts_are_matched_by_name():
    table = pd.DataFrame(stream(300, 12)[0]).add_prefix("s")
    table.loc[298:, "s3"] = np.nan
    monitor, expected = Monitor(K), Monitor(K).update(table.to_numpy())
    parts = [
        table.iloc[0].to_dict(),
        table.iloc[1:298, ::-1],
        table.iloc[298, ::-1].astype("Float64"),
    ]
    parts.append(table.iloc[299].dropna().to_dict())
    np.testing.assert_allclose(joined(map(monitor.update, parts))[0], expected.scores, atol=1e-9)
    with pytest.raises(ValueError, match="no feature 'other'"):
        monitor.update({"other": 1.0})


@pytest.mark.parametrize(
    ("rows", "message"),
    [([[1, 2, 3], [1, np.inf, 3]], "infinity at row 1, column 1"), ([1, 2], "has 2 features")],
)
def test_bad_rows_are_refused_whole(rows, message):
    (monitor := Monitor()).update([1, 2, 4])
    with pytest.raises(ValueError, match=message):
        monitor.update(rows)
    assert monitor.n_samples_seen_ == 1


@pytest.mark.parametrize(
    "bad",
    [{"n_components": 4}, {"half_life": 9}, {"half_life": None}, {"warm_up": 3}, {"scale": 2}],
)
def test_bad_parameters_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Monitor(**bad).update([1, 2, 3])

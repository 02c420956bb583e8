"""`Monitor` and `streampca watch` on a simulated stream. Run it as a module.

It times them beside a plain NumPy loop, and beside river if that is installed. With `memory` it
follows the process's memory over ten million rows instead, and with `alarms` it counts those.
"""

import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import psutil
from scipy.signal import lfilter

from streampca import Monitor
from streampca._kernels.panels import Floats

P, K = 100, 5
_TURNS = 5
_TAILS = {"Gaussian": None, "t(3)": 3, "Cauchy": 1}


def simulated(n: int, seed: int, tails: int | None = 3, p: int = P, k: int = K) -> Floats:
    """Elliptical rows, whose k components stand 8 to 4 times above the noise."""
    frame = np.linalg.qr(np.random.default_rng(0).standard_normal((p, k)))[0]
    rng = np.random.default_rng([seed, 1])
    rows = rng.standard_normal((n, k)) * np.linspace(8, 4, k) @ frame.T
    rows += rng.standard_normal((n, p))
    return rows / np.sqrt(rng.chisquare(tails, (n, 1)) / tails) if tails else rows


def monitored(rows: Floats, size: int, half_life: float = 1000) -> None:
    monitor = Monitor(K, half_life=half_life)
    for start in range(0, len(rows), size):
        monitor.update(rows[start : start + size])


def plain_loop(rows: Floats) -> list[bool]:
    """What one would write by hand: running moments, Oja's rule, and a cut-off of three SDs."""
    frame, mean, variance, alarms = np.eye(P, K), np.zeros(P), np.ones(P), []
    level, spread, rate = 0.0, 1.0, 1e-3
    for row in rows:
        offset = (row - mean) / np.sqrt(variance)
        scores = offset @ frame
        distance = np.linalg.norm(offset - frame @ scores)
        alarms.append(distance > level + 3 * spread**0.5)
        spread += rate * ((distance - level) ** 2 - spread)
        level += rate * (distance - level)
        variance += rate * ((row - mean) ** 2 - variance)
        mean += rate * (row - mean)
        frame = np.linalg.qr(frame + rate * np.outer(offset, scores))[0]
    return alarms


def river_trees(rows: Floats) -> None:
    """Its usual detector of anomalies, which is not a PCA."""
    from river import anomaly, preprocessing

    detector = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    for row in rows.tolist():
        detector.score_one(named := dict(enumerate(row)))
        detector.learn_one(named)


def speed() -> None:
    rows, few = simulated(100_000, 0), simulated(10_000, 1)
    gappy = np.where(np.random.default_rng(2).random(few.shape) < 0.05, np.nan, few)[:5000]
    cases: dict[str, tuple[Callable[[Floats], object], Floats]] = {
        "Monitor, a row a call": (partial(monitored, size=1), few),
        "Monitor, a row a call, 5% gaps": (partial(monitored, size=1), gappy),
        "Monitor, 10,000 rows a call": (partial(monitored, size=10_000), rows),
        "The same, half-life 200": (partial(monitored, size=10_000, half_life=200), rows[:20_000]),
        "The same, half-life 5,000": (partial(monitored, size=10_000, half_life=5000), rows),
        "A plain NumPy loop": (plain_loop, few),
    }
    if find_spec("river"):
        cases["river's half-space trees"] = river_trees, few[:1000]
    times = [
        [timeit.timeit(partial(work, data), number=1) / len(data) for work, data in cases.values()]
        for _ in range(_TURNS + 1)
    ]
    for name, *turns in zip(cases, *times[1:], strict=True):
        _print_rate(name, statistics.median(turns))
    with tempfile.TemporaryDirectory() as folder:
        path, titles = Path(folder, "x.csv"), ",".join(f"x{j}" for j in range(P))
        np.savetxt(path, rows, "%.4f", ",", header=titles, comments="")
        command = [sys.executable, "-m", "streampca", "watch", "-q", str(path)]
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        _print_rate("streampca watch, with its start", (time.perf_counter() - started) / len(rows))


def memory() -> None:
    monitor, alarms = Monitor(K), 0
    for seed in range(1, 1001):
        alarms += int(monitor.update(simulated(10_000, seed)).anomaly.sum())
        if seed in (10, 100, 1000):
            size, n = psutil.Process().memory_info().rss / 1e6, monitor.n_samples_seen_
            print(f"{n:,} rows: {size:.1f} MB resident, {alarms / n:.2%} alarms", flush=True)


def alarms() -> None:
    n, rng = 30_000, np.random.default_rng(8)
    for p, k in ((100, 5), (20, 3), (6, 2)):
        gaussian = simulated(n, 7, None, p, k)
        streams = {name: simulated(n, 7, tails, p, k) for name, tails in _TAILS.items()}
        streams["lognormal radii"] = gaussian * rng.lognormal(size=(n, 1))
        streams["t(3) noise in each feature"] = gaussian + rng.standard_t(3, (n, p))
        for lag_one in (0.9, 0.99):
            streams[f"AR(1), {lag_one}"] = lfilter([1], [1, -lag_one], gaussian, axis=0)
        for name, rows in streams.items():
            found = Monitor(k).update(rows)
            print(f"p = {p}, k = {k}, {name}: {found.anomaly[~found.warm_up].mean():.1%}")
    print(f"The plain loop, t(3): {np.mean(plain_loop(simulated(n, 7))[n // 2 :]):.1%}")


def _print_rate(name: str, seconds: float) -> None:
    print(f"{name}: {seconds * 1e6:.1f} µs a row, {1 / seconds:,.0f} rows a second", flush=True)


if __name__ == "__main__":
    {"speed": speed, "memory": memory, "alarms": alarms}[(*sys.argv, "speed")[1]]()

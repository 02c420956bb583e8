"""The paper's algorithms and formulas, line by line in NumPy, sharing no code with the package."""

import numpy as np
from scipy import optimize


def sin2(a, b):
    """Squared sine between two sets of orthonormal rows."""
    return float(np.sum((a - a @ b.T @ b) ** 2))


def qr(matrix):
    return np.linalg.qr(matrix)[0]


def polar(matrix):
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    return left @ right


def algorithm_1(rows, rates, start):
    frame = qr(start)
    for x, rate in zip(rows, rates, strict=True):
        frame = qr(frame + rate * np.outer(x, x @ frame))
    return frame


def algorithm_3(frames):
    k, q = frames[0].shape[1], len(frames) // 2 + 1
    distances = np.zeros((len(frames), len(frames)))
    for r, s in zip(*np.triu_indices(len(frames), 1), strict=True):
        overlap = np.sum((frames[r].T @ frames[s]) ** 2)
        distances[r, s] = distances[s, r] = np.sqrt(max(k - overlap, 0))
    return frames[np.argmin([sorted(row)[q - 1] for row in distances])]


def algorithm_4(frames):
    frames = iter(frames)
    mean = next(frames)
    for count, frame in enumerate(frames, start=2):
        left, _, right = np.linalg.svd(frame.T @ polar(mean))
        mean = (1 - 1 / count) * mean + frame @ left @ right / count
    return polar(mean)


def algorithm_5(rows, n, alpha, runs, scale, starts):
    b = len(rows) // runs
    rates = [scale * n**-alpha] * b
    return algorithm_3(
        [algorithm_1(rows[r * b : (r + 1) * b], rates, starts[r]) for r in range(runs)]
    )


def algorithm_6(rows, m, alpha, frame):
    def iterates(frame):
        for t, x in enumerate(rows, start=m + 1):
            yield frame
            frame = qr(frame + t**-alpha * np.outer(x, x @ frame))

    return algorithm_4(iterates(frame))


def algorithm_2(rows, starts, alpha=2 / 3, runs=1, scale=15.0):
    n = len(rows)
    m = n // 2
    return algorithm_6(rows[m:], m, alpha, algorithm_5(rows[:m], n, alpha, runs, scale, starts))


def unit(rows):
    peak = np.abs(rows).max(axis=1, keepdims=True)
    scaled = np.divide(rows, peak, out=np.zeros_like(rows), where=peak > 0)
    return scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1)


def algorithm_a(rows, starts, pairs="disjoint", **options):
    differences = np.diff(rows, axis=0)[:: 2 if pairs == "disjoint" else 1]
    return algorithm_2(unit(differences), starts, **options)


def leading(matrix, k):
    values, vectors = np.linalg.eigh(matrix)
    return vectors[:, ::-1][:, :k].T, values[::-1][:k]


def kendall_matrix(rows):
    first, second = np.triu_indices(len(rows), 1)
    signs = unit(rows[first] - rows[second])
    return signs.T @ signs / len(signs)


def spatial_median(rows):
    """The root of the summed signs, for data whose median is not one of the rows."""
    found = optimize.root(
        lambda at: unit(rows - at).sum(axis=0), np.median(rows, axis=0), tol=1e-13
    )
    assert np.abs(found.fun).max() < 1e-8
    return found.x


def sign_matrix(rows, center):
    signs = unit(rows - center)
    return signs.T @ signs / len(signs)


def heavy_tailed(n, spikes, p, seed, center=5.0):
    """The paper's model; its leading eigenvectors are the first axes."""
    rng = np.random.default_rng(seed)
    scales = np.sqrt(np.r_[spikes, np.ones(p - len(spikes))])
    return center + rng.f(p, 1, (n, 1)) * unit(rng.standard_normal((n, p))) * scales

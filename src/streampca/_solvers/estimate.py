"""What every method finds."""

from typing import NamedTuple

import numpy as np

from streampca._kernels.panels import Floats
from streampca._solvers.state import FINITE, UP_TO_INFINITY, Array, Rules


class Estimate(NamedTuple):
    components: Floats
    eigenvalues: Floats
    center: Floats


class Errors(NamedTuple):
    """Estimated squared sines to the population's subspace, and to each of its eigenvectors."""

    subspace: float
    components: Floats

    @classmethod
    def unknown(cls, k: int, p: int) -> "Errors":
        """Where nothing can be estimated, the error is that of a subspace drawn at random."""
        return cls(k * (1 - k / p), np.ones(k))

    def inflated(self, factors: Floats | float, p: int) -> "Errors":
        """As if each component had so many times fewer rows."""
        k, each = len(self.components), self.components
        outward = each * min(self.subspace / max(each.sum(), 1e-300), 1.0)
        subspace = min(float(with_fewer_rows(outward, factors).sum()), p - k)
        return Errors(max(subspace, self.subspace), with_fewer_rows(each, factors))

    def with_gaps(self, missing_share: float, p: int) -> "Errors":
        """Filled values tell nothing new, and they also hide their share of the noise."""
        return self.inflated((1 - missing_share) ** -2, p)

    def rules(self, k: int) -> Rules:
        yield {"subspace": FINITE, "components": Array((k,))}


class Variances(NamedTuple):
    """Of the scores, and their shares of the total."""

    explained: Floats
    ratio: Floats

    def rules(self, k: int) -> Rules:
        yield {"explained": Array((k,), UP_TO_INFINITY), "ratio": Array((k,))}


def with_fewer_rows(squared_sines: Floats, factors: Floats | float) -> Floats:
    """It is the squared tangent that grows in proportion, so a squared sine saturates at 1."""
    return factors * squared_sines / (1 + (factors - 1) * squared_sines)


def fix_signs(components: Floats, tie: float = 1e-9) -> Floats:
    """Make each row's largest loading positive, in place.

    Of loadings that agree to within a share `tie` the first counts, so rounding cannot decide.
    """
    sizes = np.abs(components)
    first = np.argmax(sizes >= (1 - tie) * sizes.max(axis=1, keepdims=True), axis=1)
    components[components[np.arange(len(first)), first] < 0] *= -1
    return components


def variances_from(squares: Floats, total: float, unit: float, n: float) -> Variances:
    """From mean squares about the mean, in multiples of `unit` squared."""
    squares = np.maximum(squares, 0.0)
    with np.errstate(over="ignore"):
        explained = (np.sqrt(squares * n / max(n - 1, 1)) * unit) ** 2
    return Variances(explained, squares / max(total, squares.sum(), 1e-300))


def with_spares(k: int) -> int:
    """How many directions a fit keeps: error bars need those that follow the k components."""
    return max(k + 8, 8 * k // 5)

"""How much the error grows if rows are not independent, but only groups of them are.

A component's error comes from the sum over rows of its score times the row's other coordinates.
Summed over each group, those products scatter more than independent rows would make them. The
ratio is the design effect (Kish, 1965). It is measured on the signs, along the leading components
and a few random directions beyond them, so that it adds little to the pass that scores the rows.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from streampca._data import row_lengths
from streampca._kernels.panels import Floats, Ints, Mask
from streampca._solvers.estimate import Errors
from streampca._utils.caller import warn
from streampca._utils.machine import serial_blas

_BLOCKS, _LEAST_GROUPS, _MOST_GROUPS = 20, 5, 100
_COMPONENTS = _PROBES = 14  # with 50 components, they fill the sparse kernel's last panel
# Groups disagree if the design effect is over this, and over what chance gives so seldom.
_NOTABLE_EFFECT, _CHANCE = 2.0, 0.001


class Groups(NamedTuple):
    """Groups of `n` rows: by the rows' `numbers`, or else blocks of successive rows.

    Only the rows that the fit `kept` count. A `part` has those two for its rows from `start` on.
    """

    n: int
    n_groups: int
    numbers: Ints | None = None
    kept: Mask | None = None
    start: int = 0

    @classmethod
    def of(cls, labels: ArrayLike | None, n: int) -> "Groups":
        if labels is None:
            return cls(n, min(n, _BLOCKS))
        import pandas as pd

        if np.shape(labels) != (n,):
            raise ValueError(
                f"`groups` needs one label for each of {n:,} rows, not {np.shape(labels)}."
            )
        numbers, distinct = pd.factorize(series := pd.Series(labels))
        if len(unlabelled := series.index[numbers < 0].tolist()):
            raise ValueError(
                f"`groups` has no label for {len(unlabelled):,} row(s), the first of them "
                f"{unlabelled[0]!r}. Give those a label of their own, or drop them."
            )
        if not _are_enough(np.bincount(numbers)):
            warn(
                f"An error cannot be estimated from these {len(distinct)} `groups`: it takes "
                f"{_LEAST_GROUPS}, none with over half the rows. The one that is given is that of "
                "a subspace drawn at random."
            )
        # Independent groups stay so when several are joined.
        return cls(n, min(len(distinct), _MOST_GROUPS), (numbers % _MOST_GROUPS).astype(np.uint8))

    def part(self, start: int, stop: int) -> "Groups":
        numbers, kept = (
            own if own is None else own[start:stop] for own in (self.numbers, self.kept)
        )
        return self._replace(numbers=numbers, kept=kept, start=start)

    def sums(self, scores: Floats, probed: Floats) -> "GroupSums":
        """Of a part's rows, which have these coordinates on components and probes."""
        k, rows = min(scores.shape[1], _COMPONENTS), self.start + np.arange(len(scores))
        numbers = rows * self.n_groups // self.n if self.numbers is None else self.numbers
        signs = np.concatenate([scores[:, :k], probed], axis=1)
        limits = np.finfo(signs.dtype)
        signs /= row_lengths(signs).clip(limits.tiny, limits.max).astype(signs.dtype)[:, None]
        if self.kept is not None:
            signs, numbers = signs[self.kept], numbers[self.kept]
        if self.numbers is not None:
            signs = signs[np.argsort(numbers, kind="stable")]
        sizes = np.bincount(numbers, minlength=self.n_groups)
        products, ends = np.zeros((self.n_groups, k, signs.shape[1])), sizes.cumsum().tolist()
        for group, (first, last) in enumerate(pairwise([0, *ends])):
            if first < last:  # a block of a long table has few of the groups
                products[group] = signs[first:last, :k].T @ signs[first:last]
        np.square(signs, out=signs)
        return GroupSums(products, (signs[:, :k].T @ signs).astype(float), sizes)


def _are_enough(sizes: Ints) -> bool:
    return bool(np.count_nonzero(sizes) >= _LEAST_GROUPS and 2 * sizes.max() <= sizes.sum())


def probes_beyond(components: Floats) -> Floats:
    """Random directions, as rows. A residual's squares along them add up to about its own."""
    k, p = components.shape
    probes = np.random.default_rng(0).standard_normal((p, count := min(_PROBES, p - k)))
    with serial_blas():  # its threads would wait for the eigensolver's
        probes = np.linalg.qr(probes - components.T @ (components @ probes))[0]
    return probes.T * np.sqrt((p - k) / max(count, 1))


class GroupSums(NamedTuple):
    """Each leading score of the signs times each coordinate: the `products` summed by group.

    `squares` sums their squares over all rows, and `sizes` counts each group's rows.
    """

    products: Floats
    squares: Floats
    sizes: Ints

    def plus(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(*(ours + theirs for ours, theirs in zip(self, other, strict=True)))

    def dependence(self, errors: Errors, p: int) -> "Dependence":
        """`errors` are those for independent rows."""
        count, wanted = int(np.count_nonzero(self.sizes)), len(errors.components)
        shares, (k, width) = self.sizes / self.sizes.sum(), self.squares.shape
        if not _are_enough(self.sizes):
            return Dependence(Errors.unknown(wanted, p), count, in_doubt=True, is_estimated=False)
        total = self.products.sum(axis=0)
        found = np.square(self.products - shares[:, None, None] * total).sum(axis=0)
        expected = (self.squares - total**2 / self.sizes.sum()) * (1 - shares @ shares)
        # The subspace is moved only by the coordinates beyond it, if there are any.
        counted = 1 - np.eye(k) if width == k else np.arange(width) >= k
        found, expected = (found * counted).sum(axis=1), (expected * counted).sum(axis=1) + 1e-12
        effects = np.maximum(found / expected, 1.0)[np.minimum(np.arange(wanted), k - 1)]
        by_chance = special.chdtri(count - 1, _CHANCE) / (count - 1)
        in_doubt = bool(effects.max() > max(_NOTABLE_EFFECT, by_chance))
        return Dependence(errors.inflated(effects, p), count, in_doubt)


class Dependence(NamedTuple):
    """The `errors` if only so many groups are independent, and whether the rows' are `in_doubt`."""

    errors: Errors
    n_groups: int
    in_doubt: bool
    is_estimated: bool = True

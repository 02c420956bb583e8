"""Filling missing values, which reach this step as NaN in dense blocks.

A gap gets its conditional mean under probabilistic PCA (Tipping and Bishop, 1999), given the rest
of its row. That is linear in the row's offset from the centre, so the row's radius does not matter,
and the model can be that of the signs.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from streampca._data import BLOCK_ENTRIES, Block, Rows, Store, divide, row_lengths, stack
from streampca._kernels.panels import Floats, Ints
from streampca._preprocessing.dataset import Dataset, Step
from streampca._utils.caller import warn
from streampca._utils.names import listed

#: Components, their shares of the whole, and the centre.
Model: TypeAlias = tuple[Floats, Floats, Floats]

_MOST_ROUNDS = 100
_TOLERANCE = 3e-4  # of the mean change of a filled row in a round, over its radius
_MOST_COMPONENTS, _LEAST_NOISE = 20, 1e-6
_SAMPLED_ROWS, _SAMPLED_SPANS = 2048, 64


class _Gaps(NamedTuple):
    counts: Ints
    largest: Floats
    first_empty_row: float

    @classmethod
    def of(cls, block: Block) -> "_Gaps":
        if block.is_sparse:
            return cls(np.zeros(block.shape[1], np.int64), np.zeros(block.shape[1]), math.inf)
        assert block.numbers is not None
        gaps = np.isnan(block.data)
        first = min(block.numbers[gaps.all(axis=1)], default=math.inf)
        return cls(gaps.sum(axis=0), np.fmax.reduce(block.data).astype(float), first)

    def plus(self, other: "_Gaps") -> "_Gaps":
        first = min(self.first_empty_row, other.first_empty_row)
        return _Gaps(self.counts + other.counts, np.fmax(self.largest, other.largest), first)


class FindGaps(Step):
    """Has the `counts` of each feature's gaps, in the rows and features that earlier steps kept.

    It also has each feature's `largest` value. A row that has no value is refused.
    """

    def fit(self, data: Dataset) -> None:
        self.counts, self.largest, row = data.reduce("Finding gaps", _Gaps.of, _Gaps.plus)
        if row < math.inf:
            name, row = data.source.place_of(int(row))
            raise ValueError(
                f"Row {row} (counted from 0) of {name} has no value in any feature that is "
                "used. Remove it."
            )
        self.ends_gaps = not self.counts.any()


class Fill(Step):
    """Fills gaps by a known model, fitted to `n` rows with a `missing_share` of values filled."""

    ends_gaps = True

    def __init__(self, model: Model, n: int, missing_share: float) -> None:
        self.missing_share = missing_share
        # Few rows span few directions, and all their noise lies in those.
        self._spanned = max(min(len(model[2]), n - 1), 1)
        # More components would fit a row's noise, or cost too much.
        self._most = min(math.ceil((1 - missing_share) * self._spanned / 2), _MOST_COMPONENTS)
        self.use(model)

    def use(self, model: Model) -> None:
        components, shares, self._center = model
        rank = min(len(components), self._most, self._spanned - 1)
        # Filled values have no noise, so what the components leave is that of the observed ones.
        freedom = (1 - self.missing_share) * (self._spanned - rank)
        self._noise = max(1 - shares[:rank].sum(), _LEAST_NOISE) / freedom
        self._loadings = components[:rank].T * np.sqrt((shares[:rank] - self._noise).clip(0))

    def stored(self) -> dict[str, object]:
        return {"missing_share": self.missing_share}

    def apply(self, block: Block) -> Block:
        if block.is_sparse or not len(rows := _incomplete(block)):
            return block
        values, step = block.data.astype(float), BLOCK_ENTRIES // max(self._loadings.size, 1)
        for first, last in divide(0, len(rows), max(step, 1)):
            values[rows[first:last]] = self._filled(values[rows[first:last]])
        return replace(block, data=values)

    def _filled(self, rows: Floats) -> Floats:
        loadings, gaps = self._loadings, np.isnan(rows)
        # A ridge regression of each row's observed offsets on their loadings.
        offsets = np.where(gaps, 0.0, rows - self._center)
        grams = (loadings.T * ~gaps[:, None]) @ loadings + self._noise * np.eye(loadings.shape[1])
        scores = np.linalg.solve(grams, (offsets @ loadings)[..., None])[..., 0]
        return np.where(gaps, self._center + scores @ loadings.T, rows)


class Impute(Fill):
    """Finds the model, by filling and fitting in turns until the filled values stand still.

    `fit_model` fits complete rows, with at most so many components.
    """

    def __init__(self, gaps: FindGaps, fit_model: Callable[[Rows, int], Model]) -> None:
        self._gaps, self._fit_model = gaps, fit_model

    def fit(self, data: Dataset) -> None:
        if len(empty := np.flatnonzero(self._gaps.counts == data.n)):
            raise _empty_features(data, empty)
        count = min(_SAMPLED_ROWS, max(_SAMPLED_SPANS, BLOCK_ENTRIES // data.p))
        sample = stack(list(data.sample(count, _SAMPLED_SPANS)))
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            medians = np.nanmedian(sample.data, axis=0)
        # Any value will do as a start, for a feature that the sample has none of.
        center = np.where(np.isnan(medians), self._gaps.largest, medians)
        share = float(self._gaps.counts.mean() / data.n)
        super().__init__((np.empty((0, data.p)), np.empty(0), center), data.n, share)
        sample = sample[_incomplete(sample)]
        for _ in range(_MOST_ROUNDS):
            before, filled = self.apply(sample).toarray(), data.mapped(self.apply)
            self.use(self._fit_model(filled.copied(Store()), self._most))
            data.passes += 1
            after = self.apply(sample).toarray()
            radii = np.maximum(row_lengths(after - self._center), 1e-290)
            changes = np.minimum(row_lengths(after - before), radii) / radii
            if changes.sum() <= _TOLERANCE * len(sample):
                return
        warn(
            f"The filled values were still changing after {_MOST_ROUNDS} rounds. Too many may be "
            "missing for so many components."
        )


def _incomplete(block: Block) -> Ints:
    return np.flatnonzero(np.isnan(block.data).any(axis=1))


def _empty_features(data: Dataset, empty: Ints) -> ValueError:
    which, advice = listed(data.var_names[empty]) + " (counted from 0)" * (data.names is None), ""
    if (titles := data.source.features.titles) is not None:
        which = listed(names := [titles[j] for j in data.columns[empty]])
        advice = ": give " + " ".join(f"`exclude={name!r}`" for name in names[:20])
    return ValueError(
        f"{data.source.name} has no value of feature {which}, among the observations to be "
        f"fitted. Leave such features out{advice}."
    )

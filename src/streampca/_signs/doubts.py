"""Reasons to doubt an answer, each with its way out."""

from collections.abc import Iterator, Sequence

import numpy as np

from streampca._estimate import Estimate
from streampca._names import listed
from streampca._signs.sketch import SketchStream
from streampca.kernels.panels import Floats

_REFINE = 'Where the rows can be read again, fit with n_passes="auto" (--passes auto).'
_LEAST_ROWS = 200  # below this, chance alone could raise a doubt about a stream
_MOST_LEAN, _CHANCE_LEAN = 0.02, 50  # a share of the rows, and a number of runs
# Leading components swamp the rest if they hold this share of the signs, and stand so far above.
_SWAMPING_SHARE, _SWAMPING_GAP = 0.9, 30.0
_ON_THE_COLUMNS = 0.9


def doubts_about_columns(estimate: Estimate, names: Sequence[str] | None) -> Iterator[str]:
    """Every sign then points along those columns, and only rows near the centre say more."""
    count = _swamping(estimate.eigenvalues, len(estimate.center))
    shares = np.square(estimate.components[:count]).sum(axis=0)
    columns = np.sort(np.argsort(shares)[::-1][:count])
    if count and shares[columns].min() >= _ON_THE_COLUMNS:
        which = (
            listed(names[j] for j in columns)
            if names is not None
            else f"{', '.join(map(str, columns))} (counted from 0)"
        )
        yield (
            f"The scale of {'column' if count == 1 else 'columns'} {which} swamps the rest, so "
            "later components are unreliable. Put the columns on one scale first (--robust-scale, "
            "or scikit-learn's RobustScaler), or leave out what is no measurement (--exclude)."
        )


def doubts_about_one_pass(stream: SketchStream, run: int) -> Iterator[str]:
    """The rows came a `run` at a time, which chance treats as one."""
    if stream.sketch is None or stream.solved is not None or stream.rows < _LEAST_ROWS:
        return
    if stream.all_scores().share_of_ties() > 0.5:
        yield (
            "Most rows coincide, as empty cells do, and one pass cannot put the centre on them. "
            f"Drop those rows (--min-counts). {_REFINE}"
        )
    elif stream.lean() > _MOST_LEAN + _CHANCE_LEAN * run / stream.weight:
        yield (
            "The centre drifted during the pass: the rows are ordered, or change over time, and "
            f"earlier ones were seen from the wrong place. Shuffle them. {_REFINE}"
        )
    elif stream.k > 1 and _swamping(stream.sketch.values / stream.weight, stream.p, 1):
        yield (
            "One direction dominates the rows, as with far clusters or smooth spectra. One pass "
            f"then misplaces the centre, and can miss later components. {_REFINE}"
        )


def _swamping(values: Floats, p: int, most: int | None = None) -> int:
    """How many leading components swamp the others, or 0."""
    values = values[: p - 1]  # the last of all follows from the others
    steep = (values[:-1] >= _SWAMPING_GAP * values[1:]) & (values.cumsum()[:-1] >= _SWAMPING_SHARE)
    return int(np.argmax(steep)) + 1 if steep[:most].any() else 0

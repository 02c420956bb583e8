"""Symptoms that a single pass was not enough, each with its remedy."""

from collections.abc import Iterator

from streampca._solvers.dominance import dominant_count
from streampca._solvers.sketch.stream import SketchStream

_REFINE = "Where the rows can be read again, fit with `n_passes='auto'`."
_FORGET = "To follow a stream that changes, give a `half_life`."
_LEAST_ROWS = 200  # below this, chance alone could cause a warning
_MOST_BIAS, _CHANCE_BIAS = 0.02, 50  # a share of the rows, and a number of runs
_MOST_MISFIT = 14.0  # steady rows reach it less than once in a million stages


def one_pass_warnings(stream: SketchStream, run: int, in_order: bool) -> Iterator[str]:
    """The rows came a `run` at a time, which chance treats as one."""
    if stream.sketch is None or stream.exact is not None or stream.rows < _LEAST_ROWS:
        return
    refine = "" if stream.forgetting else f" {_REFINE}"
    if stream.all_scores().share_of_ties() > 0.5:
        yield (
            "Most rows coincide, as empty cells do, and one pass cannot put the centre on them. "
            f"Drop those rows (`min_counts`).{refine}"
        )
    elif stream.bias() > _MOST_BIAS + _CHANCE_BIAS * run / stream.weight:
        yield (
            "The centre drifted during the pass: the rows are ordered, or change over time, and "
            f"earlier ones were seen from the wrong place. Shuffle them. {_REFINE} {_FORGET}"
        )
    elif in_order and stream.misfit() > _MOST_MISFIT * run:
        yield (
            "Recent rows no longer fit the components of earlier ones. The answer is a blend of "
            f"both, and `error_` does not allow for that. {_FORGET} Shuffle rows that are sorted."
        )
    elif stream.k > 1 and dominant_count(stream.sketch.values / stream.weight, stream.p, 1):
        yield (
            "One direction dominates the rows, as with far clusters or smooth spectra. One pass "
            f"then misplaces the centre, and can miss later components.{refine}"
        )

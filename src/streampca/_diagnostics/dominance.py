"""The check after a fit, for labels that were read as data and for columns out of scale."""

import warnings
from collections.abc import Sequence

import numpy as np

from streampca._data import row_lengths
from streampca._diagnostics.result import Result
from streampca._solvers.dominance import dominant_count, lone_columns
from streampca._utils.names import listed

_ALONE = 0.95  # of a component's squared scores
#: A component's variance stands out if it is so many times the later ones' sum, or their mean.
_OVER_THE_REST, _OVER_THEIR_MEAN = 30.0, 200.0
_OF_THE_SIGNS = 0.5


def check_fit(
    result: Result,
    row_names: Sequence[str],
    titles: Sequence[str] | None = None,
    likely_codes: Sequence[str] = (),
) -> None:
    """Once the scores have been read. `titles` are a table's columns, as `exclude` takes them."""
    rows, columns = result.scores.rows, _dominant_columns(result)
    names, findings = titles or rows.names, []
    if columns:
        which = (
            f"{', '.join(map(str, columns))} (counted from 0)"
            if names is None
            else listed(names[j] for j in columns)
        )
        made = "PC1" if len(columns) == 1 else f"each of PC1 to PC{len(columns)}"
        share = result.scores.variances().ratio[: len(columns)].sum()
        findings.append(
            f"One column alone makes {made}, with {share:.1%} of the variance: {which}. Put "
            "measurements on one scale (`robust_scale`), or name a code for gaps (`missing`)."
        )
    if likely_codes:
        findings.append(
            f"Unlike the others, column(s) {listed(likely_codes)} hold whole numbers, as ranks and "
            "codes do; `keep` marks them as data."
        )
    if findings:
        suspects = dict.fromkeys([*(titles[j] for j in columns if titles), *likely_codes])
        way_out = " ".join(f"`exclude={title!r}`" for title in suspects) or "`exclude`"
        findings.append(f"If a column is no measurement, leave it out: {way_out}.")
        warnings.warn(" ".join(findings), stacklevel=3)
    _warn_of_a_row(result, row_names)


def _dominant_columns(result: Result) -> list[int]:
    """Those that alone make leading components which stand out, in variance or in the signs."""
    estimate, p = result.estimate, result.scores.rows.p
    ratio = result.scores.variances().ratio[: min(len(result.scores.farthest), p - 1)]
    factor = np.minimum(_OVER_THE_REST, _OVER_THEIR_MEAN / (p - 1 - np.arange(len(ratio))))
    counts = (np.flatnonzero(ratio > factor * (1 - ratio.cumsum())) + 1).tolist()
    counts.append(dominant_count(estimate.eigenvalues, p))
    return max((lone_columns(estimate, count) for count in counts), key=len)


def _warn_of_a_row(result: Result, row_names: Sequence[str]) -> None:
    rows, estimate, ordinary = result.scores.rows, result.estimate, result.fit.is_ordinary
    ratio, leading = result.scores.variances().ratio, len(result.scores.farthest)
    for component, (row, size) in enumerate(result.scores.farthest):
        if rows.n > 2 * leading and result.scores.share_of_farthest(component) >= _ALONE:
            # Heavy tails give one row most of a variance, but not most of the signs that way.
            radius = row_lengths(rows.block(row, row + 1).toarray() - estimate.center)[0]
            dominates_signs = (size / radius) ** 2 >= _OF_THE_SIGNS * rows.n * estimate.eigenvalues[
                component
            ]
            is_header_or_total = (
                row in (0, rows.n - 1) and result.scores.share_of_farthest(component) > 0.999
            )
            if ratio[component] > 0.1 and (ordinary or dominates_signs or is_header_or_total):
                warnings.warn(
                    f"The row {row_names[row][:60]!r} alone makes nearly all the variance of "
                    f"PC{component + 1}. If it holds labels or totals, leave it out (`header`, "
                    "`skip_footer`, or `exclude` under `transpose`). For outliers see `trim`.",
                    stacklevel=4,
                )
                return

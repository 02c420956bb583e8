"""Finding the recipe that a user asks for."""

import math
import os
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from streampca._arguments import check_between, check_choice, check_count
from streampca._rows import Rows
from streampca.io.preprocessing.cells import look_at, passing_rows
from streampca.io.preprocessing.dataset import Dataset
from streampca.io.preprocessing.features import by_name
from streampca.io.preprocessing.scaling import robust_spreads, standard_deviations
from streampca.io.preprocessing.variation import dispersions, highest, moments, normalised_moments

#: Gives what hears of the rows read in a pass with the given purpose, over so many rows.
Tracker: TypeAlias = Callable[[str, int], Callable[[int], None]]


@dataclass(frozen=True)
class Steps:
    """As `open_matrix` describes them."""

    preprocess: str = "none"
    genes: Iterable[str] | None = None
    top_genes: int | None = None
    scale: bool = False
    robust_scale: bool = False
    min_counts: float | None = None
    min_genes: int | None = None

    def __post_init__(self) -> None:
        check_choice("preprocess", self.preprocess, "none", "lognorm")
        for name, least in (("top_genes", 1), ("min_genes", 0)):
            if (value := getattr(self, name)) is not None:
                check_count(name, value, least)
        if self.min_counts is not None and self.min_counts != 0:
            check_between("min_counts", self.min_counts, 0, math.inf)
        if isinstance(self.genes, str | os.PathLike):
            raise ValueError("genes must be a list of names, not one string or a path.")
        if self.scale and self.robust_scale:
            raise ValueError("Choose scale or robust_scale (--scale or --robust-scale), not both.")


def filtered(matrix: Dataset, steps: Steps, threads: int, track: Tracker) -> Dataset:
    """The rows of a stored matrix that pass the filters."""
    if steps.min_counts is None and steps.min_genes is None:
        if steps.preprocess == "lognorm" and look_at(matrix).unfiltered:
            warnings.warn(
                f"{matrix.name} looks unfiltered: many rows are empty or nearly so, and they would "
                "shape the components. Drop them with min_counts or min_genes "
                "(--min-counts 500, say).",
                stacklevel=1,
            )
        return matrix
    rows = Rows(matrix).reporting(track("Filtering", matrix.shape[0]))
    least = -math.inf if steps.min_counts is None else steps.min_counts
    return matrix.with_steps(
        1, rows=passing_rows(rows, least, steps.min_genes or 0, threads, matrix.name)
    )


def prepared(
    matrix: Dataset, steps: Steps, threads: int, track: Tracker = lambda *_: lambda rows: None
) -> Dataset:
    """A matrix that is still as it was stored, after the steps."""
    lognorm, chosen = steps.preprocess == "lognorm", np.ones(matrix.shape[1], bool)
    if steps.genes is not None:
        chosen = by_name(steps.genes, matrix.source, matrix.columns, matrix.name)
    matrix = filtered(matrix, steps, threads, track).with_steps(normalise=lognorm, chosen=chosen)
    n = matrix.shape[0]
    if steps.top_genes is not None and steps.top_genes < matrix.shape[1]:
        on_read, chosen = track("Choosing genes", n), chosen.copy()
        with matrix.before_a_copy():
            if lognorm:
                variation = dispersions(normalised_moments(matrix, threads, on_read))
            else:
                variation = moments(Rows(matrix).reporting(on_read), threads).variance
        chosen[chosen] = highest(variation, steps.top_genes)
        matrix = matrix.with_steps(1, chosen=chosen)
    matrix = matrix.with_steps(log=lognorm)
    if not steps.scale and not steps.robust_scale:
        return matrix
    if not chosen.all():
        matrix.keep_copy(threads, track("Copying", n))
    rows = Rows(matrix).reporting(track("Scaling", n))
    if steps.robust_scale:
        return matrix.with_steps(1, scales=robust_spreads(rows, threads))
    return matrix.with_steps(1, scales=standard_deviations(rows, threads, matrix.var_names))

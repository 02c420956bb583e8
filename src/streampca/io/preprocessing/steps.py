"""Finding the recipe that a user asks for."""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np

from streampca._machine import thread_count
from streampca._rows import Matrix, Rows
from streampca.io.preprocessing.dataset import Dataset
from streampca.io.preprocessing.features import by_name
from streampca.io.preprocessing.variation import dispersions, highest, moments

#: Gives the rows for a pass with the given purpose; the command line shows progress with it.
Tracker: TypeAlias = Callable[[Matrix, str], Rows]


def prepared(
    matrix: Dataset,
    lognorm: bool,
    genes: Iterable[str] | None,
    top_genes: int | None,
    scale: bool,
    n_jobs: int | None,
    tracked: Tracker = lambda matrix, purpose: Rows(matrix),
) -> Dataset:
    """A matrix that is still as it was stored, with the steps that `open_matrix` describes."""
    threads = thread_count(n_jobs)
    chosen = np.ones(matrix.shape[1], bool)
    if genes is not None:
        chosen = by_name(genes, matrix.source, matrix.columns, matrix.name)
    matrix = matrix.with_steps(normalise=lognorm, chosen=chosen)
    if top_genes is not None and top_genes < matrix.shape[1]:
        found = moments(tracked(matrix, "Choosing genes"), threads)
        scores = dispersions(found) if lognorm else found.variance
        chosen = chosen.copy()
        chosen[chosen] = highest(scores, top_genes)
        matrix = matrix.with_steps(passes=1, chosen=chosen)
    matrix = matrix.with_steps(log=lognorm)
    if scale:
        variance = moments(tracked(matrix, "Scaling"), threads).variance
        matrix = matrix.with_steps(passes=1, scales=np.sqrt(np.where(variance > 0, variance, 1.0)))
    return matrix

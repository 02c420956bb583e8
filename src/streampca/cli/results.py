"""Scores streamed to h5ad or CSV. A command's files appear together, once all are whole."""

from collections.abc import Iterator
from contextlib import nullcontext
from operator import methodcaller

import h5py
import numpy as np
import pandas as pd

from streampca._diagnostics.outliers import Distances
from streampca._diagnostics.result import Result
from streampca._diagnostics.scores import Scored
from streampca._kernels.panels import Floats
from streampca.cli.display import Display
from streampca.cli.hdf5_output import new_h5ad, with_columns, write_element
from streampca.cli.model import Model
from streampca.cli.options import PRINTED, OutputOptions
from streampca.cli.summary import say_flagged
from streampca.cli.table_output import loading_lines, score_lines, write_table
from streampca.io.storage import atomic_paths, require_disk

# scanpy finds neighbours in X, not in the scores, when there are no more features than this.
_SCANPY_USES_X = 50


class _Recorder:
    """Passes the scores on, and keeps of each row what the plot and the h5ad's obs need."""

    def __init__(self, result: Result, display: Display) -> None:
        self._sweep, self._bar = result.scores, display.bar("Projecting", result.scores.rows.n)
        self.first_scores: list[Floats] = []
        self._distances: list[Distances] = []

    def __iter__(self) -> Iterator[Scored]:
        for part in self._sweep:
            self._bar.move_to(part.span[1])
            if part.distances is not None:
                self.first_scores.append(part.scores[:, :2].copy())
                self._distances.append(part.distances)
            yield part

    def distances(self) -> Distances:
        return Distances.joined(self._distances)


def write_results(
    model: Model,
    result: Result,
    obs: pd.DataFrame,
    var: pd.DataFrame,
    features: pd.Index,
    outputs: OutputOptions,
    display: Display,
) -> None:
    """`obs` and `var` have the input's annotations of the scored rows and the model's features.

    `features` names the columns of the scored rows, which may come in another order.
    """
    (n, k), output = (len(obs), len(model.components)), outputs.output
    recorder = _Recorder(result, display)
    with atomic_paths() as staged:
        if output != PRINTED:
            require_disk(output.resolve().parent, 8 * n * k, str(output))
        if outputs.is_h5ad:
            with staged(output) as scratch, new_h5ad(scratch) as file:
                _write_rows(file, result, recorder, obs, features if outputs.outliers else None)
                model.write(file, result.summary(), var)
        else:
            labels = obs if outputs.with_labels else obs[[]]
            with nullcontext() if output == PRINTED else staged(output) as target:
                write_table(
                    target,
                    output.suffix,
                    score_lines(recorder, k, labels, outputs.outliers, features),
                )
        if outputs.loadings is not None:
            with staged(outputs.loadings) as scratch:
                lines = loading_lines(model.components, model.features.index)
                write_table(scratch, outputs.loadings.suffix, lines)
        if outputs.model is not None:
            with staged(outputs.model) as scratch:
                model.save(scratch, result.summary(), var)
        if outputs.plot is not None:
            from streampca.cli.plot import save_plot

            colors = None if outputs.color is None else obs[outputs.color]
            rows = (
                np.concatenate(recorder.first_scores),
                recorder.distances(),
                obs.index,
                features,
                colors,
            )
            with staged(outputs.plot) as scratch:
                save_plot(scratch, outputs.plot.suffix, model.components, var, result, *rows)
    if outputs.outliers and result.rule is not None:
        say_flagged(result.rule, recorder.distances(), features, display)


def _write_rows(
    file: h5py.File,
    result: Result,
    recorder: _Recorder,
    obs: pd.DataFrame,
    features: pd.Index | None,
) -> None:
    """Given the `features`' names, it adds the flags to `obs`."""
    rows = result.scores.rows
    write_element(file, "obsm", {})
    dataset = _new_array(file["obsm"], "X_pca", (rows.n, len(result.estimate.components)))
    for (start, stop), scores, _ in recorder:
        dataset[start:stop] = scores
    if rows.p <= _SCANPY_USES_X:
        dataset = _new_array(file, "X", (rows.n, rows.p))
        for span, values in zip(rows.spans(), rows.map(methodcaller("toarray"), 1), strict=True):
            dataset[slice(*span)] = values
    if features is not None:
        obs = with_columns(obs, recorder.distances().columns(features.astype("category")))
    write_element(file, "obs", obs)


def _new_array(group: h5py.Group, name: str, shape: tuple[int, int]) -> h5py.Dataset:
    dataset = group.create_dataset(name, shape, "f8")
    dataset.attrs.update({"encoding-type": "array", "encoding-version": "0.2.0"})
    return dataset

"""The page of --plot: the spectrum, the loadings, the scores and the outlier map."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from streampca._diagnostics.outliers import Distances
from streampca._diagnostics.result import Result
from streampca._kernels.panels import Floats
from streampca.cli.plot.loadings import draw_loadings
from streampca.cli.plot.names import place_names
from streampca.cli.plot.outlier_map import draw_outlier_map
from streampca.cli.plot.scores import draw_scores
from streampca.cli.plot.spectrum import draw_spectrum
from streampca.cli.plot.style import STYLE

_MOST_POINTS = 50_000


def save_plot(
    path: Path,
    ending: str,
    components: Floats,
    var: pd.DataFrame,
    result: Result,
    scores: Floats,
    distances: Distances,
    names: pd.Index,
    features: pd.Index,
    colors: pd.Series | None,
) -> None:
    """`scores` has the first one or two for every row."""
    ratio = result.scores.variances().ratio
    titles = [f"PC{j + 1} ({share:.1%})" for j, share in enumerate(ratio)]
    # A random order keeps one group of a sorted file from hiding the others.
    shown = np.random.default_rng(0).permutation(len(scores))[:_MOST_POINTS]
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # of a name, which is drawn as a box
        figure = Figure(layout="constrained")
        spectrum, loadings, cloud, outliers = panels = figure.subplots(2, 2).ravel()
        draw_spectrum(spectrum, result)
        draw_scores(cloud, scores, titles, shown, distances.anomaly, colors)
        draw_loadings(loadings, components, var, titles, cloud)
        draw_outlier_map(outliers, result, distances, shown, names, features)
        for letter, axes in zip("abcd", panels, strict=True):
            axes.set_title(letter, loc="left", x=-0.12, weight="bold")
        place_names(figure)
        figure.savefig(path, format=ending[1:].lower())

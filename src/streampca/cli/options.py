"""The commands' own options. `_utils.options` has those of reading and preprocessing."""

from dataclasses import dataclass
from pathlib import Path

from streampca._utils.options import option

#: The path that stands for standard input or output.
PRINTED = Path("-")


@dataclass
class FitOptions:
    """Those that an estimator has go by its names for them."""

    n_components: int | float | None = option(
        None, "How many components, by default 50; or a share of the variance, such as 0.9."
    )
    method: str = option(
        "robust",
        "robust or pca (ordinary), each exact by the cheapest route; or sketch, eca_disjoint, "
        "eca_overlapping, spatial_sign, spatial_sign_power or kendall.",
    )
    genes: Path | None = option(None, "Keep the genes in this file, one a line.")
    n_passes: int | str | None = option(
        None, "So many passes of the sketch, or auto (the default) to converge."
    )
    trim: bool = option(False, "Fit again without the outliers.")
    groups: str | None = option(
        None, "A column of labels, such as donors, if only its groups of rows are independent."
    )
    half_life: float | None = option(
        None, "Follow rows that change, by the sketch: a row counts half after so many more."
    )
    oversample: int | None = option(None, "Spare directions of the sketch.")
    warm_scale: float | None = option(None, "ECA's warm-start constant c.")
    random_state: int = option(0, "Seeds every random choice.")
    checkpoint: Path | None = option(None, "Save progress here, and resume from it.")
    checkpoint_every: float = option(5, "Least time between saves.")
    scheduler: str | None = option(None, "Fit on the workers of this Dask scheduler.")


@dataclass
class OutputOptions:
    output: Path = option(PRINTED, "An .h5ad, .csv or .tsv file; - prints CSV.")
    outliers: bool = option(False, "Flag anomalies and outliers, and say how far and in what.")
    with_labels: bool = option(False, "Add the input's label columns to a table of scores.")
    loadings: Path | None = option(None, "Write each feature's loadings: .csv or .tsv.")
    model: Path | None = option(None, "Also write the model alone. An .h5ad output is a model too.")
    plot: Path | None = option(None, "Draw the fit on one page: .png, .pdf or .svg.")
    color: str | None = option(None, "Colour the plot by this column of obs.")

    @property
    def is_h5ad(self) -> bool:
        return self.output.suffix.lower() == ".h5ad"

    @property
    def files(self) -> dict[str, Path]:
        """What a command writes, by the flag that names it."""
        paths = {f"--{name}": getattr(self, name) for name in ("loadings", "model", "plot")}
        paths = {"--output": None if self.output == PRINTED else self.output} | paths
        return {flag: path for flag, path in paths.items() if path is not None}

    @property
    def needs_labels(self) -> bool:
        return self.is_h5ad or self.with_labels or self.color is not None

    @property
    def needs_distances(self) -> bool:
        return self.outliers or self.plot is not None

    @property
    def summary(self) -> str:
        printed = ["standard output"] if self.output == PRINTED else []
        return ", ".join([*printed, *map(str, self.files.values())])


@dataclass
class RunOptions:
    n_jobs: int = option(-1, "Threads; -1 is all cores.")
    quiet: bool = option(False, "Print only warnings and errors.")

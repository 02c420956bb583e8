"""The options of `streampca watch`."""

from dataclasses import dataclass
from pathlib import Path

from streampca._utils.options import option
from streampca.cli.options import PRINTED


@dataclass
class MonitorOptions:
    """The parameters of `Monitor`."""

    n_components: int | None = option(
        None, "How many components; by default half the features, and at most 5."
    )
    half_life: float = option(1000, "The number of rows over which a row's weight halves.")
    warm_up: int = option(200, "So many first rows raise no alarm.")
    scale: bool = option(True, "Put the features on one scale, which is learned as the rows come.")


@dataclass
class WatchOptions:
    follow: bool = option(False, "At the end of a file, wait for more lines.")
    alarms_only: bool = option(False, "Write only the rows that raise an alarm.")
    output: Path = option(PRINTED, "A .csv, .tsv or .jsonl file; - prints CSV, or JSON for JSON.")
    start: Path | None = option(None, "Start from this model, of fit or watch, with no warm-up.")
    model: Path | None = option(None, "At the end, write the model to this .h5ad file.")
    checkpoint: Path | None = option(None, "Save the state here, and resume from it.")
    checkpoint_every: float = option(5, "Least time between saves.")
    quiet: bool = option(False, "Print only warnings and errors beside the rows.")

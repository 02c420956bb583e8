"""What both commands do with their input: open it, judge its values, and read its annotations."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from streampca._commands.display import Display
from streampca._commands.results import Outputs
from streampca._names import listed
from streampca.io.preprocessing import Dataset, Look, Steps, open_joined


def opened(sources: Sequence[Path], reading: dict[str, Any], display: Display) -> Dataset:
    with display.busy("Opening"):
        stored = open_joined(sources, **reading)
    (n, p), all_features = stored.shape, stored.source.store.shape[1]
    dropped = f"; {all_features - p:,} of other types or genomes left out" * (p < all_features)
    source = f"{stored.name} ({stored.source.description})"
    display.say(f"Read {n:,} rows x {p:,} features from {source}{dropped}.")
    return stored


def warn_of_values(look: Look, preprocess: str, expect_counts: bool) -> None:
    """`expect_counts` says that counts are meant to stay as they are."""
    if preprocess == "none" and look.counts and not expect_counts:
        warnings.warn(
            "The data look like raw counts. Give --preprocess lognorm to normalise them, "
            "or --preprocess none to keep them as they are.",
            stacklevel=1,
        )
    elif preprocess == "lognorm" and not look.whole:
        warnings.warn(
            "lognorm is for counts, but the data are not whole numbers. If they are normalised "
            "already, give --preprocess none.",
            stacklevel=1,
        )


def say_filtered(stored: Dataset, matrix: Dataset, steps: Steps, display: Display) -> None:
    if matrix.recipe.rows is not None:
        limits = ((steps.min_counts, "counts"), (steps.min_genes, "genes"))
        rule = " or ".join(f"{least:,g} {unit}" for least, unit in limits if least is not None)
        dropped, kept = stored.shape[0] - matrix.shape[0], matrix.shape[0]
        display.say(f"Dropped {dropped:,} rows with fewer than {rule}; kept {kept:,}.")


def annotations_of(matrix: Dataset, outputs: Outputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """obs and var, with the input's columns if an output needs them."""
    obs = matrix.obs if outputs.is_h5ad or outputs.color else pd.DataFrame(index=matrix.obs_names)
    return obs, matrix.var if outputs.is_h5ad or outputs.model else pd.DataFrame(
        index=matrix.var_names
    )


def check_color(stored: Dataset, outputs: Outputs) -> None:
    if outputs.color is None:
        return
    if outputs.plot is None:
        raise ValueError("--color colours the picture, so it needs --plot.")
    columns = list(stored.source.read_obs()) if stored.source.read_obs else []
    if outputs.color not in columns:
        raise ValueError(
            f"--color: {stored.name} has no obs column {outputs.color!r}. "
            f"Its columns: {listed(columns, 30)}."
        )

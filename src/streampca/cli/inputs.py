"""What both commands do with their input: open it, judge its values, and read its annotations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from streampca._data import Source
from streampca._preprocessing import Dataset, FindGaps, inspect_values
from streampca._utils.caller import warn
from streampca._utils.heap import reuse_freed_memory
from streampca._utils.names import listed
from streampca._utils.options import ReadOptions, StepOptions
from streampca.cli.display import Display
from streampca.cli.options import OutputOptions
from streampca.io.joining import open_source


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def opened(paths: Sequence[Path], reading: ReadOptions, display: Display) -> Source:
    reuse_freed_memory()
    with display.busy("Opening"):
        source = open_source(paths, reading)
    (n, p), others = source.shape, source.n_left_out
    dropped = f"; {others:,} of other types or genomes left out" if others else ""
    display.say(
        f"Read {counted(n, 'row')} x {counted(p, 'feature')} from {source.name} "
        f"({source.description}){dropped}."
    )
    return source


def warn_of_values(source: Source, steps: StepOptions, expect_counts: bool) -> bool:
    """Returns whether they look like counts. With `expect_counts` those may stay as they are."""
    values = inspect_values(source)
    if not steps.is_lognorm and values.are_counts and not expect_counts:
        warn(
            "The data look like raw counts. Give --preprocess lognorm to normalise them, "
            "or --preprocess none to keep them as they are."
        )
    elif steps.is_lognorm and not values.are_whole:
        warn(
            "lognorm is for counts, but the data are not whole numbers. If they are normalised "
            "already, give --preprocess none."
        )
    return values.are_counts


def say_filtered(data: Dataset, steps: StepOptions, display: Display) -> None:
    if data.row_numbers is not None:
        limits = ((steps.min_counts, "counts"), (steps.min_genes, "genes"))
        rule = " or ".join(f"{least:,g} {unit}" for least, unit in limits if least is not None)
        dropped = counted(data.source.shape[0] - data.n, "row")
        display.say(f"Dropped {dropped} with fewer than {rule}; kept {data.n:,}.")


def found_gaps(data: Dataset, display: Display) -> FindGaps | None:
    """Those that are left to fill, if any. It says where they are."""
    if data.has_gaps:
        data.preprocess([gaps := FindGaps()])
    if not data.has_gaps:
        return None
    counts, names = gaps.counts, data.var_names
    most = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    places = [f"{counts[j]:,} in {names[j]!r}" for j in most[:5]]
    places += [f"the rest in {counted(len(most) - 5, 'more feature')}"] * (len(most) > 5)
    display.say(
        f"Filling {counted(counts.sum(), 'missing value')} ({counts.mean() / data.n:.2%}), each "
        f"from the rest of its row: {', '.join(places)}. --no-impute would refuse the table."
    )
    return gaps


def annotations_of(data: Dataset, outputs: OutputOptions) -> tuple[pd.DataFrame, pd.DataFrame]:
    """obs and var, with the input's columns if an output needs them."""
    obs = data.obs() if outputs.needs_labels else pd.DataFrame(index=data.obs_names())
    var = (
        data.var()
        if outputs.is_h5ad or outputs.model or outputs.plot
        else pd.DataFrame(index=data.var_names)
    )
    return obs, var


def check_color(source: Source, outputs: OutputOptions) -> None:
    if outputs.color is not None and outputs.plot is None:
        raise ValueError("--color colours the picture, so it needs --plot.")
    check_label("--color", outputs.color, source)


def check_label(flag: str, column: str | None, source: Source) -> None:
    if column is None:
        return
    columns = list(source.read_obs()) if source.read_obs else []
    if column not in columns:
        raise ValueError(
            f"{flag}: {source.name} has no obs column {column!r}. "
            f"Its columns: {listed(columns, 30)}. In a table, `exclude` makes a column of numbers "
            "a label."
        )

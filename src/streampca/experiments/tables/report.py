"""real-tables.csv, with a row for each table, method and k, and its short form in Markdown."""

from pathlib import Path

import pandas as pd

from streampca.experiments.study.batches import Row, read_batches
from streampca.experiments.study.tables import Section, shown, write_csv, write_markdown

_CASE = ["dataset", "preparation", "n", "p", "method", "k"]
_CHECKS = ["held_out_variance", "held_out_similarity", "from_pca"]
_INTRODUCTION = (
    "Each number is the mean squared sine between a method's fits to two disjoint halves of a "
    "table, over {splits} random splits. Lower is steadier, and chance is that of two random "
    "subspaces. A steady fit need not be a good one: real-tables.csv also has how much of the "
    "other half each fit holds."
)


def write_tables(
    rows: list[Path], stamps: list[str], labels: dict[str, str], csv: Path, markdown: Path
) -> None:
    table = summarised(read_batches(rows, stamps), labels)
    write_csv(table, csv, digits=6)
    sections = [_section(part) for _, part in table.groupby("dataset", sort=False)]
    introduction = _INTRODUCTION.format(splits=table.splits.max())
    write_markdown(markdown, "The methods on real tables", introduction, sections)


def summarised(rows: list[Row], labels: dict[str, str]) -> pd.DataFrame:
    """A method that refused a split gets a note and no numbers: the rest would be biased."""
    splits = pd.DataFrame(rows).reindex(columns=[*_CASE, "squared_sine", *_CHECKS, "note"])
    table = (
        splits.groupby(_CASE, sort=False)
        .agg(
            splits=("squared_sine", "size"),
            squared_sine=("squared_sine", "mean"),
            squared_sine_se=("squared_sine", "sem"),
            **{name: (name, "mean") for name in _CHECKS},
            note=("note", "first"),
        )
        .reset_index()
    )
    table.loc[table.note.notna(), ["squared_sine", "squared_sine_se", *_CHECKS]] = float("nan")
    for name, part in table.groupby("dataset"):
        if part.note.notna().all():
            raise ValueError(f"No method can run on the table {name}: {part.note.iloc[0]}")
    return table.assign(chance=table.k * (1 - table.k / table.p), label=table.method.map(labels))


def _section(rows: pd.DataFrame) -> Section:
    first, curves = rows.iloc[0], [curve for _, curve in rows.groupby("method", sort=False)]
    lines = [[curve.label.iloc[0], *curve.squared_sine] for curve in curves]
    lines.append(["Chance", *curves[0].chance])
    cells = [[label, *(shown(value, "#.2g") for value in values)] for label, *values in lines]
    text = f"{first.n:,} rows and {first.p:,} varying columns; {first.preparation}."
    for row in rows.dropna(subset="note").itertuples():
        text += f" {row.label} is left out at k = {row.k}: {row.note}"
    columns = ["Method", *(f"k = {k}" for k in curves[0].k)]
    return first.dataset, text, pd.DataFrame(cells, columns=columns)

"""Draws figures by name. As a program, it redraws all those of a folder of tables."""

import argparse
from pathlib import Path

from streampca.experiments.plots import benchmark, errors, memory, style, theory
from streampca.experiments.study.catalogue import TABLES, THEORY_STUDIES
from streampca.experiments.study.tables import read_csv

_DRAWERS = {
    "eca-comparison": errors.comparison,
    "eca-highp": errors.highp,
    "eca-printed": errors.printed,
    "all-methods": errors.all_methods,
    "error-bars": errors.error_bars,
    "eca-memory": memory.memory,
    "error-memory": memory.error_memory,
    "benchmark": benchmark.time_to_scores,
    **{f"theory-{study}": getattr(theory, study) for study in THEORY_STUDIES},
}


def draw(table: Path, png: Path, pdf: Path, name: str) -> None:
    style.use_style()
    figure = _DRAWERS[name](read_csv(table))
    figure.savefig(png, dpi=150)
    figure.set_layout_engine("none")
    figure.savefig(pdf, metadata={"CreationDate": None})


def main() -> None:
    parser = argparse.ArgumentParser(description="Redraw figures from tables, running nothing.")
    parser.add_argument("tables", type=Path)
    parser.add_argument("figures", type=Path)
    folders = parser.parse_args()
    present = {
        name: path for name, table in TABLES.items() if (path := folders.tables / table).exists()
    }
    if not present:
        parser.error(f"{folders.tables} holds no tables.")
    folders.figures.mkdir(parents=True, exist_ok=True)
    for name, table in present.items():
        draw(table, folders.figures / f"{name}.png", folders.figures / f"{name}.pdf", name)
        print(folders.figures / f"{name}.png")


if __name__ == "__main__":
    main()

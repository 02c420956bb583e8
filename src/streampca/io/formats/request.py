"""Which matrix of a file is meant."""

from pathlib import Path
from typing import NamedTuple

from streampca.io.text import TableOptions


class Request(NamedTuple):
    """`features` and `barcodes` name the lists that go with a MatrixMarket file."""

    layer: str | None = None
    raw: bool = False
    genome: str | None = None
    table: TableOptions = TableOptions()
    modality: str | None = None
    features: Path | None = None
    barcodes: Path | None = None

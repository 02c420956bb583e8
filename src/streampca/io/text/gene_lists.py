"""Lists of genes to keep."""

from pathlib import Path

from streampca.io.text.decoding import file_lines


def read_gene_list(path: Path) -> list[str]:
    """The first field of each line, so that features.tsv or a saved column will do."""
    lines = (line.strip().replace(",", "\t").replace(";", "\t") for line in file_lines(path))
    names = [line.split("\t")[0].strip(" \"'") for line in lines if not line.startswith("#")]
    if not any(names):
        raise ValueError(f"{path} lists no genes.")
    return [name for name in names if name]

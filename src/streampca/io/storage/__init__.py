"""Matrices in chunked arrays and temporary files, and safe writing."""

from streampca.io.storage.atomic import atomic_path, atomic_paths, require_disk
from streampca.io.storage.damage import reporting_damage
from streampca.io.storage.decoders import inflate_chunk
from streampca.io.storage.links import files_behind, linked_files
from streampca.io.storage.matrices import (
    CompressedRows,
    DenseRows,
    compressed_columns,
    require_numbers,
)
from streampca.io.storage.nodes import Node, is_array, member, subgroup
from streampca.io.storage.omitted import omitted_chunks
from streampca.io.storage.spills import RUN_ENTRIES, Entries, SortedRuns
from streampca.io.storage.unwritten import read_whole

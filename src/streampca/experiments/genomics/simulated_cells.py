"""Simulated counts in the layout of 10x Genomics' 1.3-million-cell file.

A cell is a mixture of gene programmes: one shared by all cells, one of its type, and a few
of many that vary within types. Libraries come in order and differ in depth and in their types.
"""

from pathlib import Path

import deflate
import h5py
import numpy as np

from streampca._data import Span, divide
from streampca._kernels.counts import TABLE_BITS, draw_cells
from streampca._kernels.panels import Floats, Ints
from streampca._utils.machine import ordered_map
from streampca.io.storage import atomic_path, require_disk

GENES, TYPES = 27_998, 20
_SILENT_SHARE = 3_983 / GENES
_MEAN_MOLECULES = 4_891
_LIBRARIES, _STATES = 133, 60
_RATE_SPREAD = 2.3  # of log gene rates; gives about 2,000 genes a cell
_CHUNK_BYTES = 2**16
_BATCH = 512


class CellModel:
    """`seed` fixes the tissue, and `sample` which of its cells are drawn."""

    #: The share of the genes that each programme marks: the shared one, the types, the states.
    marked = [0.0] + [0.05] * TYPES + [0.01] * _STATES

    def __init__(self, cells: int, genes: int, seed: int, sample: int = 1) -> None:
        self.cells, self.genes, self.seed, self.sample = cells, genes, seed, sample
        rng = np.random.default_rng([seed, 0])
        rates = np.exp(_RATE_SPREAD * np.minimum(rng.standard_normal(genes), 3.2))
        rates[rng.random(genes) < _SILENT_SHARE] = 0.0
        self.tables = np.stack([_programme(rates, share, rng) for share in self.marked])
        frequencies = 1 / np.arange(1, TYPES + 1)
        self.type_shares = rng.dirichlet(30 * frequencies / frequencies.sum(), _LIBRARIES)
        self.depths = rng.lognormal(-0.02, 0.2, _LIBRARIES)

    def library_of(self, cells: Ints) -> Ints:
        return cells * _LIBRARIES // self.cells

    def mixture(self, types: Ints, rng: np.random.Generator) -> Floats:
        """The weight of each programme in cells of these types."""
        n = len(types)
        mixture = np.zeros((n, len(self.tables)))
        mixture[:, 0] = 1.0
        mixture[np.arange(n), 1 + types] = rng.gamma(8.0, 0.25 / 8, n)
        mixture[:, 1 + TYPES :] = rng.gamma(
            0.15, 0.15 / np.arange(2, _STATES + 2) ** 0.5, (n, _STATES)
        )
        return mixture

    def draw(self, span: Span) -> tuple[Ints, Ints, Ints, Ints]:
        """Types, numbers of genes, genes and counts of the cells in `span`."""
        rng = np.random.default_rng([self.seed, self.sample, span[0]])
        library = self.library_of(np.arange(*span))
        n = len(library)
        types = rng.multinomial(1, self.type_shares[library]).argmax(axis=1)
        mixture = self.mixture(types, rng)
        depth = _MEAN_MOLECULES * self.depths[library] * rng.lognormal(-0.1, 0.45, n)
        molecules = rng.poisson(mixture * (depth / mixture.sum(axis=1))[:, None])
        slots = rng.integers(0, 2**TABLE_BITS, molecules.sum(), dtype=np.uint16)
        return types, *draw_cells(self.tables, molecules, slots, self.genes)


def _programme(rates: Floats, marked_share: float, rng: np.random.Generator) -> Ints:
    if marked_share:
        marked = rng.random(len(rates)) < max(marked_share, 20 / len(rates))
        rates = marked * rates**0.7 * rng.lognormal(0, 1, len(rates))
    quantiles = (np.arange(2**TABLE_BITS) + rng.random(2**TABLE_BITS)) / 2**TABLE_BITS
    return np.searchsorted(np.cumsum(rates), quantiles * rates.sum()).astype(np.uint32)


class _ChunkWriter:
    """Appends to a shuffled gzip dataset, compressing with libdeflate, which is much faster."""

    def __init__(self, group: h5py.Group, name: str, dtype: type, threads: int) -> None:
        self._held: Ints = np.empty(0, dtype)
        self._length = _CHUNK_BYTES // self._held.itemsize
        filters = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        self._dataset = group.create_dataset(
            name, (0,), dtype, maxshape=(None,), chunks=(self._length,), **filters
        )
        self._threads = threads

    def append(self, values: Ints) -> None:
        values = np.concatenate([self._held, values])
        whole = len(values) - len(values) % self._length
        first, self._held = len(self._dataset), values[whole:]
        self._dataset.resize((first + whole,))
        batches = np.array_split(values[:whole].reshape(-1, self._length), self._threads)
        for batch in ordered_map(self._compress, batches, self._threads):
            for chunk in batch:
                self._dataset.id.write_direct_chunk((first,), chunk)
                first += self._length

    def close(self) -> None:
        first = len(self._dataset)
        self._dataset.resize((first + len(self._held),))
        self._dataset[first:] = self._held

    @staticmethod
    def _compress(chunks: Ints) -> list[bytearray]:
        planes = (chunk.view(np.uint8).reshape(len(chunk), -1).T.copy() for chunk in chunks)
        return [deflate.zlib_compress(plane, 1) for plane in planes]


def write_cells(
    path: Path, cells: int, genes: int = GENES, seed: int = 0, sample: int = 1, threads: int = 1
) -> None:
    write_model(path, CellModel(cells, genes, seed, sample), threads)


def write_model(path: Path, model: CellModel, threads: int) -> None:
    """Write a legacy 10x HDF5 file. The extra dataset `cell_types` holds the truth."""
    cells, genes = model.cells, model.genes
    require_disk(path.parent, 2 * cells * min(genes, 2200), "The simulated file")
    with atomic_path(path) as scratch, h5py.File(scratch, "w") as file:
        file.attrs["description"] = "Simulated by streampca; these are not real cells."
        group = file.create_group("mm10")
        indices = _ChunkWriter(group, "indices", np.int64, threads)
        data = _ChunkWriter(group, "data", np.int32, threads)
        types, lengths = [], [np.zeros(1, np.int64)]
        for batch in ordered_map(model.draw, divide(0, cells, _BATCH), threads):
            types.append(batch[0])
            lengths.append(batch[1])
            indices.append(batch[2])
            data.append(batch[3])
        indices.close()
        data.close()
        libraries = model.library_of(np.arange(cells)) + 1
        small = {
            "indptr": np.concatenate(lengths).cumsum(),
            "shape": np.array([genes, cells], np.int32),
            "cell_types": np.concatenate(types).astype(np.uint8),
            "barcodes": np.array([f"SIM{i:08d}-{j}".encode() for i, j in enumerate(libraries)]),
            "genes": np.array([f"SIMG{j:08d}".encode() for j in range(genes)]),
            # As in the real file, some symbols repeat.
            "gene_names": np.array([f"Sim{j - (j % 430 == 1)}".encode() for j in range(genes)]),
        }
        for name, values in small.items():
            group.create_dataset(name, data=values, compression="gzip", shuffle=True)

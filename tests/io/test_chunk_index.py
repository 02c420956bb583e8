"""Chunks that are read straight from the file, against those that h5py gives."""

import zlib

import deflate
import h5py
import numpy as np
import pytest

from streampca.io.storage.chunk_index import chunk_places, read_chunks
from streampca.io.storage.decoders import GzipDecoder, inflate_chunk

STEP, COUNT = 100, 12
VALUES = np.random.default_rng(0).integers(0, 1000, STEP * COUNT - 30).astype(np.int32)


def write(path, order=range(COUNT), between=0, **options):
    """The chunks lie in this order, with so many other bytes after every third."""
    with h5py.File(path, "w", **options) as file:
        vector = file.create_dataset(
            "x", VALUES.shape, VALUES.dtype, chunks=(STEP,), compression="gzip", shuffle=True
        )
        for at in order:
            vector[at * STEP : (at + 1) * STEP] = VALUES[at * STEP : (at + 1) * STEP]
            file.flush()
            if between and at % 3 == 0:
                file[f"other{at}"] = np.ones(between, np.uint8)
    return path


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("between", [0, 5000, 50_000])
@pytest.mark.parametrize("order", [range(COUNT), np.random.default_rng(1).permutation(COUNT)])
def test_any_layout_gives_h5pys_chunks(tmp_path, order, between, libver):
    with h5py.File(write(tmp_path / "x.h5", order, between, libver=libver)) as file:
        vector = file["x"]
        expected = [vector.id.read_direct_chunk((at * STEP,))[1] for at in range(COUNT)]
        places = chunk_places(vector)
        for first, last in ((0, COUNT), (4, 9), (11, 12), (3, 3)):
            assert list(map(bytes, read_chunks(vector, places[first:last]))) == expected[first:last]
        assert np.array_equal(GzipDecoder(vector).read((slice(250, 1170),)), VALUES[250:])


@pytest.mark.parametrize("oddity", ["unwritten", "user block", "skipped filter", "open to write"])
def test_other_vectors_are_left_to_h5py(tmp_path, oddity):
    order = [at for at in range(COUNT) if at != 5 or oddity != "unwritten"]
    path = write(tmp_path / "x.h5", order, userblock_size=512 * (oddity == "user block"))
    if oddity == "skipped filter":
        with h5py.File(path, "r+") as file:
            unshuffled = zlib.compress(VALUES[:STEP].tobytes()) + bytes(400)
            file["x"].id.write_direct_chunk((0,), unshuffled, filter_mask=1)
    with h5py.File(path, "r+" if oddity == "open to write" else "r") as file:
        assert chunk_places(file["x"]) is None
        assert np.array_equal(GzipDecoder(file["x"]).read((slice(0, len(VALUES)),)), file["x"][:])


@pytest.mark.parametrize("level", [0, 1, 9])
def test_padding_does_not_complete_a_chunk_that_was_cut_short(level):
    plain = VALUES.tobytes() + bytes(5000)
    packed = zlib.compress(plain, level)
    assert inflate_chunk(packed, len(plain)) == plain
    for missing in range(1, 100):
        with pytest.raises(deflate.DeflateError):
            inflate_chunk(packed[:-missing], len(plain))


def test_a_short_read_lists_no_chunks(tmp_path, monkeypatch):
    listed = []
    monkeypatch.setattr("streampca.io.storage.decoders.chunk_places", listed.append)
    with h5py.File(write(tmp_path / "x.h5")) as file:
        decoder = GzipDecoder(file["x"])
        assert np.array_equal(decoder.read((slice(250, 420),)), VALUES[250:420])
        assert not listed
        decoder.read((slice(0, len(VALUES)),))
        assert listed

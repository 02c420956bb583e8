"""The file object that HDF5 writes an h5ad through."""

from streampca.cli.hdf5_output import _DeferredErrorFile


def test_what_was_never_written_reads_as_zeros(tmp_path):
    with _DeferredErrorFile(tmp_path / "out.h5ad", "w+") as file:
        file.write(b"kept")
        file.error = OSError("No space left on device")
        file.write(b"lost")
        file.seek(2)
        assert file.readinto(buffer := bytearray(b"\xff" * 8)) == 8
    assert buffer == b"pt" + bytes(6)

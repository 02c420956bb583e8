"""AnnData's layout, in an HDF5 file or a zarr store, from version 0.6 on."""

import numpy as np

from streampca._names import listed, texts
from streampca._rows import Matrix, divide
from streampca.io.formats.source import Source
from streampca.io.storage import CompressedRows, DenseRows, Node, compressed_columns


def read_anndata(root: Node, layer: str | None, raw: bool, name: str, container: str) -> Source:
    key, var_key = _locate(root, layer, raw, name)
    obs, var = root.get("obs"), root.get(var_key)
    return Source(
        store_of(root[key], name),
        f"{container}, {key}",
        read_obs_names=None if obs is None else lambda: _index(obs) or [],
        names=_index(var),
        ids=_column(var, "gene_ids"),
        feature_types=_column(var, "feature_types"),
        genomes=_column(var, "genome"),
    )


def store_of(node: Node, name: str) -> Matrix:
    """The rows of an AnnData matrix element."""
    if hasattr(node, "dtype"):
        return DenseRows(node, name)
    attrs = node.attrs
    (encoding,) = texts([attrs.get("encoding-type", attrs.get("h5sparse_format"))])
    shape = attrs.get("shape", attrs.get("h5sparse_shape"))
    if encoding[:3] not in ("csr", "csc") or shape is None:
        raise ValueError(f"{name}: the matrix has the unknown encoding {encoding!r}.")
    _require_chunks(node, name)
    open_store = CompressedRows if encoding[:3] == "csr" else compressed_columns
    return open_store(node, (int(shape[0]), int(shape[1])), name)


def _locate(root: Node, layer: str | None, raw: bool, name: str) -> tuple[str, str]:
    layers = sorted(root["layers"].keys()) if "layers" in root else []
    raw_key = next((key for key in ("raw/X", "raw.X") if _holds_matrix(root, key)), None)
    if raw and layer is not None:
        raise ValueError(f"{name}: choose a layer or raw, not both.")
    if layer in layers:
        return f"layers/{layer}", "var"
    if raw_key and (raw or layer == "raw"):
        return raw_key, raw_key[:-1] + "var"
    if not raw and layer in (None, "X") and _holds_matrix(root, "X"):
        return "X", "var"
    wanted = "raw matrix" if raw else "matrix X" if layer is None else f"layer {layer!r}"
    others = "; it has raw (raw=True, --raw)" if raw_key else ""
    others += "; 'X' names the main matrix" if _holds_matrix(root, "X") else ""
    raise ValueError(
        f"{name} has no {wanted}. Its layers (layer=, --layer): {listed(layers)}{others}."
    )


def _holds_matrix(root: Node, key: str) -> bool:
    return key in root and root[key].attrs.get("encoding-type") != "null"


def _require_chunks(group: Node, name: str) -> None:
    """zarr reads a lost chunk as zeros. A stored value is not zero, and a row has one column 0."""
    for key in ("data", "indices"):
        array = group.get(key)
        if not hasattr(array, "nchunks") or array.nchunks_initialized >= array.nchunks:
            continue
        indptr = group["indptr"][:]
        for first, last in divide(0, array.shape[0], array.chunks[0]):
            if not array[first:last].any():
                owners = np.searchsorted(indptr, np.arange(first, last), side="right")
                if key == "data" or (np.diff(owners) == 0).any():
                    raise ValueError(
                        f"{name} is truncated: the chunk of {key!r} at entry {first} is missing."
                    )


def _index(frame: Node) -> list[str] | None:
    if frame is None:
        return None
    return _column(frame, texts([frame.attrs.get("_index", "index")])[0])


def _column(frame: Node, key: str) -> list[str] | None:
    if hasattr(frame, "dtype"):  # before 0.7, a record array whose numbers may be category codes
        values = frame[:][key] if key in (frame.dtype.names or ()) else None
        usable = values is not None and (key == "index" or values.dtype.kind in "SUO")
        return texts(values) if usable and values is not None else None
    if frame is None or key not in frame:
        return None
    node = frame[key]
    if hasattr(node, "dtype"):
        if f"__categories/{key}" not in frame:
            return texts(node[:])
        codes, categories = node, frame[f"__categories/{key}"]
    elif "codes" in node:
        codes, categories = node["codes"], node["categories"]
    else:
        return texts(node["values"][:])
    labels = [*texts((categories if hasattr(categories, "dtype") else categories["values"])[:]), ""]
    return [labels[code] for code in codes[:]]

"""A fit's state between pieces of work, as arrays and JSON; docs/stored.md describes it."""

import dataclasses
import hashlib
import json
import time
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streampca._commands.migration import migrated
from streampca._estimate import Errors, Variances
from streampca._oja import Iterate, RunningMedian, TwoPhaseStream
from streampca._rows import Rows, SparseRows
from streampca._signs import (
    Drift,
    Krylov,
    NearestRow,
    Refinement,
    ScoreSums,
    SettlingSums,
    SignSums,
    Sketch,
    SketchFit,
    SketchStream,
    Solved,
    Viewpoint,
)
from streampca.estimators import Progress
from streampca.io.formats import STANDARD_INPUT
from streampca.io.preprocessing import Dataset
from streampca.io.storage import atomic_path, reporting_damage
from streampca.kernels.panels import Floats, aligned_zeros

FORMAT_VERSION = 2

# These names, and those of their fields, are part of the format.
_STATES = (
    *(TwoPhaseStream, RunningMedian, Iterate, SparseRows),
    *(SketchFit, SketchStream, Sketch, Viewpoint, SignSums, ScoreSums, Drift),
    *(Refinement, SettlingSums, NearestRow, Krylov, Solved, Errors, Variances),
)
_KINDS: dict[str, type] = {kind.__name__: kind for kind in _STATES}


class Checkpoint:
    """`progress` is what an earlier run of the same fit left, if any."""

    def __init__(self, path: Path, every: float, digest: str, options: dict[str, Any]) -> None:
        self.path, self._every, self._due = path, every, 0.0
        self._identity = {"input": digest, "options": json.loads(json.dumps(options, default=str))}
        self.progress = self._load() if path.exists() else None

    def offer(self, progress: Progress) -> None:
        """Save if it is time to. With a pause asked for, saving takes under a tenth of the run."""
        if (started := time.monotonic()) < self._due and not progress.finished:
            return
        arrays: dict[str, Any] = {}
        state = {"finished": progress.finished, "stream": _packed(progress.state, arrays)}
        header = json.dumps({"format_version": FORMAT_VERSION} | self._identity | state)
        with atomic_path(self.path) as scratch, scratch.open("wb") as file:
            np.savez(file, streampca_checkpoint=np.frombuffer(header.encode(), np.uint8), **arrays)
        now = time.monotonic()
        self._due = now + (self._every and max(self._every, 10 * (now - started)))

    def _load(self) -> Progress:
        name = str(self.path)
        foreign = f"{name} is not a streampca checkpoint, or is truncated. Give another path."
        if not zipfile.is_zipfile(self.path):
            raise ValueError(foreign)
        with reporting_damage(name), np.load(self.path, allow_pickle=False) as arrays:
            if "streampca_checkpoint" not in arrays:
                raise ValueError(foreign)
            header = json.loads(arrays["streampca_checkpoint"].tobytes())
            if (version := header["format_version"]) > FORMAT_VERSION:
                raise ValueError(
                    f"{name} is a checkpoint of format version {version}, and this streampca "
                    f"reads up to version {FORMAT_VERSION}. Upgrade streampca."
                )
            now, stored = self._identity["options"], dict(arrays)
            header = migrated(header, stored, now) if version == 1 else header
            then = header["options"]
            changes = [
                f"{key} was {then.get(key)!r} and is {now.get(key)!r}"
                for key in then | now
                # An option that is newer than the checkpoint must be off.
                if then.get(key) != now.get(key) and (key in then or now[key])
            ]
            if changes or header["input"] != self._identity["input"]:
                cause = f"other options ({'; '.join(changes)})" if changes else "another input"
                raise ValueError(
                    f"{name} is the checkpoint of a fit with {cause}. "
                    "Repeat that command, or delete the checkpoint."
                )
            stream = _unpacked(header["stream"], stored)
            return Progress(stream.rows, header["finished"], stream)


def digest_of(paths: Sequence[Path], matrix: Dataset) -> str:
    """Of the content, so that a moved file resumes and an edited one does not."""
    files = list(paths) if len(paths) == 1 else matrix.source.files
    is_market = len(paths) == 1 and "MatrixMarket" in matrix.source.description
    if (
        not is_market
        and Path(STANDARD_INPUT) not in paths
        and all(file.is_file() for file in files)
    ):
        digests = []
        for path in files:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        return " ".join(digests)
    digest = hashlib.sha256(json.dumps([matrix.shape, list(matrix.var_names)]).encode())
    rows = Rows(matrix)
    for start in range(0, rows.n, 64):
        block = rows.block(start, min(start + 64, rows.n))
        for array in block[:3] if isinstance(block, SparseRows) else [block]:
            digest.update(array.tobytes())
    return digest.hexdigest()


def _packed(value: Any, arrays: dict[str, Any]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[key := f"array{len(arrays)}"] = value
        return {"array": key}
    if type(value) in _KINDS.values():
        fields = vars(value) if dataclasses.is_dataclass(value) else value._asdict()
        kept = {key: _packed(field, arrays) for key, field in fields.items() if key != "_cached"}
        return {"kind": type(value).__name__, "fields": kept}
    if isinstance(value, list | tuple):
        return [_packed(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _unpacked(value: Any, arrays: Mapping[str, Floats]) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    if "kind" in value:
        fields = {key: _unpacked(field, arrays) for key, field in value["fields"].items()}
        return _KINDS[value["kind"]](**fields)
    array = arrays[value["array"]]
    if array.dtype != np.float64:
        return array
    aligned = aligned_zeros(*array.shape)
    aligned[:] = array
    return aligned

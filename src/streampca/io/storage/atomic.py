"""Writing files so that a crash, a full disk or Ctrl-C leaves nothing half-written."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A scratch name beside `path`, which replaces `path` only if the block succeeds."""
    path = path.resolve()
    scratch = path.with_name(f".{path.name[-100:]}.{os.getpid()}.part")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def require_disk(folder: Path, needed: int, purpose: str) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise ValueError(
            f"{purpose} needs about {needed / 1e9:,.2f} GB of disk space in {folder}, "
            f"but {free / 1e9:,.2f} GB is free."
        )

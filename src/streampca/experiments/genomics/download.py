"""A download that resumes, and appears under its name only once it is verified."""

import hashlib
import sys
import time
from pathlib import Path

import requests
from rich import progress
from rich.console import Console

from streampca.io.storage import require_disk

_FRUITLESS_TRIES = 4


def download(path: Path, url: str, sha256: str, size: int | None = None, pause: float = 1) -> None:
    partial = path.with_name(f".{path.name}.part")
    partial.touch()
    require_disk(path.parent, (size or 0) - partial.stat().st_size, f"Downloading {url}")
    resumed = partial.stat().st_size > 0
    _fetch(url, partial, size, pause)
    if resumed and _fault(partial, sha256, size):  # what an earlier run left may be the bad part
        partial.write_bytes(b"")
        _fetch(url, partial, size, pause)
    if fault := _fault(partial, sha256, size):
        partial.unlink()
        raise ValueError(f"{url} {fault}. The download was discarded.")
    partial.replace(path)


def _fault(file: Path, sha256: str, size: int | None) -> str | None:
    if size is not None and file.stat().st_size != size:
        return f"has the size {file.stat().st_size:,} bytes, not {size:,}"
    with file.open("rb") as content:
        digest = hashlib.file_digest(content, "sha256").hexdigest()
    return None if digest == sha256 else f"has the SHA-256 checksum {digest}, not {sha256}"


def _fetch(url: str, partial: Path, size: int | None, pause: float) -> None:
    columns = (progress.BarColumn(), progress.DownloadColumn(), progress.TransferSpeedColumn())
    console = Console(file=sys.__stderr__)  # past the job's log
    with progress.Progress(*columns, progress.TimeRemainingColumn(), console=console) as bars:
        failures, furthest = 0, partial.stat().st_size
        bars.add_task("", total=size, completed=furthest)
        while size is None or partial.stat().st_size < size:
            try:
                return _continue(url, partial, size, bars)
            except requests.RequestException as error:
                reached = partial.stat().st_size
                failures, furthest = (
                    0 if reached > furthest else failures + 1,
                    max(reached, furthest),
                )
                refused = error.response is not None and error.response.status_code < 500
                if refused or failures == _FRUITLESS_TRIES:
                    if reached == 0:
                        partial.unlink()
                    raise OSError(
                        f"Downloading {url} failed: {error}. Run again to resume."
                    ) from error
                time.sleep(pause * 2**failures)


def _continue(url: str, partial: Path, size: int | None, bars: progress.Progress) -> None:
    have = partial.stat().st_size
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    with requests.get(url, headers=headers, stream=True, timeout=60) as response:
        if response.status_code == requests.codes.range_not_satisfiable:
            return
        response.raise_for_status()
        have = have if response.status_code == requests.codes.partial_content else 0
        length = response.headers.get("Content-Length")
        bars.update(
            task := bars.task_ids[0],
            completed=have,
            total=size or (have + int(length or 0)) or None,
        )
        with partial.open("ab" if have else "wb") as file:
            for piece in response.iter_content(2**16):
                file.write(piece)
                bars.advance(task, len(piece))
                if size is not None and file.tell() > size:
                    return

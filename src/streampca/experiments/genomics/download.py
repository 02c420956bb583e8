"""A download that resumes, and appears under its name only once it is verified."""

import gzip
import hashlib
import re
import shutil
import sys
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path

import requests
import urllib3
from rich import progress
from rich.console import Console

from streampca.io.storage import atomic_path, require_disk

_FRUITLESS_TRIES = 4
_LONGEST_WAIT = 600  # seconds
_WORTH_RETRYING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)


def download(path: Path, url: str, sha256: str, size: int | None = None, pause: float = 1) -> None:
    partial = path.with_name(f".{path.name}.part")
    partial.touch()
    require_disk(path.parent, (size or 0) - partial.stat().st_size, f"Downloading {url}")
    transfer = _Transfer(url, partial, sha256, size, pause)
    fault = transfer.fetch()
    if fault and transfer.resumed:  # what came earlier may be the bad part
        partial.write_bytes(b"")
        fault = transfer.fetch()
    if fault:
        partial.unlink()
        raise ValueError(f"{url} {fault}. The download was discarded.")
    partial.replace(path)


@dataclass
class _Transfer:
    url: str
    partial: Path
    sha256: str
    size: int | None
    pause: float
    resumed: bool = False

    @property
    def have(self) -> int:
        return self.partial.stat().st_size

    def fetch(self) -> str | None:
        """Ask for the rest until there is none. Returns what is wrong with the file."""
        self.resumed = self.have > 0
        columns = (progress.BarColumn(), progress.DownloadColumn(), progress.TransferSpeedColumn())
        console = Console(file=sys.__stderr__)  # past the job's log
        with progress.Progress(*columns, progress.TimeRemainingColumn(), console=console) as bars:
            bars.add_task("", total=self.size, completed=self.have)
            fruitless, furthest = 0, self.have
            while self.size is None or self.have < self.size:
                problem, reply = "the reply ended early", None
                try:
                    if self._continue(bars):
                        break
                except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
                    problem, reply = str(error), getattr(error, "response", None)
                fruitless = 0 if self.have > furthest else fruitless + 1
                furthest = max(furthest, self.have)
                if fruitless:
                    self._wait(fruitless, problem, reply)
        return self._fault()

    def _wait(self, fruitless: int, problem: str, reply: requests.Response | None) -> None:
        """Pause before the next try, or give up."""
        seconds, refused = self.pause * 2**fruitless, False
        if reply is not None:
            refused = reply.status_code < 500 and reply.status_code not in _WORTH_RETRYING
            with suppress(urllib3.exceptions.InvalidHeader):
                asked = urllib3.Retry().parse_retry_after(reply.headers.get("Retry-After", ""))
                seconds = max(seconds, asked)
        if seconds > _LONGEST_WAIT:
            problem += f". The server asks for a wait of over {_LONGEST_WAIT // 60} minutes"
        if refused or fruitless == _FRUITLESS_TRIES or seconds > _LONGEST_WAIT:
            if self.have == 0:
                self.partial.unlink()
            raise OSError(f"Downloading {self.url} failed: {problem}. Run again to resume.")
        time.sleep(seconds)

    def _continue(self, bars: progress.Progress) -> bool:
        """One request. True if the server has no more: a clean end alone does not show that."""
        had = self.have
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={had}-"} if had else {})
        with requests.get(self.url, headers=headers, stream=True, timeout=60) as reply:
            if reply.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
                return True
            reply.raise_for_status()
            is_part = reply.status_code == HTTPStatus.PARTIAL_CONTENT
            start, total = _extent(reply, had) if is_part else (0, reply.raw.length_remaining)
            if start > had:
                raise requests.RequestException(f"the reply begins at byte {start}, not {had}")
            self.resumed |= start > 0
            bars.update(task := bars.task_ids[0], completed=start, total=self.size or total)
            with self.partial.open("r+b") as file:
                file.seek(start)
                file.truncate()
                # As sent: servers mark a stored .gz file as encoded, and its checksum is of these.
                for piece in reply.raw.stream(2**16, decode_content=False):
                    file.write(piece)
                    bars.advance(task, len(piece))
                    if self.size is not None and file.tell() > 2 * self.size:
                        return True  # too long even for a packed copy
        if "gzip" in reply.headers.get("Content-Encoding", "").lower() and self._unpack_if_meant():
            return True
        if not is_part and self.have == had > 0:
            return True  # it cannot resume, and sent the same again
        if end := self.size or total:
            return self.have >= end
        return self._fault() is None

    def _unpack_if_meant(self) -> bool:
        """A server may also pack a file for the journey, though it was asked not to."""
        with suppress(gzip.BadGzipFile, EOFError, zlib.error):
            with gzip.open(self.partial) as content:
                if hashlib.file_digest(content, "sha256").hexdigest() != self.sha256:
                    return False
            with (
                atomic_path(self.partial) as scratch,
                gzip.open(self.partial) as content,
                scratch.open("wb") as file,
            ):
                shutil.copyfileobj(content, file)
            return True
        return False

    def _fault(self) -> str | None:
        if self.size is not None and self.have != self.size:
            return f"has the size {self.have:,} bytes, not {self.size:,}"
        with self.partial.open("rb") as content:
            digest = hashlib.file_digest(content, "sha256").hexdigest()
        if digest != self.sha256:
            return f"has the SHA-256 checksum {digest}, not {self.sha256}"
        return None


def _extent(part: requests.Response, asked: int) -> tuple[int, int | None]:
    """Where a partial reply begins, and the whole file's length if it says."""
    found = re.match(r"bytes (\d+)-\d+/(\d+)?", part.headers.get("Content-Range", ""))
    if found is None:
        length = part.raw.length_remaining
        return asked, None if length is None else asked + length
    return int(found[1]), int(found[2]) if found[2] else None

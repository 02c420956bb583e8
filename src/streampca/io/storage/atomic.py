"""Writing files so that a crash, a full disk or Ctrl-C leaves nothing half-written."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """An empty file beside `path`, which replaces `path` only if the block succeeds.

    If `path` exists, the new file is private until it is whole, and then takes its permissions.
    """
    path = path.resolve()
    # Containers that share a folder also share process numbers.
    scratch = path.with_name(f".{path.name[-50:]}.{secrets.token_hex(8)}.part")
    try:
        scratch.touch(0o600 if path.exists() else 0o666, exist_ok=False)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            _copy_permissions(path, scratch)
        scratch.replace(path)
    except OSError as error:
        if error.errno and error.filename in (None, str(scratch)):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as this user and this file system allow, and never to more readers."""
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode) & 0o777
    if hasattr(os, "chown"):
        for owner, group in ((-1, status.st_gid), (status.st_uid, -1)):
            with suppress(OSError):
                os.chown(new, owner, group)
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.removexattr(new, _ACCESS_LIST)  # inherited from the folder
    if new.stat().st_gid != status.st_gid:
        common = mode >> 3 & mode & 0o7  # other people are now the group, and the rest
        mode = mode & stat.S_IRWXU | common << 3 | common
    elif hasattr(os, "setxattr"):
        with suppress(OSError):
            os.setxattr(new, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
    with suppress(OSError):
        new.chmod(mode)


def require_disk(folder: Path, needed: int, purpose: str) -> None:
    free = shutil.disk_usage(folder).free
    if needed > free:
        raise ValueError(
            f"{purpose} needs about {needed / 1e9:,.2f} GB of disk space in {folder}, "
            f"but {free / 1e9:,.2f} GB is free."
        )

"""One error for a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """Each codec and container has its own errors for a damaged file; make them one."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith(name):
            raise
        raise ValueError(f"{name} is damaged or truncated: {error}") from error

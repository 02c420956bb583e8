"""--scheduler: the connection to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

_PATIENCE = 30  # seconds


@contextmanager
def connected(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install streampca's dask extra.") from None
    try:
        client = Client(address, timeout=_PATIENCE)
    except OSError as error:
        raise ValueError(f"No Dask scheduler answers at {address}: {error}") from error
    with client:
        client.wait_for_workers(1, timeout=_PATIENCE)
        yield client

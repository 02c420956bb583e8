"""--scheduler: a lazy matrix whose stages are summed by a Dask cluster's workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from streampca.io import LazyMatrix

_PATIENCE = 30  # seconds


class OnCluster:
    on_cluster = True

    def __init__(self, matrix: LazyMatrix, client: Any) -> None:
        self.matrix, self._client = matrix, client
        self.shape, self.nnz, self.read = matrix.shape, matrix.nnz, matrix.read

    def workers(self) -> int:
        """How many tasks can run at once just now."""
        return max(1, sum(self._client.nthreads().values()))


@contextmanager
def connected(address: str) -> Iterator[Any]:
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

"""What every reader returns: stored rows, and what the file says about them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Protocol
from uuid import uuid4

from streampca._machine import require_memory
from streampca._rows import Matrix

if TYPE_CHECKING:
    import pandas as pd


class Handle(Protocol):
    def close(self) -> None: ...


@dataclass
class Source:
    """`names`, `ids`, `feature_types` and `genomes` describe the columns, where the file does.

    Any thread may read `store`, and may change the block that it gets. It pickles as its
    path, by way of `reopen`: see `copies`.
    """

    store: Matrix
    description: str
    read_obs_names: Callable[[], Sequence[str]] | None = None
    names: Sequence[str] | None = None
    ids: Sequence[str] | None = None
    feature_types: Sequence[str] | None = None
    genomes: Sequence[str] | None = None
    is_10x: bool = False
    handles: list[Handle] = field(default_factory=list)
    #: Every file that it is read from, where that is not just the path that was opened.
    files: list[Path] = field(default_factory=list)
    #: Opens it anew, in any process, unless its files have changed. The caller closes the result.
    reopen: "Callable[[], Source] | None" = None
    #: The annotation columns, for every row or column of `store`. Call them before `close`.
    read_obs: "Callable[[], pd.DataFrame] | None" = None
    read_var: "Callable[[], pd.DataFrame] | None" = None
    #: For several files, the one that has a row, and the row's number there.
    locate: Callable[[int], tuple[str, int]] | None = None
    #: The open HDF5 file or zarr store.
    container: Handle | None = None
    #: Whether `store` reads a temporary copy, and only `container` can hold the input open.
    is_spilled: bool = False
    #: Its copies in one process share what they open.
    ticket: str = field(default_factory=lambda: uuid4().hex, init=False, repr=False, compare=False)

    def close(self) -> None:
        for handle in (*self.handles, self.container):
            if handle is not None:
                handle.close()


def require_room_for_features(count: int, name: str) -> None:
    """A small sparse file may announce billions, and each needs a number, a name and sums."""
    way_out = "Save the matrix without its empty columns."
    require_memory(8 * count, f"{name} has {count:,} features, and keeping track of them", way_out)

"""What every reader returns: stored rows, and what the file says about them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

from streampca._rows import Matrix


class Handle(Protocol):
    def close(self) -> None: ...


@dataclass
class Source:
    """`names`, `ids`, `feature_types` and `genomes` describe the columns, where the file does.

    Any thread may read `store`, and may change the block that it gets.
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
    reopen: "Callable[[], Source] | None" = None

    def __reduce__(self) -> tuple[object, ...]:
        """It pickles as its path."""
        return _reopened, (self.reopen,)

    def close(self) -> None:
        for handle in self.handles:
            handle.close()


def _reopened(reopen: Callable[[], Source]) -> Source:
    return replace(reopen(), reopen=reopen)

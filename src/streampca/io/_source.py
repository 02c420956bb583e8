"""What every reader returns: stored rows, and what the file says about them."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

from streampca._blocks import Block


class Store(Protocol):
    """Rows that any thread may read. A block is checked, and the caller's to change."""

    shape: tuple[int, int]
    nnz: int

    def block(self, start: int, stop: int) -> Block: ...


@dataclass
class Source:
    """`names`, `ids`, `feature_types` and `genomes` describe the columns, where the file does."""

    store: Store
    description: str
    read_obs_names: Callable[[], Sequence[str]] | None = None
    names: Sequence[str] | None = None
    ids: Sequence[str] | None = None
    feature_types: Sequence[str] | None = None
    genomes: Sequence[str] | None = None
    is_10x: bool = False
    handles: list[Any] = field(default_factory=list)

    def close(self) -> None:
        for handle in self.handles:
            handle.close()


def texts(values: Iterable[Any]) -> list[str]:
    return [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]


def numbered(count: int) -> list[str]:
    """The names of rows or columns that have none, as AnnData gives them."""
    return [str(index) for index in range(count)]


def made_unique(names: Sequence[str]) -> list[str]:
    """Repeats get -1, -2, ..., as in AnnData."""
    taken, repeats = set(names), Counter[str]()
    unique = []
    for name in names:
        label = name
        while repeats[name] and (label := f"{name}-{repeats[name]}") in taken:
            repeats[name] += 1
        repeats[name] += 1
        taken.add(label)
        unique.append(label)
    return unique


def listed(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(repr(name[:60]) for name in names[:most]) + more if names else "none"


@contextmanager
def decoding(name: str) -> Iterator[None]:
    """Each codec and container has its own errors for a damaged file; make them one."""
    try:
        yield
    except (MemoryError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, ValueError) and str(error).startswith(name):
            raise
        raise ValueError(f"{name} is damaged or truncated: {error}") from error

"""How every kernel is compiled and cached."""

import contextlib
import hashlib
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()


class _PackageCache(FunctionCache):
    """numba watches only a function's own file, and would miss an edit to one that it calls."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # numba numbers its files from 1, so two workers compiling at once could swap signatures.
        numbered = self._cache_file._data_name
        self._cache_file._data_name = lambda _: numbered(secrets.randbits(48))

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(sig, codegen), _DIGEST)


def _compile(function: F, reorder: bool = True, **options: Any) -> F:
    # Sums may be reordered, but NaN and infinity keep their meaning: the checks rely on them.
    flags = {"reassoc", "contract"} if reorder else {"contract"}
    dispatcher = numba.njit(nogil=True, fastmath=flags, error_model="numpy", **options)(function)
    # numba tries beside the source, then the user's cache folder, and raises if both are read-only.
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _PackageCache(function)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a loop that allocates nothing; without reference counts its calls are cheap."""
    return _compile(function, _nrt=False)


def scalar_kernel(function: F) -> F:
    """A `kernel` whose sums stay in order: vector gathers measured slower than plain loads."""
    return _compile(function, reorder=False, _nrt=False)


def allocating_kernel(function: F) -> F:
    """Compile a loop that creates arrays."""
    return _compile(function)

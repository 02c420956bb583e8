"""Matrices in files, read a block of rows at a time."""

from streampca.io._matrix import LazyMatrix
from streampca.io._open import open_matrix

__all__ = ["LazyMatrix", "open_matrix"]

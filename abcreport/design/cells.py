"""Cells: the combinations of levels that occur."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np


def find_cells(
    codes: Sequence[np.ndarray], sizes: Sequence[int], rows: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Number the combinations of `codes` that occur, in the order of their levels.

    Returns each row's cell, the cells' levels (one row for each variable) and their counts.
    """
    possible = math.prod(sizes)
    if possible < 2**16 and max(sizes, default=0) <= possible:
        key: np.ndarray = np.zeros(rows, np.uint8 if possible < 2**8 else np.uint16)
        for code, size in zip(codes, sizes, strict=True):
            key *= size
            np.add(key, code, out=key, casting="unsafe")
        counts = _count(key, possible)
        present = np.flatnonzero(counts)
        if len(present) < possible:
            key = (np.cumsum(counts > 0) - 1).astype(key.dtype)[key]
        levels = np.unravel_index(present, sizes) if sizes and possible else [[]] * len(sizes)
        return key, np.array(levels, np.int16).reshape(len(sizes), len(present)), counts[present]
    key, span = np.zeros(rows, np.int64), 1
    for code, size in zip(codes, sizes, strict=True):
        if span * size >= 2**62:
            key, span = np.unique(key, return_inverse=True)[1], rows
        key, span = key * size + code, span * size
    _, key, counts = np.unique(key, return_inverse=True, return_counts=True)
    example = np.empty(len(counts), np.intp)
    example[key] = np.arange(rows)
    cells = np.array([code[example] for code in codes], np.int16)
    return key.astype(np.min_scalar_type(len(counts))), cells, counts


def _count(key: np.ndarray, size: int) -> np.ndarray:
    """`bincount` widens its input to eight bytes a row, so it is given a slice at a time."""
    counts = np.zeros(size, np.int64)
    for start in range(0, len(key), 2**17):
        counts += np.bincount(key[start : start + 2**17], minlength=size)
    return counts


def flat_index(cells: np.ndarray, axes: Sequence[int], sizes: Sequence[int]) -> np.ndarray:
    """Each cell's place in the table of the variables `axes`, whose last variable runs fastest."""
    index = np.zeros(cells.shape[1], np.intp)
    for axis, size in zip(axes, sizes, strict=True):
        index *= size
        index += cells[axis]
    return index

"""Adjusting p-values for a family of tests."""

from __future__ import annotations

import numpy as np

from abcreport.errors import check_choice

ADJUSTMENTS = {"holm": "Holm", "bh": "Benjamini-Hochberg", "bonferroni": "Bonferroni"}


def distinct_tests(gradients: np.ndarray) -> np.ndarray:
    """Number the hypotheses, giving one number to rows that are multiples of each other.

    The mirrored rows of a two-level factor are such rows, as are the four of a two-by-two table.
    """
    probe = np.random.default_rng(0).standard_normal(gradients.shape[1])
    shadow = np.abs(gradients @ probe) / np.linalg.norm(gradients, axis=1)
    order = np.argsort(shadow)
    number = np.empty(len(order), np.intp)
    number[order] = np.cumsum(np.diff(shadow[order], prepend=-1.0) > 1e-11) - 1
    return number


def adjust_p_values(
    p_values: np.ndarray, method: str, tests: np.ndarray | None = None
) -> tuple[np.ndarray, int]:
    """Adjusted p-values and the size of the family. Rows with one number in `tests` count once."""
    check_choice("adjust", method, tuple(ADJUSTMENTS))
    tests = np.arange(len(p_values)) if tests is None else tests
    count = int(tests.max(initial=-1)) + 1
    p = np.empty(count)
    p[tests] = p_values
    order, rank = np.argsort(p), np.arange(1, count + 1)
    if method == "holm":
        p[order] = np.maximum.accumulate(p[order] * (count - rank + 1))
    elif method == "bh":
        p[order] = np.minimum.accumulate((p[order] * count / rank)[::-1])[::-1]
    else:
        p *= count
    return np.minimum(p, 1)[tests], count

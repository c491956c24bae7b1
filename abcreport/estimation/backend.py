"""Handing a model to statsmodels: the optional import, dense rows, and a failure's report."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

import numpy as np

from abcreport.data.columns import as_identifiers
from abcreport.design.layout import Design
from abcreport.design.sample import Sample
from abcreport.errors import AbcError
from abcreport.estimation.factors import sample_factors, triangle
from abcreport.estimation.least_squares import invert_upper


def statsmodels(module: str) -> ModuleType:
    """A module of statsmodels, or a refusal that names the extra."""
    try:
        import_module("statsmodels")
        return import_module(f"statsmodels.{module}")
    except ImportError as error:
        raise AbcError(
            "Cox, mixed and GEE models need statsmodels, which is not installed. Install it with "
            'pip install "abcreport[models]".'
        ) from error


@contextmanager
def quietly() -> Iterator[None]:
    """Silence a solver. Its warnings speak of rescaled columns, and its result is checked."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def dense_rows(sample: Sample, design: Design) -> np.ndarray:
    """XQ, with the analysed rows in the data's order."""
    rows = np.empty((len(sample.rows("This model").y), design.rank))
    for block in sample.blocks("This model"):
        rows[block.start :][block.order] = design.reduced_rows(block.spread(block.cells), block.z)
    return rows


def whitener(sample: Sample, design: Design) -> np.ndarray:
    """W, such that the columns of XQW are orthonormal. All but the first have mean zero."""
    return invert_upper(triangle(design, sample_factors(sample))[:-1, :-1])


def group_codes(sample: Sample, column: str) -> np.ndarray:
    """The analysed rows' groups in a column of ids, numbered from zero with no gaps."""
    codes = as_identifiers(sample.frame("This model")[column])[0]
    return np.unique(codes, return_inverse=True)[1]

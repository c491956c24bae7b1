"""The meat of sandwich covariances: the cross-products of rows' or units' scores.

A row's score is a number times its design row, so both are sums by cell like those of the fit.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from abcreport.design.encoding import Block
from abcreport.design.layout import Design
from abcreport.design.sample import Sample
from abcreport.errors import AbcError
from abcreport.estimation.factors import (
    Factors,
    dense_slices,
    factor_block,
    merge_factors,
    triangle,
)
from abcreport.estimation.identification import name_cell
from abcreport.estimation.predictor import Predictor, weighted


@dataclass(frozen=True)
class _UnitSums:
    units: np.ndarray
    sums: np.ndarray


def _scores(predictor: Predictor, block: Block) -> np.ndarray:
    """Each row's score as a multiple of its design row, before weights and dispersion."""
    if (predictor.family.name, predictor.family.link) == ("gaussian", "identity"):
        return block.y - predictor.eta(block)
    working = predictor.working(block)
    return working.residual * working.slope / working.variance


def _cell_maps(design: Design, block: Block) -> np.ndarray:
    """M Q for every cell of the block, indexed by column of z, cell and reduced coefficient."""
    width, count = len(block.z), block.cells.shape[1]
    rows = design.reduced_rows(np.tile(block.cells, width), np.repeat(np.eye(width), count, axis=1))
    return rows.reshape(width, count, design.rank)


def _quadratic_forms(design: Design, root: np.ndarray, block: Block) -> np.ndarray:
    """``x @ root @ root.T @ x`` for each design row x."""
    forms = np.empty(len(block.y))
    if block.sparse or len(block.z) * block.cells.shape[1] > len(block.y):
        cells = block.spread(block.cells)
        for rows in dense_slices(len(forms), design.rank):
            forms[rows] = np.square(
                design.reduced_rows(cells[:, rows], block.z[:, rows]) @ root
            ).sum(axis=1)
        return forms
    small = np.linalg.qr(np.moveaxis(_cell_maps(design, block) @ root, 0, -1), mode="r")
    for r, run in zip(small, block.runs, strict=True):
        forms[run] = np.square(r @ block.z[:, run]).sum(axis=0)
    return forms


def _factor_scores(
    predictor: Predictor,
    root: np.ndarray,
    power: float,
    counts: bool,
    by_unit: np.ndarray | None,
    block: Block,
) -> Factors:
    scores = _scores(predictor, block)
    if by_unit is not None:
        scores = scores * by_unit[block.unit]
    # A frequency weight repeats a row; any other weight multiplies that one row's score.
    if block.weights is not None:
        scores = scores * (np.sqrt(block.weights) if counts else block.weights)
    if power:
        working = predictor.working(block)
        leverage = (
            _quadratic_forms(predictor.design, root, block) * working.slope**2 / working.variance
        )
        leverage = leverage if counts else weighted(block, leverage)
        if leverage.max() > 1 - 1e-9:
            _refuse_full_leverage(predictor.design, block.spread(block.cells)[:, leverage.argmax()])
        scores = scores / (1 - leverage) ** power
    return factor_block(block, np.zeros(len(scores)), scores)


def _refuse_full_leverage(design: Design, cell: np.ndarray) -> None:
    pairs = [
        (name, levels[i])
        for (name, levels), i in zip(design.encoding.levels.items(), cell, strict=True)
    ]
    raise AbcError(
        f"A row {'in the group ' + name_cell(pairs) + ' ' if pairs else ''}is fitted exactly "
        "(its leverage is 1), so HC2 and HC3 errors are undefined. Merge sparse levels, or drop "
        "the term that gives that row a coefficient of its own."
    )


def row_meat(
    sample: Sample,
    predictor: Predictor,
    root: np.ndarray,
    *,
    power: float = 0,
    by_unit: np.ndarray | None = None,
) -> np.ndarray:
    """A few rows that have the cross-products of all the rows' scores.

    Each score is first divided by ``(1 - leverage) ** power`` and multiplied by its unit's entry
    in `by_unit`.
    """
    counts = bool(sample.options.freq_weights)
    factors = sample.reduce(
        partial(_factor_scores, predictor, root, power, counts, by_unit), merge_factors
    )
    return triangle(predictor.design, factors)[:-1, :-1]


def sum_by(keys: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, and the sum of the rows that have each."""
    from scipy import sparse

    distinct, index = np.unique(keys, return_inverse=True)
    members = sparse.csc_array((np.ones(len(keys)), index, np.arange(len(keys) + 1)))
    return distinct, members @ rows


def _sum_scores(predictor: Predictor, units: int, block: Block) -> _UnitSums:
    assert block.unit is not None
    design, scores = predictor.design, weighted(block, _scores(predictor, block))
    count = block.cells.shape[1]
    if not block.sparse and count * units <= 4 * len(scores):
        key = block.spread(np.arange(count) * units) + block.unit
        sums = np.array([np.bincount(key, z * scores, count * units) for z in block.z])
        maps = _cell_maps(design, block).reshape(-1, design.rank)
        return _UnitSums(np.arange(units), sums.reshape(-1, units).T @ maps)
    cells, pieces = block.spread(block.cells), []
    for rows in dense_slices(len(scores), design.rank):
        dense = design.reduced_rows(cells[:, rows], block.z[:, rows] * scores[rows])
        pieces.append(_UnitSums(*sum_by(block.unit[rows], dense)))
    return _merge_sums(pieces)


def _merge_sums(pieces: list[_UnitSums]) -> _UnitSums:
    if all(np.array_equal(piece.units, pieces[0].units) for piece in pieces):
        return _UnitSums(pieces[0].units, sum((piece.sums for piece in pieces[1:]), pieces[0].sums))
    return _UnitSums(
        *sum_by(np.concatenate([p.units for p in pieces]), np.vstack([p.sums for p in pieces]))
    )


def unit_scores(sample: Sample, predictor: Predictor) -> np.ndarray:
    """The sum of the scores in each unit of the census; zero where it has no analysed rows."""
    assert sample.census.units is not None
    units = len(sample.census.units)
    found = sample.reduce(partial(_sum_scores, predictor, units), _merge_sums)
    scores = np.zeros((units, predictor.design.rank))
    scores[found.units] = found.sums
    return scores

"""Penalized least squares. One pass factors each cell within each fold, to serve all fits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from abcreport.design.encoding import Block
from abcreport.design.layout import Design
from abcreport.design.sample import Sample
from abcreport.estimation.factors import Factors, dense_slices, merge_factors
from abcreport.estimation.penalized.folds import Folds
from abcreport.estimation.penalized.quadratic import (
    NotConverged,
    Penalty,
    Quadratic,
    centred_rows,
    cross_products,
    make_quadratic,
    violation,
)

TOLERANCE = 1e-8


def _factor_folds(folds: Folds, shift: float, block: Block) -> Factors:
    rows, fold, weights = folds.deal(block)
    y = block.y - shift if block.offset is None else block.y - shift - block.offset
    cells = np.vstack([block.spread(block.cells)[:, rows], fold.astype(np.int16)])
    root = np.sqrt(weights)
    return merge_factors([Factors(cells, block.z[:, rows] * root, y[rows] * root)])


def fold_factors(sample: Sample, folds: Folds) -> Factors:
    """As `sample_factors`, with the fold as a last categorical variable, which designs ignore."""
    key = f"factors of {folds.count} folds from seed {folds.seed}"
    if key not in sample.cache:
        summarise = partial(_factor_folds, folds, sample.outcome.mean)
        sample.cache[key] = sample.reduce(summarise, merge_factors)
    factors: Factors = sample.cache[key]
    return factors


@dataclass(eq=False)
class LinearPaths:
    """Paths of all the rows and of each training set. `shift` was taken from the outcome."""

    design: Design
    penalty: Penalty
    factors: Factors
    products: np.ndarray
    centre: np.ndarray
    shift: float
    warm: Any = None

    def _loss(self, products: np.ndarray) -> Quadratic:
        whole = self.products
        variance = (whole[-1, -1] - whole[0, -1] ** 2 / whole[0, 0]) / whole[0, 0]
        scale = float(np.sqrt(variance)) if variance > 0 else 1.0
        return make_quadratic(products, self.centre, self.penalty.to_full, products[0, 0], scale)

    def _solve(self, products: np.ndarray, lambdas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        loss = self._loss(products)
        solved = self.penalty.solve(loss, lambdas, self.warm)
        gaps = violation(self.penalty, loss, solved)
        if not (passed := gaps <= TOLERANCE).all():
            raise NotConverged(lambdas[passed.argmin()])
        if self.warm is None:
            self.warm = solved.warm
        theta = solved.coefficients @ self.penalty.to_full.T
        theta[:, 0] = loss.level - solved.coefficients @ loss.means
        return theta, gaps

    def largest_lambda(self) -> float:
        """Where the default path starts."""
        return self.penalty.largest_lambda(self._loss(self.products))

    def fit(self, lambdas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row of full coefficients for each lambda, and each one's distance from optimality."""
        theta, gaps = self._solve(self.products, lambdas)
        theta[:, 0] += self.shift
        return theta, gaps

    def validate(self, fold: int, lambdas: np.ndarray) -> tuple[float, np.ndarray]:
        """A fold's weight, and its sum of squared errors under the path of the other folds."""
        own = np.flatnonzero(self.factors.cells[-1] == fold)
        if not 0 < len(own) < len(self.factors.y):
            return 0.0, np.zeros(len(lambdas))
        held = Factors(self.factors.cells[:, own], self.factors.z[:, own], self.factors.y[own])
        slices = list(dense_slices(len(own), self.design.size + 1))
        first = centred_rows(self.design, held, self.centre, slices[0])
        products = (
            first.T @ first if len(slices) == 1 else cross_products(self.design, held, self.centre)
        )
        theta = self._solve(self.products - products, lambdas)[0]
        theta[:, 0] += theta @ self.centre
        to_residual = np.vstack([-theta.T, np.ones(len(lambdas))])
        errors = ((first @ to_residual) ** 2).sum(axis=0)
        for rows in slices[1:]:
            dense = centred_rows(self.design, held, self.centre, rows)
            errors += ((dense @ to_residual) ** 2).sum(axis=0)
        return float(products[0, 0]), errors

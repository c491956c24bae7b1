"""A least-squares loss as a quadratic in the coefficients, from cell factors."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from abcreport.design.layout import Design
from abcreport.estimation.factors import Factors, dense_slices

# Eigenvalues of a Gram matrix below this share of the largest are taken for rounding.
NEGLIGIBLE = 1e-13


class NotConverged(Exception):
    """A solver's failure at one lambda. `penalize` words it for the user."""

    def __init__(self, lam: float, *, diverging: bool = False) -> None:
        super().__init__(lam)
        self.lam, self.diverging = lam, diverging


@dataclass(frozen=True)
class Quadratic:
    """The loss ``b @ gram @ b / 2 - linear @ b``, with the intercept already minimised out.

    That intercept is ``level - means @ b``. `curvature` is the typical diagonal entry of `gram`
    and `scale` the typical size of a gradient: every tolerance is relative to these.
    """

    gram: np.ndarray
    linear: np.ndarray
    means: np.ndarray
    level: float
    curvature: float
    scale: float


@dataclass(frozen=True)
class Solved:
    """A row for each lambda of coefficients, and of the subgradients that certify them.

    Each row of `subgradients` lies in lambda times the penalty's subdifferential by construction,
    so the coefficients are optimal if it equals the loss's negative gradient. `warm` is whatever
    lets the same penalty start from the first solution.
    """

    coefficients: np.ndarray
    subgradients: np.ndarray
    warm: Any = None


class Penalty(Protocol):
    """A penalty in the coordinates that suit its solver: ``theta = to_full @ b``.

    The orthonormal columns of `feasible` span the b that meet the constraints, and those of
    `unpenalized` the ones among them that cost nothing.
    """

    @property
    def to_full(self) -> np.ndarray: ...

    @property
    def feasible(self) -> np.ndarray: ...

    @property
    def unpenalized(self) -> np.ndarray: ...

    def value(self, b: np.ndarray) -> float:
        """The penalty at `b`."""

    def largest_lambda(self, loss: Quadratic) -> float:
        """Where a path starts: every penalized coefficient is zero, or for ridge nearly so."""

    def solve(self, loss: Quadratic, lambdas: np.ndarray, warm: Any = None) -> Solved:
        """Minimise at each of `lambdas`, which decrease."""


def violation(penalty: Penalty, loss: Quadratic, solved: Solved) -> np.ndarray:
    """How far each solution is from the optimality condition, as a share of the loss's scale."""
    b = solved.coefficients
    gap = (loss.linear - b @ loss.gram - solved.subgradients) @ penalty.feasible
    return np.abs(gap).max(axis=1, initial=0) / loss.scale


def pseudo_solve(gram: np.ndarray, right: np.ndarray, floor: float) -> np.ndarray:
    """The shortest solution, taking eigenvalues that are negligible beside `floor` for zero."""
    if not len(gram):
        return right
    values, vectors = np.linalg.eigh(gram)
    kept = values > NEGLIGIBLE * max(values[-1], floor)
    return (vectors[:, kept] / values[kept]) @ (vectors[:, kept].T @ right)


def null_fit(penalty: Penalty, loss: Quadratic) -> np.ndarray:
    """The minimum at infinite lambda, where only unpenalized coefficients move."""
    free = penalty.unpenalized
    return free @ pseudo_solve(free.T @ loss.gram @ free, free.T @ loss.linear, loss.curvature)


def column_means(design: Design, factors: Factors) -> np.ndarray:
    """The weighted mean of each column of the full design, with zero for the intercept's."""
    totals = design.total_row(factors.cells, factors.z * factors.z[0])
    return np.concatenate([[0.0], totals[1:] / totals[0]])


def centred_rows(design: Design, factors: Factors, centre: np.ndarray, rows: slice) -> np.ndarray:
    """Some rows of ``[X - centre, y]``.

    Centring comes before any product, so that a column far from zero keeps its digits.
    """
    z = factors.z[:, rows]
    full = design.full_rows(factors.cells[:, rows], z)
    full -= z[0][:, None] * centre
    return np.column_stack([full, factors.y[rows]])


def cross_products(design: Design, factors: Factors, centre: np.ndarray) -> np.ndarray:
    """The weighted cross-products of ``[X - centre, y]``. The first is the sum of the weights."""
    products = np.zeros((design.size + 1, design.size + 1))
    for rows in dense_slices(len(factors.y), design.size + 1):
        dense = centred_rows(design, factors, centre, rows)
        products += dense.T @ dense
    return products


def make_quadratic(
    products: np.ndarray, centre: np.ndarray, to_full: np.ndarray, weight: float, scale: float
) -> Quadratic:
    """The sum of squares over twice `weight`, in the coordinates of `to_full`."""
    means = products[0] / products[0, 0]
    about = (products - products[0][:, None] * means) / weight
    return Quadratic(
        gram=to_full.T @ about[:-1, :-1] @ to_full,
        linear=about[-1, :-1] @ to_full,
        means=(means[:-1] + centre) @ to_full,
        level=float(means[-1]),
        curvature=float(products[0, 0] / weight),
        scale=scale,
    )

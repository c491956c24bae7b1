"""Ridge and the group lasso.

Both penalties are built from Euclidean norms, and no constraint reaches across terms. So each
term's reduced coefficients can be rotated and scaled until its norm is the plain one, which leaves
a problem with no constraints. The unpenalized coordinates come first and are minimised out.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from abcreport.design.layout import Design
from abcreport.estimation.penalized.quadratic import (
    NEGLIGIBLE,
    NotConverged,
    Quadratic,
    Solved,
    pseudo_solve,
)

_RIDGE_START = 1e3
_TARGET = 1e-11
_MOST_STEPS = 200


@dataclass(frozen=True)
class _Profile:
    """The loss in the penalized coordinates, and how the others follow from them."""

    gram: np.ndarray
    linear: np.ndarray
    following: np.ndarray

    def complete(self, b: np.ndarray, u: np.ndarray, warm: np.ndarray | None = None) -> Solved:
        free = self.following[:, -1] - b @ self.following[:, :-1].T
        return Solved(np.hstack([free, b]), np.hstack([0 * free, u]), warm)


@dataclass(frozen=True, eq=False)
class _Whitened:
    to_full: np.ndarray
    free: int

    @cached_property
    def feasible(self) -> np.ndarray:
        return np.eye(self.to_full.shape[1])

    @property
    def unpenalized(self) -> np.ndarray:
        return self.feasible[:, : self.free]

    def _profile(self, loss: Quadratic) -> _Profile:
        k, gram = self.free, loss.gram
        right = np.column_stack([gram[:k, k:], loss.linear[:k]])
        following = pseudo_solve(gram[:k, :k], right, loss.curvature)
        explained = gram[k:, :k] @ following
        return _Profile(
            gram[k:, k:] - explained[:, :-1], loss.linear[k:] - explained[:, -1], following
        )


@dataclass(frozen=True, eq=False)
class Ridge(_Whitened):
    """Half the sum of squares of ``weights * b``, over the coordinates after the first `free`."""

    weights: np.ndarray

    def value(self, b: np.ndarray) -> float:
        """The penalty at `b`."""
        return float(np.sum((self.weights * b[self.free :]) ** 2)) / 2

    def largest_lambda(self, loss: Quadratic) -> float:
        """A lambda that shrinks a typical coefficient to a thousandth."""
        typical = np.median(self.weights) if len(self.weights) else 1.0
        return float(_RIDGE_START * loss.curvature / typical**2)

    def solve(self, loss: Quadratic, lambdas: np.ndarray, warm: None = None) -> Solved:
        """Every lambda from one eigendecomposition.

        It is that of the Gram matrix G against ``G + M``, with M the penalty's matrix at the
        middle lambda, which stays accurate when the weights differ by orders of magnitude.
        """
        profile, squares = self._profile(loss), self.weights**2
        b = np.zeros((len(lambdas), len(squares)))
        positive = lambdas > 0
        if len(squares) and positive.any():
            middle = max(np.median(lambdas[positive]), 1e-4 * loss.curvature / squares.min())
            shares, vectors = linalg.eigh(
                profile.gram, profile.gram + np.diag(middle * squares), check_finite=False
            )
            shares, rest = np.maximum(shares, 0), squares @ vectors**2
            effects = profile.linear @ vectors
            # A direction that the rows say nothing about has only rounding for its effect.
            effects[np.abs(effects) < NEGLIGIBLE * loss.scale * np.linalg.norm(vectors, axis=0)] = 0
            b[positive] = effects / (shares + lambdas[positive, None] * rest) @ vectors.T
        if not positive.all():
            b[~positive] = pseudo_solve(profile.gram, profile.linear, loss.curvature)
        return profile.complete(b, lambdas[:, None] * squares * b)


@dataclass(frozen=True, eq=False)
class GroupLasso(_Whitened):
    """The sum of `weights` times the norm of each group of the coordinates after the first `free`.

    A norm is the minimum over s of ``(|b|^2 / s + s) / 2``. For fixed sizes s the problem is thus a
    ridge regression, and what is left is smooth and convex in s >= 0, with one s for each term.
    Newton's method on that converges in a few steps, and a size at its bound is an exact zero.
    """

    group: np.ndarray
    weights: np.ndarray

    def _norms(self, values: np.ndarray) -> np.ndarray:
        return np.sqrt(np.bincount(self.group, values**2, len(self.weights)))

    def value(self, b: np.ndarray) -> float:
        """The penalty at `b`."""
        return float(self.weights @ self._norms(b[self.free :]))

    def largest_lambda(self, loss: Quadratic) -> float:
        """The smallest lambda at which every penalized term is zero."""
        return float((self._norms(self._profile(loss).linear) / self.weights).max(initial=0))

    def solve(self, loss: Quadratic, lambdas: np.ndarray, warm: np.ndarray | None = None) -> Solved:
        """Each lambda in turn, starting from the sizes of the one before."""
        profile = self._profile(loss)
        b, u = np.zeros((2, len(lambdas), len(self.group)))
        sizes = np.zeros(len(self.weights)) if warm is None else warm
        for i, lam in enumerate(lambdas):
            if lam * self.weights.max(initial=0) <= _TARGET * loss.scale:
                b[i] = pseudo_solve(profile.gram, profile.linear, loss.curvature)
            else:
                b[i], u[i] = self._newton(profile, lam, sizes, loss.scale)
            sizes = self._norms(b[i])
        return profile.complete(b, u, self._norms(b[0]))

    def _ridge(
        self, profile: _Profile, costs: np.ndarray, sizes: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """At fixed sizes: the objective, b, the active coordinates, their scales and a factor."""
        on = np.flatnonzero(sizes[self.group])
        root, b = np.sqrt(sizes / costs)[self.group[on]], np.zeros(len(self.group))
        factor = profile.gram[on[:, None], on] * root * root[:, None]
        if len(on):
            factor.flat[:: len(on) + 1] += 1
            factor, failed = linalg.lapack.dpotrf(factor, lower=True)
            if failed:
                return np.inf, b, on, root, factor
            b[on] = root * linalg.lapack.dpotrs(factor, root * profile.linear[on], lower=True)[0]
        return (costs @ sizes - profile.linear @ b) / 2, b, on, root, factor

    def _newton(
        self, profile: _Profile, lam: float, sizes: np.ndarray, scale: float
    ) -> tuple[np.ndarray, np.ndarray]:
        costs, group = lam * self.weights, self.group
        here, previous = self._ridge(profile, costs, sizes), np.inf
        for _ in range(_MOST_STEPS):
            objective, b, on, root, factor = here
            pull = profile.linear - profile.gram @ b
            # This is the same pull, without the cancellation that a small lambda brings.
            pull[on] = b[on] / root**2
            strength = self._norms(pull)
            limit = np.where(sizes > 0, strength, np.maximum(strength, costs))
            u = pull * (costs / np.where(limit > 0, limit, 1))[group]
            gap = np.abs(pull - u).max() / scale
            if gap <= _TARGET or previous <= gap <= 100 * _TARGET:
                return b, u
            previous = gap
            moving = np.flatnonzero((sizes > 0) | (strength > costs))
            directions = (pull / costs[group])[:, None] * (group[:, None] == moving)
            bent = profile.gram @ directions
            hessian = directions.T @ bent
            floor = 1e-13 * hessian.diagonal()
            if len(on):
                half = linalg.lapack.dtrtrs(factor, root[:, None] * bent[on], lower=True)[0]
                hessian -= half.T @ half
            gradient = (costs - strength**2 / costs)[moving] / 2
            step = np.zeros(len(sizes))
            step[moving] = _bounded_step(hessian, gradient, sizes[moving], floor)
            promised = gradient @ step[moving]
            rounding = 1e-14 * (abs(objective) + np.abs(b) @ np.abs(profile.gram) @ np.abs(b))
            for _ in range(50):
                here = self._ridge(profile, costs, sizes + step)
                if here[0] <= objective + 1e-4 * promised + rounding:
                    break
                step, promised = step / 2, promised / 2
            else:
                break
            sizes = sizes + step
        raise NotConverged(lam)


def _bounded_step(
    hessian: np.ndarray, gradient: np.ndarray, sizes: np.ndarray, floor: np.ndarray
) -> np.ndarray:
    """Newton's step, kept from making a size negative. `floor` is the diagonal's rounding."""
    reach = np.abs(gradient) / (1e6 * sizes.max()) if sizes.any() else 0.0
    damping = 1e-10 * np.abs(hessian.diagonal()) + floor + reach
    unit = np.sqrt(np.abs(hessian.diagonal()) + damping)
    scaled = (hessian + np.diag(damping)) / unit / unit[:, None]
    step = -np.linalg.solve(scaled, gradient / unit) / unit
    if (sizes + step >= 0).all() and gradient @ step < 0:
        return step
    from scipy.optimize import lsq_linear

    values, vectors = np.linalg.eigh(scaled)
    roots = np.sqrt(np.maximum(values, 1e-12))
    target, length = -(gradient / unit) @ vectors / roots, np.abs(gradient / unit).max()
    found = lsq_linear(
        (vectors * roots).T,
        target / length,
        (-sizes * unit / length, np.inf),
        method="bvls",
        tol=1e-14,
    )
    return np.where(found.active_mask < 0, -sizes, np.maximum(found.x * length / unit, -sizes))


def _standard_basis(design: Design, spread: np.ndarray, full: slice, reduced: slice) -> np.ndarray:
    """Columns that span a term's feasible coefficients, orthonormal once scaled by `spread`."""
    basis = design.basis[full, reduced]
    r = np.linalg.qr(basis * spread[full, None], mode="r")
    # Multiplying the basis from the right keeps its rows of zeros exact.
    return basis @ np.linalg.inv(r)


def _placed(design: Design, full: slice, columns: np.ndarray) -> np.ndarray:
    placed = np.zeros((design.size, columns.shape[1]))
    placed[full] = columns
    return placed


def make_ridge(design: Design, spread: np.ndarray, weights: np.ndarray) -> Ridge:
    """Ridge with these `weights`, given a positive `spread` for each full column."""
    basis = _standard_basis(design, spread, slice(None), slice(1, None))
    if np.array_equal(weights[1:], spread[1:]):
        return Ridge(basis, 0, np.ones(basis.shape[1]))
    _, singular, rotation = np.linalg.svd(basis * weights[:, None], full_matrices=False)
    free = basis.shape[1] - np.linalg.matrix_rank(basis * (spread * (weights > 0))[:, None], 1e-10)
    return Ridge(basis @ rotation[::-1].T, int(free), singular[::-1][free:])


def make_group_lasso(
    design: Design, spread: np.ndarray, moments: np.ndarray, weights: np.ndarray
) -> GroupLasso:
    """The group lasso with a weight for each term, given the full design's ``X'X / n``.

    Directions in which a term's columns are collinear change neither the fit nor the penalty, and
    are left at zero.
    """
    free, penalized, kept = [np.zeros((design.size, 0))], [], []
    for term, weight in zip(design.terms[1:], weights[1:], strict=True):
        if term.reduced.start == term.reduced.stop:
            continue
        basis = _standard_basis(design, spread, term.full, term.reduced)
        values, vectors = np.linalg.eigh(basis.T @ moments[term.full, term.full] @ basis)
        seen = values > NEGLIGIBLE * max(values[-1], 1)
        # A term keeps about the scale of its SDs, and its weight takes up the difference.
        size = np.sqrt(values[seen].min(initial=np.inf))
        columns = _placed(
            design, term.full, basis @ vectors[:, seen] * size / np.sqrt(values[seen])
        )
        if not weight:
            free.append(columns)
        elif seen.any():
            penalized.append(columns)
            kept.append(weight * size)
    group = np.repeat(np.arange(len(kept)), [c.shape[1] for c in penalized]).astype(np.intp)
    count = sum(columns.shape[1] for columns in free)
    return GroupLasso(np.hstack([*free, *penalized]), count, group, np.array(kept))

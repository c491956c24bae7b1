"""The constraints on one table of coefficients, and a basis for what they leave free.

For each variable of the table, and each combination of the other variables' levels, a weighted
sum of the coefficients over that variable's levels is zero. The coding sets only the weights.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from abcreport.design.abundances import Abundances
from abcreport.design.cells import flat_index


@dataclass(frozen=True, eq=False)
class Grouping:
    """A table with a coefficient for each combination of some variables' levels.

    `constraints` has independent rows, among them one for each cell that is fixed at zero or not
    `filled`. `basis` has orthonormal columns that span its null space.
    """

    variables: tuple[str, ...]
    axes: tuple[int, ...]
    shape: tuple[int, ...]
    filled: np.ndarray
    constraints: np.ndarray
    basis: np.ndarray

    def index(self, cells: np.ndarray) -> np.ndarray:
        """The coefficient that each cell uses."""
        return flat_index(cells, self.axes, self.shape)


def constrain(
    variables: tuple[str, ...], abundances: Abundances, coding: str, reference: Mapping[str, int]
) -> Grouping:
    """Constrain the table of `variables`. The coding ``"none"`` leaves every filled cell free."""
    shape = tuple(abundances.shape(variables))
    shares = abundances.margins(variables)["proportion"]
    filled = shares > 0
    weights = shares if coding == "abc" else filled.astype(float)
    complete = coding != "reference" and bool(filled.all())
    places = np.arange(len(shares)).reshape(shape)
    lines = [np.zeros((0, len(shares)))]
    for axis, name in enumerate(variables if coding != "none" else ()):
        # In a complete table, the sums at the first level of an earlier variable are implied.
        along = (
            places[(slice(int(complete), None),) * axis].swapaxes(axis, -1).reshape(-1, shape[axis])
        )
        members = along[:, [reference[name]]] if coding == "reference" else along
        lines.append(np.zeros((len(along), len(shares))))
        lines[-1][np.arange(len(along))[:, None], members] = 1
    incidence, free = np.concatenate(lines), filled
    if not complete:
        incidence, free = _independent(incidence, filled)
    fixed = np.flatnonzero(~free)[:, None] == np.arange(len(free))
    null = _null_space((incidence * weights)[:, free])
    basis = np.zeros((len(free), null.shape[1]))
    basis[free] = null
    axes = tuple(list(abundances.levels).index(name) for name in variables)
    return Grouping(
        variables, axes, shape, filled, np.concatenate([incidence * weights, fixed]), basis
    )


def _independent(incidence: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Independent constraints on the cells that can move, and the mask of those cells.

    Rank is judged on zeros and ones, so that no share is too small to count. Taking out the
    cells that cannot move keeps their zeros exact.
    """
    incidence = incidence[incidence[:, free].any(axis=1)] * free
    if not len(incidence):
        return incidence, free
    q, r, pivots = linalg.qr(incidence[:, free].T, pivoting=True, check_finite=False)
    rank = np.count_nonzero(np.abs(np.diag(r)) > 1e-9)
    moving = free.copy()
    moving[free] = np.abs(q[:, rank:]).max(axis=1, initial=0) > 1e-10
    if (moving == free).all():
        return incidence[np.sort(pivots[:rank])], free
    return _independent(incidence, moving)


def _null_space(rows: np.ndarray) -> np.ndarray:
    """Orthonormal columns at right angles to some independent rows."""
    count, size = rows.shape
    if not count:
        return np.eye(size)
    # LAPACK is called directly: a model has many small tables, and the wrappers cost the most.
    reflectors, scales = linalg.lapack.dgeqrf(rows.T)[:2]
    rest = np.eye(size, size - count, -count, order="F")
    return linalg.lapack.dormqr("L", "N", reflectors, scales, rest, 64 * size, overwrite_c=True)[0]

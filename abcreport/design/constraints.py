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

    `constraints` has a row for each constraint, some of them implied by the rest. `basis` has
    orthonormal columns that span its null space, with zero rows for cells that are not `filled`.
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
    places = np.arange(len(shares)).reshape(shape)
    lines = []
    for axis, name in enumerate(variables if coding != "none" else ()):
        along = np.moveaxis(places, axis, -1).reshape(-1, shape[axis])
        members = along[:, [reference[name]]] if coding == "reference" else along
        line = np.zeros((len(along), len(shares)))
        np.put_along_axis(line, members, filled[members], axis=1)
        lines.append(line[line.any(axis=1)])
    incidence = np.vstack(lines) if lines else np.zeros((0, len(shares)))
    axes = tuple(list(abundances.levels).index(name) for name in variables)
    return Grouping(
        variables, axes, shape, filled, incidence * weights, _null_space(incidence, weights)
    )


def _null_space(incidence: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The null space of ``incidence * weights`` among the cells of positive weight.

    Rank is judged on the matrix of zeros and ones, so that no share is too small to count.
    """
    free = weights > 0
    # A constraint on one cell fixes it at zero. Taking these out keeps those zeros exact.
    while (alone := incidence[:, free].sum(axis=1) == 1).any():
        free &= ~incidence[alone].any(axis=0)
    rest = incidence[:, free]
    rest = rest[rest.any(axis=1)]
    if len(rest):
        q, r, _ = linalg.qr(rest.T, pivoting=True, check_finite=False)
        null = q[:, np.count_nonzero(np.abs(np.diag(r)) > 1e-9) :]
        moving = np.abs(null).max(axis=1, initial=0) > 1e-10
        free[free] = moving
        null = np.linalg.qr(null[moving] / weights[free, None])[0]
    else:
        null = np.eye(int(free.sum()))
    basis = np.zeros((len(weights), null.shape[1]))
    basis[free] = null
    return basis

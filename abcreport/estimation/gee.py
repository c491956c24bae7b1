"""Generalised estimating equations, by statsmodels' GEE.

The ordinary GLM comes first, and brings its checks of identification and separation. GEE then
solves for the distance from there, in standard errors, so its tolerance has no units.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abcreport.design.layout import Design
from abcreport.design.sample import Sample
from abcreport.estimation import backend
from abcreport.estimation.families import Family
from abcreport.estimation.irls import irls
from abcreport.estimation.least_squares import least_squares
from abcreport.estimation.solution import Solution

MOST_ITERATIONS = 200
_TOLERANCE = 1e-7
_FAMILIES = {"gaussian": "Gaussian", "binomial": "Binomial"}
_LINKS = {"cloglog": "CLogLog"}


@dataclass(frozen=True)
class GeeSolution:
    """The solution, its sandwich, its covariance were rows independent, and their correlation."""

    solution: Solution
    robust: np.ndarray
    naive: np.ndarray
    correlation: float = np.nan
    dispersion: float = np.nan


def solve_gee(
    sample: Sample, design: Design, family: Family, groups: np.ndarray, *, exchangeable: bool
) -> GeeSolution:
    """Solve the equations, with the moment estimators of R's geepack."""
    gee = backend.statsmodels("genmod.generalized_estimating_equations")
    structures = backend.statsmodels("genmod.cov_struct")
    if (family.name, family.link) == ("gaussian", "identity"):
        start = least_squares(sample, design)[0]
    else:
        start = irls(sample.holding_blocks(), design, family)
    root, nothing = start.root, np.zeros((design.rank, design.rank))
    if not (start.converged and root.size):
        return GeeSolution(start, nothing, nothing)

    part, rows = sample.rows("GEE"), backend.dense_rows(sample, design)
    offset = rows @ start.beta
    if part.offset is not None:
        offset += part.offset
    if part.person_time is not None:
        offset += np.log(part.person_time)
    try:
        with backend.quietly():
            model = gee.GEE(
                part.y,
                rows @ root,
                groups,
                family=_family(family),
                cov_struct=structures.Exchangeable() if exchangeable else None,
                update_dep=exchangeable,
                offset=offset,
                # A search for the constant would factor the rows twice more.
                hasconst=True,
            )
            # geepack divides by the numbers of rows and of pairs, not by these less the rank.
            fitted = model.fit(
                start_params=np.zeros(root.shape[1]),
                maxiter=MOST_ITERATIONS,
                ctol=_TOLERANCE * np.sqrt(start.pearson / len(rows)),
                ddof_scale=0,
                scale="X2",
            )
    except (np.linalg.LinAlgError, ValueError):
        fitted = None
    remedy = "Use correlation='independent'" if exchangeable else "Drop sparse terms"
    correlation = float(model.cov_struct.dep_params) if exchangeable and fitted else 0.0
    singular = abs(1 - correlation) < 1e-8
    if not fitted or singular or not (fitted.converged and np.isfinite(fitted.cov_robust).all()):
        reason = f"the estimating equations found no solution. {remedy}"
        return GeeSolution(start.unconverged(reason), nothing, nothing)
    largest, warnings = np.bincount(groups).max(), start.warnings
    if correlation > 1 or 1 + correlation * (largest - 1) <= 0:
        warnings += (
            f"The working correlation came to {correlation:.3g}, which a cluster of {largest:,} "
            f"rows cannot have, so the estimates may be unstable. {remedy}.",
        )
    return GeeSolution(
        replace(start, beta=start.beta + root @ fitted.params, warnings=warnings),
        root @ fitted.cov_robust @ root.T,
        root @ root.T * fitted.scale,
        correlation,
        float(fitted.scale),
    )


def _family(family: Family) -> Any:
    families = backend.statsmodels("genmod.families")
    link = getattr(families.links, _LINKS.get(family.link, family.link.capitalize()))
    return getattr(families, _FAMILIES.get(family.name, "Poisson"))(link())

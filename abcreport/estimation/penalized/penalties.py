"""From a penalty's name and a user's weights to its solver."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real

import numpy as np

from abcreport.design.constraints import constrain
from abcreport.design.layout import Design, Term
from abcreport.errors import AbcError, suggestion
from abcreport.estimation.penalized.lasso import make_lasso
from abcreport.estimation.penalized.norms import make_group_lasso, make_ridge
from abcreport.estimation.penalized.quadratic import Penalty

PENALTIES = ("lasso", "ridge", "group_lasso")


def make_penalty(
    name: str,
    design: Design,
    products: np.ndarray,
    centre: np.ndarray,
    overrides: Mapping[str, float],
) -> tuple[Penalty, np.ndarray]:
    """The solver, and the weight of each full coefficient or, for the group lasso, of its term.

    `products` holds the cross-products of the full design about its means, `centre`.
    """
    covariance = products[:-1, :-1] / products[0, 0]
    covariance[0] = covariance[:, 0] = 0
    sd = _column_sds(design, covariance.diagonal(), centre)
    spread = np.where(sd > 0, sd, 1.0)
    if name == "group_lasso":
        by_term = np.sqrt([0, *(_identified(design, term) for term in design.terms[1:])])
        for key, weight in overrides.items():
            by_term[design.terms.index(_term(design, key, []))] = _checked(key, weight)
        moments = covariance + np.outer(centre, centre)
        sizes = [term.full.stop - term.full.start for term in design.terms]
        return make_group_lasso(design, spread, moments, by_term), np.repeat(by_term, sizes)
    weights, names = sd.copy(), design.names
    # Terms go first, so that a coefficient's own weight wins over its term's.
    for key in sorted(overrides, key=lambda key: key in names):
        place = names.index(key) if key in names else _term(design, key, names).full
        weights[place] = _checked(key, overrides[key])
    return (make_lasso if name == "lasso" else make_ridge)(design, spread, weights), weights


def _column_sds(design: Design, variances: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Each column's SD, exactly zero where it is only the rounding in a mean."""
    sd, measures = np.sqrt(variances), design.encoding.measures
    size = np.abs(centre)
    for j, coefficient in enumerate(design.coefficients):
        if len(coefficient.columns) == 1:
            name, i = coefficient.columns[0]
            size[j] += abs(measures[name].center[i] / measures[name].scale[i])
    sd[sd <= 1e-13 * size] = 0
    for term in design.terms[1:]:
        if not term.groups and not sd[term.full].any():
            raise AbcError(
                f"{term.name!r} is constant in the analysed rows. Take it out of the formula."
            )
    return sd


def _identified(design: Design, term: Term) -> int:
    """The parameters that a term adds to the model, which do not depend on the coding."""
    if design.coding != "none":
        return term.reduced.stop - term.reduced.start
    size, free = constrain(term.groups, design.abundances, "sum", {}).basis.shape
    # Empty cells can leave a term with none, and its free coefficients must still cost something.
    return (term.full.stop - term.full.start) // size * max(free, 1)


def _term(design: Design, key: str, coefficients: list[str]) -> Term:
    """The term of this name, with its variables in any order."""
    for term in design.terms:
        if key == term.name or sorted(str(key).split(":")) == sorted(term.variables):
            return term
    known = dict.fromkeys([*(term.name for term in design.terms[1:]), *coefficients[1:]])
    kind = (
        "coefficient or term of the model"
        if coefficients
        else "term; the group lasso weights terms"
    )
    raise AbcError(
        f"penalty_weights names {key!r}, which is not a {kind}. {suggestion(key, known)}"
    )


def _checked(key: str, weight: float) -> float:
    if isinstance(weight, bool) or not isinstance(weight, Real) or not 0 <= weight < np.inf:
        raise AbcError(
            f"penalty_weights gives {key!r} the weight {weight!r}. Give a finite number of at "
            "least 0; 0 leaves it unpenalized."
        )
    if key == "Intercept" and weight:
        raise AbcError("The intercept is never penalized. Take it out of penalty_weights.")
    return float(weight)

"""A penalized path, the choice of a lambda on it, and what is read off there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from abcreport.data.labels import Labels
from abcreport.design.layout import Design, Term
from abcreport.design.new_rows import encode_new
from abcreport.design.options import Options
from abcreport.design.sample import Sample
from abcreport.errors import AbcError, check_choice, listing, warn
from abcreport.estimation.families import Family
from abcreport.estimation.identification import name_cell
from abcreport.estimation.penalized.folds import fold_unit, make_folds, most_folds
from abcreport.estimation.penalized.path import Path, Progress, fit_path
from abcreport.estimation.penalized.penalties import PENALTIES
from abcreport.estimation.predictor import Predictor
from abcreport.inference.regression import describe_model
from abcreport.inference.result import Model
from abcreport.inference.tidy import count_columns

RULES = ("1se", "min")
SELECTION_NOTE = (
    "The lasso chose these interactions from the same rows, so the p-values and intervals are "
    "optimistic: they do not allow for that choice."
)
# The links under which the loss is convex and every linear predictor gives a valid mean.
_LINKS = {
    "gaussian": ("identity",),
    "binomial": ("logit", "probit", "cloglog"),
    "poisson": ("log",),
    "quasipoisson": ("log",),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Tuning:
    """The penalty and how its lambda is chosen. `make_tuning` builds one from a user's keywords."""

    penalty: str = "lasso"
    lambdas: np.ndarray | None = None
    n_lambdas: int = 100
    folds: int | None = 10
    rule: str = "1se"
    seed: int = 0
    penalty_weights: Mapping[str, float] = field(default_factory=dict)


def make_tuning(**given: Any) -> Tuning:
    """Check the keywords as far as they can be without the data."""
    tuning = Tuning(**given)
    check_choice("penalty", tuning.penalty, PENALTIES)
    check_choice("rule", tuning.rule, RULES)
    weights = {} if tuning.penalty_weights is None else tuning.penalty_weights
    if not isinstance(weights, Mapping | pd.Series):
        raise AbcError(
            "penalty_weights must be a dict from a coefficient or term to its weight, such as "
            "{'age': 0}."
        )
    if isinstance(tuning.folds, str):
        raise AbcError(
            f"folds must be a number, such as 10. To keep the clusters of {tuning.folds!r} whole, "
            f"pass cluster={tuning.folds!r}."
        )
    return replace(
        tuning,
        lambdas=None if tuning.lambdas is None else _as_lambdas(tuning.lambdas),
        n_lambdas=_whole("n_lambdas", tuning.n_lambdas, 2),
        folds=None if tuning.folds is None else _whole("folds", tuning.folds, 2),
        seed=_whole("seed", tuning.seed, 0),
        penalty_weights=dict(weights.items()),
    )


def _whole(option: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise AbcError(f"{option}={value!r} must be a whole number of at least {least}.")
    return int(value)


def _as_lambdas(given: Any) -> np.ndarray:
    try:
        values = np.atleast_1d(np.array(given))
    except ValueError:
        values = np.array([])
    if values.dtype.kind not in "iuf" or values.ndim != 1 or not len(values):
        raise AbcError(
            "lambdas must be a number or a list of numbers, such as [1.0, 0.1]. Leave it out for "
            "the default path."
        )
    if not (valid := (values >= 0) & np.isfinite(values)).all():
        raise AbcError(
            f"lambdas includes {values[~valid][0]:g}, and a lambda cannot be negative, infinite or "
            "missing. Give numbers of at least 0."
        )
    return values.astype(float)


def check_family(options: Options) -> None:
    """Refuse a family or link that has no penalized fit."""
    if options.family not in _LINKS:
        raise AbcError(
            f"family={options.family!r} has no penalized fit. Choose from "
            f"{listing(_LINKS, last='or')}."
        )
    if options.link_name not in _LINKS[options.family]:
        raise AbcError(
            f"link={options.link_name!r} has no penalized fit with family={options.family!r}. Use "
            f"{listing(_LINKS[options.family], last='or')}."
        )


@dataclass(frozen=True, eq=False)
class Penalized:
    """A path and a place on it.

    `order` gives the row of `path` for each lambda as the user listed them. `place` is the row in
    use, and `rule` the one that chose it, or None if cross-validation did not.
    """

    sample: Sample
    design: Design
    tuning: Tuning
    path: Path
    order: np.ndarray
    place: int
    rule: str | None

    @property
    def lam(self) -> float:
        """The lambda in use."""
        return float(self.path.lambdas[self.place])

    @property
    def theta(self) -> np.ndarray:
        """The full coefficients there, with zero for an empty cell."""
        return self.path.theta[self.place]

    @cached_property
    def model(self) -> Model:
        """The name of the unpenalized model, and its measure of effect."""
        options = self.sample.options
        return describe_model(self.sample, Family(options.family, options.link_name))

    @property
    def labels(self) -> Labels:
        """The display names of variables and levels."""
        return self.sample.labels

    @property
    def reported(self) -> slice:
        """The coefficients of the design that `tidy` has rows for: all."""
        return slice(None)

    @property
    def statistics(self) -> dict[str, float]:
        """The number of observations, and any events and person-time."""
        totals = self.sample.census.totals
        names = {"n": "nobs", "events": "events", "person_time": "person_time"}
        return {name: float(totals[key].sum()) for key, name in names.items() if key in totals}

    @property
    def validated(self) -> bool:
        """Whether the path was cross-validated."""
        return bool(len(self.path.shares))

    @property
    def fold_unit(self) -> str | None:
        """The column whose clusters stayed whole in the folds."""
        return fold_unit(self.sample)

    @property
    def error_name(self) -> str:
        """What cross-validation measured."""
        return "mean squared error" if self.model.least_squares else "mean deviance"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning about the rows and the fit."""
        if self.path.unique:
            return self.sample.warnings
        where = "at lambda = 0" if self.path.lambdas[-1] == 0 else "of weight 0"
        return (
            *self.sample.warnings,
            f"The rows do not identify the coefficients {where}, so those given are one solution "
            "of many. Penalize them, or drop collinear terms.",
        )

    @property
    def selected(self) -> tuple[Term, ...]:
        """The terms with a coefficient that is not zero, without the intercept."""
        return tuple(term for term in self.design.terms[1:] if self.theta[term.full].any())

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        """The cross-validated error of each row of the path, and its standard error over folds."""
        errors, shares = self.path.errors, self.path.shares
        mean = shares @ errors
        with np.errstate(over="ignore"):
            return mean, np.sqrt(shares @ (errors - mean) ** 2 / (len(shares) - 1))

    def chosen_by(self, rule: str) -> int:
        """The row of least error, or the first whose error is within one standard error of that."""
        mean, error = self.curve()
        best = int(mean.argmin())
        return best if rule == "min" else int(np.argmax(mean <= mean[best] + error[best]))

    def at(self, where: float | str) -> Penalized:
        """The same path at a rule's lambda, or at one of its own."""
        if isinstance(where, str):
            check_choice("rule", where, RULES)
            self.require_validation(f"The rule {where!r}")
            return replace(self, place=self.chosen_by(where), rule=where)
        lam, lambdas = _as_lambdas(where), self.path.lambdas
        place = int(np.abs(lambdas - lam[0]).argmin())
        if len(lam) > 1 or not np.isclose(lambdas[place], lam[0], rtol=1e-5, atol=0):
            raise AbcError(
                f"{where!r} is not a lambda of the path; the nearest is {lambdas[place]:g}. Use "
                "that, or fit again with it in lambdas."
            )
        return replace(self, place=place, rule=None)

    def require_validation(self, purpose: str) -> None:
        """Refuse `purpose` unless the path was cross-validated."""
        if not self.validated:
            raise AbcError(
                f"{purpose} needs cross-validation, and this fit had none. Fit again with folds "
                "and several lambdas."
            )

    def coefficients(self) -> pd.DataFrame:
        """A row for each coefficient and a column for each lambda, in the user's order."""
        return pd.DataFrame(
            np.where(self.design.empty, np.nan, self.path.theta[self.order]).T,
            index=self.design.names,
            columns=pd.Index(self.path.lambdas[self.order], name="lambda"),
        )

    def validation(self) -> pd.DataFrame:
        """A row for each lambda, in the user's order."""
        mean, error = self.curve()
        columns = {
            "lambda": self.path.lambdas,
            "error": mean,
            "std_error": error,
            "nonzero": np.count_nonzero(self.path.theta[:, 1:], axis=1),
        }
        return pd.DataFrame({name: values[self.order] for name, values in columns.items()})

    def tidy(self, *, exponentiate: bool = False) -> pd.DataFrame:
        """A row for each coefficient, with no standard errors."""
        design = self.design
        estimate = np.where(design.empty, np.nan, self.theta)
        columns = {
            "term": [c.term.name for c in design.coefficients],
            **count_columns(design.counts),
            "estimate": np.exp(estimate) if exponentiate else estimate,
            "selected": self.theta != 0,
            "penalty_weight": self.path.weights,
            "status": [c.status for c in design.coefficients],
        }
        return pd.DataFrame(columns, index=design.names)

    def predict(self, data: Any, scale: str) -> pd.Series:
        """Predictions for each row of `data`, or for the analysed rows if it is None."""
        check_choice("scale", scale, ("link", "response"))
        sample, design = self.sample, self.design
        if data is None:
            purpose, predictor = (
                "predict with no new data",
                Predictor(design, self.model.family, self.theta),
            )
            values = sample.by_row(
                predictor.mean if scale == "response" else predictor.eta, purpose
            )
            return pd.Series(values, index=sample.frame(purpose).index, name=sample.outcome.name)
        new = encode_new(sample, data)
        slopes = design.cell_coefficients(self.theta, new.cells)
        eta = np.einsum("ji,ji->i", new.z, slopes) + new.offset
        values = self.model.family.mean(eta) if scale == "response" else eta
        unseen = np.zeros(len(eta), bool)
        for slab in design.slabs if design.empty.any() else ():
            unseen |= ~slab.grouping.filled[slab.grouping.index(new.cells)]
        if unseen.any():
            levels, codes = design.encoding.levels, new.cells[:, unseen.argmax()]
            example = name_cell((n, levels[n][i]) for n, i in zip(levels, codes, strict=True))
            warn(
                f"{np.count_nonzero(unseen):,} of the rows have no prediction, such as {example}: "
                "their cell had no rows. Merge sparse levels."
            )
        values = new.fill(np.where(unseen, np.nan, values))
        return pd.Series(values, index=new.index, name=sample.outcome.name)


def penalize(
    sample: Sample, design: Design, tuning: Tuning, progress: Progress | None = None
) -> Penalized:
    """Fit the path and choose a lambda: by the rule or, with no folds, the last given."""
    check_family(sample.options)
    lambdas: np.ndarray | int = tuning.n_lambdas
    order, folds = np.arange(tuning.n_lambdas), tuning.folds
    if tuning.lambdas is not None:
        rising, order = np.unique(tuning.lambdas, return_inverse=True)
        lambdas, order = rising[::-1], len(rising) - 1 - order
        if len(rising) == 1:
            # There is nothing to choose, but a number of folds that cannot be is still a mistake.
            if folds and folds != Tuning.folds:
                make_folds(sample, folds, tuning.seed)
            folds = None
    path = fit_path(
        sample,
        design,
        penalty=tuning.penalty,
        lambdas=lambdas,
        folds=folds,
        seed=tuning.seed,
        overrides=tuning.penalty_weights,
        progress=progress,
    )
    result = Penalized(sample, design, tuning, path, order, int(order[-1]), None)
    return result.at(tuning.rule) if folds else result


def lasso_terms(
    sample: Sample, design: Design, *, rule: str = "1se", folds: int = 10, seed: int = 0
) -> tuple[Term, ...]:
    """The terms of `design` that the cross-validated lasso selects, whatever their hierarchy.

    With fewer clusters or rows than `folds`, each is a fold.
    """
    folds = min(folds, max(most_folds(sample), 2))
    return penalize(sample, design, make_tuning(rule=rule, folds=folds, seed=seed)).selected

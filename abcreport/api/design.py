"""`make_design`: the constrained design, for use with any estimator."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from abcreport.api.results import Fit, announce
from abcreport.design.layout import Design, make_layout
from abcreport.design.new_rows import encode_new
from abcreport.design.options import OPTION_NAMES, make_options
from abcreport.design.sample import Sample, prepare
from abcreport.errors import AbcError
from abcreport.estimation.covariance import Covariance
from abcreport.estimation.families import Family
from abcreport.estimation.identification import check_design
from abcreport.inference.estimates import Estimates
from abcreport.inference.regression import describe_model
from abcreport.inference.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class ModelDesign:
    """The matrices of a model under its constraints, as labelled frames.

    The coefficients ``basis @ b`` meet ``constraints @ theta == 0`` for any b, and
    ``reduced == matrix @ basis``. So any estimator can be run, unconstrained, on `reduced`.
    """

    _sample: Sample
    _design: Design

    def __repr__(self) -> str:
        design = self._design
        return (
            f"<ModelDesign {design.formula.text}: {self._sample.census.rows:,} rows, "
            f"{design.size:,} coefficients, {design.rank:,} identified>"
        )

    @property
    def _reduced_names(self) -> list[str]:
        return [
            term.name
            if not term.groups and term.full.stop - term.full.start == 1
            else f"{term.name}#{i + 1}"
            for term in self._design.terms
            for i in range(term.reduced.stop - term.reduced.start)
        ]

    @property
    def matrix(self) -> pd.DataFrame:
        """X: a row for each analysed row, under the data's index, and a column for each coefficient."""
        rows = encode_new(self._sample, self._sample.frame("The design matrix"), offsets=False)
        return pd.DataFrame(
            self._design.full_rows(rows.cells, rows.z), rows.index, self._design.names
        )

    @property
    def reduced(self) -> pd.DataFrame:
        """XQ: a column for each identified parameter. The first is the intercept."""
        rows = encode_new(self._sample, self._sample.frame("The design matrix"), offsets=False)
        return pd.DataFrame(
            self._design.reduced_rows(rows.cells, rows.z), rows.index, self._reduced_names
        )

    @property
    def constraints(self) -> pd.DataFrame:
        """A: an independent row for each constraint."""
        return pd.DataFrame(self._design.constraints(), columns=self._design.names)

    @property
    def basis(self) -> pd.DataFrame:
        """Q: orthonormal columns that span the null space of A."""
        return pd.DataFrame(self._design.basis.copy(), self._design.names, self._reduced_names)

    @property
    def outcome(self) -> pd.Series:
        """The outcome of each analysed row; for a binary one, 1 for the event."""
        sample = self._sample
        values = sample.rows("The outcome").y.copy()
        return pd.Series(values, sample.frame("The outcome").index, name=sample.outcome.name)

    def wrap(self, params: Any, cov: Any, *, df: float = np.inf, name: str = "Regression") -> Fit:
        """Turn an estimator's result on `reduced` into a `Fit`.

        Parameters
        ----------
        params, cov
            The estimates for the columns of `reduced`, and their covariance.
        df
            The degrees of freedom of t tests. By default tests refer to the normal.
        name
            What tables and reports call the model. The `family` and `link` given to
            `make_design` say how its estimates are headed and exponentiated.
        """
        sample, design = self._sample, self._design
        beta, matrix = _as_estimates(params, cov, self._reduced_names)
        if not df > 0:
            raise AbcError(f"df={df!r} must be positive. Leave it out for normal tests.")
        model = replace(
            describe_model(sample, Family(sample.options.family, sample.options.link_name)),
            name=name,
            least_squares=False,
            method=("Coefficients were estimated by other software on the constrained design.",),
        )
        nobs = sample.census.nobs
        statistics = {"nobs": nobs, "rank": design.rank, "df_resid": nobs - design.rank}
        estimates = Estimates(
            design, beta, Covariance(matrix, float(df), "as the estimator gave them")
        )
        return announce(Result(sample, estimates, model, statistics, partial(_cannot_refit, name)))


def _as_estimates(params: Any, cov: Any, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(params, pd.Series) and sorted(map(str, params.index)) == sorted(names):
        order = params.index.get_indexer(names)
        labelled = isinstance(cov, pd.DataFrame) and set(cov.index) == set(cov.columns) == set(
            names
        )
        if labelled:
            cov = cov.loc[names, names]
        elif np.shape(cov) == (len(names), len(names)):
            cov = np.asarray(cov)[np.ix_(order, order)]
        params = params.iloc[order]
    beta, matrix = np.array(params, dtype=float), np.array(cov, dtype=float)
    if beta.shape != (len(names),) or matrix.shape != (len(names), len(names)):
        raise AbcError(
            f"wrap needs {len(names)} estimates, one for each column of .reduced, and their square "
            f"covariance; these have shapes {beta.shape} and {matrix.shape}. Fit on .reduced with no "
            "added intercept, and leave out any further parameters of the estimator."
        )
    if not (np.isfinite(beta).all() and np.isfinite(matrix).all()):
        raise AbcError(
            "The estimates or their covariance are not all finite. Check that the estimator converged."
        )
    scale = np.sqrt(np.abs(np.diag(matrix))) + 1e-300
    scaled = matrix / scale / scale[:, None]
    if not np.allclose(scaled, scaled.T, atol=1e-6) or np.linalg.eigvalsh(scaled)[0] < -1e-6:
        raise AbcError(
            "cov is not symmetric and positive semi-definite. Pass the covariance of params."
        )
    return beta, matrix


def _cannot_refit(name: str, sample: Sample, design: Design) -> NoReturn:
    raise AbcError(
        f"This needs the model to be fitted again, and {name!r} was fitted by other software. "
        "Wrap each model yourself and use ar.compare."
    )


def make_design(formula: str, data: Any, **options: Any) -> ModelDesign:
    """Build the constrained design of a model without fitting it.

    It takes the options of `fit`, except `vcov` and `cluster`.

    Examples
    --------
    >>> import abcreport as ar
    >>> design = ar.make_design("sbp ~ age * sex", ar.datasets.nhanes())
    >>> design.basis.shape, design.constraints.shape
    ((6, 4), (2, 6))
    """
    allowed = [name for name in OPTION_NAMES if name not in ("vcov", "cluster")]
    sample = prepare(formula, data, make_options(options, caller="make_design", allowed=allowed))
    design = make_layout(sample)
    check_design(sample, design)
    return ModelDesign(sample, design)

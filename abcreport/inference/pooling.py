"""Rubin's rules: one fit from the fits to several imputations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abcreport.design.census import recode
from abcreport.design.imputed import ImputedSample
from abcreport.design.layout import Design
from abcreport.design.sample import Sample
from abcreport.errors import AbcError, listing
from abcreport.estimation.identification import name_cell
from abcreport.estimation.solution import Divergence
from abcreport.inference.clustered import figure
from abcreport.inference.estimates import Estimates, JointTest, Quantities, variances
from abcreport.inference.estimators import Estimator
from abcreport.inference.result import Model, Result

# Statistics that are estimates in their own right, with their names in a note. A likelihood or a
# deviance has no pooled value.
_AVERAGED = {
    "sigma": None,
    "dispersion": None,
    "groups": None,
    "theta": "the negative binomial's size (theta)",
    "group_variance": "the variance of the random intercepts",
    "residual_variance": "the residual variance",
    "icc": "the intraclass correlation",
    "correlation": "the working correlation",
}


def barnard_rubin(share: np.ndarray, count: int, complete_df: float) -> np.ndarray:
    """Barnard and Rubin's (1999) degrees of freedom, from the share of variance that is between."""
    observed = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
    with np.errstate(divide="ignore"):
        return 1 / (share**2 / (count - 1) + 1 / observed)


def reiter(increase: float, parameters: int, count: int, complete_df: float) -> float:
    """Reiter's (2007) denominator degrees of freedom for D1, or NaN outside its range."""
    t = parameters * (count - 1)
    if t <= 4:
        return np.nan
    a = increase * t / (t - 2)
    complete = (complete_df + 1) / (complete_df + 3) * complete_df
    two, four = complete - 2 * (1 + a), complete - 4 * (1 + a)
    if four <= 0:
        return np.nan
    terms = (
        two / ((1 + a) ** 2 * four)
        + 8 * two / ((1 + a) * four**2)
        + 4 / ((1 + a) * four)
        + 4 / (four * two)
        + 16 * two / four**3
        + 8 / four**2
    )
    return 4 + 1 / (1 / four + a**2 * terms / (t - 4))


@dataclass(frozen=True)
class _AnyDivergence(Divergence):
    """A quantity that diverges in one imputation has no pooled value."""

    each: tuple[Divergence, ...]

    def affects(self, gradients: np.ndarray) -> np.ndarray:
        return np.any([one.affects(gradients) for one in self.each], axis=0)


@dataclass(frozen=True, eq=False, kw_only=True)
class PooledEstimates(Estimates):
    """Estimates whose covariance is Rubin's total, and whose `df` is that of complete data.

    `within` is the mean covariance. ``spread.T @ spread`` is the rest of the total: the covariance
    between imputations, times 1 + 1/m.
    """

    within: np.ndarray
    spread: np.ndarray

    def from_reduced(
        self, values: np.ndarray, gradients: np.ndarray, status: np.ndarray
    ) -> Quantities:
        """Each quantity has its own degrees of freedom and fraction of missing information."""
        found = super().from_reduced(values, gradients, status)
        between = ((gradients @ self.spread.T) ** 2).sum(axis=1)
        tested = (found.status == "estimated") & (found.std_error > 0)
        total = np.where(tested, between + variances(gradients, self.within), 1.0)
        share = np.where(tested, between / total, 0.0)
        df = barnard_rubin(share, len(self.spread), self.covariance.df)
        fmi = share + (1 - share) * 2 / (df + 3)
        extra = {"df": np.where(tested, df, np.nan), "fmi": np.where(tested, fmi, np.nan)}
        return replace(found, df=df, extra=extra)

    def wald(self, indices: np.ndarray) -> JointTest:
        """The D1 test of Li, Raghunathan and Rubin (1991)."""
        covariance = replace(self.covariance, matrix=self.within)
        plain = Estimates(self.design, self.beta, covariance, self.divergence, self.converged)
        test = plain.wald(indices)
        if test.status != "estimated":
            return replace(test, df_denominator=np.nan)
        scale = np.sqrt(np.diag(self.within)[indices])
        within = self.within[np.ix_(indices, indices)] / np.outer(scale, scale)
        spread, count = self.spread[:, indices] / scale, len(self.spread)
        increase = float(np.sum(spread.T * np.linalg.solve(within, spread.T))) / test.df
        # One parameter is tested exactly as its coefficient is, so that the two agree in a report.
        df = reiter(increase, test.df, count, covariance.df) if test.df > 1 else np.nan
        if np.isnan(df):
            df = float(barnard_rubin(np.array(increase / (1 + increase)), count, covariance.df))
        return JointTest(test.statistic / (1 + increase), test.df, df)


@dataclass(frozen=True)
class Pooled:
    """The estimator of `fit_imputed`: `each` fits one imputation."""

    each: Estimator
    arguments: tuple[tuple[str, Any], ...] = ()

    def __call__(self, sample: Sample, design: Design) -> Result:
        assert isinstance(sample, ImputedSample)
        results = []
        for name, member in zip(sample.names, sample.members, strict=True):
            _check_cells(design, member, name)
            try:
                results.append(self.each(member, design))
            except AbcError as error:
                raise AbcError(f"In imputation {name}: {error}") from error
        estimates = _pool(results)
        statistics = _statistics(sample, results)
        model = self._describe(results, statistics, estimates)
        return Result(sample, estimates, model, statistics, self, _doubts(results, sample.names))

    def _describe(
        self, results: Sequence[Result], statistics: dict[str, float], estimates: PooledEstimates
    ) -> Model:
        first, count = results[0].model, len(results)
        notes = [note for note in first.notes if all(note in r.model.notes for r in results)]
        averages = [
            f"{title} is {figure(statistics[name])}"
            for name, title in _AVERAGED.items()
            if title and name in statistics
        ]
        if averages and len(notes) < len(first.notes):
            notes.append(f"On average over the imputations, {listing(averages, quote=False)}.")
        notes.append(f"Counts and shares are averages over the {count} imputations.")
        if all(np.array_equal(r.estimates.beta, results[0].estimates.beta) for r in results):
            notes.append("The imputations do not differ in the variables of this model.")
        return replace(
            first,
            least_squares=False,
            hazards_check=False,
            method=(
                *first.method,
                f"The model was fitted to each of {count} imputed data sets, with one set of "
                "levels, group shares and centres taken from all of them, and the estimates were "
                "pooled by Rubin's rules.",
            ),
            notes=tuple(notes),
            tests=(
                "Tests and intervals used the t distribution with Barnard-Rubin degrees of "
                "freedom, and joint tests the pooled Wald statistic (D1)."
            ),
            function="fit_imputed",
            arguments={**dict(self.arguments), **first.arguments},
        )


def _check_cells(design: Design, member: Sample, name: str) -> None:
    """Refuse an imputation with no rows in a group that has a coefficient."""
    shared, census = design.abundances, member.census
    cells = recode(census.cells, census.levels, tuple(shared.levels.values()))
    own = replace(shared, cells=cells, totals=census.totals, shares=census.totals["weight"])
    for variables in dict.fromkeys((*term.exposures, *term.groups) for term in design.terms):
        lacking = (shared.margins(variables)["n"] > 0) & (own.margins(variables)["n"] == 0)
        if lacking.any():
            cell = shared.combinations(variables)[int(np.argmax(lacking))]
            group = name_cell(zip(variables, cell, strict=True))
            raise AbcError(
                f"Imputation {name} has no rows with {group} and others have, so they cannot "
                "estimate the same thing. Merge sparse levels, drop the term, or check the "
                "spelling of the level."
            )


def _complete_df(result: Result) -> float:
    """The degrees of freedom with nothing missing. Normal tests take the residual, as in mice."""
    if np.isfinite(df := result.estimates.covariance.df):
        return df
    statistics = result.statistics
    rows = statistics["nobs" if result.model.has_intercept else "events"]
    return max(rows - statistics["rank"], 1.0)


def _pool(results: Sequence[Result]) -> PooledEstimates:
    each, count = [result.estimates for result in results], len(results)
    betas, errors = np.array([one.beta for one in each]), [one.covariance for one in each]
    spread = (betas - betas.mean(axis=0)) * np.sqrt((1 + 1 / count) / (count - 1))
    within = np.mean([error.matrix for error in errors], axis=0)
    yardsticks = [error.model_based for error in errors if error.model_based is not None]
    covariance = replace(
        errors[0],
        matrix=within + spread.T @ spread,
        df=min(map(_complete_df, results)),
        description=f"{errors[0].description}, pooled over {count} imputations by Rubin's rules",
        most_testable=min(error.most_testable for error in errors),
        model_based=np.mean(yardsticks, axis=0) if yardsticks else None,
    )
    lost = tuple(one.divergence for one in each if one.divergence)
    return PooledEstimates(
        each[0].design,
        betas.mean(axis=0),
        covariance,
        _AnyDivergence(lost[0].whitener, lost[0].lost, lost[0].kept, lost) if lost else None,
        all(one.converged for one in each),
        within=within,
        spread=spread,
    )


def _statistics(sample: ImputedSample, results: Sequence[Result]) -> dict[str, float]:
    def values(name: str) -> np.ndarray:
        return np.array([result.statistics[name] for result in results])

    present = [name for name in results[0].statistics if all(name in r.statistics for r in results)]
    nobs, rank = sample.census.nobs, results[0].statistics["rank"]
    statistics = {"nobs": nobs, "rank": rank, "df_resid": nobs - rank, "imputations": len(results)}
    for name in present:
        if name in ("events", "person_time", *_AVERAGED):
            statistics[name] = float(values(name).mean())
        elif name == "r_squared":
            # Through Fisher's z, as Harel (2009) has it.
            correlations = np.sqrt(values(name).clip(0, 1 - 1e-16))
            statistics[name] = float(np.tanh(np.arctanh(correlations).mean()) ** 2)
    return statistics


def _doubts(results: Sequence[Result], names: Sequence[str]) -> tuple[str, ...]:
    where: dict[str, list[str]] = {}
    for name, result in zip(names, results, strict=True):
        for doubt in result.doubts:
            where.setdefault(doubt, []).append(name)
    return tuple(
        doubt
        if len(some) == len(names)
        else f"In imputation{'s' * (len(some) > 1)} {listing(some, quote=False)}: {doubt}"
        for doubt, some in where.items()
    )

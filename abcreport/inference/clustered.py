"""Mixed models and GEE, from a sample and a design to a result."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from abcreport.data.columns import as_identifiers
from abcreport.design.layout import Design
from abcreport.design.options import Options, check_column
from abcreport.design.sample import Sample, prepare
from abcreport.errors import AbcError, check_choice
from abcreport.estimation import backend
from abcreport.estimation.clusters import few_clusters, groups_in_one_cluster
from abcreport.estimation.covariance import Covariance
from abcreport.estimation.families import Family
from abcreport.estimation.gee import solve_gee
from abcreport.estimation.mixed import solve_mixed
from abcreport.inference.estimates import Estimates
from abcreport.inference.estimators import DESIGN_OPTIONS
from abcreport.inference.prediction import residuals
from abcreport.inference.regression import collapsed_errors, describe_model
from abcreport.inference.result import Model, Result

_FEW_GROUPS = 5


@dataclass(frozen=True, kw_only=True)
class _Grouped:
    groups: str = ""

    def __post_init__(self) -> None:
        if self.groups is None or (isinstance(self.groups, str) and not self.groups):
            raise AbcError("This model needs the column of its clusters, as in groups='site'.")
        if isinstance(self.groups, list | tuple):
            raise AbcError(
                "groups must be the name of one column: there is one level of clustering. For "
                "nested clusters, use fit_gee with the outermost."
            )
        check_column("groups", self.groups)
        backend.statsmodels("genmod.families")

    def codes(self, sample: Sample) -> np.ndarray:
        """Each analysed row's cluster, of which there must be several."""
        codes = backend.group_codes(sample, self.groups)
        if not codes.any():
            raise AbcError(
                f"All analysed rows are in one group of {self.groups!r}, and this model needs "
                "several. Check the column and the subset, or use fit."
            )
        return codes


def _counts(sample: Sample, design: Design, codes: np.ndarray) -> dict[str, float]:
    nobs, totals = sample.census.nobs, sample.census.totals
    return {
        "nobs": nobs,
        "rank": design.rank,
        "df_resid": nobs - design.rank,
        **{name: float(totals[name].sum()) for name in ("events", "person_time") if name in totals},
        "groups": int(codes.max()) + 1,
    }


def figure(value: float) -> str:
    """A variance or correlation for a note, to four significant digits and with no exponent."""
    return np.format_float_positional(value, precision=4, fractional=False, trim="-")


@dataclass(frozen=True, kw_only=True)
class Mixed(_Grouped):
    """The estimator of `fit_mixed`."""

    function: ClassVar[str] = "fit_mixed"
    allowed: ClassVar[tuple[str, ...]] = (*DESIGN_OPTIONS, "family", "offset")

    def prepare(self, formula: str, data: Any, options: Options) -> Sample:
        """Read the rows that have a group."""
        if options.family != "gaussian":
            raise AbcError(
                f"family={options.family!r} does not apply to fit_mixed, which is linear. For "
                "clustered binary outcomes and counts, use fit_gee."
            )
        if isinstance(formula, str) and "|" in "".join(formula.split("`")[::2]).partition("~")[2]:
            raise AbcError(
                "Leave terms such as (1 | site) out of the formula, and pass groups='site'. Each "
                "group gets a random intercept; there are no random slopes."
            )
        return prepare(formula, data, options, required=[self.groups])

    def __call__(self, sample: Sample, design: Design) -> Result:
        codes, label = self.codes(sample), sample.labels.variable(self.groups)
        found = solve_mixed(sample, design, codes, self.groups)
        solution, statistics = found.solution, _counts(sample, design, codes)
        errors = Covariance(solution.root @ solution.root.T, np.inf, "model-based")
        estimates = Estimates(design, solution.beta, errors, converged=solution.converged)
        notes, doubts, groups = [], solution.warnings, int(statistics["groups"])
        if solution.converged:
            icc = found.between / (found.between + found.within)
            statistics |= {
                "group_variance": found.between,
                "residual_variance": found.within,
                "icc": icc,
            }
            notes.append(
                f"Variance components: {label} (random intercept, {groups:,} groups) "
                f"{figure(found.between)}; residual {figure(found.within)}; intraclass "
                f"correlation {icc:.3f}."
            )
        if groups < _FEW_GROUPS:
            doubts += (
                f"There are only {groups} groups of {self.groups!r}, so their variance is poorly "
                "estimated and intervals may be too narrow. Consider them as a variable of the "
                "model in fit.",
            )
        model = Model(
            name="Linear mixed regression",
            family=Family("gaussian", "identity"),
            method=(
                f"The model had a random intercept for each of the {groups:,} groups of {label}, "
                "and was estimated by restricted maximum likelihood (REML).",
            ),
            notes=tuple(notes),
            function=self.function,
            arguments=dict(vars(self)),
        )
        return Result(sample, estimates, model, statistics, self, doubts)


@dataclass(frozen=True, kw_only=True)
class Gee(_Grouped):
    """The estimator of `fit_gee`."""

    function: ClassVar[str] = "fit_gee"
    allowed: ClassVar[tuple[str, ...]] = (
        *DESIGN_OPTIONS,
        "family",
        "link",
        "event",
        "offset",
        "person_time",
    )

    correlation: str = "independent"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.correlation != "independence":
            check_choice("correlation", self.correlation, ("independent", "exchangeable"))

    def prepare(self, formula: str, data: Any, options: Options) -> Sample:
        """Read the rows that have a cluster."""
        if options.family not in ("gaussian", "binomial", "poisson", "quasipoisson"):
            raise AbcError(
                f"family={options.family!r} does not apply to fit_gee. Choose 'gaussian', "
                "'binomial' or 'poisson', or use fit with cluster=."
            )
        return prepare(formula, data, options, required=[self.groups])

    def __call__(self, sample: Sample, design: Design) -> Result:
        codes, label = self.codes(sample), sample.labels.variable(self.groups)
        exchangeable, statistics = (
            self.correlation == "exchangeable",
            _counts(sample, design, codes),
        )
        clusters = int(statistics["groups"])
        if exchangeable and clusters == len(codes):
            raise AbcError(
                f"Every row has its own value of {self.groups!r}, so there is no correlation to "
                "estimate. Check the column, or use correlation='independent'."
            )
        family = Family(sample.options.family, sample.options.link_name)
        found = solve_gee(sample, design, family, codes, exchangeable=exchangeable)
        errors = Covariance(
            found.robust,
            np.inf,
            f"cluster-robust, over {clusters:,} clusters of {label}",
            clusters - 1.0,
            found.naive,
            few_clusters(clusters) + groups_in_one_cluster(sample, design, self.groups, codes),
        )
        solution = found.solution
        estimates = Estimates(
            design, solution.beta, errors, solution.divergence, solution.converged
        )
        structure = "exchangeable" if exchangeable else "independent"
        note = f"The working correlation within {label} is {structure}"
        if np.isfinite(found.dispersion):
            statistics["dispersion"] = found.dispersion
            if exchangeable:
                statistics["correlation"] = found.correlation
                note += f", estimated at {found.correlation:.3f}"
        plain = describe_model(sample, family)
        model = replace(
            plain,
            name=f"{plain.name} (GEE)",
            least_squares=False,
            method=(
                "Population-averaged coefficients were estimated by generalised estimating "
                f"equations (GEE), with an {structure} working correlation within {label}.",
            ),
            notes=(f"{note}.",),
            function=self.function,
            arguments=dict(vars(self)),
        )
        doubts = (*solution.warnings, *errors.warnings, *collapsed_errors(estimates))
        return Result(sample, estimates, model, statistics, self, doubts)


def random_intercepts(result: Result) -> pd.Series:
    """Each group's mean residual, shrunk by the share of its variance that is between groups."""
    name = result.model.arguments["groups"]
    codes, ids = as_identifiers(result.sample.frame("random_effects")[name])
    sizes = np.bincount(codes, minlength=len(ids))
    totals = np.bincount(codes, residuals(result, "random_effects"), len(ids))
    between, within = (
        result.statistics.get(f"{n}_variance", np.nan) for n in ("group", "residual")
    )
    values = totals * between / (within + sizes * between)
    return pd.Series(values, ids.rename(name), name="intercept")[sizes > 0]

"""Linear and generalised linear models, from a sample and a design to a result."""

from __future__ import annotations

from functools import partial

import numpy as np

from abcreport.design.encoding import Block
from abcreport.design.layout import Design
from abcreport.design.sample import Sample
from abcreport.errors import listing
from abcreport.estimation.covariance import covariance
from abcreport.estimation.families import Family
from abcreport.estimation.irls import irls
from abcreport.estimation.least_squares import least_squares
from abcreport.estimation.negative_binomial import negative_binomial
from abcreport.estimation.predictor import Predictor, add, weighted
from abcreport.estimation.solution import Solution
from abcreport.inference.estimates import Estimates
from abcreport.inference.result import Model, Result

_NAMES = {
    ("gaussian", "identity"): "Linear regression",
    ("binomial", "logit"): "Logistic regression",
    ("binomial", "probit"): "Probit regression",
    ("binomial", "log"): "Log-binomial regression",
    ("binomial", "cloglog"): "Complementary log-log regression",
    ("poisson", "log"): "Poisson regression",
    ("quasipoisson", "log"): "Quasi-Poisson regression",
    ("negative_binomial", "log"): "Negative binomial regression",
}


def regress(sample: Sample, design: Design) -> Result:
    """Fit the family that the sample's options name."""
    options = sample.options
    family = Family(options.family, options.link_name)
    rows, total = sample, None
    if (family.name, family.link) == ("gaussian", "identity"):
        if covariance_kind(sample) != "classical":
            rows = sample.holding_blocks()
        solution, total = least_squares(rows, design)
    elif family.name == "negative_binomial":
        solution, family = negative_binomial(rows := sample.holding_blocks(), design)
    else:
        solution = irls(rows := sample.holding_blocks(), design, family)
    predictor = Predictor(design, family, design.basis @ solution.beta)
    errors = covariance(rows, predictor, solution, covariance_kind(sample))
    estimates = Estimates(design, solution.beta, errors, solution.divergence, solution.converged)
    statistics = _statistics(rows, predictor, solution, total)
    doubts = (*solution.warnings, *errors.warnings, *collapsed_errors(estimates))
    return Result(sample, estimates, describe_model(sample, family), statistics, regress, doubts)


def is_modified_poisson(sample: Sample) -> bool:
    """Whether a Poisson model is being used for the risks of a binary outcome."""
    options = sample.options
    binary = sample.outcome.event is not None
    return options.family == "poisson" and binary and not (options.person_time or options.offset)


def covariance_kind(sample: Sample) -> str:
    """The covariance that the options ask for, or that the model has by default."""
    options = sample.options
    if options.survey or options.cluster:
        return "survey" if options.survey else "cluster"
    return options.vcov or ("HC0" if is_modified_poisson(sample) else "classical")


def collapsed_errors(estimates: Estimates) -> tuple[str, ...]:
    """A warning, if a sandwich leaves some estimates with no variance at all."""
    found = estimates.coefficients
    collapsed = np.flatnonzero((found.status == "estimated") & np.isnan(found.std_error))
    terms = dict.fromkeys(estimates.design.coefficients[i].term.name for i in collapsed)
    message = (
        f"Robust standard errors cannot be estimated in {listing(terms)}, and are withheld: a "
        "group has no variation between clusters or rows. Take the cluster variable out of the "
        "formula, or merge sparse levels."
    )
    return (message,) if terms else ()


def describe_model(sample: Sample, family: Family) -> Model:
    """Name a linear or generalised linear model and its measure of effect."""
    options, binary = sample.options, sample.outcome.event is not None
    linear = (family.name, family.link) == ("gaussian", "identity")
    name = _NAMES.get(
        (family.name, family.link), f"{family.name.capitalize()} regression ({family.link} link)"
    )
    if is_modified_poisson(sample) and covariance_kind(sample) != "classical":
        name = f"Modified {name}"
    ratio = {"logit": ("OR", "odds ratio"), "cloglog": ("HR", "hazard ratio")}.get(family.link)
    if family.link == "log":
        if options.person_time:
            ratio = ("IRR", "incidence rate ratio")
        elif binary:
            ratio = ("RR", "risk ratio")
        else:
            ratio = (
                ("Rate ratio", "rate ratio") if options.offset else ("Mean ratio", "ratio of means")
            )
    difference = "Risk difference" if binary and family.link == "identity" else "Estimate"
    weighting = "weighted " if options.weights or options.survey else ""
    if linear:
        how = f"{weighting or 'ordinary '}least squares"
    elif options.survey:
        how = "survey-weighted pseudo-likelihood"
    else:
        quasi = family.name == "quasipoisson" or is_modified_poisson(sample)
        how = weighting + ("quasi-likelihood" if quasi else "maximum likelihood")
    return Model(
        name=name,
        family=family,
        ratio=ratio[0] if ratio else None,
        ratio_name=ratio[1] if ratio else None,
        difference=f"Log {ratio[0] if ratio[0].isupper() else ratio[0].lower()}"
        if ratio
        else difference,
        response="rate"
        if options.person_time and family.link == "log"
        else "risk"
        if binary
        else "mean",
        least_squares=linear,
        method=(f"Coefficients were estimated by {how}.",),
        notes=(f"The negative binomial's size (theta) is {family.theta:.3g}.",)
        if family.theta < np.inf
        else (),
    )


def _statistics(
    sample: Sample, predictor: Predictor, solution: Solution, total: float | None
) -> dict[str, float]:
    family, rank, nobs = predictor.family, predictor.design.rank, sample.census.nobs
    statistics: dict[str, float] = {"nobs": nobs, "rank": rank, "df_resid": nobs - rank}
    statistics |= {
        name: float(sample.census.totals[name].sum())
        for name in ("events", "person_time")
        if name in sample.census.totals
    }
    if not solution.converged:
        return statistics
    if total:
        statistics["r_squared"] = 1 - solution.deviance / total
    if family.name == "negative_binomial":
        statistics["theta"] = family.theta
    # Sampling weights make these describe no model of the sample, and depend on their scale.
    if sample.options.survey:
        return statistics
    if total:
        statistics["adj_r_squared"] = 1 - solution.deviance / total * (nobs - 1) / (nobs - rank)
        statistics["sigma"] = np.sqrt(solution.deviance / (nobs - rank))
    elif family.has_dispersion:
        statistics["dispersion"] = solution.pearson / (nobs - rank)
    statistics["deviance"] = solution.deviance
    if (log_likelihood := _log_likelihood(sample, predictor, solution)) is not None:
        parameters = rank + (family.name in ("gaussian", "gamma", "negative_binomial"))
        statistics["log_likelihood"] = log_likelihood
        statistics["aic"] = 2 * parameters - 2 * log_likelihood
        statistics["bic"] = np.log(nobs) * parameters - 2 * log_likelihood
    return statistics


def _sum_log_weights(block: Block) -> np.ndarray:
    return np.log(np.asarray(block.weights)).sum()


def _sum_log_density(predictor: Predictor, dispersion: float, block: Block) -> np.ndarray:
    return weighted(
        block, predictor.family.log_density(block.y, predictor.mean(block), dispersion)
    ).sum()


def _log_likelihood(sample: Sample, predictor: Predictor, solution: Solution) -> float | None:
    """As R's ``logLik``, or None for a model that has no likelihood."""
    name, census, deviance = predictor.family.name, sample.census, solution.deviance
    if name == "quasipoisson" or is_modified_poisson(sample) or not census.outcome.whole:
        return None
    if name == "binomial":
        return -deviance / 2
    if predictor.family.has_dispersion and deviance <= 0:
        return None
    if name != "gaussian":
        return float(
            sample.reduce(partial(_sum_log_density, predictor, deviance / census.weight), add)
        )
    if sample.options.weights and "log_weights" not in sample.cache:
        sample.cache["log_weights"] = float(sample.reduce(_sum_log_weights, add))
    spread = census.nobs * (np.log(2 * np.pi * deviance / census.nobs) + 1)
    return float(sample.cache.get("log_weights", 0) - spread) / 2

"""The one covariance matrix of a fit, and the distribution that its tests refer to."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from abcreport.data.columns import level_name
from abcreport.design.sample import Sample
from abcreport.errors import AbcError, listing
from abcreport.estimation.clusters import count_clusters, few_clusters, groups_in_one_cluster
from abcreport.estimation.predictor import Predictor
from abcreport.estimation.sandwich import row_meat, sum_by, unit_scores
from abcreport.estimation.solution import Solution


@dataclass(frozen=True)
class Covariance:
    """A covariance of the reduced coefficients.

    Tests refer to t with `df` degrees of freedom, which is the normal when `df` is infinite. A
    joint test may have at most `most_testable` parameters. `model_based` is the classical
    covariance, kept beside a sandwich to tell when the sandwich has collapsed to zero.
    `description` completes the sentence "Standard errors are ...".
    """

    matrix: np.ndarray
    df: float
    description: str
    most_testable: float = np.inf
    model_based: np.ndarray | None = None
    warnings: tuple[str, ...] = ()


def covariance(sample: Sample, predictor: Predictor, solution: Solution, kind: str) -> Covariance:
    """The covariance of `kind`: classical, HC0 to HC3, cluster or survey."""
    family, rank, nobs = predictor.family, predictor.design.rank, sample.census.nobs
    bread = solution.root @ solution.root.T
    df = float(nobs - rank) if family.has_dispersion else np.inf
    classical = bread * solution.pearson / df if family.has_dispersion else bread
    if kind == "classical" or not solution.converged:
        scaled = family.has_dispersion and family.name != "gaussian"
        return Covariance(
            classical, df, "classical" + (", with the Pearson dispersion" if scaled else "")
        )
    if nobs <= rank:
        raise AbcError("Robust errors need more rows than parameters. Use vcov='classical'.")

    def sandwich(scores: np.ndarray) -> np.ndarray:
        influence = scores @ bread
        return influence.T @ influence

    if kind == "survey":
        return replace(_survey(sample, predictor, solution, bread), model_based=classical)
    if kind == "cluster":
        clusters = count_clusters(sample)
        linear = (family.name, family.link) == ("gaussian", "identity")
        factor, label = (
            clusters / (clusters - 1),
            sample.labels.variable(str(sample.options.cluster)),
        )
        if sample.options.vcov == "HC1" or (linear and sample.options.vcov is None):
            factor *= (nobs - 1) / (nobs - rank)
        return Covariance(
            factor * sandwich(unit_scores(sample, predictor)),
            clusters - 1.0 if family.name == "gaussian" else np.inf,
            f"cluster-robust, over {clusters:,} clusters of {label}",
            clusters - 1.0,
            classical,
            few_clusters(clusters)
            + groups_in_one_cluster(sample, predictor.design, str(sample.options.cluster)),
        )
    power = {"HC2": 0.5, "HC3": 1.0}.get(kind, 0)
    factor = nobs / (nobs - rank) if kind == "HC1" else 1.0
    matrix = factor * sandwich(row_meat(sample, predictor, solution.root, power=power))
    return Covariance(matrix, df, f"robust ({kind})", model_based=classical)


def _survey(
    sample: Sample, predictor: Predictor, solution: Solution, bread: np.ndarray
) -> Covariance:
    """Taylor linearisation, with PSUs taken as drawn with replacement within strata."""
    survey, units = sample.options.survey, sample.census.units
    assert survey is not None and units is not None
    names = units.index.get_level_values(0) if survey.strata else pd.Index(np.zeros(len(units)))
    stratum, strata = pd.factorize(names)
    # With no PSU column each row is a PSU, and the units of the census are the strata.
    drawn = np.bincount(stratum, None if survey.psu else units["rows"]).astype(float)
    seen = np.bincount(stratum, units["analysed"] > 0 if survey.psu else units["analysed"])
    if (lonely := (drawn == 1) & (seen > 0)).any():
        where = f"Stratum {listing(map(level_name, strata[lonely]))} of {survey.strata!r}"
        raise AbcError(
            f"{where if survey.strata else 'The survey'} has only one PSU, so its variance cannot "
            "be estimated. If rows were removed beforehand, pass all of them and use subset=; "
            "otherwise merge it with a similar stratum."
        )
    psus, layers = round(seen.sum()), int(np.count_nonzero(seen))
    if psus <= layers:
        raise AbcError(
            f"The analysed rows lie in {psus} PSUs of {layers} strata, which leaves no degrees of "
            "freedom. Widen the subset."
        )
    inflation = np.sqrt(drawn / np.maximum(drawn - 1, 1))
    scores = unit_scores(sample, predictor) @ bread
    totals = sum_by(stratum, scores)[1]
    if survey.psu:
        centred = (scores - (totals / drawn[:, None])[stratum]) * inflation[stratum, None]
        matrix = centred.T @ centred
    else:
        rows = row_meat(sample, predictor, solution.root, by_unit=inflation) @ bread
        means = totals * (inflation / np.sqrt(drawn))[:, None]
        matrix = rows.T @ rows - means.T @ means
    description = (
        f"design-based (Taylor linearisation), from {psus:,} PSUs in {layers:,} "
        f"{'stratum' if layers == 1 else 'strata'}"
    )
    doubts = groups_in_one_cluster(sample, predictor.design, survey.psu) if survey.psu else ()
    return Covariance(
        matrix, float(psus - layers), description, float(psus - layers), warnings=doubts
    )

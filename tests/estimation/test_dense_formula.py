"""The per-cell path against statsmodels on the plain dense design, in every regime of cell size."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import abcreport as ar
from tests.synthetic import assert_same_fit, cohort


@pytest.mark.parametrize("coding", ["abc", "reference", "sum"])
@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "x * u",
        "x * g + s",
        "(x + u) * (g + s) + g:s",
        "x * u * g",
        "x * g * s",
        "g * s * h",
        "g / x + x",
    ],
)
def test_fitted_values_equal_those_of_statsmodels_under_every_coding(coding, terms):
    data = cohort(1, 600)
    ours, theirs = ar.fit(f"y ~ {terms}", data, coding=coding), smf.ols(f"y ~ {terms}", data).fit()
    np.testing.assert_allclose(ours.fittedvalues, theirs.fittedvalues, atol=1e-10)
    np.testing.assert_allclose(ours.resid, theirs.resid, atol=1e-10)
    assert ours.df_resid == theirs.df_resid


def many_factors(n, factors):
    data, rng = cohort(2, n), np.random.default_rng(factors)
    for i in range(factors):
        data[f"c{i}"] = rng.choice(list("klm"), n)
    data["pair"] = np.arange(n) // 2
    return data, " + ".join(["x * g", "u", *(f"c{i}" for i in range(factors))])


# Large cells; cells of middling size; one row in most cells; too many cells for a 64-bit key;
# and more rows than one block holds.
SHAPES = [(2_000, 1), (2_000, 3), (1_000, 12), (600, 45), (250_000, 1)]


@pytest.mark.parametrize(("n", "factors"), SHAPES)
@pytest.mark.parametrize("errors", ["classical", "HC3", "site", "pair"])
def test_linear_covariances_equal_the_dense_formula(n, factors, errors):
    data, terms = many_factors(n, factors)
    options, theirs = {"vcov": errors}, {"cov_type": errors.replace("classical", "nonrobust")}
    if errors in data:
        options, theirs = (
            {"cluster": errors},
            {"cov_type": "cluster", "cov_kwds": {"groups": data[errors]}},
        )
    design = ar.make_design(f"y ~ {terms}", data)
    dense, q = sm.OLS(data["y"], design.reduced).fit(**theirs), design.basis.to_numpy()
    fit = ar.fit(f"y ~ {terms}", data, **options)
    np.testing.assert_allclose(fit.params, q @ dense.params, atol=1e-10)
    np.testing.assert_allclose(
        fit.cov_params(), q @ dense.cov_params().to_numpy() @ q.T, atol=1e-11, rtol=1e-8
    )


@pytest.mark.parametrize(("n", "factors"), SHAPES)
def test_logistic_fits_equal_the_dense_formula(n, factors):
    data, terms = many_factors(n, factors)
    design = ar.make_design(f"d ~ {terms}", data)
    dense, q = sm.Logit(data["d"], design.reduced).fit(disp=0, tol=1e-12), design.basis.to_numpy()
    fit = ar.fit(f"d ~ {terms}", data, family="binomial")
    np.testing.assert_allclose(fit.params, q @ dense.params, atol=1e-9)
    np.testing.assert_allclose(
        fit.bse**2, np.diag(q @ dense.cov_params().to_numpy() @ q.T), rtol=1e-6
    )
    np.testing.assert_allclose(fit.fittedvalues, dense.predict(), atol=1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"family": "poisson", "vcov": "HC3"}, {"family": "negative_binomial"}]
)
def test_frequency_weights_give_the_fit_to_the_repeated_rows(options):
    data, formula = cohort(3), "k ~ x * g + ns(u, df=3) + poly(w, 2) + s"
    repeated = data.loc[data.index.repeat(data["f"])]
    weighted = ar.fit(formula, data, freq_weights="f", scale=True, **options)
    assert_same_fit(weighted, ar.fit(formula, repeated, scale=True, **options), 1e-6)
    assert weighted.nobs == len(repeated)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_scale_of_survey_weights_and_of_predictors_changes_no_test(scale):
    data = cohort(4)
    fits = [
        ar.fit(
            "d ~ x * g",
            frame,
            family="binomial",
            link="probit",
            survey=ar.Survey(weights="w", psu="site"),
        )
        for frame in (data, data.assign(w=data["w"] * scale, x=data["x"] * scale))
    ]
    pd.testing.assert_series_equal(fits[0].pvalues, fits[1].pvalues, rtol=1e-7)
    pd.testing.assert_frame_equal(*(fit.joint_tests().tidy() for fit in fits), rtol=1e-7)


def test_a_large_logistic_fit_never_holds_the_whole_design():
    data = ar.datasets.synthetic_schools(n=400_000)
    tracemalloc.start()
    fit = ar.fit("I(math > 0) ~ .", data, modifiers="all", family="binomial")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(fit.params) == 103
    assert peak < 0.5 * len(data) * fit.rank * 8

"""Group effects against plain standardisation of a statsmodels fit, with a numerical gradient."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.genmod.generalized_linear_model import GLMResults
from statsmodels.stats.multitest import multipletests
from statsmodels.tools.numdiff import approx_fprime

import abcreport as ar
from tests.synthetic import cohort

DATA = cohort(5, 700)
TERMS = "x * g + u * s + g * s"
CODINGS = [
    {},
    {"coding": "sum"},
    {"coding": "reference"},
    {"reference": {"g": "a"}},
    {"center": False},
]


def dense(formula, family, **options):
    return smf.glm(formula, DATA, family=family, **options).fit(tol=1e-13)


def mean_under(model, params, weights=None, which="mean", **values):
    """The average prediction with some columns replaced, at any coefficients."""
    params = pd.Series(params, model.params.index)
    copy = GLMResults(model.model, params, model.normalized_cov_params, 1.0)
    rows = DATA.assign(**values)
    return np.average(copy.predict(rows, which=which, offset=np.zeros(len(rows))), weights=weights)


def check(row, model, function):
    gradient = approx_fprime(model.params.to_numpy(), function, centered=True).ravel()
    error = np.sqrt(gradient @ model.cov_params().to_numpy() @ gradient)
    assert (row["estimate"], row["std_error"]) == pytest.approx(
        (function(model.params.to_numpy()), error), rel=2e-5
    )


@pytest.mark.parametrize("options", CODINGS)
def test_standardised_risks_and_their_differences_and_ratios(options):
    fit = ar.fit(f"d ~ {TERMS}", DATA, family="binomial", **options)
    model = dense(f"d ~ {TERMS}", sm.families.Binomial())

    def risk(b, **values):
        return mean_under(model, b, **values)

    check(
        fit.means(["g", "s"], "response").tidy().loc["b", "M"],
        model,
        lambda b: risk(b, g="b", s="M"),
    )
    check(
        fit.contrasts("g", scale="response").tidy().loc["c - a"],
        model,
        lambda b: risk(b, g="c") - risk(b, g="a"),
    )
    ratio = fit.contrasts("g", by="s", scale="ratio").tidy(exponentiate=False).loc["F", "c / b"]
    check(ratio, model, lambda b: np.log(risk(b, g="c", s="F") / risk(b, g="b", s="F")))


def test_standardised_rates_are_weighted_and_per_unit_of_person_time():
    fit = ar.fit(f"k ~ {TERMS}", DATA, family="poisson", person_time="time", weights="w")
    model = dense(
        f"k ~ {TERMS}", sm.families.Poisson(), offset=np.log(DATA["time"]), var_weights=DATA["w"]
    )
    for scale, which in [("response", "mean"), ("link", "linear")]:
        row = fit.means("g", scale).tidy().loc["b"]
        check(row, model, lambda b, which=which: mean_under(model, b, DATA["w"], which, g="b"))


def test_a_mean_keeps_the_offset():
    assert ar.fit("y ~ x + g", DATA, offset="u").means().tidy()["estimate"].item() == pytest.approx(
        DATA["y"].mean()
    )


@pytest.mark.parametrize("terms", ["x * u * g", "(x + I(x**2)) * g", "exp(x) * g + s"])
def test_a_slope_is_the_average_derivative_through_every_term(terms):
    fit = ar.fit(f"y ~ {terms}", DATA, weights="w")
    model = dense(
        f"y ~ {terms}".replace("exp", "np.exp"), sm.families.Gaussian(), var_weights=DATA["w"]
    )

    def slope(b):
        up, down = (mean_under(model, b, DATA["w"], g="c", x=DATA["x"] + h) for h in (1e-3, -1e-3))
        return (up - down) / 2e-3

    check(fit.slopes("x", by="g").tidy().loc["c"], model, slope)


def test_with_one_modifier_a_slope_is_that_groups_own_regression():
    slopes = ar.fit("y ~ log(u) * g", DATA).slopes("log(u)", by="g").tidy()
    own = {g: np.polyfit(np.log(rows["u"]), rows["y"], 1)[0] for g, rows in DATA.groupby("g")}
    assert slopes["estimate"].to_dict() == pytest.approx(own)
    assert slopes["n"].to_dict() == DATA["g"].value_counts().to_dict()


def test_the_slope_of_an_exposure_level_is_its_contrast_with_the_reference():
    fit = ar.fit("y ~ g * s", DATA, reference={"g": "b"})
    means = DATA.groupby(["g", "s"])["y"].mean()
    assert fit.slopes("g[c]", by="s").tidy()["estimate"].tolist() == pytest.approx(
        (means["c"] - means["b"]).tolist()
    )
    assert list(fit.contrasts("g").tidy().index) == ["a - b", "c - b", "c - a"]


@pytest.mark.parametrize("options", CODINGS)
@pytest.mark.filterwarnings("ignore:The reference cell")
def test_reri_for_many_levels_is_the_textbook_formula_in_treatment_coefficients(options):
    fit = ar.fit("k ~ g * h + x", DATA, family="poisson", **options)
    model = dense("k ~ g * h + x", sm.families.Poisson())
    e, m, both = (
        model.params.index.get_loc(name) for name in ("g[T.c]", "h[T.r]", "g[T.c]:h[T.r]")
    )
    tidy = fit.effect_modification("g", by="h").tidy(exponentiate=False)
    check(
        tidy.loc["RERI: g[c], h[r]"],
        model,
        lambda b: np.exp(b[e] + b[m] + b[both]) - np.exp(b[e]) - np.exp(b[m]) + 1,
    )
    check(tidy.loc["Ratio of ratios: g[c], h[r]"], model, lambda b: b[both])
    check(tidy.loc["Within: g[c], h[r]"], model, lambda b: b[e] + b[both])
    assert tidy["term"].value_counts().to_dict() == {
        "Joint": 12,
        "Within": 8,
        "Ratio of ratios": 6,
        "RERI": 6,
    }


def test_a_linear_model_has_a_difference_of_differences_against_the_chosen_cell():
    tidy = (
        ar.fit("y ~ g * s", DATA)
        .effect_modification("s", by="g", reference={"g": "c", "s": "M"})
        .tidy()
    )
    means = DATA.groupby(["g", "s"])["y"].mean().unstack()
    gap = means["F"] - means["M"]
    assert tidy.loc["Difference of differences: s[F], g[a]", "estimate"] == pytest.approx(
        gap["a"] - gap["c"]
    )
    assert "RERI" not in set(tidy["term"])


@pytest.mark.parametrize(
    ("method", "theirs"), [("holm", "holm"), ("bh", "fdr_bh"), ("bonferroni", "bonferroni")]
)
def test_adjustment_counts_mirrored_rows_once_and_leaves_out_the_intercept(method, theirs):
    fit = ar.fit("y ~ x * s + g + s * C(d)", DATA)
    tidy = fit.tidy(adjust=method)
    family = ["x", "s[F]", "g[a]", "g[b]", "g[c]", "d[0]", "x:s[F]", "s[F]:d[0]"]
    np.testing.assert_allclose(
        tidy.loc[family, "p_adjusted"], multipletests(tidy.loc[family, "p_value"], method=theirs)[1]
    )
    assert tidy.loc["s[M]:d[1]", "p_adjusted"] == tidy.loc["s[F]:d[0]", "p_adjusted"]
    assert np.isnan(tidy.loc["Intercept", "p_adjusted"]) and tidy.attrs["tests"] == 8
    tests = fit.joint_tests().tidy(adjust=method)
    np.testing.assert_allclose(
        tests["p_adjusted"], multipletests(tests["p_value"], method=theirs)[1]
    )


def test_a_term_with_more_parameters_than_design_degrees_of_freedom_has_no_test():
    fit = ar.fit("y ~ g * h", DATA, survey=ar.Survey(weights="w", psu="stratum"))
    with pytest.warns(ar.AbcWarning, match="'g:h': it has 6 parameters and the design has only 5"):
        tests = fit.joint_tests().tidy()
    assert tests["p_value"].isna().to_dict() == {"g": False, "h": False, "g:h": True}


def test_invariance_sets_the_two_fits_and_the_group_sds_side_by_side():
    data = DATA.assign(u=DATA["u"].mask(DATA.index < 20))
    check = ar.fit("y ~ x * g + u + s", data).invariance()
    tidy, main = check.tidy(), smf.ols("y ~ x + g + u + s", data).fit()
    assert tidy.loc["x", ["estimate_main_only", "std_error_main_only"]].tolist() == pytest.approx(
        [main.params["x"], main.bse["x"]]
    )
    sds = data.dropna().groupby("g")["x"].std(ddof=0)
    assert tidy.loc["x"].filter(like="sd_").tolist() == pytest.approx(sds.tolist())
    ratios = [sds.max() / sds.min(), smf.ols("y ~ x * g + u + s", data).fit().scale / main.scale]
    assert check.conditions()["ratio"].tolist() == pytest.approx(ratios)
    assert "equal-variance condition fails for x by g" in check.verdict


def test_invariance_is_claimed_for_least_squares_only():
    assert "unchanged" in ar.fit("y ~ g + s", DATA).invariance().verdict
    assert "not claimed" in ar.fit("d ~ g * s", DATA, family="binomial").invariance().verdict


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.slopes("g", by="s"), "Use contrasts"),
        (lambda fit: fit.slopes("xx"), "Did you mean 'x'"),
        (lambda fit: fit.means("x"), r"categorical=\['x'\]"),
        (lambda fit: fit.means("h"), "not a predictor"),
        (lambda fit: fit.means("g", scale="odds"), "scale='odds'"),
        (lambda fit: fit.contrasts("g", by="g"), "its own levels"),
        (lambda fit: fit.effect_modification("g", by="s"), "no interaction of 'g' with 's'"),
        (lambda fit: fit.tidy(level=95), "between 0 and 1"),
        (lambda fit: fit.tidy(adjust="fdr"), "adjust='fdr'"),
        (lambda fit: fit.nested_test(ar.fit("y ~ x + u", DATA)), "only the smaller has 'u'"),
        (lambda fit: fit.nested_test(ar.fit("y ~ x", DATA.iloc[1:])), "699 and 700 rows"),
    ],
)
def test_a_question_that_the_model_cannot_answer_is_refused(call, message):
    with pytest.raises(ar.AbcError, match=message):
        call(ar.fit("y ~ x * g + s", DATA))


def test_effects_by_a_variable_that_modifies_nothing_warn():
    with pytest.warns(ar.AbcWarning, match="no interaction of 'x' with 's'"):
        ar.fit("y ~ x * g + s", DATA).slopes("x", by="s")

"""Every family, link, kind of weight and covariance against R. r/make_values.R made the values."""

import json
import re
from pathlib import Path

import pandas as pd
import pytest

import abcreport as ar

HERE = Path(__file__).parent / "r"
DATA = pd.read_csv(HERE / "synthetic.csv")
R = json.loads((HERE / "values.json").read_text())

BINOMIAL = {"outcome": "d", "family": "binomial"}
POISSON = {"outcome": "k", "family": "poisson"}
GAMMA = {"outcome": "p", "family": "gamma"}
NEGATIVE = {"outcome": "k", "family": "negative_binomial", "person_time": "time"}
LINEAR = {"linear": {}, "weighted": {"weights": "w"}, "repeated": {"freq_weights": "f"}}
HC = ["HC0", "HC1", "HC2", "HC3"]
SURVEYS = {
    "full": ar.Survey(weights="w", strata="stratum", psu="psu"),
    "psu": ar.Survey(weights="w", psu="site"),
    "strata": ar.Survey(weights="w", strata="stratum"),
    "weights": ar.Survey(weights="w"),
}
DOMAIN = "u > .5 and site > 3 and not (stratum == 2 and psu == 1)"
CASES = {
    **{link: BINOMIAL | {"link": link} for link in ("logit", "probit", "cloglog")},
    **{f"{link}-binomial": BINOMIAL | {"link": link} for link in ("log", "identity")},
    "poisson": POISSON,
    "identity-poisson": POISSON | {"link": "identity"},
    "person-time": POISSON | {"person_time": "time"},
    "binary-person-time": POISSON | {"outcome": "d", "person_time": "time"},
    "offset": POISSON | {"offset": "logtime"},
    "logit-offset": BINOMIAL | {"offset": "logtime"},
    "quasipoisson": POISSON | {"family": "quasipoisson", "person_time": "time"},
    **{f"gamma-{link}": GAMMA | {"link": link} for link in ("log", "inverse", "identity")},
    "gaussian-log": {"link": "log"},
    "negative-binomial": NEGATIVE,
    "negative-binomial-hc0": NEGATIVE | {"vcov": "HC0"},
    "negative-binomial-freq": NEGATIVE | {"freq_weights": "f"},
    **LINEAR,
    **{f"{name}-{kind}": LINEAR[name] | {"vcov": kind} for name in LINEAR for kind in HC},
    **{f"{name}-cluster": LINEAR[name] | {"cluster": "site"} for name in LINEAR},
    "linear-offset": {"offset": "logtime"},
    "gamma-weighted": GAMMA | {"weights": "w"},
    "poisson-weighted": POISSON | {"weights": "w"},
    "logit-freq": BINOMIAL | {"freq_weights": "f"},
    "quasipoisson-freq": POISSON | {"family": "quasipoisson", "freq_weights": "f"},
    **{f"probit-{kind}": BINOMIAL | {"link": "probit", "vcov": kind} for kind in HC},
    "gamma-weighted-HC3": GAMMA | {"weights": "w", "vcov": "HC3"},
    "gamma-weighted-cluster": GAMMA | {"weights": "w", "cluster": "site"},
    "logit-cluster": BINOMIAL | {"cluster": "site"},
    "logit-cluster-HC1": BINOMIAL | {"cluster": "site", "vcov": "HC1"},
    "modified-poisson-freq": POISSON | {"outcome": "d", "freq_weights": "f"},
    **{f"survey-{name}": {"survey": survey} for name, survey in SURVEYS.items()},
    **{f"survey-{name}-domain": {"survey": s, "subset": DOMAIN} for name, s in SURVEYS.items()},
    "survey-poisson": POISSON | {"survey": SURVEYS["full"], "person_time": "time"},
    "survey-gamma": GAMMA | {"survey": SURVEYS["full"]},
}


def our_name(r_name):
    return re.sub(r"\b([gs])([a-m])$", r"\1[\2]", r_name.strip("()"))


@pytest.mark.parametrize("name", R["fits"])
def test_the_fit_agrees_with_r(name):
    options, expected = dict(CASES[name]), dict(R["fits"][name])
    formula = f"{options.pop('outcome', 'y')} ~ x * g + s"
    fit = ar.fit(formula, DATA, coding="reference", center=False, **options)
    errors = pd.Series(expected["std_error"]).rename(our_name)
    for column in ("estimate", "std_error", "p_value"):
        if column in expected:
            values = pd.Series(expected.pop(column)).rename(our_name)
            gap = (fit.tidy()[column][values.index] - values).abs()
            assert (gap < 1e-5 * (1 if column == "p_value" else errors)).all(), column
    for statistic, value in expected.items():
        if value in (None, "NA"):
            assert statistic not in fit.glance()
        else:
            assert fit.glance()[statistic] == pytest.approx(value, rel=1e-6), statistic


@pytest.mark.parametrize("term", R["bases"])
def test_polynomials_and_splines_match_r_inside_and_outside_their_range(term):
    fit = ar.fit(f"y ~ {term}", DATA, center=False)
    assert fit.params.tolist() == pytest.approx(R["bases"][term]["estimate"], abs=1e-8)
    predicted = fit.predict(pd.DataFrame({"u": [0.05, 1, 2.5, 9]}))
    assert predicted.tolist() == pytest.approx(R["bases"][term]["predicted"], abs=1e-8)


@pytest.mark.parametrize("coding", ["abc", "reference", "sum"])
def test_the_nested_test_is_the_f_test_of_anova_under_every_coding(coding):
    small, large = (ar.fit(f, DATA, coding=coding) for f in ("y ~ x + g + s", "y ~ (x + s) * g"))
    (row,) = small.nested_test(large).tidy().itertuples()
    assert (row.statistic, row.p_value) == pytest.approx((R["nested"]["F"], R["nested"]["p"]))
    assert row.df == 4

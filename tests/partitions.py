"""Data and models that every kind of partitioned source must fit as memory does."""

import numpy as np
import pandas as pd

import abcreport as ar
from tests.synthetic import assert_same_fit, cohort

MODELS = [
    ("y ~ x * g + s * g + bs(u, knots=[1], bounds=[0, 12])", {"scale": True, "weights": "w"}),
    ("y ~ x * g + C(psu)", {"vcov": "HC3", "subset": "s == 'F' and u > 0.5"}),
    ("y ~ x * g + s", {"cluster": "site", "reference": {"s": "F"}, "freq_weights": "f"}),
    (
        "s ~ x * g",
        {
            "family": "binomial",
            "event": "M",
            "survey": ar.Survey(weights="w", strata="stratum", psu="psu"),
        },
    ),
    ("d ~ x * g", {"family": "poisson", "survey": ar.Survey(weights="w", strata="h")}),
    ("k ~ x * g", {"family": "negative_binomial", "person_time": "time"}),
]


def uneven_cohort():
    """Sorted so that the first level comes last, with a stretch of incomplete rows."""
    data = cohort(7, 1_500).sort_values("g", ascending=False, kind="stable", ignore_index=True)
    data.loc[500:519, "x"] = np.nan
    return data


def assert_same_analysis(fit, expected):
    assert_same_fit(fit, expected)
    assert_same_fit(fit.slopes("x", by="g"), expected.slopes("x", by="g"))
    assert_same_fit(fit.means("g", "response"), expected.means("g", "response"))
    pd.testing.assert_series_equal(fit.glance(), expected.glance(), rtol=1e-9)
    assert repr(fit) == repr(expected)

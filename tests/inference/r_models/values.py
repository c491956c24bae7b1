"""The synthetic data and R's values that reference.R wrote."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
R = json.loads((HERE / "reference.json").read_text())
TERMS = "age + race + sex + age:race"


def cohort():
    return pd.read_csv(HERE / "synthetic_cohort.csv.gz")


def long_imputations():
    """Five imputations and the unimputed copy, as mice's complete(..., "long") wrote them."""
    return pd.read_csv(HERE / "synthetic_imputations.csv.gz")


def imputations():
    return [frame.drop(columns=".imp") for m, frame in long_imputations().groupby(".imp") if m]


def assert_agrees(fit, case, tolerance=1e-6):
    """Estimates and standard errors are R's, to within `tolerance` standard errors."""
    found, errors = fit.tidy(), np.array(case["std_error"])
    assert list(found.index) == case["names"]
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose((found[column] - case[column]) / errors, 0, atol=tolerance)

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import abcreport as ar
from tests.synthetic import cohort


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("coding", ["abc", "sum"])
def test_every_term_sums_to_zero_over_each_factor_with_a_cell_empty(seed, coding):
    data = cohort(seed, 900).query("not (g == 'c' and h == 'p' and s == 'F')")
    fit = ar.fit("y ~ x * g * s * h", data, coding=coding, weights="w")
    for name, rows in fit.tidy().groupby("term"):
        if factors := [factor for factor in name.split(":") if factor in "gsh"]:
            weights = (
                data.astype(dict.fromkeys(factors, "category"))
                .groupby(factors, observed=False)["w"]
                .sum()
            )
            np.testing.assert_allclose(rows["proportion"], weights / weights.sum())
            assert (rows["status"] == "empty").tolist() == (weights == 0).tolist()
            table = np.nan_to_num(rows["estimate"] * (rows["proportion"] if coding == "abc" else 1))
            table = table.reshape([data[factor].nunique() for factor in factors])
            assert max(np.abs(table.sum(axis)).max() for axis in range(table.ndim)) < 1e-12


@pytest.mark.parametrize(
    "options", [{}, {"coding": "sum"}, {"coding": "reference"}, {"reference": {"s": "M"}}]
)
def test_the_matrices_of_a_design_fit_together(options):
    data = cohort(0).query("not (g == 'c' and h == 't')")
    design = ar.make_design("y ~ x * g + g * h + s * g", data, **options)
    x, a, q, reduced = (
        m.to_numpy() for m in (design.matrix, design.constraints, design.basis, design.reduced)
    )
    np.testing.assert_allclose(a @ q, 0, atol=1e-14)
    np.testing.assert_allclose(q.T @ q, np.eye(q.shape[1]), atol=1e-14)
    np.testing.assert_allclose(x @ q, reduced, atol=1e-13)
    assert np.linalg.matrix_rank(a) == len(a) == len(q) - np.linalg.matrix_rank(x)
    np.testing.assert_allclose(
        design.matrix["x:g[b]"], (data["x"] - data["x"].mean()) * (data["g"] == "b")
    )


def test_reference_coding_is_treatment_coding():
    data = cohort(0)
    tidy = ar.fit("y ~ g * s", data, coding="reference", reference={"g": "b"}).tidy()
    theirs = smf.ols("y ~ g * s", data.astype({"g": pd.CategoricalDtype(list("bac"))})).fit().params
    estimated = tidy[tidy["status"] == "estimated"]["estimate"]
    assert estimated.to_dict() == pytest.approx(
        theirs.rename(lambda name: name.replace("T.", "")).to_dict()
    )
    assert (tidy.loc[tidy["status"] == "reference", "estimate"] == 0).sum() == 6


def test_an_exposure_is_its_indicators_centred_and_never_scaled():
    data = cohort(0)
    fit = ar.fit("y ~ g * s + x", data, reference={"g": "b"}, scale=True)
    by_hand = data.assign(
        a=(data["g"] == "a") * 1, c=(data["g"] == "c") * 1, x=data["x"] / data["x"].std()
    )
    expected = ar.fit("y ~ (a + c) * s + x", by_hand)
    np.testing.assert_allclose(fit.params.drop("g[b]"), expected.params, atol=1e-12)
    assert fit.tidy().loc["g[b]", "status"] == "reference"
    assert fit.tidy().loc["g[c]:s[F]", "n"] == len(data.query("g == 'c' and s == 'F'"))


def test_known_joint_shares_make_the_intercept_their_average_of_cell_means():
    data = cohort(0)
    means = data.groupby(["g", "s"])["y"].mean()
    shares = pd.Series([0.1, 0.2, 0.05, 0.15, 0.3, 0.2], means.index)
    fit = ar.fit("y ~ g * s", data, proportions={("g", "s"): shares.to_dict()})
    assert fit.params["Intercept"] == pytest.approx(shares @ means)
    assert fit.proportions["s"].tolist() == pytest.approx([0.45, 0.55])


def test_known_margins_keep_the_other_margins_and_the_samples_odds_ratios():
    data = cohort(0)
    fit = ar.fit("y ~ g * s", data, proportions={"g": {"a": 0.2, "b": 0.2, "c": 0.6}})
    joint, counts = fit.proportions["g", "s"].unstack(), pd.crosstab(data["g"], data["s"])
    assert joint.sum(axis=1).tolist() == pytest.approx([0.2, 0.2, 0.6])
    assert joint.sum().tolist() == pytest.approx((counts.sum() / len(data)).tolist())
    assert np.ptp((joint["F"] / joint["M"] / (counts["F"] / counts["M"])).to_numpy()) < 1e-9
    means = data.groupby(["g", "s"])["y"].mean()
    assert fit.params["Intercept"] == pytest.approx(fit.proportions["g", "s"] @ means)


def test_levels_sort_naturally_or_keep_a_categoricals_order_and_unused_ones_go():
    data = cohort(0).assign(
        v=lambda d: "site " + (d["f"] * 4).astype(str), code=lambda d: d["psu"] * 5.0 - 1
    )
    data["g"] = pd.Categorical(data["g"], list("cxba"))
    shares = ar.fit("y ~ v + C(code) + g", data).proportions
    assert [list(s.index) for s in shares.values()] == [
        ["site 4", "site 8", "site 12"],
        ["-1", "4", "9"],
        list("cba"),
    ]


@pytest.mark.parametrize("rare", [0, 5])
def test_a_cell_of_one_row_in_billions_costs_no_accuracy(rare):
    cells = pd.DataFrame(
        {"g": list("aabbcc"), "s": list("FM") * 3, "y": [3.0, 1, 4, 1, 5, 9], "n": 10**9}
    )
    cells.loc[rare, "n"] = 1
    data = pd.concat([cells.assign(y=cells["y"] + noise) for noise in (-1, 1)])
    main, modified = (ar.fit(f, data, freq_weights="n").params for f in ("y ~ g + s", "y ~ g * s"))
    np.testing.assert_allclose(modified[main.index], main, atol=1e-10)

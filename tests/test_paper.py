"""The paper's lemmas and theorems as properties of seeded data, and its tables and counts."""

import numpy as np
import pandas as pd
import pytest

import abcreport as ar
from tests.synthetic import cohort

seeds = pytest.mark.parametrize("seed", range(8))
MAIN = "math ~ RI + BLL + BWTpct + mAge + PM2.5 + race + sex + mEdu + EconDisadv"


def whitened_within_groups(data, columns, covariance):
    """Give the columns exactly one covariance matrix in every group, keeping the group means."""
    data = data.copy()
    for rows in data.groupby("g").groups.values():
        x = data.loc[rows, columns].to_numpy()
        white = np.linalg.qr(x - x.mean(axis=0))[0] * np.sqrt(len(x))
        data.loc[rows, columns] = x.mean(axis=0) + white @ np.linalg.cholesky(covariance).T
    return data


@seeds
def test_lemma_1_the_intercept_is_the_average_over_groups_at_the_mean_covariates(seed):
    data = cohort(seed)
    fit = ar.fit("y ~ x + u + g + s + h", data, modifiers="all")
    at_means = data.assign(x=data["x"].mean(), u=data["u"].mean())
    assert fit.params["Intercept"] == pytest.approx(fit.predict(at_means).mean())
    step = fit.predict(at_means.assign(x=at_means["x"] + 1)) - fit.predict(at_means)
    assert fit.params["x"] == pytest.approx(step.mean())


@seeds
def test_lemma_2_one_fewer_constraint_than_levels_makes_all_of_them_hold(seed):
    data = cohort(seed)
    constraints = ar.make_design("y ~ g * h", data).constraints
    assert constraints.filter(like=":").any(axis=1).sum() == 3 + 4 - 1
    gamma = ar.fit("y ~ g * h", data).params.filter(like=":").to_numpy().reshape(3, 4)
    weighted = gamma * pd.crosstab(data["g"], data["h"]).to_numpy()
    assert np.abs(gamma).max() > 0.01
    assert [*weighted.sum(axis=0), *weighted.sum(axis=1)] == pytest.approx([0] * 7, abs=1e-11)


@seeds
def test_theorem_1_without_modified_slopes_the_intercept_is_the_sample_mean(seed):
    data = cohort(seed)
    assert ar.fit("y ~ x + u + (g + s + h)^2", data).params["Intercept"] == pytest.approx(
        data["y"].mean()
    )


@seeds
def test_theorem_2_a_categorical_interaction_leaves_the_main_effects_unchanged(seed):
    data = cohort(seed)
    for coding, unchanged in [("abc", True), ("reference", False), ("sum", False)]:
        main, modified = (ar.fit(f, data, coding=coding).params for f in ("y ~ g + s", "y ~ g * s"))
        assert np.allclose(main, modified[main.index], atol=1e-11, rtol=0) == unchanged


@seeds
def test_theorem_3_equal_variances_leave_the_slope_unchanged(seed):
    for data, unchanged in [
        (whitened_within_groups(cohort(seed), ["x"], [[2.0]]), True),
        (cohort(seed), False),
    ]:
        main, modified = (ar.fit(f, data).params["x"] for f in ("y ~ x + g", "y ~ x * g"))
        assert (abs(main - modified) < 1e-11) == unchanged


@seeds
def test_theorem_4_equal_covariances_leave_every_slope_unchanged(seed):
    data = whitened_within_groups(cohort(seed), ["x", "u"], [[2.0, 0.7], [0.7, 1.0]])
    main, modified = (
        ar.fit(f, data).params[["x", "u"]] for f in ("y ~ x + u + g", "y ~ (x + u) * g")
    )
    assert modified.tolist() == pytest.approx(main.tolist(), abs=1e-11)


@seeds
def test_theorem_5_equal_covariance_with_the_residual_leaves_one_modified_slope_unchanged(seed):
    # x = 0.6 u + e, where e is uncorrelated with u overall and Cov(x, e) is 1 in every group,
    # though the variances of x, u and e all differ between groups.
    data = whitened_within_groups(cohort(seed), ["x", "u"], np.eye(2))
    shares = data["g"].value_counts(normalize=True)
    cross = data["g"].map({"a": 0.2 * shares["b"], "b": -0.2 * shares["a"], "c": 0.0})
    first, second = (data[c] - data.groupby("g")[c].transform("mean") for c in ("x", "u"))
    sd = np.sqrt(1 - 0.6 * cross)
    u = cross / sd * first + data["g"].map({"a": 0.5, "b": 1.0, "c": 2.0}) * second
    data = data.assign(u=u, x=0.6 * u + sd * first + (data["g"] == "b"))
    assert data.groupby("g")["x"].std().max() > 1.3 * data.groupby("g")["x"].std().min()
    main, modified = (ar.fit(f, data).params["x"] for f in ("y ~ x + u + g", "y ~ u + x * g"))
    assert modified == pytest.approx(main, abs=1e-11)


@seeds
def test_theorem_6_a_smaller_residual_variance_gives_smaller_errors_of_all_main_effects(seed):
    data = cohort(seed)
    data["y"] += 3 * ((data["g"] == "b") & (data["s"] == "M"))
    main, modified = (ar.fit(f, data) for f in ("y ~ g + s", "y ~ g * s"))
    shrink = modified.glance()["sigma"] / main.glance()["sigma"]
    assert shrink < 1
    assert modified.bse[main.bse.index].tolist() == pytest.approx((shrink * main.bse).tolist())


@seeds
def test_theorem_7_with_equal_variances_the_error_of_the_slope_is_smaller_too(seed):
    data = whitened_within_groups(cohort(seed), ["x"], [[2.0]])
    data["y"] += data["x"] * (data["g"] == "b")
    main, modified = (ar.fit(f, data) for f in ("y ~ x + g", "y ~ x * g"))
    assert modified.glance()["sigma"] < main.glance()["sigma"]
    assert modified.bse["x"] < main.bse["x"]


@pytest.mark.parametrize(
    ("modifiers", "size", "rank"), [(None, 16, 12), ("race", 52, 30), ("all", 103, 55)]
)
def test_the_three_models_have_the_papers_numbers_of_coefficients(modifiers, size, rank):
    fit = ar.fit(MAIN, ar.datasets.synthetic_schools(), modifiers=modifiers)
    assert (len(fit.params), fit.rank) == (size, rank)


def test_the_papers_cell_means_and_shares_give_its_race_by_sex_table():
    # The means follow from the table's reference-coded column. The paper prints only marginal
    # shares; the share of girls in each race follows from the ratio of its two interactions.
    cells = {
        "White": (0.587, 0.500, 0.217, 0.217 + 0.077),
        "Black": (0.351, 0.044 / 0.087, 0.217 - 0.664, 0.217 - 0.664 + 0.077 - 0.128),
        "Hispanic": (0.062, 0.051 / 0.097, 0.217 - 0.042, 0.217 - 0.042 + 0.077 + 0.056),
    }
    rows = [
        (race, sex, mean + noise, round(27_638 / 2 * share * within))
        for race, (share, girls, *means) in cells.items()
        for sex, within, mean in zip(("Female", "Male"), (girls, 1 - girls), means, strict=True)
        for noise in (-0.937, 0.937)
    ]
    fit = ar.fit(
        "y ~ race * sex", pd.DataFrame(rows, columns=["race", "sex", "y", "n"]), freq_weights="n"
    )
    printed = {
        "Intercept": (0.000, 0.006),
        "race[White]": (0.256, 0.005),
        "race[Black]": (-0.471, 0.008),
        "race[Hispanic]": (0.240, 0.023),
        "sex[Female]": (-0.018, 0.006),
        "sex[Male]": (0.018, 0.006),
        "race[White]:sex[Female]": (-0.021, 0.005),
        "race[Black]:sex[Female]": (0.043, 0.008),
        "race[Hispanic]:sex[Female]": (-0.046, 0.022),
        "race[White]:sex[Male]": (0.021, 0.005),
        "race[Black]:sex[Male]": (-0.044, 0.008),
        "race[Hispanic]:sex[Male]": (0.051, 0.024),
    }
    for name, pair in printed.items():
        assert (fit.params[name], fit.bse[name]) == pytest.approx(pair, abs=0.002), name

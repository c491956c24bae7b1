"""The data-generating processes against the paper's description of them."""

import numpy as np
import pandas as pd
import pytest

import abcreport as ar

MODEL = f"({' + '.join(f'x{j}' for j in range(1, 11))} + sex)"
PROCESSES = [ar.simulate.race_by_sex, ar.simulate.x_by_race, ar.simulate.many_covariates]


def test_race_and_sex_have_the_papers_shares_and_means():
    data = ar.simulate.race_by_sex(200_000, gamma=1.5)
    by_race = data.assign(uu=data["sex"] == "uu").groupby("race", observed=True)
    assert (by_race.size() / len(data)).tolist() == pytest.approx([0.4, 0.3, 0.2, 0.1], abs=0.005)
    assert by_race["uu"].mean().tolist() == pytest.approx([0.4, 0.6, 0.7, 0.2], abs=0.01)
    means = data.groupby(["race", "sex"], observed=True)["y"].mean()
    assert means.tolist() == pytest.approx([1, 1, 1, 2.5, 0, 0, 1, 1], abs=0.06)


@pytest.mark.parametrize("sigma", [1, 1.5])
def test_x_has_the_papers_mean_sd_and_slope_in_each_race(sigma):
    data = ar.simulate.x_by_race(200_000, gamma=0.5, sigma=sigma)
    by_race = data.groupby("race", observed=True)
    assert by_race["x"].mean().tolist() == pytest.approx([5, np.sqrt(3), -5, 1], abs=0.03)
    assert by_race["x"].std().tolist() == pytest.approx([sigma, 1, sigma, 1], abs=0.03)
    lines = [np.polyfit(rows["x"], rows["mu"], 1) for _, rows in by_race]
    assert np.ravel(lines) == pytest.approx([1, 1, 1.5, 1, 1, 0, 1, 1], abs=1e-9)


@pytest.mark.parametrize("process", PROCESSES[:2])
@pytest.mark.parametrize(("unit", "quantile"), [(False, 2.776), (True, 2.776 / np.sqrt(2))])
def test_the_errors_are_t_with_four_degrees_of_freedom(process, unit, quantile):
    data = process(200_000, unit_errors=unit)
    assert (data["y"] - data["mu"]).abs().quantile(0.95) == pytest.approx(quantile, rel=0.02)


@pytest.mark.filterwarnings("ignore:The model fits 'mu' exactly")
@pytest.mark.parametrize(
    "options",
    [{"coding": "reference"}, {"proportions": {"race": {"A": 0.4, "B": 0.3, "C": 0.2, "D": 0.1}}}],
)
def test_the_true_coefficients_hold_under_both_codings(options):
    fit = ar.fit(f"mu ~ {MODEL} * race", ar.simulate.many_covariates(gamma=1.5), **options)
    truth = ar.simulate.true_coefficients(gamma=1.5)
    pd.testing.assert_series_equal(fit.params, truth, check_names=False, atol=1e-9)
    assert fit.rank == 48
    assert np.count_nonzero(truth) == 9 + 15


def test_the_signal_to_noise_ratio_is_one_and_odd_covariates_depend_on_race():
    data = ar.simulate.many_covariates(50_000)
    assert data["mu"].var() / (data["y"] - data["mu"]).var() == pytest.approx(1, abs=0.03)
    means = data.drop(columns="sex").groupby("race", observed=True).mean().filter(like="x")
    assert (means.loc["A"] - means.loc["C"]).tolist() == pytest.approx([10, 0] * 5, abs=0.06)
    assert ar.fit(f"y ~ {MODEL} + race", data).rank == 15


@pytest.mark.parametrize("process", PROCESSES)
def test_a_seed_gives_the_same_rows_and_they_are_called_synthetic(process):
    pd.testing.assert_frame_equal(process(seed=[1, 2]), process(seed=[1, 2]))
    assert not process(seed=1).equals(process(seed=2))
    assert "Synthetic" in process().attrs["note"]


@pytest.mark.parametrize("options", [{"n": 1}, {"gamma": "big"}, {"sigma": 0}, {"seed": -1}])
def test_bad_arguments_are_refused_by_name(options):
    with pytest.raises(ar.AbcError, match=f"{next(iter(options))}="):
        ar.simulate.x_by_race(**options)

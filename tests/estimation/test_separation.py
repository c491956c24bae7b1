import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import abcreport as ar
from abcreport.estimation import irls
from tests.support import two_by_two
from tests.synthetic import cohort

BINARY = [{"family": "binomial", "link": link} for link in ("logit", "probit", "cloglog", "log")]
COUNTS = [{"family": family} for family in ("poisson", "quasipoisson")]


@pytest.mark.parametrize(
    "options", [*BINARY, *COUNTS, {"family": "binomial", "survey": ar.Survey(weights="w")}]
)
def test_a_group_with_no_events_is_named_and_gets_no_ratio(options):
    data = two_by_two().assign(w=1000)
    data.loc[data["e"] == "no", "d"] = 0
    with pytest.warns(ar.AbcWarning, match="Separation: the group e = 'no' has no events"):
        fit = ar.fit("d ~ e", data, **options)
    for frame in (
        fit.tidy(exponentiate=True),
        fit.contrasts("e").tidy(),
        fit.contrasts("e", scale="ratio").tidy(),
    ):
        assert set(frame["status"]) == {"separated"}
        assert frame[["estimate", "std_error", "p_value", "conf_high"]].isna().all().all()
    assert fit.joint_tests().tidy()["status"].tolist() == ["separated"]
    assert fit.means("e", "response").tidy()["estimate"].tolist() == pytest.approx(
        [np.nan, 0.6], nan_ok=True
    )


@pytest.mark.parametrize("value", [0, 1])
@pytest.mark.parametrize("n", [300, 40_000])
def test_what_separation_leaves_finite_is_the_fit_to_the_other_rows(value, n):
    data = cohort(0, n)
    data.loc[data["g"] == "c", "d"] = value
    with pytest.warns(ar.AbcWarning, match=f"g = 'c' has {'only' if value else 'no'} events"):
        fit = ar.fit("d ~ x + g + s", data, family="binomial")
    rest = smf.logit("d ~ x + g + s", data[data["g"] != "c"]).fit(disp=0)
    assert (fit.params["x"], fit.bse["x"]) == pytest.approx(
        (rest.params["x"], rest.bse["x"]), rel=1e-6
    )
    contrasts = fit.contrasts("g").tidy()
    assert contrasts["status"].tolist() == ["estimated", "separated", "separated"]
    assert contrasts.loc["b - a", "std_error"] == pytest.approx(rest.bse["g[T.b]"], rel=1e-6)
    assert fit.cov_params().loc["g[a]"].isna().all()


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("ties", [[], [0, 1]])
def test_separation_by_a_numeric_predictor_names_the_term(link, ties):
    x = np.r_[np.linspace(-3, -0.01, 40), np.linspace(0.01, 3, 40), np.zeros(len(ties))]
    data = pd.DataFrame({"x": x, "d": np.r_[np.zeros(40), np.ones(40), ties]})
    with pytest.warns(ar.AbcWarning, match="Separation: .* by 'x'"):
        fit = ar.fit("d ~ x", data, family="binomial", link=link)
    assert fit.tidy().loc["x", "status"] == "separated"


@pytest.mark.filterwarnings("ignore::abcreport.AbcWarning")
@pytest.mark.parametrize("seed", range(40))
def test_separation_is_found_exactly_where_a_linear_program_finds_it(seed):
    from scipy.optimize import linprog

    data = cohort(seed, 36).assign(g=list("abc") * 12)
    signed = ar.make_design("d ~ x * g + u", data).reduced.to_numpy() * (
        2 * data[["d"]].to_numpy() - 1
    )
    gain = -linprog(-signed.sum(axis=0), A_ub=-signed, b_ub=np.zeros(36), bounds=(-1, 1)).fun
    fit = ar.fit("d ~ x * g + u", data, family="binomial")
    assert fit.converged
    assert (fit.tidy()["status"] == "separated").any() == (gain > 1e-7)


@pytest.mark.filterwarnings("error")
def test_extreme_fitted_risks_alone_are_not_separation():
    data = cohort(1)
    data.loc[0, ["x", "d"]] = [-5_000, 0]
    assert set(ar.fit("d ~ x + g", data, family="binomial").tidy()["status"]) == {"estimated"}


def test_a_negative_binomial_group_of_zeros_is_separated():
    data = cohort(0, 800)
    data.loc[data["g"] == "c", "k"] = 0
    with pytest.warns(ar.AbcWarning, match="g = 'c' has no events"):
        fit = ar.fit("k ~ x + g", data, family="negative_binomial")
    rest = smf.negativebinomial("k ~ x + g", data[data["g"] != "c"]).fit(disp=0, method="newton")
    assert (fit.params["x"], 1 / fit.glance()["theta"]) == pytest.approx(
        rest.params[["x", "alpha"]].tolist(), rel=1e-5
    )


@pytest.mark.parametrize(
    ("link", "value", "words"), [("log", 1, "only"), ("identity", 1, "only"), ("identity", 0, "no")]
)
def test_a_maximum_on_the_edge_of_the_range_gives_no_estimates(link, value, words):
    data = two_by_two()
    data.loc[data["e"] == "yes", "d"] = value
    with pytest.warns(ar.AbcWarning, match=f"did not converge.*e = 'yes' has {words} events"):
        fit = ar.fit("d ~ e", data, family="binomial", link=link)
    assert not fit.converged and len(fit.warnings) == 1
    assert set(fit.tidy()["status"]) == {"unconverged"}
    assert fit.params.isna().all() and fit.fittedvalues.isna().all()


def test_running_out_of_iterations_names_a_term(monkeypatch):
    monkeypatch.setattr(irls, "MOST_ITERATIONS", 1)
    with pytest.warns(ar.AbcWarning, match="did not converge.*'[xg:]+' were still moving"):
        assert ar.fit("d ~ x * g", cohort(0), family="binomial").params.isna().all()


def test_counts_with_no_overdispersion_give_the_poisson_fit_and_say_so():
    data = cohort(0).assign(k=lambda frame: 3 + frame["d"])
    with pytest.warns(ar.AbcWarning, match="is the Poisson fit"):
        fit = ar.fit("k ~ x + g", data, family="negative_binomial")
    assert fit.bse["x"] == pytest.approx(smf.poisson("k ~ x + g", data).fit(disp=0).bse["x"])

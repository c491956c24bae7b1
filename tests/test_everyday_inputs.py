"""Small inputs that regression tools often get wrong, with results worked by hand or in R."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import abcreport as ar
from tests.support import ten_rows, two_by_two
from tests.synthetic import assert_same_fit, cohort

EXPECTED = {
    "Intercept": (5.9, 0.4472),
    "g[a]": (-3.9, 0.8944),
    "g[b]": (-0.9, 0.6831),
    "g[c]": (2.1, 0.4472),
}


def four_cells():
    events = {(0, 0): 10, (1, 0): 20, (0, 1): 30, (1, 1): 60}
    rows = [(*cell, int(i < count)) for cell, count in events.items() for i in range(100)]
    return pd.DataFrame(rows, columns=["E", "G", "d"])


@pytest.mark.parametrize(
    "dtype",
    [object, "string", pd.ArrowDtype(pa.string()), "category", pd.CategoricalDtype(list("czab"))],
)
def test_each_level_has_its_number_whatever_the_dtype_and_order(dtype):
    tidy = ar.fit("y ~ g", ten_rows().astype({"g": dtype})).tidy()
    assert set(tidy.index) == set(EXPECTED)
    for name, pair in EXPECTED.items():
        assert tidy.loc[name, ["estimate", "std_error"]].tolist() == pytest.approx(pair, abs=5e-5)


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame.convert_dtypes,
        lambda data: data.convert_dtypes(dtype_backend="pyarrow"),
        lambda data: data.astype(object),
        lambda data: data.set_axis([7] * len(data)),
        lambda data: pa.Table.from_pandas(data),
        lambda data: pl.from_pandas(data),
        lambda data: pl.from_pandas(data).lazy(),
        lambda data: pl.from_pandas(data).cast({"g": pl.Categorical, "h": pl.Enum(list("pqrt"))}),
        lambda data: pa.Table.from_pandas(data.astype({"g": "category"})).to_pandas(
            types_mapper=pd.ArrowDtype
        ),
    ],
)
def test_other_frames_and_nullable_dtypes_give_the_fit_of_plain_pandas(convert):
    data = cohort(0).assign(flag=lambda frame: (frame["u"] > 1).astype(object))
    for row, name in enumerate(["g", "x", "k", "flag", "h", "site", "f"]):
        data.loc[row, name] = None
    options = {"cluster": "site", "subset": "h != 'q' and f != 2", "family": "poisson"}
    assert_same_fit(
        *(ar.fit("k ~ x * g + flag", frame, **options) for frame in (convert(data), data))
    )


def test_shares_come_from_the_complete_rows():
    data = ten_rows()
    data.loc[9, "y"] = np.nan
    fit = ar.fit("y ~ g", data)
    assert fit.proportions["g"].tolist() == pytest.approx([2 / 9, 3 / 9, 4 / 9])
    assert (fit.params["Intercept"], fit.nobs) == pytest.approx((5.4444, 9), abs=5e-5)
    assert list(fit.resid.index) == list(range(9))


@pytest.mark.parametrize(
    "name", ["income ($)", "PM2.5", "a:b", "class", "âge", "a`b", "2x", "1", "log(x)", "a~b"]
)
def test_an_awkward_column_name_stays_intact(name):
    data, quoted = ten_rows().rename(columns={"x": name}), "`" + name.replace("`", "``") + "`"
    fit = ar.fit(f"y ~ {quoted}", data)
    assert fit.params[name] == pytest.approx(1.6707, abs=5e-5)
    assert ar.fit(fit.formula, data).params[name] == fit.params[name]
    assert list(ar.fit(f"y ~ log({quoted})", data).params.index) == ["Intercept", f"log({name})"]


def test_predicting_for_an_unseen_level_names_it_and_the_known_ones():
    with pytest.raises(ar.AbcError, match=r"'z'.*'a', 'b' and 'c'"):
        ar.fit("y ~ g", ten_rows()).predict(pd.DataFrame({"g": ["a", "z"]}))


def test_an_empty_cell_is_marked_and_the_rest_is_estimated():
    data = ten_rows().assign(s=list("FFFMMFMFMM"))
    fit = ar.fit("y ~ g * s", data)
    status = fit.tidy()["status"]
    assert status[status != "estimated"].to_dict() == {
        "g[a]:s[F]": "constrained",
        "g[a]:s[M]": "empty",
    }
    assert fit.fittedvalues.tolist() == pytest.approx(
        data.groupby(["g", "s"])["y"].transform("mean").tolist()
    )
    with pytest.warns(ar.AbcWarning, match="g = 'a', s = 'M'"):
        predicted = fit.predict(pd.DataFrame({"g": ["a", "a"], "s": ["F", "M"]}))
    assert predicted.tolist() == pytest.approx([2, np.nan], nan_ok=True)
    with pytest.warns(ar.AbcWarning, match="needs a cell that has no rows"):
        assert fit.means("g").tidy()["status"].tolist() == ["empty", "estimated", "estimated"]


@pytest.mark.parametrize(
    ("vcov", "f", "p"), [("classical", 13.725, 0.00378), ("HC3", 8.122, 0.01499)]
)
def test_the_joint_test_uses_the_fits_covariance(vcov, f, p):
    row = ar.fit("y ~ g", ten_rows(), vcov=vcov).joint_tests().tidy().loc["g"]
    assert (row["df"], row["df_denominator"]) == (2, 7)
    assert (row["statistic"], row["p_value"]) == pytest.approx((f, p), rel=2e-3)


@pytest.mark.parametrize(
    ("values", "event"),
    [
        ((0, 1), None),
        ((False, True), None),
        (("No", "Yes"), None),
        ((2, 1), 1),
        (("alive", "dead"), "dead"),
    ],
)
def test_the_odds_ratio_is_the_same_however_the_event_is_spelt(values, event):
    data = two_by_two()
    data["d"] = data["d"].map(dict(enumerate(values)))
    fit = ar.fit("d ~ e", data, family="binomial", event=event)
    assert fit.contrasts("e").tidy(exponentiate=True).loc["yes - no", "estimate"] == pytest.approx(
        6
    )
    assert fit.tidy()["events"].tolist() == [8, 2, 6]


def test_a_poisson_model_of_a_binary_outcome_gives_risk_ratios_with_robust_errors():
    fit = ar.fit("d ~ e", two_by_two(), family="poisson")
    row = fit.contrasts("e").tidy(exponentiate=True).loc["yes - no"]
    assert row[["estimate", "std_error", "conf_low", "conf_high"]].tolist() == pytest.approx(
        [3, 0.6831, 0.786, 11.44], rel=1e-3
    )
    assert "log_likelihood" not in fit.glance()


@pytest.mark.parametrize("weight", [1, 1000])
def test_the_scale_of_survey_weights_does_not_matter(weight):
    fit = ar.fit(
        "d ~ e", two_by_two().assign(w=weight), family="binomial", survey=ar.Survey(weights="w")
    )
    assert fit.contrasts("e").tidy()["std_error"].item() == pytest.approx(1.0471, abs=5e-5)
    assert not {"log_likelihood", "aic", "bic", "deviance"} & set(fit.glance().index)


@pytest.mark.parametrize(
    "options", [{}, {"categorical": ["E", "G"]}, {"categorical": ["E", "G"], "reference": {"E": 0}}]
)
def test_reri_comes_from_the_cells(options):
    tidy = (
        ar.fit("d ~ E * G", four_cells(), family="poisson", **options)
        .effect_modification("E", by="G")
        .tidy()
    )
    assert tidy["estimate"].tolist() == pytest.approx([1, 2, 3, 6, 2, 2, 1, 2])
    assert tidy.iloc[-1][["term", "std_error", "p_value"]].tolist() == [
        "RERI",
        pytest.approx(0.8367, abs=5e-5),
        pytest.approx(0.0168, abs=5e-5),
    ]


def test_reri_from_odds_ratios_warns_that_the_outcome_is_common():
    with pytest.warns(ar.AbcWarning, match="outcome is common"):
        found = ar.fit("d ~ E * G", four_cells(), family="binomial").effect_modification(
            "E", by="G"
        )
    assert found.tidy()["estimate"].iloc[-1] == pytest.approx(8.393, abs=5e-4)


@pytest.mark.parametrize("stray", ["<LOD", "refused"])
@pytest.mark.parametrize("formula", ["y ~ x", "y ~ sqrt(x) + g", "x ~ g"])
@pytest.mark.parametrize("data", [ten_rows(), cohort(0), cohort(0, 5_000)])
def test_a_stray_word_in_a_numeric_column_is_named(stray, formula, data):
    for dtype in (object, str):
        dirty = data.astype({"x": dtype})
        dirty.loc[3, "x"] = stray
        with pytest.raises(ar.AbcError, match=f"'x'.*{stray}"):
            ar.fit(formula, dirty)


def test_levels_that_are_counts_with_an_open_top_are_groups():
    data = ten_rows().assign(parity=["0", "1", "2", "3+", "0"] * 2)
    assert list(ar.fit("y ~ parity", data).proportions["parity"].index) == ["0", "1", "2", "3+"]


def test_a_numeric_code_as_a_modifier_shows_how_to_declare_it():
    data = cohort(0).assign(race=np.arange(300) % 5 + 1)
    with pytest.raises(ar.AbcError, match=r"categorical=\['race'\]"):
        ar.fit("y ~ x + race", data, modifiers="race")
    with pytest.warns(ar.AbcWarning, match=r"categorical=\['race'\]"):
        ar.fit("y ~ x * race", data)
    assert "x:race[5]" in ar.fit("y ~ x + race", data, modifiers="race", categorical="race").params


@pytest.mark.parametrize("dtype", [object, "category"])
def test_spaces_are_trimmed_and_case_is_warned_of(dtype):
    race = ["White", "White ", " White", "white", "white", "Black", "Black", "Black", "None", ""]
    with pytest.warns(ar.AbcWarning, match="'White' and 'white'"):
        fit = ar.fit("y ~ race", ten_rows().assign(race=pd.Series(race, dtype=dtype)))
    assert (fit.proportions["race"] * 9).round().to_dict() == {
        "Black": 3,
        "None": 1,
        "White": 3,
        "white": 2,
    }


@pytest.mark.parametrize("n", [10, 300, 50_000])
@pytest.mark.parametrize("ids", [lambda n: [f"P{i}" for i in range(n)], range])
def test_an_id_column_is_refused_by_name(n, ids):
    with pytest.raises(ar.AbcError, match=r"'patient_id'.* an id"):
        ar.fit("y ~ x + patient_id", cohort(0, n).assign(patient_id=ids(n)))

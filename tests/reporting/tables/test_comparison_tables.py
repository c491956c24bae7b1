import re
import warnings

import numpy as np
import pytest
import statsmodels.formula.api as smf

import abcreport as ar
from tests.rendering import compile_latex, pdf_pages, read_back
from tests.support import ten_rows

pytestmark = pytest.mark.filterwarnings("ignore::abcreport.AbcWarning")


@pytest.fixture(scope="module")
def nhanes():
    return ar.datasets.nhanes()


def numbers(table):
    return table.to_frame(numeric=True).set_index("Name")


def test_models_line_up_by_coefficient_whatever_the_order_of_their_formulas(nhanes):
    first, second = ar.fit("sbp ~ race * sex", nhanes), ar.fit("sbp ~ age + sex * race", nhanes)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = numbers(ar.compare({"A": first, "B": second}))
    row = found.loc["race[Other Hispanic]:sex[Male]"]
    assert row["A: Estimate"] == first.params["race[Other Hispanic]:sex[Male]"]
    assert row["B: Estimate"] == second.params["sex[Male]:race[Other Hispanic]"]
    assert np.isnan(found.loc["age", "A: Estimate"])
    assert found.loc["nobs", "B: Estimate"] == nhanes.sbp.count()


@pytest.mark.parametrize("subsets", [("x < 5", "x < 4"), ("y != 1", "y != 10")])
def test_models_on_different_rows_say_so_even_at_the_same_n(subsets):
    fits = [ar.fit("y ~ g", ten_rows(), subset=subset) for subset in subsets]
    with pytest.warns(ar.AbcWarning, match="different rows"):
        table = ar.compare(fits)
    assert "different rows" in " ".join(table.notes)
    assert "%" not in "".join(table.to_frame()["Variable"])


def test_two_outcomes_on_the_same_rows_are_not_called_different_rows():
    data = ten_rows().assign(z=lambda rows: rows.y**2)
    table = ar.compare({"Y": ar.fit("y ~ g", data), "Z": ar.fit("z ~ g", data)})
    assert "different rows" not in " ".join(table.notes)
    assert "Z: Linear regression of z." in table.notes


def test_a_main_effect_that_is_one_groups_in_only_one_model_is_marked():
    fits = {
        coding: ar.fit("y ~ x * g", ten_rows(), coding=coding) for coding in ("abc", "reference")
    }
    (row,) = [row for row in ar.compare(fits).rows if row.name == "x"]
    assert (row.text, row.marks) == ("x", ("In reference, among a.",))


@pytest.mark.parametrize("fits", [{}, "ab", {"a": ten_rows()}])
def test_compare_refuses_what_is_not_fits(fits):
    with pytest.raises(ar.AbcError, match="fit"):
        ar.compare(fits)


def test_the_reference_panel_is_statsmodels_and_the_abc_panel_is_invariant(nhanes):
    table = ar.compare_codings("sbp ~ race * sex", nhanes, reference={"sex": "Male"})
    both = numbers(table).loc["sex[Female]"]
    sex = "C(sex, Treatment('Male'))"
    expected = [smf.ols(f"sbp ~ race {sign} {sex}", nhanes).fit() for sign in "+*"]
    assert both["Model"].tolist() == ["Main-only", "Cat-modified"]
    assert both["Reference coding: Estimate"].tolist() == pytest.approx(
        [fit.params[f"{sex}[T.Female]"] for fit in expected]
    )
    used = nhanes.dropna(subset="sbp")
    abc = both["Abundance-based constraints: Estimate"]
    assert abc.iloc[0] == pytest.approx(abc.iloc[1])
    assert abc.iloc[0] == pytest.approx(
        expected[0].params[f"{sex}[T.Female]"] * (used.sex == "Male").mean()
    )
    frame = table.to_frame()
    assert "ref" in set(frame["Reference coding: Estimate (SE)"])
    assert "ref" not in set(frame["Abundance-based constraints: Estimate (SE)"])


def test_only_the_main_effects_of_interacting_variables_are_highlighted(nhanes):
    table = ar.compare_codings("sbp ~ age * sex + bmi", nhanes)
    assert {row.term for row in table.rows if row.highlight} == {"age", "sex"}


def test_codings_of_a_main_only_formula_add_every_modifier():
    assert "x:g" in {row.term for row in ar.compare_codings("y ~ x + g", ten_rows()).rows}


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {}, "compare_codings needs"),
        ("y ~ x * g", {"coding": "sum"}, "'coding' does not apply"),
    ],
)
def test_codings_refuses_what_it_cannot_compare(formula, options, message):
    with pytest.raises(ar.AbcError, match=message):
        ar.compare_codings(formula, ten_rows(), **options)


def test_crude_estimates_use_the_adjusted_rows_and_keep_a_curve_together(nhanes):
    found = numbers(ar.compare_crude(ar.fit("sbp ~ age + I(age^2) + bmi", nhanes)))
    used = nhanes.dropna(subset=["sbp", "bmi"]).astype({"age": float})
    assert found.loc["bmi", "Crude: Estimate"] == pytest.approx(
        smf.ols("sbp ~ bmi", used).fit().params.bmi
    )
    curve = smf.ols("sbp ~ age + I(age**2)", used).fit()
    assert found.loc["age", "Crude: Estimate"] == pytest.approx(curve.params.age)


def test_an_edited_comparison_can_still_be_drawn(nhanes):
    fit = ar.fit("sbp ~ age * sex", nhanes)
    tables = [
        ar.compare({"Mine": fit}),
        ar.compare_crude(fit),
        ar.compare_codings(fit.formula, nhanes),
    ]
    for table, name in zip(tables, ["Mine", "Crude", "Main-only"], strict=True):
        assert name in table.with_title("Edited").plot().to_json()


LAYOUTS = {
    "codings": lambda fit, data: ar.compare_codings(
        fit.formula, data, family="poisson", event="Yes"
    ),
    "models": lambda fit, data: ar.compare([fit] * 3),
    "crude": lambda fit, data: ar.compare_crude(fit),
    "summary": lambda fit, data: fit.summary(adjust="holm"),
    "contrasts": lambda fit, data: fit.contrasts("smoking", by="race").table(),
    "tests": lambda fit, data: fit.joint_tests().table(),
    "modification": lambda fit, data: fit.effect_modification("smoking", "race").table(),
    "invariance": lambda fit, data: fit.invariance().table(),
    "sds": lambda fit, data: fit.invariance().sd_table(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_fits_the_page_and_has_the_same_numbers_everywhere(layout, nhanes, tmp_path):
    fit = ar.fit(
        "diabetes ~ age + smoking + race", nhanes, modifiers="race", family="poisson", event="Yes"
    )
    table = LAYOUTS[layout](fit, nhanes)

    def decimals(text):
        return set(re.findall(r"-?\d+\.\d+", text.replace("−", "-")))

    expected = decimals(" ".join(table.to_frame().iloc[:, 1:].to_numpy().flat))
    assert len(expected) > 4
    assert expected <= decimals("".join(pdf_pages(compile_latex(table.to_latex(), tmp_path))))
    for suffix in (".html", ".docx", ".xlsx", ".csv", ".md"):
        text = "\n".join(read_back(table, suffix, tmp_path))
        assert {n for n in expected if n not in text.replace("−", "-").replace(",", "")} == set()


def test_codings_of_a_fit_are_those_of_its_formula(nhanes):
    options = {"reference": {"sex": "Male"}}
    fit = ar.fit("sbp ~ age * sex", nhanes, coding="reference", **options)
    assert str(ar.compare_codings(fit)) == str(ar.compare_codings(fit.formula, nhanes, **options))

"""The table and the charts of a penalized fit."""

import html

import numpy as np
import pytest

import abcreport as ar
from tests.support import AWKWARD_LABELS, ten_rows, two_by_two
from tests.synthetic import cohort


@pytest.fixture(scope="module")
def fit():
    data = cohort(0, 1000).assign(y=lambda frame: frame["y"] + frame["x"] * (frame["g"] == "b"))
    labels = {"x": "Dose", "g": ("Group", {"a": "Alpha"}), "h": "Noise", "y": "Score"}
    return ar.fit_penalized("y ~ x * g + h", data, labels=labels, n_lambdas=30)


def data_rows(table):
    return {row.name: row for row in table.rows if row.kind == "data"}


def test_the_table_has_the_selected_terms_with_their_shares_and_no_tests(fit):
    table, text = fit.table(), repr(fit)
    rows = data_rows(table)
    assert {row.term for row in rows.values()} == {"Intercept", "x", "g", "x:g"}
    assert {name: row.cells[-1].value for name, row in rows.items()} == fit.params[
        list(rows)
    ].to_dict()
    assert f"Alpha ({(cohort(0, 1000)['g'] == 'a').mean():.1%})" in text
    assert [column.key for column in table.columns] == ["n", "estimate"]
    assert "Zero, and not shown: Noise." in table.notes[0]
    assert "one-standard-error rule in 10-fold cross-validation" in table.notes[0]
    assert "Dose × Group" in fit._repr_html_()


def test_unselected_terms_are_listed_on_request_as_bare_zeros(fit):
    for table in (fit.table(unselected=True), fit.table(terms="h")):
        assert table.to_frame()["Estimate"].tolist().count("0") >= 4
        assert data_rows(table)["h[p]"].cells[-1].value == 0


def test_a_small_estimate_is_never_printed_as_a_zero():
    data = ten_rows().assign(x=lambda frame: frame["x"] * 1e4)
    shown = ar.fit_penalized("y ~ x", data, lambdas=0.1).table().to_frame()["Estimate"].iloc[-1]
    assert float(shown) == pytest.approx(1.6e-4, rel=0.3)


def test_a_logistic_table_gives_odds_ratios_against_the_reference():
    fit = ar.fit_penalized("d ~ e", two_by_two(), family="binomial", coding="reference", lambdas=0)
    assert fit.table().to_frame()["OR"].tolist()[-2:] == ["ref", "6.00"]
    assert data_rows(fit.table(exponentiate=False))["e[yes]"].cells[-1].value == pytest.approx(
        np.log(6)
    )


def test_a_table_without_constraints_claims_no_comparison():
    text = " ".join(repr(ar.fit_penalized("y ~ g", ten_rows(), coding="none", lambdas=0.1)).split())
    assert "no meaning one by one" in text
    assert "average" not in text


@pytest.mark.parametrize("suffix", ["html", "tex", "docx", "md", "csv", "xlsx"])
def test_the_table_saves_in_every_format(fit, tmp_path, suffix):
    fit.table("jama", title="Table 3").save(tmp_path / f"table.{suffix}")
    assert (tmp_path / f"table.{suffix}").stat().st_size > 200


def layer_data(chart, layer):
    spec = chart.to_dict()
    data = spec["layer"][layer]["data"]
    return data.get("values") or spec["datasets"][data["name"]]


def test_the_path_chart_draws_each_coefficient_times_its_sd(fit):
    slope = fit.path.loc["x"].to_numpy()
    for standardize, factor in [(True, cohort(0, 1000)["x"].std(ddof=0)), (False, 1)]:
        points = layer_data(fit.plot("path", terms="x", standardize=standardize), 0)
        assert [point["height"] for point in points] == pytest.approx(slope * factor)
        assert {point["term"] for point in points} == {"Dose"}


def test_the_cv_chart_draws_the_error_and_marks_both_rules(fit):
    chart = fit.plot("cv")
    assert [point["error"] for point in layer_data(chart, 1)] == fit.cv["error"].tolist()
    assert layer_data(chart, 2) == [{"lambda": fit.lambda_, "label": "1 SE"}]
    assert layer_data(chart, 4) == [{"lambda": fit.at("min").lambda_, "label": "Minimum"}]


def test_the_default_chart_has_both_panels_and_shows_labels_as_typed():
    data = cohort(1).assign(**{f"x{i}": cohort(i + 2)["x"] for i in range(len(AWKWARD_LABELS))})
    labels = {f"x{i}": label for i, label in enumerate(AWKWARD_LABELS)}
    fit = ar.fit_penalized(f"y ~ {' + '.join(labels)}", data, labels=labels, n_lambdas=8)
    picture = html.unescape(fit.plot().to_svg())
    assert "Cross-validated" in picture
    assert all(f">{label}</text>" in picture for label in AWKWARD_LABELS)


def test_charts_that_cannot_be_drawn_say_why(fit):
    with pytest.raises(ar.AbcError, match="at least two lambdas"):
        ar.fit_penalized("y ~ x", ten_rows(), lambdas=[0.1, 0]).plot()
    with pytest.raises(ar.AbcError, match="needs cross-validation"):
        ar.fit_penalized("y ~ x", ten_rows(), folds=None).plot("cv")
    with pytest.raises(ar.AbcError, match="'path' or 'cv'"):
        fit.plot("forest")

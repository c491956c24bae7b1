import pandas as pd
import pytest

import abcreport as ar
from tests.rendering import compile_latex, numbers_after, pdf_pages
from tests.support import ten_rows, two_by_two

pytestmark = pytest.mark.filterwarnings("ignore::abcreport.AbcWarning")


def lines(shown):
    return str(shown).splitlines()


def after(heading, shown):
    found = lines(shown)
    return found[next(i for i, line in enumerate(found) if line.startswith(heading)) :]


def four_cells(family="poisson"):
    events = {("no", "a"): 10, ("yes", "a"): 20, ("no", "b"): 30, ("yes", "b"): 60}
    rows = [(e, g, int(i < k)) for (e, g), k in events.items() for i in range(100)]
    fit = ar.fit("d ~ E * G", pd.DataFrame(rows, columns=["E", "G", "d"]), family=family)
    return fit.effect_modification("E", by="G")


def test_slopes_are_each_groups_own_beside_their_average():
    found = lines(ar.fit("y ~ g * x", ten_rows()).slopes("x", by="g"))
    labels = ["Average, over all groups", "a (20.0%)", "b (30.0%)"]
    assert [numbers_after(label, found)[0] for label in labels] == ["1.200", "2.000", "1.000"]


def test_means_are_not_tested_against_zero():
    means = ar.fit("y ~ g", ten_rows()).means("g")
    assert numbers_after("c (50.0%)", lines(means))[0] == "8.000"
    assert "p-value" not in str(means)


def test_contrasts_are_headed_by_their_measure():
    fit = ar.fit("d ~ e", two_by_two(), family="poisson")
    assert " RR " in str(fit.contrasts("e"))
    assert numbers_after("yes vs no", lines(fit.contrasts("e")))[:3] == ["3.00", "0.79", "11.44"]
    risks = fit.contrasts("e", scale="response")
    assert "Risk difference (SE)" in str(risks)
    assert numbers_after("yes vs no", lines(risks))[0] == "0.400"


def test_a_contrast_is_marked_if_either_side_is_small():
    data = pd.DataFrame({"g": ["a"] * 3 + ["b"] * 20 + ["c"] * 20, "y": range(43)})
    rows = ar.fit("y ~ g", data).contrasts("g").table().rows
    assert {row.text: bool(row.marks) for row in rows} == {
        "b vs a": True,
        "c vs a": True,
        "c vs b": False,
    }


def test_a_joint_test_states_both_degrees_of_freedom():
    tests = ar.fit("y ~ g", ten_rows()).joint_tests()
    assert tests.table().to_frame().iloc[0].tolist()[1:] in (
        ["13.72", "2", "0.004"],
        ["13.73", "2", "0.004"],
    )
    assert "7 denominator" in " ".join(tests.table().notes)


def test_effect_modification_has_the_four_parts_of_knol_and_vanderweele():
    found = four_cells()
    assert numbers_after("a", after("Joint effects: RR", found))[0] == "2.00"
    assert numbers_after("b", after("Joint effects: RR", found))[::4] == ["3.00", "6.00"]
    assert numbers_after("b", after("Effects within strata", found))[0] == "2.00"
    assert numbers_after("b", after("Ratio of RRs", found))[0] == "1.00"
    assert numbers_after("b", after("Additive scale", found)) == [
        "2.000",
        "0.360",
        "3.640",
        "0.017",
    ]
    assert "60/100" in str(found)


def test_reri_from_odds_ratios_carries_its_caution():
    found = four_cells("binomial")
    assert numbers_after("b", after("Additive scale", found))[0] == "8.393"
    assert "outcome is common" in " ".join(found.table().notes)


def test_a_linear_model_has_differences_and_no_reri():
    text = str(four_cells("gaussian"))
    assert numbers_after("b", after("Difference of differences", text))[0] == "0.200"
    assert "RERI" not in text


def test_sds_by_group_are_those_of_pandas():
    check = ar.fit("y ~ g * x", ten_rows()).invariance()
    expected = [f"{sd:.3f}" for sd in ten_rows().groupby("g").x.std(ddof=0)]
    assert numbers_after("x", lines(check.sd_table("paper"))) == expected
    assert "equal-variance condition fails" in " ".join(check.table().notes)
    assert check._repr_html_().count("<table") == 2


def test_sds_need_a_modified_covariate():
    check = ar.fit("y ~ g * s", ten_rows().assign(s=list("FMFMMFMFMM"))).invariance()
    assert "left every main effect unchanged" in " ".join(str(check).split())
    with pytest.raises(ar.AbcError, match="no SDs"):
        check.sd_table()


def test_inline_text_names_the_measure():
    risks = ar.fit("d ~ e", two_by_two(), family="poisson", reference={"e": "no"})
    assert risks.inline("e[yes]") == "RR 3.00 (95% CI 0.79 to 11.44)"
    assert risks.inline("e[yes]", p=True, style="jama") == "RR 3.00 (95% CI 0.79-11.44; P = .11)"
    assert four_cells().inline("RERI: E[yes], G[b]", digits=1) == "RERI 2.0 (95% CI 0.4 to 3.6)"
    assert ar.fit("y ~ g", ten_rows()).inline("g[a]") == "-3.900 (95% CI -6.015 to -1.785)"


def test_inline_text_refuses_a_row_without_an_estimate():
    fit = ar.fit("d ~ e", two_by_two(), reference={"e": "no"})
    with pytest.raises(ar.AbcError, match="status is 'reference'"):
        fit.inline("e[no]")
    with pytest.raises(ar.AbcError, match=r"Did you mean 'e\[yes\]'"):
        fit.inline("e[Yes]")
    with pytest.raises(ar.AbcError, match="cannot name a LaTeX macro"):
        fit.macros({"effect1": "e[yes]"})


def test_macros_print_the_inline_text(tmp_path):
    ar.fit("y ~ g", ten_rows()).macros({"first": "g[a]"}, tmp_path / "numbers.tex")
    source = r"\documentclass{article}\input{numbers}\begin{document}\first; \firstP\end{document}"
    text = pdf_pages(compile_latex(source, tmp_path))[0]
    assert "−3.900 (95% CI −6.015 to −1.785); p = 0.003" in text

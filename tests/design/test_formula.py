import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import abcreport as ar
from abcreport.design.formula import parse_formula
from tests.synthetic import assert_same_fit, cohort

COLUMNS = ["y", "a", "b", "c", "w"]


def terms(text):
    return [":".join(term) for term in parse_formula(text, COLUMNS, reserved=["w"]).terms]


# The expected terms are those of R's terms().
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a * b", "a b a:b"),
        ("a * b * c", "a b c a:b a:c b:c a:b:c"),
        ("(a + b + c)^2", "a b c a:b a:c b:c"),
        ("(a + b + c)**2 - b:a", "a b c a:c b:c"),
        ("(a + b)^9", "a b a:b"),
        (".", "a b c"),
        (".^2 - a:c", "a b c a:b b:c"),
        (". - b", "a c"),
        ("a:b + b + a + 1", "b a a:b"),
        ("(a + b):c", "a:c b:c"),
        ("a / b", "a a:b"),
        ("a + b %in% a", "a a:b"),
        ("a + a:a", "a"),
        ("a * b - a:b + a:b", "a b a:b"),
        ("a + b:c^1 +\n  b", "a b b:c"),
        ("1", ""),
    ],
)
def test_terms_expand_as_in_r(text, expected):
    assert terms(f"y ~ {text}") == expected.split()


def test_names_drop_np_and_c_and_one_function_is_one_variable():
    assert terms("y ~ np.log(a) + C(b) + factor(c) + log( a ):b") == [
        "log(a)",
        "b",
        "c",
        "log(a):b",
    ]


@pytest.mark.parametrize(
    ("text", "compute"),
    [
        ("I(x^2)", lambda d: d.x**2),
        ("I(-x**2 / 10 + u)", lambda d: -(d.x**2) / 10 + d.u),
        ("I(u^-.5 * 1e-2)", lambda d: d.u**-0.5 / 100),
        ("log2(u)", lambda d: np.log2(d.u)),
        ("np.log10(u + 1)", lambda d: np.log10(d.u + 1)),
        ("log1p(sqrt(exp(x)))", lambda d: np.log1p(np.sqrt(np.exp(d.x)))),
        ("I(u >= 1)", lambda d: d.u >= 1),
    ],
)
def test_a_function_gives_the_fit_of_its_values(text, compute):
    data = cohort(0)
    expected = ar.fit("y ~ v * g", data.assign(v=compute(data)), scale=True)
    np.testing.assert_allclose(ar.fit(f"y ~ {text} * g", data, scale=True).params, expected.params)


def test_modifiers_are_the_interactions_written_out():
    data = cohort(0)
    assert_same_fit(
        ar.fit("y ~ x + g + s", data, modifiers="g"), ar.fit("y ~ x + g + s + x:g + g:s", data)
    )
    everything = ar.fit("y ~ x + u + g + s", data, modifiers="all")
    assert everything.formula == "y ~ x + u + g + s + x:g + u:g + g:s + x:s + u:s"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y ~ x:g", r"Write 'y ~ x \+ g \+ x:g'"),
        ("y ~ x * g * s - g:s", "lacks 'g:s'"),
        ("y ~ g - 1", "intercept.*Write 'y ~ g'"),
        ("y ~ 0 + g", "intercept"),
        ("y ~ -1 + g", "intercept"),
        ("y ~ x^2", r"I\(x\^2\)"),
        ("y ~ x + 2", r"inside I\(\)"),
        ("y ~ x + (1 | site)", "fit_mixed"),
        ("y ~ x + offset(u)", "offset="),
        ("y ~ x + sit", "'sit' is not in the data. Did you mean 'site'"),
        ("y ~ x + income ($)", r"backticks"),
        ("y ~ x + y", "both sides"),
        ("y ~ x +", "missing"),
        ("y ~ x u", "missing"),
        ("y ~ (x", "brackets"),
        ("y + x", "one '~'"),
        ("y + u ~ x", "left of '~'"),
        ("y ~ ns(x, dof=3)", "takes a column and 'df'"),
        ("y ~ ns(x, knots=[99])", "between two bounds"),
        ("y ~ poly(f, 3)", "more than 3 different values"),
        ("y ~ poly(x, 1e9)", "whole number from 1 to 50"),
        ("y ~ log(x)", r"'log\(x\)' is undefined.*'x' is -"),
        ("y ~ " + "(" * 40 + "x" + ")" * 40, "more than 30 deep"),
        ("y ~ " + "x + " * 6_000 + "x", "may have 20,000"),
    ],
)
def test_a_bad_formula_gets_its_cause_and_remedy(text, message):
    with pytest.raises(ar.AbcError, match=message):
        ar.fit(text, cohort(0).assign(**{"income ($)": 1.0}))


@pytest.mark.parametrize(
    "right",
    [
        "({})^20".format,
        lambda s: s.replace("+", "*"),
        lambda s: s.replace("+", ":"),
        lambda s: ".^40",
    ],
)
def test_an_explosive_formula_is_refused_before_it_is_expanded(right):
    names = [f"x{i}" for i in range(40)]
    with pytest.raises(ar.AbcError, match="5,000"):
        parse_formula(f"y ~ {right(' + '.join(names))}", ["y", *names]).check_hierarchy()


def test_a_long_sum_does_not_exhaust_the_stack():
    names = [f"x{i}" for i in range(2_000)]
    assert len(parse_formula(f"y ~ {' + '.join(names)}", ["y", *names]).terms) == 2_000


@pytest.mark.parametrize(
    "template", ["y ~ I({})", "y ~ {{{}}}", "y ~ {}", "y ~ log(x + {})", "y ~ ns(x, df={})"]
)
def test_a_formula_never_runs_as_python(template, tmp_path):
    code = f"open({str(tmp_path / 'ran')!r}, 'w')"
    with pytest.raises(ar.AbcError):
        ar.fit(template.format(code), cohort(0))
    assert (
        len(ar.fit("y ~ .", cohort(0)[["y", "x"]].rename(columns={"x": f"x` + {code} + `"})).params)
        == 2
    )
    assert not list(tmp_path.iterdir())


PIECES = [
    *"xugs.+-*:^/()`~|,=012 ",
    "log(",
    "I(",
    "C(",
    "ns(",
    "poly(",
    "bs(",
    "df=",
    "[",
    "]",
    "'",
    ">",
    "%in%",
]


@pytest.mark.filterwarnings("ignore::abcreport.AbcWarning")
@given(
    st.lists(st.lists(st.sampled_from(PIECES), max_size=9).map("".join), min_size=25, max_size=25)
)
def test_any_formula_ends_in_a_least_squares_fit_or_a_refusal(rights):
    data = cohort(0, 120)[["y", "x", "u", "g", "s"]]
    for right in rights:
        try:
            fit = ar.fit(f"y ~ {right}", data)
        except ar.AbcError:
            continue
        x = ar.make_design(fit.formula, data).matrix.to_numpy()
        assert np.abs(x.T @ fit.resid).max() < 1e-7 * np.abs(x).max()


def test_a_label_reaches_the_functions_of_its_column():
    shown = repr(ar.fit("y ~ log(u) + I(x >= 1)", cohort(0), labels={"u": "Lead", "x": "Dose"}))
    assert "log(Lead)" in shown and "  Dose >= 1\n" in shown


def test_too_many_basis_columns_are_refused_before_any_is_computed(monkeypatch):
    monkeypatch.setattr("abcreport.design.recipe.learn_basis", None)
    with pytest.raises(ar.AbcError, match="at least 6,001 coefficients"):
        ar.fit("y ~ " + " + ".join(f"ns(x + {i}, df=50)" for i in range(120)), cohort(0))

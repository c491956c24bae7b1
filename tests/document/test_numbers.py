import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from abcreport.document import Bracketed, Interval, Number, Style, resolve_style
from abcreport.document.numbers import format_cell
from abcreport.errors import AbcError

STYLES = ["default", "paper", "jama", "nejm", "lancet"]


def as_float(text):
    return float(text.replace("·", ".").replace(",", "").replace("\xa0", "").lstrip("<>"))


@pytest.mark.parametrize(
    ("p", "printed"),
    [
        (0.00004, ["<0.001", "<.001", "<0.001", "<0·0001"]),
        (0.0042, ["0.004", ".004", "0.004", "0·0042"]),
        (0.024, ["0.024", ".02", "0.02", "0·024"]),
        (0.13, ["0.130", ".13", "0.13", "0·13"]),
        (0.046, ["0.046", ".046", "0.046", "0·046"]),
        (0.054, ["0.054", ".054", "0.054", "0·054"]),
        (0.0497, ["0.0497", ".0497", "0.0497", "0·0497"]),
        (0.0998, ["0.100", ".10", "0.10", "0·10"]),
        (1.0, ["1.000", ">.99", ">0.99", ">0·99"]),
    ],
)
def test_p_values_follow_each_journals_rule(p, printed):
    names = ["paper", "jama", "nejm", "lancet"]
    assert [format_cell(Number(p, "p"), Style.named(name)) for name in names] == printed


@given(st.floats(0, 1) | st.floats(0.04, 0.06), st.sampled_from(STYLES))
def test_a_printed_p_value_is_on_the_true_side_of_five_percent(p, name):
    text = format_cell(Number(p, "p"), Style.named(name))
    assert (text.startswith("<") or as_float(text) < 0.05) == (p < 0.05)


@given(st.floats(-50, 50), st.integers(-12, 6), st.sampled_from(STYLES))
def test_rounding_moves_an_estimate_by_a_fraction_of_its_error(z, power, name):
    error = 1.7 * 10.0**power
    text = format_cell(Number(z * error, uncertainty=error), Style.named(name))
    assert abs(as_float(text) - z * error) <= (0.2 if name in STYLES[:2] else 0.53) * error
    assert not (text.startswith("-") and as_float(text) == 0)


@pytest.mark.parametrize(
    ("cell", "printed"),
    [
        (Number(-0.0002, uncertainty=0.008), "0.000"),
        (Number(1.234e-5, uncertainty=2e-6), "0.0000123"),
        (Number(1.234e-11, uncertainty=2e-12), "1.23e-11"),
        (Number(2.0, uncertainty=1e-16), "2.000"),
        (Number(1.0023, "ratio", uncertainty=0.0006), "1.002"),
        (Number(0.0003, "ratio", uncertainty=0.1), "0.0003"),
        (Number(27638, "count"), "27,638"),
        (Number(0.587, "percent"), "58.7%"),
        (Number(0.0002, "percent"), "<0.1%"),
        (Number(0.9999, "percent"), ">99.9%"),
        (Number(1.0, "percent"), "100.0%"),
        (Number(math.nan), ""),
        (Interval(Number(1), Number(math.inf)), "1.000 to ∞"),
        (Bracketed(Number(1), Number(math.nan)), "1.000"),
    ],
)
def test_a_cell_prints_as_expected(cell, printed):
    assert format_cell(cell) == printed


def test_digits_that_the_user_gives_are_kept_exactly():
    assert format_cell(Number(-0.0002, uncertainty=1e-5), resolve_style(None, 1)) == "0.0"


def test_a_dash_never_stands_beside_a_minus_sign():
    nejm = Style.named("nejm")
    assert format_cell(Interval(Number(1), Number(2)), nejm) == "1.00–2.00"
    assert format_cell(Interval(Number(-1), Number(2)), nejm) == "-1.00 to 2.00"


def test_a_style_can_swap_the_separators():
    assert format_cell(Number(1234.5), Style(decimal_mark=",", thousands=".")) == "1.234,500"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: resolve_style("bmj"), "'jama', 'nejm' or 'lancet'"),
        (lambda: resolve_style(None, -1), "from 0 to 15"),
        (lambda: Style.named("jama", digit=2), "Did you mean 'digits'"),
        (lambda: Style(highlight="red;}"), "colour"),
        (lambda: Style(decimal_mark=","), "thousands"),
    ],
)
def test_a_bad_style_is_refused(make, message):
    with pytest.raises(AbcError, match=message):
        make()

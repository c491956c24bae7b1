import warnings

import pytest

from abcreport.document.writers.tex_text import beyond_pdflatex, escape
from abcreport.errors import AbcError, AbcWarning
from tests.document.samples import labelled, long, small, wide
from tests.rendering import compile_latex, pdf_pages

LONG_LABEL = "Household income as a multiple of the federal poverty guideline, last year " * 2
HARD = {
    "long labels": long(12, LONG_LABEL),
    "one long word": labelled(["MMMM_" * 20, "x" * 90]),
    "three panels": wide(3),
    "nine panels": wide(9),
    "wide and long": wide(6, 70),
    "halves": long(100).halves(),
    "too many for halves": long(300).with_style("paper").halves(),
    "lancet": small().with_style("lancet"),
}


@pytest.mark.parametrize("standalone", [False, True])
@pytest.mark.parametrize("name", HARD)
def test_nothing_runs_off_the_page_or_is_lost(name, standalone, tmp_path):
    table = HARD[name]
    text = "".join(pdf_pages(compile_latex(table.to_latex(standalone), tmp_path)))
    assert text.count("(0.020)") == str(table).count("(0.020)")


def test_a_long_table_repeats_its_header_on_every_page(tmp_path):
    pages = pdf_pages(compile_latex(long().to_latex(True), tmp_path))
    assert len(pages) > 1
    assert all("Estimate (SE)" in page for page in pages)
    assert "longtable" not in small().to_latex()


def test_halves_stand_side_by_side_on_one_page(tmp_path):
    (page,) = pdf_pages(
        compile_latex(long(100).with_style("paper").halves().to_latex(True), tmp_path)
    )
    assert any("Level 0x" in line and "Level 50x" in line for line in page.splitlines())


def test_tables_are_numbered_in_turn_and_can_be_cited(tmp_path):
    source = wide(9, 50).to_latex() + small().to_latex(caption="5% & up", label="tab:a_b")
    text = "".join(pdf_pages(compile_latex(source.replace("{array}", "{array,xcolor}"), tmp_path)))
    assert "Table 2: 5% & up" in text
    assert r"\newlabel{tab:a_b}{{2}" in (tmp_path / "paper.aux").read_text()


def test_pdflatex_sets_every_character_that_draws_no_warning(tmp_path):
    characters = [chr(code) for code in range(32, 0x2B00) if not beyond_pdflatex(escape(chr(code)))]
    assert set("≥β−âßł€²") <= set(characters)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        source = small().with_notes(" ".join(characters)).to_latex(True)
    assert "β" in "".join(pdf_pages(compile_latex(source, tmp_path)))


def test_other_characters_are_named_with_the_engine_that_sets_them(tmp_path):
    table = labelled(["Жен", "b"])
    with pytest.warns(AbcWarning, match=r"Ж \(U\+0416\).*xelatex"):
        table.to_latex()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        source = table.to_latex(True, engine="xelatex")
    assert "Жен" in pdf_pages(compile_latex(source, tmp_path, "xelatex"))[0]


@pytest.mark.parametrize(
    "options", [{"label": "a}b"}, {"font": r"\x"}, {"engine": "tex"}, {"line_width": 345}]
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(AbcError, match=next(iter(options))):
        small().to_latex(**options)

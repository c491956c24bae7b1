import pickle

import pytest

from abcreport.errors import AbcError
from tests.document.samples import small, wide


def labels(table):
    return [row.text for row in table.rows]


def test_chosen_terms_come_in_the_order_given_under_their_headings():
    assert labels(small().select("race:age", "age")) == [
        "Group differences",
        "Age × Race",
        "Black",
        "Average effects",
        "Age",
        "N",
    ]


def test_single_rows_can_be_reordered_within_their_term():
    table = small().select(["race[White]", "race[Black]"])
    assert labels(table) == ["Group differences", "Race", "White", "Black", "N"]


def test_a_section_and_a_footnote_leave_with_their_last_row():
    text = str(small().drop("age", "race[Other]", "N"))
    assert "Black (35.1%)" in text
    assert not any(gone in text for gone in ("Average effects", "Few rows", "27,638"))


def test_relabelling_a_variable_or_level_reaches_its_interactions():
    table = small().relabel({"race": "Group", "Black": "B", "Average effects": "Means"})
    assert labels(table)[:5] == ["Means", "Age", "Group differences", "Group", "B"]
    assert labels(table)[7:9] == ["Age × Group", "B"]
    assert "B (35.1%)" in str(table)


def test_relabelling_a_term_renames_its_heading_alone():
    assert labels(small().relabel({"age:race": "Slopes"}))[7:9] == ["Slopes", "Black"]


def test_a_split_sends_every_term_of_a_variable_to_the_supplement():
    main, supplement = small().split("race")
    assert labels(main) == ["Average effects", "Age", "N"]
    assert {row.term for row in supplement.rows} == {None, "race", "age:race"}
    assert "The rows for Race are in the supplementary table." in main.notes


def test_columns_can_be_chosen_ordered_and_renamed():
    table = small().select_columns("p", "estimate_interval")
    table = table.relabel_columns({"p": "P", "label": "Term"})
    assert list(table.to_frame()) == ["Term", "P", "Estimate (95% CI)"]


def test_panels_stay_whole_when_columns_are_chosen():
    table = wide(3).select_columns("Model 2", "Model 0", "p", "interval")
    assert list(table.relabel_columns({"Model 0": "A"}).to_frame())[1:] == [
        "Model 2: p-value",
        "Model 2: 95% CI",
        "A: p-value",
        "A: 95% CI",
    ]
    assert list(wide(2).drop_columns("Model 0", "p").to_frame())[1:] == ["Model 1: Estimate (SE)"]


def test_edits_leave_the_table_itself_unchanged():
    table = small()
    edited = table.with_title("New", "Sub").with_notes("One", "Two").highlight("race[Black]")
    assert table == small() == pickle.loads(pickle.dumps(table))
    assert edited.notes == ("No group is a reference.", "One", "Two")
    assert [row.name for row in edited.rows if row.highlight] == ["race[Black]"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda table: table.select("rase"), "Did you mean 'race'"),
        (lambda table: table.relabel({"agee": "x"}), "Did you mean 'age'"),
        (lambda table: table.relabel(["age"]), "dictionary"),
        (lambda table: table.select_columns("intervl"), "Did you mean 'interval'"),
        (lambda table: table.drop("age", "race", "age:race"), "no rows"),
        (lambda table: table.drop_columns("estimate_se", "interval", "p"), "no columns"),
    ],
)
def test_a_bad_edit_is_refused(edit, message):
    with pytest.raises(AbcError, match=message):
        edit(small())

import bz2
import gzip
import lzma
import unicodedata
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from abcreport.data.readers import column_names, delimited, read
from abcreport.errors import AbcError, AbcWarning

pytestmark = pytest.mark.filterwarnings("error::abcreport.errors.AbcWarning")

CLEAN = (
    "town,dose,income,n\nMontréal,None,1234.5,3\nOslo,Low,-20.25,1200\nOslo,High,,7\nLyon,,8,9\n"
)
EXPECTED = pd.DataFrame(
    {
        "town": ["Montréal", "Oslo", "Oslo", "Lyon"],
        "dose": ["None", "Low", "High", None],
        "income": [1234.5, -20.25, np.nan, 8],
        "n": [3, 1200, 7, 9],
    }
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def write_and_read(content, name="data.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return write_and_read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "accents apart": unicodedata.normalize("NFD", CLEAN),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234").replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1234", "1\xa0234").replace("1200", "1 200"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"').replace("1200", '"1,200"'),
    "true minus": CLEAN.replace("-", "−"),
    "separator declared": "sep=;\n" + EUROPEAN,
    "title": "Study of towns\n\n" + CLEAN,
    "padded title": "Study of towns,,,\nExported,2024-01-31,,\n" + CLEAN,
    "group names": "Place,,Money,\n" + CLEAN,
    "blank rows": CLEAN.replace("\nOslo", "\n\n  \n,,,\nOslo") + ",,,\n\n",
    "spaces": CLEAN.replace(",", " , "),
    "space before quote": CLEAN.replace(",Low", ', "Low"'),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "trailing separator in the body": CLEAN.replace("\n", ",\n").replace("n,\n", "n\n", 1),
    "NA": CLEAN.replace(",,", ",NA,"),
    "point": CLEAN.replace(",,", ",.,"),
    "lettered": CLEAN.replace("High,,", "High,.a,"),
    "spreadsheet error": CLEAN.replace("High,,", "High,#DIV/0!,"),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_as_people_save_it_gives_the_clean_result(load, name):
    pd.testing.assert_frame_equal(load(SAME[name]).isna(), EXPECTED.isna())
    pd.testing.assert_frame_equal(
        load(SAME[name]).fillna({"dose": "?"}), EXPECTED.fillna({"dose": "?"})
    )


def test_compressed_files_are_unpacked(load, tmp_path):
    raw = CLEAN.encode()
    with zipfile.ZipFile(tmp_path / "packed", "w") as archive:
        archive.writestr("inner.csv", raw)
    packed = {
        "gz": gzip.compress(raw, mtime=0),
        "bz2": bz2.compress(raw),
        "xz": lzma.compress(raw),
        "zst": pa.compress(raw, "zstd", asbytes=True),
        "zip": (tmp_path / "packed").read_bytes(),
    }
    for suffix, content in packed.items():
        pd.testing.assert_frame_equal(load(content, f"data.CSV.{suffix}"), load(CLEAN))


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (CLEAN.encode("cp1252"), "'Montréal'.*encoding=", {"encoding": "cp1252"}),
        (CLEAN + "Total,,1222.25,1219\n", "'Total'.*skip_rows", {"skip_rows": [6]}),
        (CLEAN + "\nSource: the town halls\n", "Source|fewer", {"skip_rows": [7]}),
        (
            CLEAN.replace("1234.5", '"1234,5"').replace("-20.25", '"-20,25"'),
            "decimal commas",
            {"decimal": ","},
        ),
    ],
)
def test_a_likely_reading_comes_with_a_warning_that_an_option_ends(load, content, message, option):
    with pytest.warns(AbcWarning, match=message):
        frame = load(content)
    assert frame.attrs["warnings"]
    pd.testing.assert_frame_equal(frame, load(CLEAN))
    pd.testing.assert_frame_equal(load(content, **option), load(CLEAN))


@pytest.mark.parametrize(
    ("content", "message", "option", "expected"),
    [
        ("g;x\na;1.234\nb;2.500\n", "'x'.*1.234 or 1234", {"decimal": ","}, [1234, 2500]),
        ("g;x\na;1,234\nb;2,500\n", "decimal=", {"decimal": ","}, [1.234, 2.5]),
        ("g\tx\na\t1.234\nb\t830\n", "decimal=", {"decimal": "."}, [1.234, 830]),
        ("n,x\n1,Москва\n".encode("cp1251"), "encoding=", {"encoding": "cp1251"}, ["Москва"]),
        ("n,x\n1,Łódź\n".encode("cp1250"), "encoding=", {"encoding": "cp1250"}, ["Łódź"]),
        ("n,x\n1,東京\n".encode("shift_jis"), "encoding=", {"encoding": "shift_jis"}, ["東京"]),
        ("w,x\nkg,cm\n1,2\n3,4\n5,6\n", r"skip_rows=\[2\]", {"skip_rows": [2]}, [2, 4, 6]),
        ("a,b\nw,x\n1,2\n3,4\n5,6\n", "header_row=2", {"header_row": 2}, [2, 4, 6]),
        ("g,x\na,1\nb,2,5\nc,3\n", "Row 3.*3 fields", {"skip_rows": [3]}, [1, 3]),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(
    load, content, message, option, expected
):
    with pytest.raises(AbcError, match=message):
        load(content)
    assert load(content, **option)["x"].tolist() == expected


def test_another_column_settles_the_decimal_mark_even_if_it_is_not_read(load):
    assert load("a;x\n1,5;1.234\n", columns=["x"])["x"].tolist() == [1234]
    assert load("a;x\n1.5;1.234\n", columns=["x"])["x"].tolist() == [1.234]


def test_a_single_column_may_have_decimal_commas(load):
    assert load("x\n1,5\n2\n")["x"].tolist() == [1.5, 2]


def test_lists_of_answers_beside_decimal_points_stay_text(load):
    assert load('a,x\n1.5,"1,3"\n2.5,2\n')["x"].tolist() == ["1,3", "2"]


def test_negatives_in_brackets_are_read_with_a_warning(load):
    with pytest.warns(AbcWarning, match="negative"):
        assert load("g,x\na,(3.5)\nb,2\nc,1.5-\n")["x"].tolist() == [-3.5, 2, -1.5]


def test_a_file_without_names_is_not_robbed_of_its_first_row(load):
    with pytest.raises(AbcError, match="header_row=False"):
        load("a,1\nb,2\na,3\n")
    assert load("a,1\nb,2\na,3\n", header_row=False)["V2"].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("country,1990,1991\nPeru,1,2\nChad,3,4\n", ["country", "1990", "1991"]),
        ("Title\ncountry,1990,1991\nPeru,1,2\nChad,3,4\n", ["country", "1990", "1991"]),
        ('"","x"\n"1",5\n"2",6\n', ["Unnamed: 0", "x"]),
        ('"g","x"\n"1","a",5\n"2","b",6\n', ["Unnamed: 0", "g", "x"]),
        ("g,,x\na,u,5\nb,v,6\n", ["g", "Unnamed: 1", "x"]),
        ("g,,x\na,u,p\nb,u,p\n", ["g", "Unnamed: 1", "x"]),
        ("Title\nSmoker,x\nSmoker,5\nOther,6\n", ["Smoker", "x"]),
        ("By,me\nOn,Monday\n\ng,x\na,5\nb,6\n", ["g", "x"]),
        ('"weight, kg";"height\n(cm)"\n1,5;2\n2,5;3\n', ["weight, kg", "height (cm)"]),
    ],
)
def test_the_header_is_found_among_rows_that_resemble_it(load, tmp_path, content, names):
    frame = load(content)
    assert list(frame.columns) == column_names(tmp_path / "data.csv") == names
    assert len(frame) == 2


def test_a_repeated_name_refers_to_no_column(load):
    with pytest.warns(AbcWarning, match="2 columns named 'x'"):
        assert list(load("x,y,x,x_1\n1,2,3,4\n").columns) == ["x_1_", "y", "x_2", "x_1"]
    assert load("x,y,x\n1,2,3\n", columns=["y"]).attrs["warnings"] == []


def test_a_level_called_total_is_data(load):
    assert len(load("knee,x\nTotal,1\nPartial,2\nTotal,3\n")) == 3


def test_a_stray_word_keeps_a_column_text_until_it_is_declared_missing(load):
    content = "g;lead;age\na;0,5;999\nb;<LOD;40\nc;2,25;999.0\n"
    assert load(content)["lead"].tolist() == ["0.5", "<LOD", "2.25"]
    frame = load(content, missing={"lead": ["<LOD"], "age": [999]})
    np.testing.assert_array_equal(frame["lead"], [0.5, np.nan, 2.25])
    np.testing.assert_array_equal(frame["age"], [np.nan, 40, np.nan])


def test_text_keeps_leading_zeros_and_the_level_na(load):
    frame = load("zip,region\n01234,NA\n20500,EU\n", text=["zip", "region"])
    assert frame.to_numpy().tolist() == [["01234", "NA"], ["20500", "EU"]]


def test_long_identifiers_and_hex_codes_stay_as_written(load):
    frame = load("id,code\n90071992547409931,0x1F\n90071992547409932,0x20\n,12\n")
    assert frame["id"].nunique() == 2
    assert frame["code"].tolist() == ["0x1F", "0x20", "12"]


@pytest.mark.parametrize(
    "spelling",
    ["2024-01-31", "2024/1/31", "31/01/2024", "1/31/2024", "31JAN2024", '"Jan 31, 2024"'],
)
def test_dates_are_recognised(load, spelling):
    assert load(f"n,d\n1,{spelling}\n2,\n")["d"].tolist() == [pd.Timestamp("2024-01-31"), pd.NaT]


def test_the_order_of_day_and_month_is_never_guessed(load):
    with pytest.warns(AbcWarning, match="dayfirst"):
        assert load("n,d\n1,01/02/2024\n")["d"][0] == "01/02/2024"
    assert load("n,d\n1,01/02/2024 3:05 PM\n", dayfirst=True)["d"][0] == pd.Timestamp(
        "2024-02-01 15:05"
    )


def test_a_short_row_is_padded_with_a_warning(load):
    with pytest.warns(AbcWarning, match="row 3"):
        assert load("g,x,y\na,1,2\nb,3\nc,4,5\n")["y"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("block", [1, 7, 1 << 22])
def test_line_breaks_in_quotes_survive_any_cut_into_blocks(load, monkeypatch, block):
    monkeypatch.setattr(delimited, "_BLOCK", block)
    frame = load('n,note\n1,"two\n\nlines"\n2,"say ""hi"""\n3,5\'10"\n4,"a\nb"\n')
    assert frame["note"].tolist() == ["two\n\nlines", 'say "hi"', "5'10\"", "a\nb"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ('n,note\n1,"open\n2,b\n3,c\n', "Row 2.*quotation mark"),
        ('n,note\n1,a\n2,"\n3,c\n4,"\n5,d\n', "Row 3.*quotation mark"),
        (bytes(range(256)) * 9, "not a text file"),
        ("<!DOCTYPE html><p>Please log in</p>", "HTML"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "could not be read"),
        ("g\nÉvora\n".encode() + "Besançon\n".encode("cp1252"), "not UTF-8 throughout"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(load, content, message):
    with pytest.raises(AbcError, match=message):
        load(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": ["incme"]}, "Did you mean 'income'"),
        ({"missing": {"dos": [9]}}, "Did you mean 'dose'"),
        ({"header_row": 0}, "counting from 1"),
        ({"header_row": 40}, "not a filled row"),
        ({"sheet": "A"}, "does not apply"),
        ({"encoding": "klingon"}, "name of an encoding"),
        ({"encoding": "ascii"}, "not valid ascii"),
        ({"sep": ";;"}, "one character"),
        ({"name": "data.pdf"}, "not a known data format"),
    ],
)
def test_bad_options_are_refused_with_their_cause(load, options, message):
    with pytest.raises(AbcError, match=message):
        load(CLEAN, **options)


def test_a_misspelt_path_gets_a_suggestion(tmp_path):
    (tmp_path / "cohort.csv").write_text("x\n1\n")
    with pytest.raises(AbcError, match=r"Did you mean 'cohort\.csv'"):
        read(tmp_path / "cohrot.csv")

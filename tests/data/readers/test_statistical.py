import shutil
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import abcreport as ar
from abcreport.data.readers import column_names
from tests.support import shared, ten_rows

WRITERS = {".dta": pyreadstat.write_dta, ".sav": pyreadstat.write_sav}


def save(folder, suffix, columns, **metadata):
    path = folder / f"data{suffix}"
    WRITERS[suffix](pd.DataFrame(columns), str(path), **metadata)
    return path


@pytest.mark.parametrize("suffix", WRITERS)
def test_value_labels_become_levels_in_code_order_and_labels_reach_the_table(tmp_path, suffix):
    data = ten_rows()
    path = save(
        tmp_path,
        suffix,
        {"g": data["g"].map({"a": 1, "b": 2, "c": 10}), "y": data["y"]},
        column_labels={"g": "Région"},
        variable_value_labels={"g": {10: "East", 2: "West", 1: "North"}},
    )
    assert column_names(path) == ["g", "y"]
    fit = ar.fit("y ~ g", path)
    assert list(fit.params.index) == ["Intercept", "g[North]", "g[West]", "g[East]"]
    assert fit.params.tolist() == pytest.approx([5.9, -3.9, -0.9, 2.1])
    assert "Région" in fit.table().to_html()


def test_user_defined_and_lettered_missing_values_are_missing(tmp_path):
    spss = save(
        tmp_path, ".sav", {"x": [1.5, 99, -3]}, missing_ranges={"x": [99, {"lo": -9, "hi": -1}]}
    )
    stata = save(tmp_path, ".dta", {"x": [1.5, "a", "z"]}, missing_user_values={"x": ["a", "z"]})
    for path in (spss, stata):
        np.testing.assert_array_equal(ar.read(path)["x"], [1.5, np.nan, np.nan])


def test_a_measurement_with_a_few_labels_stays_numeric_and_its_codes_are_pointed_out(tmp_path):
    labels = {"age": {80: "80 and over", 999: "Refused"}}
    path = save(tmp_path, ".dta", {"age": [31, 45, 80, 999]}, variable_value_labels=labels)
    with pytest.warns(ar.AbcWarning, match=r"999 \(Refused\).*missing=\{'age': \[999\]\}"):
        assert ar.read(path)["age"].tolist() == [31, 45, 80, 999]
    for code in (999, "Refused"):
        np.testing.assert_array_equal(ar.read(path, missing=[code])["age"], [31, 45, 80, np.nan])


def test_no_code_is_lost_or_merged_for_want_of_its_own_label(tmp_path):
    labels = {"g": {1: "Asian", 2: "Other", 3: "Other"}}
    path = save(tmp_path, ".sav", {"g": [1, 2, 3, 4]}, variable_value_labels=labels)
    with pytest.warns(ar.AbcWarning, match="without a label"):
        assert ar.read(path)["g"].tolist() == ["Asian", "Other (2)", "Other (3)", "4"]


def test_a_transport_file_keeps_its_zeros_and_labels(tmp_path):
    data = pd.DataFrame({"X": [0.0, 2.5], "G": ["a", ""]})
    pyreadstat.write_xport(data, str(tmp_path / "lab.XPT"), column_labels={"X": "Lead"})
    frame = ar.read(tmp_path / "lab.XPT")
    assert frame["X"].tolist() == [0, 2.5]
    assert frame["G"].isna().tolist() == [False, True]
    assert frame.attrs["labels"] == {"X": "Lead"}


def test_parquet_keeps_levels_labels_and_the_note(tmp_path):
    data = ar.datasets.nhanes().head(50)
    data.to_parquet(tmp_path / "data.parquet")
    frame = ar.read(tmp_path / "data.parquet", columns=["smoking", "age"], missing={"age": [80]})
    assert list(frame["smoking"].cat.categories) == ["Never", "Former", "Current"]
    assert frame["age"].isna().equals(data["age"] == 80)
    assert frame.attrs["labels"]["age"] == "Age (years)"
    assert frame.attrs["note"] == data.attrs["note"]


@pytest.mark.parametrize(
    "suffix", [".dta", ".sav", ".sas7bdat", ".xpt", ".xlsx", ".parquet", ".rds"]
)
@pytest.mark.parametrize("content", [b"", b"g,x\na,1\n" * 50], ids=["empty", "text"])
def test_a_file_that_is_not_what_its_suffix_says_is_refused(tmp_path, suffix, content):
    path = tmp_path / f"data{suffix}"
    path.write_bytes(content)
    with pytest.raises(ar.AbcError, match="could not be read"):
        ar.read(path)


def test_a_sas_catalogue_is_found_by_name_or_asked_for(tmp_path):
    data = shared("data/formats/haven_hadley.sas7bdat")
    catalog = shared("data/formats/haven_formats.sas7bcat")
    with pytest.warns(ar.AbcWarning, match="'workshop' and 'gender'.*catalog="):
        assert ar.read(data)["workshop"][0] == 1
    with pytest.raises(ar.AbcError, match="catalog="):
        ar.read(catalog)
    shutil.copy(catalog, tmp_path / "formats.sas7bcat")
    for frame in (ar.read(data, catalog=catalog), ar.read(shutil.copy(data, tmp_path))):
        assert list(frame["workshop"].cat.categories) == ["R", "SAS"]
        assert frame["gender"].value_counts().to_dict() == {"Male": 4, "Female": 3}


@pytest.mark.parametrize(
    ("name", "column", "values", "missing"),
    [
        ("COT_J.xpt", "LBDCOTLC", [0, 1], 835),
        ("PBCD_J.xpt", "LBDBPBLC", [0, 1], 1482),
        ("haven_labelled-num-na.sav", "VAR00002", ["This is one"], 1),
        ("haven_labelled-str.sav", "gender", ["Female", "Male"], 0),
        ("haven_tagged-na-double.dta", "x", [1, 2, 3, 4, 5], 3),
        ("haven_umlauts.sav", "var1", ["the ä umlaut", "the ü umlaut", "the ö umlaut"], 0),
        ("medicaldata_indo_rct_pep.dta", "outcome", ["yes", "no"], 0),
        ("pyreadstat_missing_test.dta", "var1", [], 1),
        ("pyreadstat_missing_test.sas7bdat", "var7", [], 1),
        ("pyreadstat_ordered_category.sav", "Col1", ["high", "low", "medium"], 0),
        ("pyreadstat_sample.dta", "myord", ["low", "medium", "high"], 0),
        ("pyreadstat_sample.sas7bdat", "myord", [1, 2, 3], 0),
        ("pyreadstat_sample.sav", "mylabl", ["Male", "Female"], 0),
        ("pyreadstat_sample.xpt", "MYORD", [1, 2, 3], 0),
        ("pyreadstat_sample.zsav", "myord", ["low", "medium", "high"], 0),
        ("pyreadstat_sample_missing.sav", "mynum", [-1000.3, -1.4, 1.1, 1.2, 1000.3], 2),
        ("pyreadstat_sample_missing.sav", "mylabl", ["Male", "Female"], 2),
        ("pyreadstat_test_data_win.sas7bdat", "SEXA", ["1", "2"], 0),
    ],
)
def test_files_saved_by_other_software_have_their_values_in_order(name, column, values, missing):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*catalogue")
        found = ar.read(shared(f"data/formats/{name}"))[column]
    assert found.dropna().sort_values().unique().tolist() == values
    assert found.isna().sum() == missing


def test_yes_coded_1_and_no_coded_2_gives_the_trials_own_odds_ratio():
    path = shared("data/formats/medicaldata_indo_rct_pep.dta")
    fit = ar.fit("outcome ~ group", path, family="binomial", reference={"group": "placebo"})
    # 27 of 295 against 52 of 307.
    assert np.exp(fit.params["group[indomethacin]"]) == pytest.approx((27 / 268) / (52 / 255))

import io
import json
import os
import subprocess
import sys

import pandas as pd
import pytest

from abcreport.cli.main import main
from abcreport.cli.messages import in_flags
from tests.rendering import compile_latex, parse_html
from tests.support import ten_rows, two_by_two


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ten_rows().to_csv("ten.csv", index=False)

    def command(*words):
        return (main(words), *capsys.readouterr())

    return command


def test_csv_and_json_hold_the_unrounded_coefficients(run):
    from_csv = pd.read_csv(io.StringIO(run("fit", "ten.csv", "y ~ g", "--format", "csv")[1]))
    from_json = pd.DataFrame(json.loads(run("fit", "ten.csv", "y ~ g", "--format", "json")[1]))
    for frame in (from_csv, from_json):
        assert frame["name"].tolist() == ["Intercept", "g[a]", "g[b]", "g[c]"]
        assert frame["estimate"].tolist() == pytest.approx([5.9, -3.9, -0.9, 2.1])
        assert frame["std_error"][0] == pytest.approx(0.2**0.5, rel=1e-12)


@pytest.mark.parametrize("form", ["text", "markdown", "html", "latex"])
def test_each_printed_format_shows_the_estimates(run, form):
    code, out, err = run("fit", "ten.csv", "y ~ g", "--format", form, "--digits", "1")
    assert (code, err) == (0, "")
    assert "5.9" in out


def test_model_flags_reach_the_fit(run):
    two_by_two().to_csv("trial.csv", index=False)
    flags = ["--family", "binomial", "--reference", "e=no", "--exponentiate", "--format", "json"]
    rows = json.loads(run("fit", "trial.csv", "d ~ e", *flags)[1])
    assert {row["name"]: row["estimate"] for row in rows}["e[yes]"] == pytest.approx(6)


def test_a_refusal_names_the_flag_that_then_settles_it(run, tmp_path):
    (tmp_path / "eu.csv").write_text("g;y\na;1.000\na;3.000\nb;5.000\nb;7.000\nb;9\n")
    code, _, err = run("fit", "eu.csv", "y ~ g")
    assert code == 1
    assert "--decimal ," in err
    flags = ["--decimal", ",", "--missing-in", "y", "9", "--format", "json"]
    assert json.loads(run("fit", "eu.csv", "y ~ g", *flags)[1])[0]["estimate"] == pytest.approx(
        4000
    )


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ((), 2, "COMMAND"),
        (("fit", "ten.csv"), 2, "FORMULA"),
        (("fit", "ten.csv", "y", "~", "g"), 2, "needs quotes"),
        (("fit", "ten.csv", "y ~ g", "--famly", "poisson"), 2, "did you mean --family"),
        (("report", "ten.csv", "y ~ g"), 2, "-o"),
        (("fit", "tne.csv", "y ~ g"), 1, "Did you mean 'ten.csv'"),
        (("fit", "ten.csv", "y ~ gg"), 1, "Did you mean 'g'"),
        (("fit", "ten.csv", "y ~ g + x", "--modifiers", "x"), 1, "--categorical x"),
        (("fit", "ten.csv", "y ~ g", "--level", "95"), 1, "level"),
        (("fit", "ten.csv", "y ~ g", "--header-row", "two"), 1, "--header-row two"),
        (("fit", "ten.csv", "y ~ g", "-o", "./ten.csv"), 1, "is the data file"),
        (("fit", "ten.csv", "y ~ g", "-o", "nowhere/table.tex"), 1, "does not exist"),
        (("report", "ten.csv", "y ~ g", "-o", "report.pdf"), 1, ".html"),
        (("columns", "."), 1, "Parquet"),
    ],
)
def test_trouble_is_one_line_and_a_nonzero_exit_code(run, words, code, message):
    status, out, err = run(*words)
    assert (status, out, err.count("\n")) == (code, "", 1)
    assert err.startswith("abcreport: error: ")
    assert message in err


def test_warnings_go_to_standard_error_and_leave_the_output_clean(run):
    ten_rows().assign(g=list("aaAAbccccc")).to_csv("case.csv", index=False)
    code, out, err = run("fit", "case.csv", "y ~ g", "--format", "json")
    assert (code, len(json.loads(out))) == (0, 5)
    assert err.startswith("abcreport: warning: ")


def test_a_name_never_becomes_a_spreadsheet_formula(run):
    ten_rows().rename(columns={"x": "=1+1"}).to_csv("odd.csv", index=False)
    assert "\n'=1+1,'=1+1," in run("fit", "odd.csv", "y ~ `=1+1`", "--format", "csv")[1]


def test_columns_lists_kinds_levels_and_missing_counts(run, tmp_path):
    rows = "None,0.5,2020-01-01,1\nLow,<LOD,,2\n,1.5,2021-05-06,NA\nLow,2.5,,.\n"
    (tmp_path / "lab.csv").write_text("dose,lead,day,n\n" + rows)
    lines = [" ".join(line.split()) for line in run("columns", "lab.csv")[1].splitlines()]
    assert lines[2:6] == [
        "dose categorical 1 2 levels: Low, None",
        "lead text 0 numbers and '<LOD'",
        "day date 2 2020-01-01 to 2021-05-06",
        "n number 2 1, 2",
    ]


def test_report_writes_the_file(run, tmp_path):
    assert run("report", "ten.csv", "y ~ g * x", "-o", "out.txt", "--title", "Ten rows")[0] == 0
    assert (tmp_path / "out.txt").read_text(encoding="utf-8").startswith("Ten rows")


def test_demo_writes_a_report_of_real_data_and_a_table_that_compiles(run, tmp_path):
    code, out, err = run("demo", "-o", "nhanes.html")
    assert (code, err) == (0, "")
    assert "nhanes.tex" in out
    assert "CDC/NCHS" in parse_html((tmp_path / "nhanes.html").read_text(encoding="utf-8")).text
    compile_latex((tmp_path / "nhanes.tex").read_text(encoding="utf-8"), tmp_path)


@pytest.mark.parametrize("command", ["demo", "columns", "fit", "report"])
def test_each_command_has_help_with_examples(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"examples:\n  abcreport {command}" in capsys.readouterr().out


def test_the_module_runs_under_an_ascii_locale(run):
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "abcreport", "fit", "ten.csv", "y ~ g * x"]
    done = subprocess.run(command, env=os.environ | ascii_only, capture_output=True, check=True)
    assert "x × g" in done.stdout.decode()


def test_quoted_values_in_a_message_are_left_as_they_are():
    assert in_flags("Level 'sep=1' needs header_row=False, or missing={'a b': [9]}.") == (
        "Level 'sep=1' needs --no-header, or --missing-in 'a b' 9."
    )

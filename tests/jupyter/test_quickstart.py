import nbformat
import pytest

import abcreport as ar
from tests.support import ROOT


@pytest.fixture(scope="module")
def executed(tmp_path_factory):
    from nbclient import NotebookClient

    folder = tmp_path_factory.mktemp("quickstart")
    notebook = nbformat.read(ROOT / "notebooks" / "quickstart.ipynb", as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
    return notebook, folder


def outputs(notebook, start):
    (cell,) = (cell for cell in notebook.cells if cell.source.startswith(start))
    return [output["data"] for output in cell.outputs]


def test_the_quick_start_runs_without_warnings_and_saves_its_files(executed):
    notebook, folder = executed
    kinds = {output.output_type for cell in notebook.cells for output in cell.get("outputs", ())}
    assert kinds == {"execute_result", "display_data"}
    saved = {path.name for path in (folder / "results").iterdir()}
    assert saved == {"table2.tex", "table2.docx", "figure1.pdf", "report.html"}
    assert "RR" in outputs(notebook, "%abc")[0]["text/html"]


def test_the_saved_explorer_has_a_table_that_needs_no_kernel(executed):
    widget, table = outputs(executed[0], "explorer =")
    assert "application/vnd.jupyter.widget-view+json" in widget
    fit = ar.fit("sbp ~ age + log(lead) + race + sex", ar.datasets.nhanes())
    assert fit.table().to_html() in table["text/html"]


def test_charts_come_out_through_nbconvert(executed):
    from nbconvert import HTMLExporter
    from nbconvert.filters import DataTypeFilter

    page, _ = HTMLExporter().from_notebook_node(executed[0])
    assert page.count('class="abc-chart"') == 3
    for_latex = DataTypeFilter(display_data_priority=["text/latex", "image/png", "text/plain"])
    assert for_latex(outputs(executed[0], "fit.slopes")[0]) == ["image/png"]

"""Reading a saved table back, with programs that know nothing of how it was written."""

import csv
import re
import subprocess
from html.parser import HTMLParser

from tests.support import program


class _Cells(HTMLParser):
    def __init__(self):
        super().__init__()
        self.rows, self.text, self.tags, self.inside = [], "", set(), None

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
        if tag in ("td", "th", "style"):
            self.inside = tag

    def handle_endtag(self, tag):
        if tag == self.inside:
            self.inside = None

    def handle_data(self, data):
        if self.inside != "style":
            self.text += data
        if self.inside in ("td", "th"):
            self.rows[-1][-1] += data


def parse_html(markup):
    """An object with the `rows` of cells, all the `text` and the set of `tags`."""
    parser = _Cells()
    parser.feed(markup)
    return parser


def compile_latex(source, folder, engine="pdflatex", name="paper"):
    """The PDF of a document or a fragment. Fails if anything overflows or a glyph is missing."""
    if r"\documentclass" not in source:
        needs = re.match(r"% Needs: (.*)", source).group(1)
        source = f"\\documentclass{{article}}{needs}\\begin{{document}}\n{source}\\end{{document}}"
    (folder / f"{name}.tex").write_text(source, encoding="utf-8")
    command = [program(engine), "-interaction=nonstopmode", "-halt-on-error", f"{name}.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=180)
    log = (folder / f"{name}.log").read_text(errors="replace")
    assert done.returncode == 0, log[-2000:]
    assert not re.findall(r"Overfull.*|Float too large.*|Missing character.*", log)
    return folder / f"{name}.pdf"


def pdf_pages(path):
    """The text of each page, laid out as printed."""
    command = [program("pdftotext"), "-layout", str(path), "-"]
    text = subprocess.run(command, capture_output=True, check=True).stdout.decode()
    return text.split("\f")[:-1]


def read_back(table, suffix, folder):
    """The lines that a reader sees in the table saved with this suffix."""
    path = table.save(
        folder / f"table{suffix}", **({"standalone": True} if suffix == ".tex" else {})
    )
    if suffix == ".tex":
        return "\n".join(pdf_pages(compile_latex(path.read_text("utf-8"), folder))).splitlines()
    if suffix == ".txt":
        return path.read_text("utf-8").splitlines()
    if suffix == ".csv":
        rows = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    elif suffix == ".xlsx":
        import openpyxl

        rows = list(openpyxl.load_workbook(path)["Table"].values)
    elif suffix == ".docx":
        import docx

        document = docx.Document(path)
        rows = [
            ["".join(cell.xpath(".//w:t/text()")) for cell in row.tc_lst]
            for native in document.tables
            for row in native._tbl.tr_lst
        ]
        rows += [[paragraph.text] for paragraph in document.paragraphs]
    else:
        markup = path.read_text("utf-8")
        if suffix == ".md":
            import mistune

            markup = mistune.create_markdown(escape=False, plugins=["table", "math"])(markup)
        page = parse_html(markup)
        prose = re.findall(r"<(?:p|caption)>(.*?)</(?:p|caption)>", markup, flags=re.DOTALL)
        rows = [row for row in page.rows if "\n" not in "".join(row)]
        rows += [[parse_html(piece).text] for piece in prose]
    return ["  ".join(cell or "" for cell in row) for row in rows]


def numbers_after(label, lines):
    """The decimals printed after `label`, on the first line that starts with it."""
    line = next(line.strip() for line in lines if line.strip().startswith(label))
    return re.findall(r"[<-]?\d*\.\d+", line[len(label) :].replace("−", "-"))


SUFFIXES = [".html", ".tex", ".docx", ".md", ".csv", ".xlsx", ".txt"]

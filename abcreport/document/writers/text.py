"""Aligned text for a terminal."""

from __future__ import annotations

import textwrap
import unicodedata
from typing import TYPE_CHECKING

from abcreport.document.grid import Grid, aligned, lay_out

if TYPE_CHECKING:
    from abcreport.document.table import Table

_GAP = "  "


def width_of(text: str) -> int:
    """Terminal columns: two for an East Asian character, none for a combining accent."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )


def padded(text: str, width: int, *, right: bool = False) -> str:
    """`text` set flush left or right in a field of `width` terminal columns."""
    fill = " " * (width - width_of(text))
    return fill + text if right else text + fill


def with_marks(text: str, marks: str) -> str:
    """A label and its footnote marks, where there are no superscripts."""
    if not marks:
        return text
    return f"{text} {f'[{marks}]' if marks[0].isalpha() else marks}".strip()


def note_lines(grid: Grid) -> list[str]:
    """Each note on one line, after its mark."""
    return [f"{with_marks('', note.mark)} {note.text}".strip() for note in grid.notes]


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Lines of a paragraph, broken only at spaces."""
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def table_text(table: Table) -> str:
    """The table, its title and its notes."""
    grid = lay_out(table)
    labels = [
        "  " * line.indent + with_marks(line.visible_label, line.marks) for line in grid.lines
    ]
    heads = [with_marks(head.label, head.marks) for head in grid.heads]
    columns = [
        [
            "".join(text + " " * int(gap) for text, gap in cell)
            for cell in aligned(grid, j, width_of)
        ]
        for j in range(len(heads))
    ]
    widths = [
        max(map(width_of, [head, *cells])) for head, cells in zip(heads, columns, strict=True)
    ]

    def room(run: list[int]) -> int:
        return sum(widths[j] for j in run) + len(_GAP) * (len(run) - 1)

    for spanner, run in grid.panels:
        widths[run[0]] += max(width_of(spanner or "") - room(run), 0)
    narrow = [label for label, line in zip(labels, grid.lines, strict=True) if not line.spans]
    beside = sum(widths) + len(_GAP) * len(widths)
    longest = min(max(map(width_of, labels), default=0), 80)
    first = max(*map(width_of, [grid.stub, *narrow]), longest - beside)

    def row(label: str, cells: list[str]) -> str:
        fields = zip(cells, widths, grid.heads, strict=True)
        set_cells = [padded(text, width, right=head.numeric) for text, width, head in fields]
        return _GAP.join([padded(label, first), *set_cells])

    rule = "-" * (first + beside)
    out = [text for text in (grid.title, grid.subtitle) if text]
    out += [rule] if out else []
    if grid.panels:
        spanners = [(spanner or "", room(run)) for spanner, run in grid.panels]
        centred = [
            padded(" " * ((size - width_of(text)) // 2) + text, size) for text, size in spanners
        ]
        out.append(_GAP.join([" " * first, *centred]))
        out.append(
            _GAP.join([" " * first, *(("-" if text else " ") * size for text, size in spanners)])
        )
    out += [row(grid.stub, heads), rule]
    for i, label in enumerate(labels):
        out += [rule] if grid.starts_summary(i) else []
        out.append(row(label, [cells[i] for cells in columns]))
    out.append(rule)
    for note in note_lines(grid):
        out += wrapped(note, max(len(rule), 79), "  ")
    return "\n".join(line.rstrip() for line in out)

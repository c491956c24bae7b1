"""A pipe table, as GitHub, pandoc and Quarto read it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from abcreport.document.grid import Line, lay_out
from abcreport.document.writers.text import note_lines, padded, width_of, with_marks

if TYPE_CHECKING:
    from abcreport.document.table import Table

# Only what could start markup is escaped, so that the source stays readable.
_MARKUP = re.compile(r"[\\`*|$~^@\[\]]|(?<![^\W_])_|_(?![^\W_])")
_ENTITY = re.compile(r"&(?=#?\w+;)")
_TAG = re.compile(r"<(?![\d.·= ])")
_BLOCK = re.compile(r"^(\d*)([#>+=:-]|(?<=\d)[.)](?= ))")


def escape(text: str) -> str:
    """Text that Markdown shows as typed."""
    return _TAG.sub("&lt;", _ENTITY.sub("&amp;", _MARKUP.sub(r"\\\g<0>", text)))


def _paragraph(text: str) -> str:
    return _BLOCK.sub(r"\1\\\2", escape(text.strip()))


def _label(line: Line) -> str:
    text = escape(with_marks(line.visible_label, line.marks).strip())
    if text and (line.kind == "section" or line.highlight):
        text = f"**{text}**"
    return "&emsp;" * line.indent + text if text else ""


def table_markdown(table: Table) -> str:
    """The table, with each spanner folded into the headings beneath it."""
    grid = lay_out(table)
    heads = [
        with_marks(f"{head.spanner}: {head.label}" if head.spanner else head.label, head.marks)
        for head in grid.heads
    ]
    rows = [[escape(text) for text in (grid.stub, *heads)]]
    rows += [[_label(line), *map(escape, line.cells)] for line in grid.lines]
    right = [False, *(head.numeric for head in grid.heads)]
    widths = [max(3, *map(width_of, column)) for column in zip(*rows, strict=True)]
    sides = list(zip(widths, right, strict=True))
    rows.insert(1, ["-" * (w - 1) + ":" if r else ":" + "-" * (w - 1) for w, r in sides])
    body = "\n".join(
        "| "
        + " | ".join(padded(text, w, right=r) for text, (w, r) in zip(row, sides, strict=True))
        + " |"
        for row in rows
    )
    above = [f"**{escape(grid.title.strip())}**"] if grid.title.strip() else []
    above += [_paragraph(grid.subtitle)] if grid.subtitle else []
    return "\n\n".join([*above, body, *map(_paragraph, note_lines(grid))]) + "\n"

"""How a text file is written: its encoding, its separator and its header."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import pyarrow as pa
import pyarrow.csv

from abcreport.data.readers.encodings import detect_encoding, open_text
from abcreport.data.readers.layout import (
    HEAD_ROWS,
    Layout,
    Row,
    as_table,
    find_layout,
)
from abcreport.data.readers.request import Request
from abcreport.errors import AbcError

_ONE_DECIMAL = re.compile(r"-?\d+(,\d+)?\s*")


@dataclass(frozen=True)
class Dialect:
    """How one file is written. Each row of its body has `width` fields."""

    encoding: str
    separator: str
    layout: Layout
    width: int
    sample: pa.Table


def detect_dialect(request: Request, *, whole: bool = True) -> Dialect:
    """Find the encoding, the separator and the header. `whole=False` looks only at the start."""
    encoding = detect_encoding(request, whole=whole)
    with open_text(request, encoding) as file:
        lines = list(islice(file, HEAD_ROWS))
    if lines and re.match(r"\s*(<(!doctype|html|\?xml|table)|\[?\s*\{\s*\")", lines[0], re.I):
        raise AbcError(
            f"{request.name} holds HTML, XML or JSON, not a table of separated values. "
            "Export the data again as CSV."
        )
    declared = re.fullmatch(r'"?sep=(.)"?\n', lines[0]) if lines else None
    if declared:
        lines[0] = "\n"
    separator = request.sep or (declared[1] if declared else _separator(lines, request))
    head = _lenient_rows(lines, separator)
    layout = find_layout(head, request)
    width = len(head[layout.start - 1]) if layout.start else len(layout.columns)
    body = [row for row in head[layout.start :] if row]
    if _has_row_names(lines[layout.start :], body, width):
        head[layout.start - 1].insert(0, "")
        layout, width = find_layout(head, replace(request, header_row=layout.start)), width + 1
    # What lies beyond the header is not a column but a faulty row, refused when it is reached.
    layout = replace(layout, columns={k: j for k, j in layout.columns.items() if j < width})
    sample = as_table([row[:width] for row in body if len(row) >= width], width)
    return Dialect(encoding, separator, layout, width, sample)


def _has_row_names(lines: list[str], body: list[Row], width: int) -> bool:
    """R's write.table starts each row with its quoted name, and gives that column no header."""
    return (
        {len(row) for row in body} == {width + 1}
        and lines[0].startswith('"')
        and all(row[-1] for row in body)
        and all(row[0].isdigit() for row in body)
    )


def row_reader(lines: Iterable[str], separator: str, *, strict: bool = False) -> Iterator[Row]:
    if separator == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _lenient_rows(lines: list[str], separator: str) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(row_reader(lines, separator))
    except csv.Error:
        return rows  # The full reading comes to the same row and names it.
    return rows


def _separator(lines: list[str], request: Request) -> str:
    """The character that cuts the most rows into the same number of fields."""
    lines = [line for line in lines[:200] if line.strip()]

    if lines[1:] and "," not in lines[0] and all(map(_ONE_DECIMAL.fullmatch, lines[1:])):
        return ";"  # A single column with decimal commas.

    def agreement(separator: str) -> float:
        counts = [len(row) for row in _lenient_rows(lines, separator)]
        common = Counter(count for count in counts if count > 1).most_common(1)
        if not common:
            return 0
        split = sum(count > 1 for count in counts)
        # Decimal commas cut the rows of data evenly, but not the header.
        return (split + common[0][1]) / (2 * len(counts)) + (counts[0] > 1) / 1000

    # In a tie the comma loses, because it is the one that also occurs inside values.
    scores = {separator: agreement(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if scores[best] >= 0.4:
        return best
    spaced = ".csv" not in request.path.name.lower() and agreement(" ") >= 1
    return " " if spaced else ","

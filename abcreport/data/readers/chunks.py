"""A text file that is too large for memory, as frames whose columns keep one type."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from abcreport.data.readers.conversion import Converter, Kind
from abcreport.data.readers.delimited import text_blocks
from abcreport.data.readers.dialects import Dialect, detect_dialect
from abcreport.data.readers.request import Request
from abcreport.errors import AbcError

# Types that can hold a missing value, since any later chunk may have one.
_TYPES = {
    "empty": "float64",
    "numbers": "float64",
    "true or false": "boolean",
    "dates": "datetime64[us]",
}


def read_chunks(request: Request, rows: int) -> Iterator[pd.DataFrame]:
    """Frames of `rows` rows, indexed by position in the file."""
    dialect = detect_dialect(request)
    names = request.select(list(dialect.layout.columns))
    converter = Converter(request, dialect.separator, dialect.sample.columns)
    kinds: dict[str, Kind] = {}
    start = 0
    for table in _pieces(text_blocks(request, dialect, names), rows):
        columns = {}
        for name, cells in zip(names, table.columns, strict=True):
            values, kind = converter.convert(name, cells, kinds.get(name))
            if name not in kinds and kind.name == "empty":
                kinds[name] = _first_kind(name, converter, dialect)
                values, kind = converter.convert(name, cells, kinds[name])
            known = kinds.setdefault(name, kind)
            if kind.name not in (known.name, "empty"):
                raise _changed(name, cells, known, start, converter)
            if known.mark is None:
                kinds[name] = replace(known, mark=kind.mark)
            columns[name] = values if known.name == "text" else values.astype(_TYPES[known.name])
        frame = pd.DataFrame(columns, index=pd.RangeIndex(table.num_rows), copy=False)
        frame.index += start
        start += table.num_rows
        yield frame


def _pieces(blocks: Iterator[pa.Table], rows: int) -> Iterator[pa.Table]:
    held = next(blocks)
    for block in blocks:
        held = pa.concat_tables([held, block])
        while held.num_rows > rows:
            yield held.slice(0, rows)
            held = held.slice(rows)
    for start in range(0, max(held.num_rows, 1), rows):
        yield held.slice(start, rows)


def _first_kind(name: str, converter: Converter, dialect: Dialect) -> Kind:
    """Look ahead for the kind of a column that begins with a whole chunk of missing values."""
    for block in text_blocks(converter.request, dialect, [name]):
        kind = converter.convert(name, block.column(0))[1]
        if kind.name != "empty":
            return kind
    return Kind("empty")


def _changed(
    name: str, cells: pa.ChunkedArray, known: Kind, start: int, converter: Converter
) -> AbcError:
    """The refusal of a chunk, naming the first value that is not of the column's kind."""
    good, bad = 0, len(cells)
    while bad - good > 1:
        middle = (good + bad) // 2
        fits = converter.convert(name, cells.slice(0, middle), known)[1].name
        good, bad = (middle, bad) if fits in (known.name, "empty") else (good, middle)
    value = cells[good].as_py().strip()
    return AbcError(
        f"Column {name!r} of {converter.request.name} holds {known.name}, but data row "
        f"{start + bad:,} has {value!r}. Correct it, or declare it missing with "
        f"ar.read(..., missing=[{value!r}])."
    )

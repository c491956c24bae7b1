"""The fast way through a large text file that has nothing odd about it.

The first rows give each column's type, and Arrow parses straight to those types on all cores.
Anything unforeseen gives None, and the file then takes the careful way.
"""

from __future__ import annotations

import mmap
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from abcreport.data.readers.cells import MISSING
from abcreport.data.readers.conversion import Converter
from abcreport.data.readers.dialects import Dialect, detect_dialect, row_reader
from abcreport.data.readers.layout import as_table, without_footer
from abcreport.data.readers.request import Request
from abcreport.errors import AbcError

_SMALLEST = 1 << 18


def read_plain(request: Request) -> pd.DataFrame | None:
    """The whole file, or None if it needs care."""
    if request.path.stat().st_size < _SMALLEST or request.decimal == ",":
        return None
    if request.skip_rows or request.text:
        return None
    trial = replace(request, doubts=[])
    try:
        dialect = detect_dialect(trial, whole=False)
        if dialect.encoding != "utf-8" or dialect.layout.start != 1 or dialect.separator == " ":
            return None
        frame = _read(trial, dialect)
    except (pa.ArrowInvalid, AbcError):
        return None
    if frame is not None:
        request.doubts.extend(trial.doubts)
    return frame


def _read(request: Request, dialect: Dialect) -> pd.DataFrame | None:
    names = request.select(list(dialect.layout.columns))
    positions = {name: str(dialect.layout.columns[name]) for name in names}
    expected = _row_count(request, dialect)
    if expected is False:
        return None
    sample = dialect.sample
    converter = Converter(request, dialect.separator, sample.columns)
    types = {j: _parsed_type(name, sample[j], converter) for name, j in positions.items()}
    # A blank row is blank in every column, so one full column shows that there is none.
    full = [j for j in sample.column_names if not pc.any(pc.equal(sample[j], "")).as_py()]
    if not set(full) & set(types):
        types[(full or sample.column_names)[0]] = pa.large_string()

    with pa.memory_map(str(request.path)) as source:
        table = pyarrow.csv.read_csv(
            source,
            pyarrow.csv.ReadOptions(column_names=sample.column_names, skip_rows=1),
            pyarrow.csv.ParseOptions(delimiter=dialect.separator),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=list(MISSING),
                strings_can_be_null=True,
            ),
        )
    if expected not in (None, table.num_rows) or _may_have_blank_rows(table):
        return None
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        distinct = pool.map(_distinct_cells, [table[j] for j in positions.values()])
        columns = {
            name: _values(name, table[j], seen, converter)
            for (name, j), seen in zip(positions.items(), distinct, strict=True)
        }
    if any(values is None for values in columns.values()):
        return None
    return pd.DataFrame(columns, index=pd.RangeIndex(table.num_rows), copy=False)


def _row_count(request: Request, dialect: Dialect) -> int | None:
    """The rows to expect; None if no quote can hide any; False if the file's end needs care."""
    with (
        open(request.path, "rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        if data[:4].startswith((b"\x1f\x8b", b"BZh", b"\xfd7z", b"\x28\xb5", b"PK\x03")):
            return False
        tail = data[-_SMALLEST:].decode(errors="replace").rstrip("\r\n").rpartition("\n")[2]
        if "\r" in tail or tail.count('"') % 2 or len(tail) > _SMALLEST / 4:
            return False
        last = next(row_reader([tail], dialect.separator), [])
        if len(last) != dialect.width:
            return False
        ending = pa.concat_tables([dialect.sample, as_table([last], dialect.width)])
        if without_footer(ending, request).num_rows < ending.num_rows:
            return False
        if data.find(b'"') < 0:
            return None
        step, newline = 1 << 18, ord("\n")
        lines = sum(
            np.count_nonzero(np.frombuffer(data[i : i + step], np.uint8) == newline)
            for i in range(0, len(data), step)
        )
        return int(lines) - (data[-1] == newline)


def _parsed_type(name: str, sample: pa.ChunkedArray, converter: Converter) -> pa.DataType:
    request = converter.request
    if not request.codes(name):
        # A column's doubts are raised when all of it is converted, not from its first rows.
        quiet = replace(converter, request=replace(request, doubts=[]))
        kind = quiet.convert(name, sample)[1]
        if kind.name == "numbers" and kind.mark != "," and not quiet.request.doubts:
            return pa.float64() if kind.mark else pa.int64()
    return pa.large_string()  # What pandas keeps text in, so that it need not be copied.


def _may_have_blank_rows(table: pa.Table) -> bool:
    blank = None
    for column in sorted(table.columns, key=lambda cells: not pa.types.is_primitive(cells.type)):
        if pa.types.is_primitive(column.type):
            empty = column.is_null()
        else:
            empty = pc.utf8_is_space(column).fill_null(True)
        blank = empty if blank is None else pc.and_(blank, empty)
        if not pc.any(blank).as_py():
            return False
    return True


def _distinct_cells(column: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The distinct cells of a text column; all of them where few repeat, as in identifiers."""
    if pa.types.is_primitive(column.type):
        return None
    if pc.count_distinct(column.slice(0, 1000)).as_py() < 500:
        column = pa.chunked_array([pc.unique(column)])
    return column.cast(pa.string())


def _values(
    name: str, column: pa.ChunkedArray, seen: pa.ChunkedArray | None, converter: Converter
) -> pd.Series | None:
    if seen is None:
        values = column.to_pandas()
        too_long = column.type == pa.int64() and max(values.max(), -values.min()) >= 2**53
        return None if too_long else values
    if pc.any(pc.starts_with(seen, " ")).as_py() and pc.any(pc.ends_with(seen, '"')).as_py():
        return None  # Arrow does not see a quote that follows a space.
    values = converter.convert(name, seen)[0]
    if len(seen) == len(column):
        return values
    if values.equals(seen.to_pandas()):
        return column.to_pandas()
    places = pc.index_in(column, seen.cast(column.type).combine_chunks())
    return values.take(places.to_numpy()).reset_index(drop=True)

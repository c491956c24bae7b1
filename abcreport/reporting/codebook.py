"""A list of a data set's columns, as a model would see them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from abcreport.data.columns import as_groups, as_numbers, check_text_levels, kind_of
from abcreport.document import Column, Number, Row, Table
from abcreport.errors import AbcError, listing

_MOST_LISTED = 10


def codebook(frame: pd.DataFrame) -> Table:
    """Each column's kind, missing count, levels or range, and label."""
    labels = frame.attrs.get("labels", {})
    rows = []
    for name in frame.columns:
        kind, missing, values = _summary(frame[name])
        label = [labels.get(name, "")] if labels else []
        rows.append(Row(str(name), (kind, Number(missing, "count"), values, *label)))
    columns = [
        Column("kind", "Kind", align="left"),
        Column("missing", "Missing"),
        Column("values", "Levels or range", align="left"),
        *([Column("label", "Label", align="left")] if labels else []),
    ]
    size = f"{len(frame):,} rows, {frame.shape[1]:,} columns."
    return Table(tuple(columns), tuple(rows), stub="Column", notes=(size,))


def _summary(column: pd.Series) -> tuple[str, int, str]:
    kind, missing = kind_of(column), int(column.isna().sum())
    if missing == len(column):
        return "empty", missing, ""
    if kind == "number":
        values = np.unique(as_numbers(column.dropna()))
        shown = [f"{value:.10g}" for value in (values if len(values) <= 6 else values[[0, -1]])]
        return "number", missing, (", " if len(values) <= 6 else " to ").join(shown)
    if kind == "date":
        ends = (str(end).removesuffix(" 00:00:00") for end in column.dropna().agg(["min", "max"]))
        return "date", missing, " to ".join(ends)
    try:
        coded = as_groups(column, most=None)
    except AbcError:
        return "other", missing, ""
    levels, missing = coded.levels, int(np.count_nonzero(coded.codes < 0))
    if column.dtype != "category":
        try:
            check_text_levels(str(column.name), levels)
        except AbcError:
            strays = [x for x in levels if pd.isna(pd.to_numeric(x, errors="coerce"))]
            return (
                "text",
                missing,
                f"numbers and {listing(strays, most=4)}" if strays else "numbers",
            )
    if len(levels) > _MOST_LISTED and len(levels) > (len(column) - missing) / 2:
        return "text", missing, f"{len(levels):,} different values"
    more = ", ..." * (len(levels) > _MOST_LISTED)
    count = f"{len(levels):,} level{'s' * (len(levels) != 1)}"
    return "categorical", missing, f"{count}: {', '.join(levels[:_MOST_LISTED])}{more}"

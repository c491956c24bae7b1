"""pandas, Polars and Arrow frames behind one face."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from abcreport.errors import AbcError, listing, suggestion

# From pandas 3 on, a later change to the user's frame cannot reach a selection made from it.
_COPY_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


def library_of(data: Any) -> str:
    """The package that an object's class comes from, found without importing it."""
    return type(data).__module__.split(".")[0]


def names_of(data: Any) -> list[str]:
    """The column names of a frame, as text."""
    library = library_of(data)
    if isinstance(data, pd.DataFrame):
        return [str(name) for name in data.columns]
    if library == "polars" and hasattr(data, "collect_schema"):
        return list(data.collect_schema().names())
    if library == "pyarrow" and hasattr(data, "column_names"):
        return list(data.column_names)
    raise AbcError(
        f"The data must be a pandas, Polars, Arrow or Dask frame, or the path of a file, not "
        f"{type(data).__name__}."
        + (" Wrap it in pd.DataFrame(...)." if isinstance(data, Mapping | list) else "")
    )


def require_columns(wanted: Sequence[str], names: Sequence[str], where: str = "the data") -> None:
    """Refuse a wanted column that is absent, or present twice."""
    counts = Counter(names)
    for name in wanted:
        if not counts[name]:
            raise AbcError(f"Column {name!r} is not in {where}. {suggestion(name, names)}")
    if repeated := [name for name in wanted if counts[name] > 1]:
        raise AbcError(
            f"More than one column in {where} is named {listing(repeated)}. Rename or drop the "
            "copies, so that it is clear which is meant."
        )


def take_columns(data: Any, wanted: Sequence[str]) -> pd.DataFrame:
    """The wanted columns as a pandas frame that later changes to `data` leave alone."""
    names = names_of(data)
    require_columns(wanted, names)
    if isinstance(data, pd.DataFrame):
        label = dict(zip(names, data.columns, strict=True))
        # pandas copies attrs for each column taken, and copies a block to take several from it.
        bare = pd.DataFrame(data, copy=False)
        columns = {name: bare[label[name]] for name in wanted}
        return pd.DataFrame(columns, index=data.index, copy=not _COPY_ON_WRITE)
    if library_of(data) == "polars":
        import polars as pl

        frame = data.lazy().select(pl.nth([names.index(name) for name in wanted]))
        # A Polars Categorical has no order of its own; an Enum has.
        return frame.cast({pl.Categorical: pl.String}).collect().to_pandas()
    return data.select(list(wanted)).to_pandas(ignore_metadata=True)

"""Parquet files and folders, and Arrow's Feather files. Their columns already have types."""

from __future__ import annotations

import json

import pandas as pd
import pyarrow.dataset

from abcreport.data.readers.codes import without_codes
from abcreport.data.readers.request import Request
from abcreport.errors import AbcError, listing


def _dataset(request: Request) -> pyarrow.dataset.Dataset:
    is_feather = request.path.suffix.lower() in (".feather", ".arrow")
    dataset = pyarrow.dataset.dataset(
        str(request.path), format="ipc" if is_feather else "parquet", partitioning="hive"
    )
    if not dataset.files:
        raise AbcError(f"{request.name} is a folder with no Parquet files. Give a file's path.")
    return dataset


def parquet_names(request: Request) -> list[str]:
    """The column names, without reading any rows. An unnamed pandas index is not a column."""
    names = _dataset(request).schema.names
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise AbcError(f"{request.name} repeats the column name {listing(repeated)}. Rename one.")
    return [name for name in names if not name.startswith(("__index_level_", "__null_dask_index"))]


def read_parquet(request: Request) -> pd.DataFrame:
    """The file, with the labels and the note that pandas saved in it."""
    names = request.select(parquet_names(request))
    dataset = _dataset(request)
    table = dataset.to_table(columns=names)
    frame = table.replace_schema_metadata().to_pandas(date_as_object=False)
    for name in names:
        if request.codes(name):
            frame[name] = without_codes(frame[name], request.codes(name))
    metadata = dataset.schema.metadata or {}
    saved = json.loads(metadata.get(b"PANDAS_ATTRS", b"{}"))
    frame.attrs.update({key: saved[key] for key in ("labels", "note") if key in saved})
    return frame

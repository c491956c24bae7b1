"""Choosing rows by a mask or by a condition."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from abcreport.data.columns import as_groups, as_numbers, kind_of
from abcreport.errors import AbcError, suggestion

_TOKEN = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`([^`]*)`|(?<![\w.])(@?[^\W\d]\w*)""")
_WORDS = {"and", "or", "not", "in", "is", "True", "False", "None", "abs", "inf", "index"}


def condition_columns(condition: str, columns: Sequence[str]) -> list[str]:
    """The columns that a `DataFrame.query`-style condition reads."""
    used = []
    for match in _TOKEN.finditer(condition):
        name = match[1] or match[2]
        if name in columns:
            used.append(name)
        elif name and name.startswith("@"):
            raise AbcError(
                f"subset cannot see the variable {name}. Write its value into the condition, or "
                "pass a mask such as subset=data['age'] > limit."
            )
        elif (
            name and name not in _WORDS and not re.match(r"\s*(\(|=[^=])", condition[match.end() :])
        ):
            raise AbcError(
                f"subset uses {name!r}, which is not a column. {suggestion(name, columns)} "
                "Text values need quotes."
            )
    return list(dict.fromkeys(used))


def select(frame: pd.DataFrame, subset: str | np.ndarray | None) -> np.ndarray | None:
    """The mask of the chosen rows, or None for all of them."""
    if not isinstance(subset, str):
        return subset
    columns = condition_columns(subset, list(frame.columns))
    plain = pd.DataFrame({name: _plain(frame[name]) for name in columns}, index=frame.index)
    try:
        chosen = plain.eval(subset, engine="python", local_dict={}, global_dict={})
    except Exception as error:  # pandas raises a dozen kinds for a bad condition
        raise AbcError(
            f"subset={subset!r} cannot be evaluated: {error}. Write it as for DataFrame.query, "
            "such as \"age >= 65 and sex == 'Female'\"."
        ) from error
    return as_mask(chosen, frame.index)


def _plain(column: pd.Series) -> Any:
    """Values that compare alike whatever their dtype was, and as the model will see them."""
    kind = kind_of(column)
    if kind == "number":
        return as_numbers(column)
    if kind != "group" or column.dtype == bool:
        return column.array
    coded = as_groups(column, most=None)
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.cat.categories.inferred_type != "string":
            return column.array
        return pd.Categorical.from_codes(coded.codes, coded.levels, ordered=column.cat.ordered)
    if pd.api.types.infer_dtype(column, skipna=True) == "boolean":
        return column.astype("boolean").array
    return np.array([*coded.levels, np.nan], dtype=object)[coded.codes]


def as_mask(mask: Any, index: pd.Index) -> np.ndarray:
    """A user's mask as booleans in row order. A missing entry leaves its row out."""
    if np.ndim(mask) != 1 or len(mask) != len(index):
        raise AbcError(
            f"subset must give True or False for each of the {len(index):,} rows: pass a mask "
            'such as data["age"] >= 65, or a condition such as "age >= 65".'
        )
    if isinstance(mask, pd.Series) and not mask.index.equals(index):
        if not (mask.index.is_unique and index.is_unique and index.isin(mask.index).all()):
            raise AbcError(
                "The subset mask has other row labels than the data. Make it from the same "
                "frame, or pass mask.to_numpy() to match rows by position."
            )
        mask = mask.reindex(index)
    values = mask if isinstance(mask, pd.Series) else pd.Series(np.asarray(mask))
    if pd.api.types.infer_dtype(values, skipna=True) not in ("boolean", "empty"):
        raise AbcError(
            "subset must hold True and False, not numbers or text. Compare the column with a "
            'value, as in "eligible == 1".'
        )
    return np.array(values.astype("boolean").fillna(False), dtype=bool)

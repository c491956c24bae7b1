"""The Python that reproduces the explorer's fit. Users' text enters only through `repr`."""

from __future__ import annotations

import base64
import keyword
import os
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from abcreport.data.columns import level_name
from abcreport.design.options import Survey
from abcreport.design.sample import Sample
from abcreport.document import Style
from abcreport.inference.result import Result

_WIDTH = 76


@dataclass(frozen=True)
class Origin:
    """Python for the data and for a mask of rows, and the lines that must come first."""

    data: str
    mask: str | None = None
    preamble: tuple[str, ...] = ()


def find_origin(data: Any, subset: Any, sample: Sample, names: Mapping[str, Any]) -> Origin:
    """Name the data and the mask as the user's own variables do."""
    preamble = ["import abcreport as ar", ""]
    if isinstance(data, str | os.PathLike):
        source = repr(os.fspath(data))
    elif not (source := _name_of(data, names)):
        source = "df"
        preamble.append("# df is the data that explore was given.")
    mask = sample.options.subset
    if mask is None or isinstance(mask, str):
        return Origin(source, None, tuple(preamble))
    if name := _name_of(subset, names):
        return Origin(source, name, tuple(preamble))
    packed = base64.b64encode(zlib.compress(np.packbits(mask).tobytes(), 9)).decode()
    preamble[:0] = ["import base64", "import zlib", "", "import numpy as np"]
    preamble += [
        "# The mask had no name, so it is spelt out, a bit for each row.",
        f"mask_bits = np.frombuffer(zlib.decompress(base64.b64decode({packed!r})), np.uint8)",
    ]
    return Origin(source, f"np.unpackbits(mask_bits, count={len(mask)}) == 1", tuple(preamble))


def _name_of(value: Any, names: Mapping[str, Any]) -> str:
    # IPython's _, _1 and so on are soon bound to something else.
    found = (name for name, other in names.items() if other is value and isinstance(name, str))
    usable = (name for name in found if name.isidentifier() and not keyword.iskeyword(name))
    return next((name for name in usable if not name.startswith("_") and name != "ar"), "")


def fit_code(result: Result, origin: Origin, table: Mapping[str, Any]) -> str:
    """A call of `fit`, and then of `table` with those of its keywords that are given."""
    options = {
        name: origin.mask if name == "subset" and origin.mask else literal(value)
        for name, value in result.sample.options.given().items()
    }
    arguments = [_text(result.design.formula.text), origin.data]
    arguments += [f"{name}={value}" for name, value in options.items()]
    shown = [f"{name}={literal(value)}" for name, value in table.items()]
    return "\n".join(
        [*origin.preamble, _call("fit = ar.fit", arguments), _call("fit.table", shown)]
    )


def literal(value: Any) -> str:
    """An option's value as Python that needs nothing but ``ar``."""
    if isinstance(value, Survey | Style):
        changed = [f.name for f in fields(value) if getattr(value, f.name) != f.default]
        inside = ", ".join(f"{name}={literal(getattr(value, name))}" for name in changed)
        return f"ar.{type(value).__name__}({inside})"
    if hasattr(value, "items"):
        return "{" + ", ".join(f"{literal(k)}: {literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        inside = ", ".join(map(literal, value))
        return f"[{inside}]" if isinstance(value, list) else f"({inside}{',' * (len(value) == 1)})"
    value = value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
    if value is None or type(value) in (bool, int, float):
        return repr(value)
    return _quoted(str.__str__(value) if isinstance(value, str) else level_name(value))


def _quoted(text: str) -> str:
    written = repr(text)
    return f'"{written[1:-1]}"' if written[0] == "'" and '"' not in text else written


def _text(formula: str) -> str:
    """A long formula as adjacent string literals, which Python joins back exactly."""
    lines = [""]
    for piece in re.split(r"(?= \+ )", formula):
        if lines[-1] and len(lines[-1] + piece) > _WIDTH - 6:
            lines.append("")
        lines[-1] += piece
    return "\n    ".join(map(_quoted, lines))


def _call(function: str, arguments: list[str]) -> str:
    line = f"{function}({', '.join(arguments)})"
    if len(line) <= _WIDTH and "\n" not in line:
        return line
    return f"{function}(\n" + "".join(f"    {argument},\n" for argument in arguments) + ")"

"""`Fit.report`: the options of a report, checked."""

from __future__ import annotations

import os
from functools import partial
from typing import Any

from abcreport.design.options import UnknownOption
from abcreport.design.sample import require_group
from abcreport.document import Report, Style, resolve_style
from abcreport.errors import AbcError, suggestion
from abcreport.inference.result import Result
from abcreport.reporting.report.notebook import find_origin, notebook_text
from abcreport.reporting.report.plan import Settings, default_grouping
from abcreport.reporting.report.sections import report_blocks
from abcreport.reporting.tables.notes import model_title

_OPTIONS = ("title", "by", "level", "exponentiate", "adjust", "style", "digits", "data")


def make_report(
    result: Result,
    *,
    title: str | None = None,
    by: str | None = None,
    level: float = 0.95,
    exponentiate: bool | None = None,
    adjust: str | None = None,
    style: str | Style | None = None,
    digits: int | None = None,
    data: str | os.PathLike[str] | None = None,
    **unknown: Any,
) -> Report:
    """The report of a fit. `Fit.report` describes the options."""
    for name in unknown:
        raise UnknownOption(f"A report has no option {name!r}. {suggestion(name, _OPTIONS)}")
    resolve_style(style, digits)
    if data is not None and not isinstance(data, str | os.PathLike):
        raise AbcError("data must be the path of the file that a saved notebook is to read.")
    if by is not None:
        require_group(by, result.design.formula, result.design.encoding.levels, "by")
    settings = Settings(
        title=model_title(result) if title is None else str(title),
        by=by or default_grouping(result),
        level=level,
        exponentiate=exponentiate,
        adjust=adjust,
        style=style,
        digits=digits,
    )
    return Report(
        settings.title,
        report_blocks(result, settings),
        subtitle=result.sample.note,
        notebook=partial(notebook_text, result, settings, find_origin(result, data)),
    )

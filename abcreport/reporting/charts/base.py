"""A chart as a plain Vega-Lite specification, drawn in this process with no network.

Altair takes seconds to import, so reports and the explorer use these as they are. What `plot`
returns is the same chart as an Altair object: see `altair_charts`.
"""

from __future__ import annotations

import base64
import html
import json
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from abcreport.document import Figure
from abcreport.errors import AbcError, check_choice
from abcreport.reporting.charts.palette import CONFIG, MUTED

Spec = dict[str, Any]

FORMATS = ("svg", "png", "pdf", "html", "json")
_SCREEN_PPI = 96
_NOT_XML = re.compile("[\x00-\x1f\ufffe\uffff]")
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head><meta charset="utf-8"><title>{title}</title></head>
<body>{image}</body>
</html>
"""


@dataclass(frozen=True)
class Chart:
    """A specification, whose description is its alt text. Its config is by default the house's."""

    spec: Spec

    @property
    def alt(self) -> str:
        """What the chart shows, for a reader who cannot see it."""
        return self.spec.get("description") or "A chart."

    def to_svg(self) -> str:
        """The picture as SVG, with its alt text."""
        import vl_convert

        spec = {"config": CONFIG} | self.spec
        try:
            svg = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
        except ValueError as error:
            raise AbcError(
                f"The chart cannot be drawn ({str(error).strip()[:300]}). Undo the last change to "
                "it, and give any layer its data as a frame, not an address."
            ) from error
        opening, rest = svg.split(">", 1)
        return f'{opening} role="img"><title>{html.escape(_printable(self.alt))}</title>{rest}'

    def to_html(self, *, standalone: bool = True) -> str:
        """A page, or an element, that holds the picture and has no script."""
        image = _image(self.to_svg(), self.alt)
        title = html.escape(self.alt.split(". ")[0])
        return _PAGE.format(title=title, image=image) if standalone else image

    def render(self, format: str, *, ppi: float = 2 * _SCREEN_PPI) -> bytes:
        """The bytes of an svg, png, pdf, html or json file. `ppi` is a PNG's resolution."""
        import vl_convert

        check_choice("format", format, FORMATS)
        if not isinstance(ppi, int | float) or not 24 <= ppi <= 1200:
            raise AbcError(f"ppi={ppi!r} must lie between 24 and 1200. Journals ask for 300.")
        if format == "json":
            return json.dumps({"config": CONFIG} | self.spec, indent=2).encode()
        if format == "html":
            return self.to_html().encode()
        svg = self.to_svg()
        if format == "png":
            # The converter counts 72 units to the inch, and a browser 96.
            return vl_convert.svg_to_png(svg, scale=72 / _SCREEN_PPI, ppi=ppi)
        return vl_convert.svg_to_pdf(svg) if format == "pdf" else svg.encode()

    def to_figure(self, caption: str | None = None) -> Figure:
        """The chart as a block of a report. A `caption` takes the place of its title."""
        if not caption:
            return Figure(self.render, self.alt)
        untitled = Chart({key: value for key, value in self.spec.items() if key != "title"})
        notes = [n for n in self.spec.get("usermeta", {}).get("notes", ()) if n not in caption]
        return Figure(untitled.render, self.alt, " ".join([caption, *notes]))

    def bundle(self) -> tuple[dict[str, str], dict[str, Any]]:
        """The data and metadata of a notebook's output."""
        import vl_convert

        svg = self.to_svg()
        # An <img> survives the sanitiser of an untrusted notebook; the PNG is for PDF export.
        png = base64.b64encode(vl_convert.svg_to_png(svg, scale=2)).decode()
        data = {"text/html": _image(svg, self.alt), "image/png": png}
        return data, {"image/png": {"width": _width(svg), "alt": self.alt}}


def finish(
    spec: Spec,
    *,
    title: str | None,
    alt: str,
    subtitle: str | None = None,
    notes: Iterable[str] = (),
    wrap: int = 100,
) -> Chart:
    """Give a specification its title and alt text.

    `subtitle` and `notes` go under the title, in lines of `wrap` characters. With an empty
    title only the notes remain, since they hold the warnings.
    """
    finished = dict(spec)
    below = list(dict.fromkeys(text for text in (subtitle if title else None, *notes) if text))
    lines = [line for text in below for line in textwrap.wrap(_printable(text), wrap)]
    if heading := textwrap.wrap(_printable(title or ""), int(wrap * 0.78)):
        finished["title"] = {
            "text": heading[0] if len(heading) == 1 else heading,
            "subtitle": lines,
        }
    elif lines:
        # Vega draws no subtitle under an empty title.
        finished["title"] = {"text": lines, "fontSize": 12, "fontWeight": "normal", "color": MUTED}
    return Chart(finished | {"description": alt, "usermeta": {"notes": below}})


def records(rows: pd.DataFrame | Sequence[Mapping[str, Any]]) -> Spec:
    """Inline data. Keys must be fixed words: Vega reads ``PM2.5`` as a path and draws nothing."""
    listed = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    return {"values": [{key: _plain(value) for key, value in row.items()} for row in listed]}


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _printable(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def _width(svg: str) -> int:
    return round(float(re.findall(r'\bwidth="([\d.]+)"', svg[:500])[0]))


def _image(svg: str, alt: str) -> str:
    source = base64.b64encode(svg.encode()).decode()
    return (
        f'<img class="abc-chart" src="data:image/svg+xml;base64,{source}" '
        f'alt="{html.escape(alt)}" width="{_width(svg)}" style="max-width: 100%; height: auto">'
    )

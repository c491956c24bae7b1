"""Altair charts that are drawn in this process, so that they show and save with no network."""

from __future__ import annotations

import base64
import html
import json
import math
import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from pathlib import Path
from typing import Any

import altair
import numpy as np
import pandas as pd

from abcreport.document import Figure, suffix_of, write_atomically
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


class Chart(altair.TopLevelMixin):
    """What abcreport adds to an Altair chart. Altair's own methods and operators keep it.

    Examples
    --------
    >>> import abcreport as ar
    >>> chart = ar.fit("sbp ~ age + sex", ar.datasets.nhanes()).plot()
    >>> chart.properties(title="Figure 2").to_svg()[:4]
    '<svg'
    """

    @property
    def alt(self) -> str:
        """What the chart shows, for a reader who cannot see it."""
        description = self["description"]
        return description if isinstance(description, str) else "A chart."

    def to_dict(self, *args: Any, **options: Any) -> Spec:
        """The Vega-Lite specification, with the house style under any `configure` of yours."""
        spec = super().to_dict(*args, **options)
        # Were the style in `config` from the start, Altair would refuse to combine charts.
        if "$schema" in spec:
            spec["config"] = _overlay(CONFIG, spec.get("config", {}))
        return spec

    def to_svg(self) -> str:
        """The picture as SVG, with its alt text."""
        import vl_convert

        spec = self.to_dict(validate=False, context={"pre_transform": False})
        try:
            svg = vl_convert.vegalite_to_svg(spec, allowed_base_urls=[])
        except ValueError as error:
            raise AbcError(
                f"The chart cannot be drawn ({str(error).strip()[:300]}). Undo the last change to "
                "it, and give any layer its data as a frame, not an address."
            ) from error
        opening, rest = svg.split(">", 1)
        return f'{opening} role="img"><title>{html.escape(_printable(self.alt))}</title>{rest}'

    def to_html(self, *, standalone: bool = True) -> str:  # type: ignore[override]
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
            return json.dumps(self.to_dict(context={"pre_transform": False}), indent=2).encode()
        if format == "html":
            return self.to_html().encode()
        svg = self.to_svg()
        if format == "png":
            # The converter counts 72 units to the inch, and a browser 96.
            return vl_convert.svg_to_png(svg, scale=72 / _SCREEN_PPI, ppi=ppi)
        return vl_convert.svg_to_pdf(svg) if format == "pdf" else svg.encode()

    def save(  # type: ignore[override]
        self,
        fp: Any,
        format: str | None = None,
        *,
        ppi: float = 300,
        scale_factor: float = 1,
        inline: bool = True,
    ) -> Path | None:
        """Write a .svg, .png, .pdf, .html or .json (Vega-Lite) file, and return its path.

        Parameters
        ----------
        fp
            A path, or an open file together with `format`.
        format
            By default the path's suffix.
        ppi, scale_factor
            A PNG has their product in pixels for each inch.
        inline
            Taken for Altair's sake. A page always holds all that it needs.
        """
        format = format or suffix_of(fp, [f".{name}" for name in FORMATS], "a chart")[1:]
        content = self.render(format, ppi=ppi * scale_factor)
        if not hasattr(fp, "write"):
            return write_atomically(fp, content)
        fp.write(content.decode() if hasattr(fp, "encoding") else content)
        return None

    def to_figure(self, caption: str | None = None) -> Figure:
        """The chart as a block of a report. A `caption` takes the place of its title."""
        chart: Any = self
        if caption:
            chart = chart.copy(deep=False)
            chart.title = altair.Undefined
            meta = chart.usermeta if isinstance(chart.usermeta, dict) else {}
            caption = " ".join([caption, *(n for n in meta.get("notes", ()) if n not in caption)])
        return Figure(chart.render, self.alt, caption)

    def _repr_mimebundle_(self, *args: Any, **options: Any) -> Any:
        import vl_convert

        svg = self.to_svg()
        # An <img> survives the sanitiser of an untrusted notebook; the PNG is for PDF export.
        png = base64.b64encode(vl_convert.svg_to_png(svg, scale=2)).decode()
        bundle = {"text/html": _image(svg, self.alt), "image/png": png, "text/plain": repr(self)}
        return bundle, {"image/png": {"width": _width(svg), "alt": self.alt}}

    def __repr__(self) -> str:
        return f"<Chart: {self.alt}>"

    def __add__(self, other: Any) -> Any:
        return _adopt(super().__add__(other), self, other)

    def __and__(self, other: Any) -> Any:
        return _adopt(altair.vconcat(self, other).resolve_scale(**_APART), self, other)  # type: ignore[arg-type]

    def __or__(self, other: Any) -> Any:
        return _adopt(altair.hconcat(self, other).resolve_scale(**_APART), self, other)  # type: ignore[arg-type]


_APART: dict[str, Any] = dict.fromkeys(("color", "shape", "size"), "independent")


class SingleChart(Chart, altair.Chart):
    """One mark."""


class LayerChart(Chart, altair.LayerChart):
    """Marks over one another."""


class HConcatChart(Chart, altair.HConcatChart):
    """Panels side by side."""


class VConcatChart(Chart, altair.VConcatChart):
    """Panels one below another."""


class ConcatChart(Chart, altair.ConcatChart):
    """Panels that wrap."""


class FacetChart(Chart, altair.FacetChart):
    """A panel for each value of a field."""


_KINDS = (SingleChart, LayerChart, HConcatChart, VConcatChart, ConcatChart, FacetChart)
_CONTAINERS = {
    "layer": altair.LayerChart,
    "hconcat": altair.HConcatChart,
    "vconcat": altair.VConcatChart,
    "concat": altair.ConcatChart,
}


def _adopt(chart: Any, *parts: Any) -> Any:
    adopted = chart.copy(deep=False)
    kind = next(kind for kind in _KINDS if isinstance(chart, kind.__bases__[1]))
    object.__setattr__(adopted, "__class__", kind)
    if parts:
        adopted.description = " ".join(part.alt for part in parts if isinstance(part, Chart))
    return adopted


def _from_spec(spec: Spec) -> Any:
    """Altair's objects, without the seconds that `from_dict` spends matching the schema."""
    for key, container in _CONTAINERS.items():
        if key in spec:
            return container(**{**spec, key: [_from_spec(part) for part in spec[key]]})
    encoding = altair.FacetedEncoding()
    for channel, definition in spec.get("encoding", {}).items():
        encoding[channel] = definition
    return altair.Chart(**{**spec, "encoding": encoding})


def finish(
    chart: Any,
    *,
    title: str | None,
    alt: str,
    subtitle: str | None = None,
    notes: Iterable[str] = (),
    wrap: int = 100,
) -> Chart:
    """Give an Altair chart, or its specification, a title, alt text and the offline display.

    `subtitle` and `notes` go under the title, in lines of `wrap` characters. With an empty
    title only the notes remain, since they hold the warnings.
    """
    finished = _adopt(_from_spec(chart) if isinstance(chart, dict) else chart)
    below = list(dict.fromkeys(text for text in (subtitle if title else None, *notes) if text))
    lines = [line for text in below for line in textwrap.wrap(_printable(text), wrap)]
    if heading := textwrap.wrap(_printable(title or ""), int(wrap * 0.78)):
        finished.title = {"text": heading[0] if len(heading) == 1 else heading, "subtitle": lines}
    elif lines:
        # Vega draws no subtitle under an empty title.
        finished.title = {"text": lines, "fontSize": 12, "fontWeight": "normal", "color": MUTED}
    finished.description, finished.usermeta = alt, {"notes": below}
    return finished


def records(rows: pd.DataFrame | Sequence[Mapping[str, Any]]) -> Spec:
    """Inline data. Keys must be fixed words: Vega reads ``PM2.5`` as a path and draws nothing."""
    listed = rows.to_dict("records") if isinstance(rows, pd.DataFrame) else rows
    return {"values": [{key: _plain(value) for key, value in row.items()} for row in listed]}


def _plain(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _printable(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def _overlay(under: Mapping[str, Any], over: Mapping[str, Any]) -> Spec:
    merged = deepcopy(dict(under))
    for key, value in over.items():
        nested = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _overlay(merged[key], value) if nested else value
    return merged


def _width(svg: str) -> int:
    return round(float(re.findall(r'\bwidth="([\d.]+)"', svg[:500])[0]))


def _image(svg: str, alt: str) -> str:
    source = base64.b64encode(svg.encode()).decode()
    return (
        f'<img class="abc-chart" src="data:image/svg+xml;base64,{source}" '
        f'alt="{html.escape(alt)}" width="{_width(svg)}" style="max-width: 100%; height: auto">'
    )

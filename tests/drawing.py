"""Reading charts back: the data that they hold and the text that they draw."""

import xml.etree.ElementTree as ET

import pandas as pd

_SVG = "{http://www.w3.org/2000/svg}"


def datasets(chart):
    """Every table of data in the chart, as frames."""
    return [pd.DataFrame(rows) for rows in chart.to_dict(validate=False)["datasets"].values()]


def drawn(chart, *fields):
    """The distinct rows of the chart's data that have these fields."""
    frames = [frame for frame in datasets(chart) if set(fields) <= set(frame)]
    return pd.concat(frames).drop_duplicates(list(fields)).reset_index(drop=True)


def texts(chart):
    """Each piece of text in the rendered picture, with its lines joined."""
    root = ET.fromstring(chart.to_svg())
    return [" ".join(node.itertext()) for node in root.iter(f"{_SVG}text")]


def x_scales(spec):
    """The horizontal scale of each mark."""
    parts = [p for key in ("layer", "hconcat", "vconcat") for p in spec.get(key, ())]
    own = spec.get("encoding", {}).get("x", {}).get("scale")
    return [*([own] if own else []), *(scale for part in parts for scale in x_scales(part))]

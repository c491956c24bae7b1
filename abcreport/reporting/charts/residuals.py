"""Binned residuals: diagnostics that show no single row and read the same at any sample size."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from abcreport.design.encoding import Block
from abcreport.errors import AbcError, listing
from abcreport.estimation.predictor import Predictor
from abcreport.inference.effects import require_response
from abcreport.inference.result import Result
from abcreport.inference.tidy import critical_value
from abcreport.reporting.charts import wording
from abcreport.reporting.charts.base import Chart, Spec, finish, records
from abcreport.reporting.charts.dots import check_size
from abcreport.reporting.charts.histograms import Reader, chart_groups, histogram, predictor_reader
from abcreport.reporting.charts.palette import RULE, colour_scale, shape_scale

FEWEST_ROWS = 5


def residual_chart(
    result: Result,
    *,
    x: str | None = None,
    by: str | Sequence[str] | None = None,
    bins: int | None = None,
    level: float = 0.95,
    title: str | None = None,
    width: int = 300,
    height: int = 230,
) -> Chart:
    """The mean and the spread of the residuals, in bins of the fitted value or of `x`."""
    response = require_response(result, "A residual chart")
    if not result.estimates.converged:
        raise AbcError("The fit did not converge, so it has no residuals. See its warnings.")
    if bins is not None and (type(bins) is not int or not 1 <= bins <= 200):
        raise AbcError(f"bins={bins!r} must be a whole number from 1 to 200.")
    check_size("width", width)
    check_size("height", height)
    result, names, groups = chart_groups(result, by)
    frame = _binned(result, x, names, groups, bins, level)
    notes = wording.notes_of([result])
    if absent := [name for name in groups if name not in set(frame["group"])]:
        notes.append(f"Left out, with under {FEWEST_ROWS} rows: {listing(absent, quote=False)}.")
    outcome = wording.outcome_label(result)
    fitted = f"Fitted {'count' if response == 'rate' else response} of {outcome}"
    across = fitted if x is None else result.labels.variable(x)
    legend = wording.variables_label(result, names)
    outside = int(((frame["conf_low"] > 0) | (frame["conf_high"] < 0)).sum())
    summary = (
        f"Of {len(frame)} bins, {outside} have a {wording.interval_name(level)} that excludes "
        f"zero; a model that fits would give about {(1 - level) * len(frame):.1f}."
    )
    if result.sample.options.unit_columns:
        summary += " The intervals treat rows as independent."
    # The variance of a binary outcome follows from its mean, so its spread says nothing more.
    spread = result.sample.outcome.event is None
    size = {"width": width if spread else int(1.5 * width), "height": height}
    return finish(
        _spec(frame, groups, across, legend, size, spread=spread),
        title=f"Binned residuals of {outcome}" if title is None else title,
        subtitle=f"Each mark is the mean of at least {int(frame['n'].min()):,} rows. {summary}",
        notes=notes,
        alt=f"Mean residuals in {len(frame)} bins of {across}. {summary}",
        wrap=120 if spread else 90,
    )


def _summands(
    predictor: Predictor, read: Reader, kind: str, binary: bool, block: Block
) -> np.ndarray:
    working = predictor.working(block)
    one = np.ones(len(block.y))
    w = one if block.weights is None else block.weights
    variance = working.variance
    if binary:
        variance = np.maximum(working.mean * (1 - working.mean), 1e-12)
    # A precision weight divides a row's variance; the other kinds say how many rows it stands for.
    count = one if kind == "precision" else w
    pearson = w * working.residual**2 / variance
    noise = w * variance * (w if kind == "sampling" else one)
    people = w if kind == "frequency" else one
    return np.array([people, w, w * read(block), w * working.residual, noise, pearson, count])


def _binned(
    result: Result,
    x: str | None,
    by: Sequence[str],
    groups: Sequence[str],
    bins: int | None,
    level: float,
) -> pd.DataFrame:
    options, predictor = result.sample.options, result.predictor
    read = predictor.mean if x is None else predictor_reader(result, x)
    kind = "precision" if options.weights else "sampling" if options.survey else "frequency"
    binary = result.sample.outcome.event is not None
    summed = partial(_summands, predictor, read, kind, binary)
    # The linear predictor orders rows as the fitted value does, and is spread more evenly.
    totals = histogram(result, predictor.eta if x is None else read, by, summed).totals
    # Imputations are stacked, and a person must count once however many there are.
    totals = totals / round(totals[0].sum() / result.sample.census.nobs)
    free = predictor.family.has_dispersion and not binary
    dispersion = totals[5].sum() / totals[6].sum() if free else 1.0
    rows = []
    for i, group in enumerate(groups):
        if (n := totals[0, i].sum()) < FEWEST_ROWS:
            continue
        count = bins or int(np.clip(np.sqrt(n) / 2, 2, max(30 // len(groups), 6)))
        merged = np.add.reduceat(totals[:, i], _starts(totals[0, i], count), axis=1)
        for people, weight, place, residual, noise, pearson, size in merged.T:
            margin = critical_value(level, np.inf).item() * np.sqrt(dispersion * noise) / weight
            rows.append(
                {"group": group, "n": people, "x": place / weight, "estimate": residual / weight}
                | {"conf_low": residual / weight - margin, "conf_high": residual / weight + margin}
                | {"spread": np.sqrt(pearson / size / (dispersion or np.nan))}
            )
    if not rows:
        raise AbcError(
            f"No group has {FEWEST_ROWS} rows, and a smaller bin would show individuals. Leave "
            "out by=, or look at fit.resid."
        )
    return pd.DataFrame(rows)


def _starts(counts: np.ndarray, bins: int) -> list[int]:
    """Where to cut fine bins into at most `bins` of near-equal size, none too small."""
    running = np.cumsum(counts)
    starts, before = [0], 0.0
    for k in range(1, bins):
        end = int(np.searchsorted(running, max(running[-1] * k / bins, before + FEWEST_ROWS)))
        if end >= len(running) or running[-1] - running[end] < FEWEST_ROWS:
            break
        if running[-1] * k / bins > before:
            starts.append(end + 1)
            before = running[end]
    return starts


def _spec(
    frame: pd.DataFrame,
    groups: list[str],
    across: str,
    legend: str,
    size: dict[str, int],
    *,
    spread: bool,
) -> Spec:
    axis = {"title": textwrap.wrap(across, size["width"] // 6), "grid": False, "tickCount": 6}
    x = {"field": "x", "type": "quantitative", "scale": {"zero": False}, "axis": axis}
    by = {"field": "group", "type": "nominal", "legend": {"title": legend} if legend else None}
    colour = {"x": x, "color": by | {"scale": colour_scale(groups)}}
    shape = {"shape": by | {"scale": shape_scale(groups)}}

    def panel(field: str, title: str, null: float) -> Spec:
        y = {"field": field, "type": "quantitative", "axis": {"title": title, "tickCount": 6}}
        rule = {"data": records([{field: null}]), "mark": {"type": "rule", "color": RULE}}
        bars = {"y": y | {"field": "conf_low"}, "y2": {"field": "conf_high"}}
        layers = [
            rule | {"encoding": {"y": y}},
            {"mark": {"type": "rule", "opacity": 0.55}, "encoding": colour | bars},
            {
                "mark": {"type": "point", "filled": True, "opacity": 1, "size": 40},
                "encoding": colour | shape | {"y": y},
            },
        ]
        return size | {"data": records(frame), "layer": layers[:: 2 if null else 1]}

    means = panel("estimate", "Mean residual (observed less fitted)", 0)
    if not spread:
        return means
    return {"hconcat": [means, panel("spread", "Residual SD, relative to the model's", 1)]}

"""`fit_cox`, `fit_mixed`, `fit_gee` and `fit_imputed`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from abcreport.api.model_fits import CoxFit, MixedFit
from abcreport.api.results import Fit, announce
from abcreport.data.imputations import open_imputations
from abcreport.design.imputed import split_imputations
from abcreport.design.layout import make_layout
from abcreport.design.options import check_column, make_options
from abcreport.errors import check_choice
from abcreport.inference.clustered import Gee, Mixed
from abcreport.inference.estimators import Estimator, Regression
from abcreport.inference.pooling import Pooled
from abcreport.inference.result import Result
from abcreport.inference.survival import Cox

_MODELS: dict[str, Any] = {"glm": Regression, "cox": Cox, "mixed": Mixed, "gee": Gee}


def _run(estimator: Estimator, formula: str, data: Any, given: Mapping[str, Any]) -> Result:
    # Its own arguments are listed too, to be suggested for a misspelt one.
    allowed = (*vars(estimator), *estimator.allowed)
    options = make_options(given, caller=estimator.function, allowed=allowed)
    sample = estimator.prepare(formula, data, options)
    return announce(estimator(sample, make_layout(sample)))._result


def fit_cox(
    formula: str,
    data: Any,
    *,
    event: str | None = None,
    event_value: Any = None,
    strata: str | Sequence[str] | None = None,
    entry: str | None = None,
    **options: Any,
) -> CoxFit:
    """Fit a Cox proportional hazards model, with Efron's method for ties.

    Parameters
    ----------
    formula
        The time of the event or of censoring, and the predictors: ``"years ~ age + race"``.
    data
        A pandas, Polars or Arrow frame, or the path of a file.
    event
        The column that says whether a row ends in an event. It is required.
    event_value
        The value in that column which is the event; the others are censored. 0/1, boolean and
        yes/no need none.
    strata
        A column, or several, whose groups each have their own baseline hazard.
    entry
        A column of entry times. A row is at risk after its entry.
    **options
        `modifiers`, `coding`, `reference`, `proportions`, `center`, `scale`, `categorical`,
        `labels`, `subset`, `cluster` and ``vcov="HC0"``, as for `fit`.

    Examples
    --------
    >>> import abcreport as ar
    >>> import pandas as pd
    >>> data = pd.DataFrame(
    ...     {"years": range(1, 9), "died": [1, 1, 0, 1, 1, 1, 0, 1], "arm": list("aababbab")}
    ... )
    >>> ar.fit_cox("years ~ arm", data, event="died").tidy()["events"].to_dict()
    {'arm[a]': 3.0, 'arm[b]': 3.0}
    """
    estimator = Cox(event=event, event_value=event_value, strata=strata, entry=entry)
    return CoxFit(_run(estimator, formula, data, options))


def fit_mixed(formula: str, data: Any, *, groups: str = "", **options: Any) -> MixedFit:
    """Fit a linear model with a random intercept for each group, by REML.

    Parameters
    ----------
    formula
        The outcome and the fixed effects.
    data
        A pandas, Polars or Arrow frame, or the path of a file.
    groups
        The column of group ids, such as the site or the person. It is required.
    **options
        `modifiers`, `coding`, `reference`, `proportions`, `center`, `scale`, `categorical`,
        `labels`, `subset` and `offset`, as for `fit`.

    Examples
    --------
    >>> import abcreport as ar
    >>> import pandas as pd
    >>> data = pd.DataFrame({"site": list("aabbccddee"), "y": [1, 3, 4, 6, 7, 9, 10, 12, 13, 15]})
    >>> ar.fit_mixed("y ~ 1", data, groups="site").variance_components.round(1).to_dict()
    {'site': 21.5, 'Residual': 2.0}
    """
    return MixedFit(_run(Mixed(groups=groups), formula, data, options))


def fit_gee(
    formula: str, data: Any, *, groups: str = "", correlation: str = "independent", **options: Any
) -> Fit:
    """Fit a population-averaged model by generalised estimating equations, with robust errors.

    Parameters
    ----------
    formula
        The outcome and the predictors.
    data
        A pandas, Polars or Arrow frame, or the path of a file. The rows may be in any order.
    groups
        The column of cluster ids. It is required.
    correlation
        The working correlation: ``"independent"`` or ``"exchangeable"``.
    **options
        `family` (Gaussian, binomial or Poisson), `link`, `event`, `offset`, `person_time`,
        `modifiers`, `coding`, `reference`, `proportions`, `center`, `scale`, `categorical`,
        `labels` and `subset`, as for `fit`.

    Examples
    --------
    >>> import abcreport as ar
    >>> import pandas as pd
    >>> data = pd.DataFrame({"person": sorted([*range(12)] * 2), "visit": ["first", "second"] * 12})
    >>> data["y"] = data["person"] + [0, 1, 0, 3] * 6
    >>> fit = ar.fit_gee("y ~ visit", data, groups="person", correlation="exchangeable")
    >>> fit.params.round(2).to_dict()
    {'Intercept': 6.5, 'visit[first]': -1.0, 'visit[second]': 1.0}
    """
    return Fit(_run(Gee(groups=groups, correlation=correlation), formula, data, options))


def fit_imputed(
    formula: str, frames: Any, *, imputation: str | None = None, model: str = "glm", **options: Any
) -> Fit:
    """Fit a model to multiply imputed data, and pool it by Rubin's rules.

    All imputations share one set of levels, abundances, centres and knots. Every `tidy` of the
    fit also has `df` (Barnard-Rubin) and `fmi`, the fraction of missing information.

    Parameters
    ----------
    formula
        As for `fit`.
    frames
        A list of completed frames or files, or one long frame or file as mice, Stata, SAS and
        SPSS write it. Its unimputed copy, number 0, is left out.
    imputation
        The column of a long frame that numbers the imputations, if it is not one of theirs.
    model
        ``"glm"`` for any model of `fit`, or ``"cox"``, ``"mixed"`` or ``"gee"``.
    **options
        Those of `fit`, `fit_cox`, `fit_mixed` or `fit_gee`, as `model` chooses.

    Examples
    --------
    >>> import abcreport as ar
    >>> import pandas as pd
    >>> frames = [pd.DataFrame({"g": list("aaabbb"), "y": [1, 2, y, 5, 6, 7]}) for y in (2, 3, 4)]
    >>> ar.fit_imputed("y ~ g", frames).tidy().loc["g[b]", ["n", "estimate"]].astype(float).round(2)
    n           3.0
    estimate    2.0
    Name: g[b], dtype: float64
    """
    check_choice("model", model, tuple(_MODELS))
    check_column("imputation", imputation)
    own = {f.name: options.pop(f.name) for f in fields(_MODELS[model]) if f.name in options}
    each: Estimator = _MODELS[model](**own)
    caller = "fit_imputed" if model == "glm" else f"fit_imputed with model={model!r}"
    checked = make_options(
        options, caller=caller, allowed=(*vars(each), *each.allowed, "imputation", "model")
    )
    source = open_imputations(frames, imputation)
    if checked.subset is not None and not isinstance(checked.subset, str):
        checked = replace(checked, subset=source.mask(checked.subset))
    sample = split_imputations(each.prepare(formula, source, checked), source.owner, source.names)
    arguments = {"imputation": source.column, "model": None if model == "glm" else model}
    pooled = Pooled(each, tuple(pair for pair in arguments.items() if pair[1]))
    return announce(pooled(sample, make_layout(sample)))

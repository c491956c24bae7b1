"""What Cox and mixed fits have beside the methods of every `Fit`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from abcreport.api.presentation import present
from abcreport.api.results import Fit
from abcreport.api.tables import _Displayed
from abcreport.document import Style, Table
from abcreport.errors import warn
from abcreport.inference.clustered import random_intercepts
from abcreport.inference.proportional_hazards import HazardsCheck, check_hazards
from abcreport.reporting.tables.hazards import hazards_table

if TYPE_CHECKING:
    import altair as alt


@dataclass(frozen=True, eq=False, repr=False)
class ProportionalHazards(_Displayed):
    """A check that each term's hazard ratios are constant over follow-up."""

    _result: HazardsCheck

    def tidy(self) -> pd.DataFrame:
        """A row for each term, then ``Global``: `statistic` (chi-squared), `df` and `p_value`."""
        return self._result.tidy()

    def table(self, style: str | Style | None = None, **options: Any) -> Table:
        """The same as a table. The options are those of `Fit.table`."""
        return present(hazards_table(self._result), style, options)

    def plot(self, **options: Any) -> alt.TopLevelMixin:
        """Each hazard ratio by period of follow-up, against the fitted one.

        The options are `terms` (by default ``"main"``), `level`, `title`, `width` and `height`.
        """
        from abcreport.api.charts import draw
        from abcreport.reporting.charts.hazards import hazards_chart

        return draw(hazards_chart, self._result, options)


class CoxFit(Fit):
    """A `Fit` of a Cox model."""

    def proportional_hazards(self, transform: str = "km") -> ProportionalHazards:
        """Test whether each term's effect changes with time, as R's ``cox.zph`` does.

        `transform` is the function of time: ``"km"``, ``"rank"``, ``"log"`` or ``"identity"``.
        """
        check = check_hazards(self._result, transform)
        for message in check.doubts:
            warn(message)
        return ProportionalHazards(check)


class MixedFit(Fit):
    """A `Fit` of a linear mixed model. Its fitted values and predictions are of the fixed part."""

    @property
    def variance_components(self) -> pd.Series:
        """The variance between groups, under the name of their column, and the residual one."""
        result = self._result
        values = [
            result.statistics.get(f"{name}_variance", np.nan) for name in ("group", "residual")
        ]
        return pd.Series(values, [result.model.arguments["groups"], "Residual"], name="variance")

    @property
    def random_effects(self) -> pd.Series:
        """The predicted intercept of each group (its BLUP), indexed by the group's id."""
        return random_intercepts(self._result)

"""What `Fit`'s methods return: objects with `tidy`, `table`, `plot` and a rich display."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from abcreport.api.tables import EffectsTables, InvarianceTables, ModificationTables, TestsTables
from abcreport.errors import warn
from abcreport.inference.effects import Effects
from abcreport.inference.invariance import Invariance
from abcreport.inference.joint import JointTests
from abcreport.inference.modification import Modification

if TYPE_CHECKING:
    import altair as alt


@dataclass(frozen=True, eq=False, repr=False)
class _Derived:
    _result: Any

    @classmethod
    def announce(cls, result: Any) -> Self:
        for message in result.doubts:
            warn(message)
        return cls(result)

    def plot(self, **options: Any) -> alt.TopLevelMixin:
        """An Altair chart. It takes `title`, `width` and most options of `tidy`."""
        from abcreport.api.charts import plot_derived

        return plot_derived(self._result, **options)


class GroupEffects(_Derived, EffectsTables):
    """Slopes, means or contrasts by group."""

    _result: Effects

    def tidy(
        self, level: float = 0.95, exponentiate: bool | None = None, adjust: str | None = None
    ) -> pd.DataFrame:
        """A row for each level, or for each pair as ``"B - A"``, with the columns of `Fit.tidy`.

        Several variables give a MultiIndex. Only ``scale="ratio"`` is exponentiated by default.
        """
        return self._result.tidy(level=level, exponentiate=exponentiate, adjust=adjust)


class TermTests(_Derived, TestsTables):
    """Joint tests of terms."""

    _result: JointTests

    def tidy(self, adjust: str | None = None) -> pd.DataFrame:
        """A row for each test: `statistic` (F), `df`, `df_denominator`, `p_value` and `status`."""
        return self._result.tidy(adjust=adjust)


class EffectModification(_Derived, ModificationTables):
    """An exposure's effects across the levels of a modifier."""

    _result: Modification

    def tidy(
        self, level: float = 0.95, exponentiate: bool | None = None, adjust: str | None = None
    ) -> pd.DataFrame:
        """A row for each joint effect, within-stratum effect, ratio of ratios and RERI.

        `term` says which. Estimates are ratios where the model has them, with `std_error` on the
        log scale; RERI and its error are on their own scale.
        """
        return self._result.tidy(level=level, exponentiate=exponentiate, adjust=adjust)


class InvarianceCheck(_Derived, InvarianceTables):
    """Main effects with and without the modifiers."""

    _result: Invariance

    def tidy(self, level: float = 0.95, exponentiate: bool = False) -> pd.DataFrame:
        """A row for each main effect, with the modifiers.

        Columns ending in ``_main_only`` are without them; `shift_in_se` and `se_ratio` compare
        the two. Columns such as ``sd_race[Black]`` give a modified covariate's SD in each group.
        """
        return self._result.tidy(level=level, exponentiate=exponentiate)

    def conditions(self) -> pd.DataFrame:
        """The equal-variance and residual-variance conditions, and whether each holds."""
        return self._result.conditions()

    @property
    def verdict(self) -> str:
        """How far the main effects moved and which conditions fail, in plain words."""
        return " ".join(self._result.sentences())

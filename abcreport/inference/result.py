"""A fitted model of any kind, as the reporting layer sees it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from abcreport.data.labels import Labels
from abcreport.design.layout import Design, make_layout
from abcreport.design.sample import Sample
from abcreport.estimation.families import Family
from abcreport.estimation.predictor import Predictor
from abcreport.inference.estimates import Estimates
from abcreport.inference.tidy import count_columns, tidy_frame


@dataclass(frozen=True)
class Model:
    """What a kind of model is called and what applies to it. Reports read this and never branch.

    Attributes
    ----------
    name
        Such as "Logistic regression".
    family
        Gives the link, and so the fitted means.
    ratio
        The heading of exponentiated coefficients, such as "OR", or None where they mean nothing.
    ratio_name
        The same in words, such as "odds ratio".
    difference
        The heading of coefficients as they stand, such as "Estimate" or "Log OR".
    response
        What a fitted value is: "mean", "risk" or "rate". None where there are none.
    has_intercept
        False where the intercept is not estimated. It is then zero and left out of every table.
    least_squares
        Whether the invariance theorems apply.
    hazards_check
        Whether proportional hazards can be checked, in place of residuals.
    method
        Sentences on the estimation, for a methods paragraph.
    notes
        Facts, such as variance components, for the foot of the coefficient table.
    function, arguments
        The entry point that fits it, or None if other software did, and its keywords beyond the
        sample's options.
    tests
        A sentence on the reference distribution, where one number of degrees of freedom is not it.
    """

    name: str
    family: Family
    ratio: str | None = None
    ratio_name: str | None = None
    difference: str = "Estimate"
    response: str | None = "mean"
    has_intercept: bool = True
    least_squares: bool = False
    hazards_check: bool = False
    method: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    function: str | None = "fit"
    arguments: Mapping[str, Any] = field(default_factory=dict)
    tests: str | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """Rows, estimates and their description.

    `statistics` holds only those that apply. `estimator` fits another design to the same rows in
    the same way. `doubts` are the estimator's own warnings.
    """

    sample: Sample
    estimates: Estimates
    model: Model
    statistics: Mapping[str, float]
    estimator: Callable[[Sample, Design], Result]
    doubts: tuple[str, ...] = ()

    @property
    def design(self) -> Design:
        """The terms, coefficients and abundances."""
        return self.estimates.design

    @property
    def labels(self) -> Labels:
        """The display names of variables and levels."""
        return self.sample.labels

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning about the rows and the fit."""
        return (*self.sample.warnings, *self.doubts)

    @property
    def predictor(self) -> Predictor:
        """The model at its estimates."""
        return Predictor(self.design, self.model.family, self.estimates.theta)

    @property
    def reported(self) -> slice:
        """The coefficients of the design that `tidy` has rows for."""
        return slice(0 if self.model.has_intercept else 1, None)

    def tidy(
        self, *, level: float = 0.95, exponentiate: bool = False, adjust: str | None = None
    ) -> pd.DataFrame:
        """A row for each coefficient. Every test but the intercept's is in the adjusted family."""
        design = self.design
        frame = tidy_frame(
            self.estimates.coefficients,
            pd.Index(design.names),
            {"term": [c.term.name for c in design.coefficients], **count_columns(design.counts)},
            level=level,
            exponentiate=exponentiate,
            adjust=adjust,
            family=np.arange(design.size) > 0,
        )
        return frame if self.model.has_intercept else frame.iloc[self.reported]

    def refit(
        self,
        *,
        terms: Iterable[Iterable[str]] | None = None,
        coding: str | None = None,
        reference: Mapping[str, Any] | None = None,
    ) -> Result:
        """Another model on the same rows. What is not given stays as it is in this one.

        A change of coding drops the reference levels, unless `reference` gives them again.
        """
        design = self.design
        formula = design.formula if terms is None else design.formula.with_terms(terms)
        formula.check_hierarchy()
        if reference is None:
            reference = design.reference if coding in (None, design.coding) else {}
        layout = make_layout(
            self.sample, formula=formula, coding=coding or design.coding, reference=reference
        )
        return self.estimator(self.sample, layout)

    def with_binary_groups(self, names: Iterable[str]) -> Result:
        """The same fit with those of `names` that are two-valued numbers taken as categorical."""
        part, design = self.sample.part, self.design
        binary = [
            name
            for name in names
            if part is not None
            and name in part.measures
            and len(np.unique(part.measures[name])) == 2
            if design.formula.variables[name].basis is None
        ]
        if not binary:
            return self
        sample = self.sample.with_groups(binary)
        layout = make_layout(
            sample, formula=design.formula, coding=design.coding, reference=design.reference
        )
        return self.estimator(sample, layout)

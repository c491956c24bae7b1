"""What the entry points ask of a kind of model, so that any of them can be pooled."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from abcreport.design.layout import Design
from abcreport.design.options import OPTION_NAMES, Options
from abcreport.design.sample import Sample, prepare
from abcreport.inference.regression import regress
from abcreport.inference.result import Result

# The options that shape the design, and so apply to every model.
DESIGN_OPTIONS = (
    "modifiers",
    "coding",
    "reference",
    "proportions",
    "center",
    "scale",
    "categorical",
    "labels",
    "subset",
)


class Estimator(Protocol):
    """A frozen dataclass, whose fields are the arguments of `function` that `fit` lacks."""

    function: ClassVar[str]
    allowed: ClassVar[tuple[str, ...]]

    def prepare(self, formula: str, data: Any, options: Options) -> Sample:
        """Read the rows that this model can use."""

    def __call__(self, sample: Sample, design: Design) -> Result:
        """Fit a design to them."""


@dataclass(frozen=True)
class Regression:
    """The estimator of `fit`."""

    function: ClassVar[str] = "fit"
    allowed: ClassVar[tuple[str, ...]] = OPTION_NAMES

    def prepare(self, formula: str, data: Any, options: Options) -> Sample:
        """Read the complete rows."""
        return prepare(formula, data, options)

    def __call__(self, sample: Sample, design: Design) -> Result:
        return regress(sample, design)

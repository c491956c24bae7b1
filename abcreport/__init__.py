"""Regression with abundance-based constraints, from a notebook to a manuscript.

>>> import abcreport as ar
>>> fit = ar.fit("sbp ~ age + race + sex", ar.datasets.nhanes(), modifiers="race")
>>> fit.rank
18
"""

from importlib import import_module
from typing import TYPE_CHECKING

from abcreport.api.fit import fit
from abcreport.api.results import Fit
from abcreport.design.options import Survey
from abcreport.document import Report, Style, Table
from abcreport.errors import AbcError, AbcWarning
from abcreport.jupyter import explore, load_ipython_extension

if TYPE_CHECKING:
    from abcreport.api.compare import Comparison, compare, compare_codings, compare_crude
    from abcreport.api.describe import describe
    from abcreport.api.design import ModelDesign, make_design
    from abcreport.api.models import fit_cox, fit_gee, fit_imputed, fit_mixed
    from abcreport.api.penalized import PenalizedFit, fit_penalized
    from abcreport.data import datasets, simulate
    from abcreport.data.files import scan
    from abcreport.data.readers import read

__version__ = "0.1.0"

__all__ = [
    "AbcError",
    "AbcWarning",
    "Comparison",
    "Fit",
    "ModelDesign",
    "PenalizedFit",
    "Report",
    "Style",
    "Survey",
    "Table",
    "compare",
    "compare_codings",
    "compare_crude",
    "datasets",
    "describe",
    "explore",
    "fit",
    "fit_cox",
    "fit_gee",
    "fit_imputed",
    "fit_mixed",
    "fit_penalized",
    "load_ipython_extension",
    "make_design",
    "read",
    "scan",
    "simulate",
]

# These load on first use, which keeps the import quick.
_MODULES = ("datasets", "simulate")
_LAZY = {
    "api.compare": ("Comparison", "compare", "compare_codings", "compare_crude"),
    "api.describe": ("describe",),
    "api.design": ("ModelDesign", "make_design"),
    "api.models": ("fit_cox", "fit_gee", "fit_imputed", "fit_mixed"),
    "api.penalized": ("PenalizedFit", "fit_penalized"),
    "data.files": ("scan",),
    "data.readers": ("read",),
}


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(f"abcreport.data.{name}")
    for module, names in _LAZY.items():
        if name in names:
            return getattr(import_module(f"abcreport.{module}"), name)
    raise AttributeError(f"module 'abcreport' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

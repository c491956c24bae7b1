"""Regression with abundance-based constraints, from a notebook to a manuscript.

>>> import abcreport as ar
>>> fit = ar.fit("sbp ~ age + race + sex", ar.datasets.nhanes(), modifiers="race")
>>> fit.rank
18
"""

from abcreport.api.compare import Comparison, compare, compare_codings, compare_crude
from abcreport.api.describe import describe
from abcreport.api.design import ModelDesign, make_design
from abcreport.api.fit import fit
from abcreport.api.models import fit_cox, fit_gee, fit_imputed, fit_mixed
from abcreport.api.penalized import PenalizedFit, fit_penalized
from abcreport.api.results import Fit
from abcreport.data import datasets, simulate
from abcreport.data.files import scan
from abcreport.data.readers import read
from abcreport.design.options import Survey
from abcreport.document import Report, Style, Table
from abcreport.errors import AbcError, AbcWarning
from abcreport.jupyter import explore, load_ipython_extension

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

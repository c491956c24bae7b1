"""Reading the files of the NIST Statistical Reference Datasets."""

import io
import re

import numpy as np
import pandas as pd


def _powers(degree):
    return " + ".join(["x", *(f"I(x^{k})" for k in range(2, degree + 1))])


# The terms of each regression, and the correct digits that its slopes must have.
REGRESSIONS = {
    "Norris": ("x", 11),
    "Pontius": (_powers(2), 10),
    "Longley": (".", 9),
    "Filip": (_powers(10), 6),
    **{f"Wampler{i}": (_powers(5), 5) for i in range(1, 6)},
}


def read_nist(path):
    """The header, which holds the certified values, and the data."""
    head, _, rows = path.read_text().rpartition("Data:")
    names, _, rows = rows.partition("\n")
    return head, pd.DataFrame(np.loadtxt(io.StringIO(rows)), columns=names.split())


def certified_slopes(head):
    """A row of estimate and standard error for each slope."""
    return np.array(re.findall(r"^\s*B[1-9]\d*\s+(\S+)\s+(\S+)", head, re.M), dtype=float)

"""Correct digits of the worst slope on NIST's data: python benchmarks/digits.py FOLDER"""

import sys
import warnings
from pathlib import Path

import numpy as np

import abcreport as ar

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.nist import REGRESSIONS, certified_slopes, read_nist

if __name__ == "__main__":
    warnings.simplefilter("ignore", ar.AbcWarning)
    for name, (terms, _) in REGRESSIONS.items():
        head, data = read_nist(Path(sys.argv[1]) / f"{name}.dat")
        error = np.abs(
            ar.fit(f"y ~ {terms}", data).params.iloc[1:] / certified_slopes(head)[:, 0] - 1
        )
        print(f"{name}: {-np.log10(max(error.max(), 1e-15)):.1f}")

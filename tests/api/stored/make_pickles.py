"""Store fits of every kind, with their numbers: python tests/api/stored/make_pickles.py FORMAT

Run it at the dependency floors, since newer releases of pandas read older pickles but not the
reverse. A released file is never written again.
"""

import gzip
import pickle
import sys
import warnings
from pathlib import Path

import abcreport as ar

sys.path.insert(0, str(Path(__file__).parents[3]))
from tests.synthetic import cohort

if __name__ == "__main__":
    warnings.simplefilter("ignore", ar.AbcWarning)
    data = cohort(0, 120)
    survey = ar.Survey(weights="w", strata="s", psu="site")
    fits = {
        "linear": ar.fit("y ~ x * g + ns(u, df=2) + poly(w, 2) + s", data, reference={"s": "F"}),
        "survey": ar.fit("d ~ x * g", data, family="binomial", survey=survey),
        "separated": ar.fit("I(d * psu > 0) ~ x * g + C(psu)", data, family="binomial"),
        "cox": ar.fit_cox("time ~ x * g", data, event="d"),
        "mixed": ar.fit_mixed(
            "y ~ x * g", data.assign(y=data["y"] + data["site"] / 9), groups="site"
        ),
        "gee": ar.fit_gee("d ~ x * g", data, groups="site", family="binomial"),
        "imputed": ar.fit_imputed(
            "y ~ x * g", [data.assign(y=data["y"].mask(data.index < 9, i)) for i in (3, 4, 6)]
        ),
        "penalized": ar.fit_penalized("y ~ x * g", data, lambdas=[0.1, 0.01]),
    }
    stored = {name: (fit, fit.params.to_dict()) for name, fit in fits.items()}
    with (Path(__file__).parent / f"format-{sys.argv[1]}.pickle.gz").open("xb") as file:
        file.write(gzip.compress(pickle.dumps(stored), mtime=0))

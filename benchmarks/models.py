"""Each model's time, from the frame and the formula, over statsmodels' own on a ready matrix.

Run as ``python benchmarks/models.py [rows]``. The data are synthetic. The last column is the
largest difference between the two sets of estimates, in standard errors.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
from statsmodels.imputation.mice import MICE

import abcreport as ar

TERMS = "(age + lead + sex) * race"
IMPUTATIONS = 10


def synthetic(rows, clusters):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {
            "age": rng.normal(50, 10, rows),
            "lead": rng.lognormal(0, 0.5, rows),
            "sex": rng.choice(["F", "M"], rows),
            "race": rng.choice(list("ABCD"), rows, p=[0.5, 0.25, 0.15, 0.1]),
            "site": rng.integers(clusters, size=rows),
        }
    )
    eta = (
        0.03 * (data.age - 50) + 0.3 * (data.race == "B") + rng.normal(0, 0.5, clusters)[data.site]
    )
    wait, lost = rng.exponential(np.exp(-eta)), rng.uniform(0, 2, rows)
    return data.assign(
        y=eta + rng.normal(size=rows),
        sick=(rng.logistic(size=rows) < eta).astype(int),
        time=np.minimum(wait, lost),
        days=np.ceil(365 * np.minimum(wait, lost)),
        died=(wait < lost).astype(int),
    )


def cox(data, x, time):
    return (
        lambda: ar.fit_cox(f"{time} ~ {TERMS}", data, event="died"),
        lambda: sm.PHReg(data[time].to_numpy(), x[:, 1:], data.died, ties="efron").fit().params,
    )


def mixed(data, x):
    return (
        lambda: ar.fit_mixed(f"y ~ {TERMS}", data, groups="site"),
        lambda: sm.MixedLM(data.y.to_numpy(), x, data.site.to_numpy()).fit().fe_params,
    )


def gee(data, x, outcome, family, correlation):
    structure = {
        "independent": sm.cov_struct.Independence,
        "exchangeable": sm.cov_struct.Exchangeable,
    }
    options = {"groups": "site", "family": family, "correlation": correlation}

    def peer():
        kind = getattr(sm.families, family.capitalize())()
        y, site = data[outcome].to_numpy(), data.site.to_numpy()
        return sm.GEE(y, x, site, family=kind, cov_struct=structure[correlation]()).fit().params

    return lambda: ar.fit_gee(f"{outcome} ~ {TERMS}", data, **options), peer


def imputed(data, x):
    rng = np.random.default_rng(1)
    gaps = rng.random(len(data)) < 0.2
    frames = [
        data.assign(y=data.y.mask(gaps, rng.normal(size=len(data)))) for _ in range(IMPUTATIONS)
    ]

    def peer():
        pool = MICE(None, sm.OLS, None)
        pool.results_list = [sm.OLS(frame.y.to_numpy(), x).fit() for frame in frames]
        pool.exog_names = pool.endog_names = None
        return pool.combine().params

    return lambda: ar.fit_imputed(f"y ~ {TERMS}", frames), peer


def timed(calls, rounds=3):
    """Each call's result and best time. They take turns, so that both meet the same load."""
    results, best = [None] * len(calls), [np.inf] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            results[i] = call()
            best[i] = min(best[i], time.perf_counter() - start)
    return results, best


def main(rows=20_000):
    warnings.simplefilter("ignore")
    print(f"{'Model':<44}{'abcreport':>10}{'statsmodels':>13}{'ratio':>7}{'gap':>9}")
    for clusters in (40, rows // 10):
        data = synthetic(rows, clusters)
        design = ar.make_design(f"y ~ {TERMS}", data)
        x, among = design.reduced.to_numpy(), f"{clusters:,} clusters"
        cases = {f"Mixed, {among}": mixed(data, x)}
        for outcome, family in (("y", "gaussian"), ("sick", "binomial")):
            for correlation in ("independent", "exchangeable"):
                name = f"GEE, {family}, {correlation}, {among}"
                cases[name] = gee(data, x, outcome, family, correlation)
        if clusters == 40:
            cases["Cox, no ties"] = cox(data, x, "time")
            cases["Cox, whole days"] = cox(data, x, "days")
            cases[f"Linear, {IMPUTATIONS} imputations"] = imputed(data, x)
        for name, calls in cases.items():
            (fit, params), (ours, theirs) = timed(calls)
            basis = design.basis.loc[fit.params.index].to_numpy()[:, -len(params) :]
            gap = (np.abs(basis @ params - fit.params) / fit.bse).max()
            print(f"{name:<44}{ours:>9.3f}s{theirs:>12.3f}s{ours / theirs:>7.2f}{gap:>9.0e}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

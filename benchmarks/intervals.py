"""Coverage of 95% intervals for slopes, contrasts and RERI: python benchmarks/intervals.py

Covariates are drawn once and held fixed, as the intervals assume; outcomes are drawn anew for
each replicate. True values come from the data-generating formulas, not from a fit. The command
fails if any coverage lies outside 94 to 96%.
"""

import argparse
import sys
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from scipy.special import expit

import abcreport as ar

N = 3_000
SLOPE = {"a": 0.2, "b": 0.5, "c": -0.1}
SHIFT = {"a": 0.0, "b": 0.4, "c": -0.3}
RISK = {"no": {"a": 0.10, "b": 0.15, "c": 0.20}, "yes": {"a": 0.20, "b": 0.45, "c": 0.30}}


def covariates(rng):
    g = rng.choice(list("abc"), N, p=[0.5, 0.3, 0.2])
    exposed = rng.random(N) < np.where(g == "b", 0.6, 0.4)
    x = rng.uniform(-1.5, 1.5, N) + 0.5 * (g == "b")
    return pd.DataFrame(
        {"g": pd.Categorical(g), "e": pd.Categorical(np.where(exposed, "yes", "no")), "x": x}
    )


def eta(data, g):
    """The linear predictor with everybody in the groups `g`."""
    g = pd.Series(g, data.index).astype(str)
    return (-0.5 + g.map(SHIFT) + g.map(SLOPE) * data["x"]).to_numpy()


def experiments(data):
    """For each model: how to draw its outcome, its options, and its quantities with true values."""
    mean = eta(data, data["g"])
    risk = np.array([RISK[e][g] for e, g in zip(data["e"], data["g"], strict=True)]) * np.exp(
        0.2 * data["x"]
    )
    pairs = [("b", "a"), ("c", "a"), ("c", "b")]

    def contrasts(transform, compare=np.subtract):
        return [compare(*(transform(eta(data, g)).mean() for g in pair)) for pair in pairs]

    slopes = ("slopes", lambda fit: fit.slopes("x", by="g").tidy(), list(SLOPE.values()))
    linear = [slopes, ("contrasts", lambda fit: fit.contrasts("g").tidy(), contrasts(np.asarray))]
    logistic = [
        slopes,
        (
            "risk differences",
            lambda fit: fit.contrasts("g", scale="response").tidy(),
            contrasts(expit),
        ),
        (
            "risk ratios",
            lambda fit: fit.contrasts("g", scale="ratio").tidy(),
            contrasts(expit, np.divide),
        ),
    ]
    reri = [(RISK["yes"][g] - RISK["yes"]["a"] - RISK["no"][g]) / RISK["no"]["a"] + 1 for g in "bc"]
    additive = [("RERI", lambda fit: fit.effect_modification("e", by="g").tidy().tail(2), reri)]
    spread = np.exp(0.5 * data["x"])
    return {
        "Linear": (lambda rng: mean + rng.normal(size=N), "x * g", {}, linear),
        "Linear, unequal variances, HC3": (
            lambda rng: mean + spread * rng.normal(size=N),
            "x * g",
            {"vcov": "HC3"},
            linear,
        ),
        "Logistic": (
            lambda rng: rng.random(N) < expit(mean),
            "x * g",
            {"family": "binomial"},
            logistic,
        ),
        "Modified Poisson": (
            lambda rng: rng.random(N) < risk,
            "e * g + x",
            {"family": "poisson"},
            additive,
        ),
    }


def main(replicates):
    warnings.filterwarnings("ignore", "The reference cell", ar.AbcWarning)
    rng = np.random.default_rng(1)
    data, inside = covariates(rng), True
    print(
        f"{replicates:,} replicates of n = {N:,}; Monte Carlo SE "
        f"{np.sqrt(0.95 * 0.05 / replicates):.2%}"
    )
    for model, (draw, terms, options, quantities) in experiments(data).items():
        hits = defaultdict(list)
        for _ in range(replicates):
            fit = ar.fit(f"y ~ {terms}", data.assign(y=draw(rng)), **options)
            for name, compute, truth in quantities:
                found = compute(fit)
                hits[name].append(
                    (found["conf_low"].to_numpy() <= truth)
                    & (found["conf_high"].to_numpy() >= truth)
                )
        for name, rows in hits.items():
            coverage = np.mean(rows, axis=0)
            inside &= bool((np.abs(coverage - 0.95) <= 0.01).all())
            print(f"{model}, {name}: {', '.join(f'{value:.1%}' for value in coverage)}", flush=True)
    return 0 if inside else "Some coverage lies outside 94 to 96%."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5_000)
    sys.exit(main(parser.parse_args().replicates))

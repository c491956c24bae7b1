"""Seeded synthetic frames whose variables depend on each other."""

import numpy as np
import pandas as pd


def cohort(seed, n=300):
    """Groups g (3 levels), s (2) and h (4), measures x and u, and outcomes of each kind."""
    rng = np.random.default_rng(seed)
    g = rng.choice(3, n, p=[0.5, 0.3, 0.2])
    s = (rng.random(n) < np.array([0.4, 0.6, 0.5])[g]).astype(int)
    x = rng.normal(g, 1 + 0.3 * g)
    u = rng.exponential(size=n) + 0.2 + 0.3 * s
    eta = 0.3 * x * (g == 1) - 0.4 * s + 0.3 * s * (g == 2) + 0.2 * u - 0.5
    return pd.DataFrame(
        {
            "g": np.array(list("abc"))[g],
            "s": np.array(list("FM"))[s],
            "h": rng.choice(list("pqrt"), n),
            "x": x,
            "u": u,
            "y": 5 + eta + rng.standard_t(4, n),
            "d": (rng.random(n) < 1 / (1 + np.exp(-eta))).astype(int),
            "k": rng.poisson(np.exp(eta) * rng.gamma(3, 1 / 3, n)),
            "w": rng.uniform(0.5, 3, n),
            "f": rng.integers(1, 4, n),
            "time": rng.uniform(0.5, 2, n),
            "site": rng.integers(30, size=n),
            "stratum": rng.integers(6, size=n),
            "psu": rng.integers(3, size=n),
        }
    )


def assert_same_fit(a, b, tolerance=1e-9):
    """The same rows of `tidy`, in the same order, with the same numbers."""
    pd.testing.assert_frame_equal(a.tidy(), b.tidy(), rtol=tolerance, atol=tolerance)

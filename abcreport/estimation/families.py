"""Links and variance functions."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy  # scipy.special then loads on first use


@dataclass(frozen=True)
class Working:
    """What one IRLS step needs of each row. `slope` is the derivative of the mean."""

    mean: np.ndarray
    slope: np.ndarray
    residual: np.ndarray
    variance: np.ndarray
    deviance: np.ndarray


def link_function(link: str, mean: float) -> float:
    """The linear predictor that gives this mean."""
    functions = {
        "identity": lambda mu: mu,
        "log": np.log,
        "inverse": np.reciprocal,
        "logit": scipy.special.logit,
        "probit": scipy.special.ndtri,
        "cloglog": lambda mu: np.log(-np.log1p(-mu)),
    }
    with np.errstate(all="ignore"):
        return float(functions[link](mean))


def inverse_link(link: str, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean, one less the mean, and the mean's derivative.

    One less the mean is computed directly, so that a risk near one keeps its digits. The clips
    only keep values within floating point's range.
    """
    if link == "logit":
        odds = np.exp(np.clip(eta, -300, 300))
        rest = 1 / (1 + odds)
        mean = odds * rest
        return mean, rest, mean * rest
    if link == "probit":
        eta = np.clip(eta, -25, 25)
        return (
            scipy.special.ndtr(eta),
            scipy.special.ndtr(-eta),
            np.exp(-0.5 * eta**2) / np.sqrt(2 * np.pi),
        )
    if link == "cloglog":
        hazard = np.exp(np.clip(eta, -300, 6))
        rest = np.exp(-hazard)
        return -np.expm1(-hazard), rest, hazard * rest
    if link == "log":
        mean = np.exp(np.clip(eta, -300, 300))
        return mean, 1 - mean, mean
    if link == "inverse":
        return 1 / eta, 1 - 1 / eta, -1 / eta**2
    return eta, 1 - eta, np.ones_like(eta)


@dataclass(frozen=True)
class Family:
    """A family and its link. `theta` is the negative binomial's size; infinite, it is Poisson."""

    name: str
    link: str
    theta: float = np.inf

    @property
    def has_dispersion(self) -> bool:
        """Whether the variance has a free scale, estimated from Pearson residuals."""
        return self.name in ("gaussian", "gamma", "quasipoisson")

    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The inverse link."""
        return inverse_link(self.link, eta)[0]

    def working(self, y: np.ndarray, eta: np.ndarray) -> Working | None:
        """Evaluate the rows at `eta`, or return None if that puts a mean out of range."""
        with np.errstate(divide="ignore"):
            mean, rest, slope = inverse_link(self.link, eta)
        if self.name == "gaussian":
            return Working(mean, slope, y - mean, np.ones_like(y), (y - mean) ** 2)
        if self.link in ("identity", "inverse") and not (mean.min() > 0 and mean.max() < np.inf):
            return None
        if self.name == "binomial":
            if self.link in ("identity", "log") and not rest.min() > 0:
                return None
            absent = 1 - y
            variance = slope if self.link == "logit" else mean * rest
            deviance = -2 * np.log(y * mean + absent * rest)
            return Working(mean, slope, y * rest - absent * mean, variance, deviance)
        residual = y - mean
        if self.name == "gamma":
            return Working(mean, slope, residual, mean**2, 2 * (residual / mean - np.log(y / mean)))
        excess = scipy.special.xlogy(y, y / mean)
        if self.theta == np.inf:
            return Working(mean, slope, residual, mean, 2 * (excess - residual))
        deviance = 2 * (excess - (y + self.theta) * np.log((y + self.theta) / (mean + self.theta)))
        return Working(mean, slope, residual, mean + mean**2 / self.theta, deviance)

    def log_density(self, y: np.ndarray, mean: np.ndarray, dispersion: float) -> np.ndarray:
        """Each row's log-likelihood, for the count families and the gamma."""
        if self.name == "gamma":
            shape = 1 / dispersion
            ratio = shape * y / mean
            return shape * np.log(ratio) - ratio - np.log(y) - scipy.special.gammaln(shape)
        if (theta := self.theta) == np.inf:
            return scipy.special.xlogy(y, mean) - mean - scipy.special.gammaln(y + 1)
        ways = (
            scipy.special.gammaln(y + theta)
            - scipy.special.gammaln(theta)
            - scipy.special.gammaln(y + 1)
        )
        return ways - theta * np.log1p(mean / theta) + scipy.special.xlogy(y, mean / (mean + theta))

"""Penalized GLMs by proximal Newton steps: each solves the penalized problem of one IRLS step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from abcreport.design.encoding import Block
from abcreport.design.layout import Design
from abcreport.design.sample import Sample
from abcreport.errors import AbcError
from abcreport.estimation.factors import Factors, factor_block, merge_factors
from abcreport.estimation.families import Family, link_function
from abcreport.estimation.penalized.folds import Folds
from abcreport.estimation.penalized.quadratic import (
    NotConverged,
    Penalty,
    Quadratic,
    Solved,
    cross_products,
    make_quadratic,
    null_fit,
    violation,
)
from abcreport.estimation.predictor import Predictor, add, weighted

T = TypeVar("T")

MOST_STEPS = 100
TOLERANCE = 1e-8
# A training path only has to rank the lambdas, and this saves it a third of its passes.
_FOLD_TOLERANCE = 1e-5
_MOST_HALVINGS = 40


def _on_part(
    cut: Callable[[Block], Block | None], summarise: Callable[[Block], T], block: Block
) -> T | None:
    part = cut(block)
    return None if part is None else summarise(part)


def _boxed(summarise: Callable[[Block], T | None], block: Block) -> list[T]:
    return [] if (summary := summarise(block)) is None else [summary]


def _merge_boxed(merge: Callable[[list[T]], T], boxes: list[list[T]]) -> list[T]:
    found = [summary for box in boxes for summary in box]
    return [merge(found)] if len(found) > 1 else found


@dataclass(frozen=True, eq=False)
class _Rows:
    """A sample, or the part of it that `cut` keeps. Rows in memory are cut once."""

    sample: Sample
    cut: Callable[[Block], Block | None] | None = None

    @cached_property
    def _held(self) -> list[Block]:
        blocks = self.sample.blocks("This")
        return [b for b in (map(self.cut, blocks) if self.cut else blocks) if b is not None]

    def reduce(self, summarise: Callable[[Block], T], merge: Callable[[list[T]], T]) -> T | None:
        if self.sample.in_memory:
            found = _merge_boxed(merge, [[summarise(block) for block in self._held]])
        else:
            task = partial(_on_part, self.cut, summarise) if self.cut else summarise
            found = self.sample.reduce(partial(_boxed, task), partial(_merge_boxed, merge))
        return found[0] if found else None


def _totals(block: Block) -> np.ndarray:
    """The weight, and the weighted sums of the outcome, the offset and its exponential."""
    offset = np.zeros(len(block.y)) if block.offset is None else block.offset
    columns = (np.ones(len(block.y)), block.y, offset, np.exp(np.minimum(offset, 300)))
    return np.array([weighted(block, values).sum() for values in columns])


def _visit(predictor: Predictor, block: Block) -> tuple[Factors, float]:
    working = predictor.working(block)
    precision = np.sqrt((1.0 if block.weights is None else block.weights) / working.variance)
    with np.errstate(over="ignore", invalid="ignore"):
        factors = factor_block(block, precision * working.residual, precision * working.slope)
    return factors, float(weighted(block, working.deviance).sum())


def _merge_visits(visits: list[tuple[Factors, float]]) -> tuple[Factors, float]:
    return merge_factors([factors for factors, _ in visits]), sum(d for _, d in visits)


def _deviances(design: Design, family: Family, path: np.ndarray, block: Block) -> np.ndarray:
    """The block's weight, then its deviance under each row of `path`."""
    each = (Predictor(design, family, theta).working(block).deviance for theta in path)
    return np.array([weighted(block, v).sum() for v in (np.ones(len(block.y)), *each)])


@dataclass(frozen=True)
class _Iterate:
    """Coefficients, minus the mean log-likelihood there, and its quadratic approximation."""

    intercept: float
    b: np.ndarray
    loss: float
    local: Quadratic


@dataclass(eq=False)
class _Newton:
    """The path of one set of rows. The pass that verifies one lambda starts the next."""

    model: GlmPaths
    rows: _Rows
    tolerance: float
    warm: Any = None
    weight: float = field(init=False)
    scale: float = field(init=False)
    here: _Iterate = field(init=False)
    metric: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        family, totals = self.model.family, self.rows.reduce(_totals, add)
        assert totals is not None
        self.weight, (mean, offset, exposure) = totals[0], totals[1:] / totals[0]
        intercept = link_function(family.link, mean)
        if not np.isfinite(intercept):
            raise AbcError(
                f"{self.rows.sample.outcome.name!r} does not vary outside one of the folds, so "
                "cross-validation cannot choose lambda. Give one value in lambdas."
            )
        intercept -= np.log(exposure) if family.link == "log" else offset
        self.scale = mean if family.link == "log" else min(mean, 1 - mean)
        self.scale = max(self.scale, np.sqrt(self.scale))
        self.here = self._at(intercept, np.zeros(self.model.penalty.to_full.shape[1]))
        # In this, a step's squared length is the variance of its change to the linear predictor.
        self.metric = self.here.local.gram / self.here.local.curvature
        self.minimise(np.inf)

    def theta(self, intercept: float, b: np.ndarray) -> np.ndarray:
        theta = self.model.penalty.to_full @ b
        theta[0] = intercept
        return theta

    def _at(self, intercept: float, b: np.ndarray, ceiling: float = np.inf) -> _Iterate:
        """One pass. A loss above `ceiling` will be rejected, so it gets no approximation."""
        model = self.model
        predictor = Predictor(model.design, model.family, self.theta(intercept, b))
        found = self.rows.reduce(partial(_visit, predictor), _merge_visits)
        assert found is not None
        loss = found[1] / (2 * self.weight)
        if ceiling < np.inf and not loss <= ceiling:
            return replace(self.here, loss=np.inf)
        # The outcome's own square is not used, and a hopeless row can make it overflow.
        with np.errstate(over="ignore", invalid="ignore"):
            products = cross_products(model.design, found[0], model.centre)
            local = make_quadratic(
                products, model.centre, model.penalty.to_full, self.weight, self.scale
            )
        return _Iterate(intercept, b, loss, replace(local, linear=local.linear + local.gram @ b))

    def _propose(self, lam: float) -> Solved:
        penalty, local = self.model.penalty, self.here.local
        if lam == np.inf:
            return Solved(null_fit(penalty, local)[None], np.zeros((1, len(local.linear))))
        solved = penalty.solve(local, np.array([lam]), self.warm)
        self.warm = solved.warm
        return solved

    def _gap(self, lam: float, solved: Solved) -> float:
        """The distance from optimality, under the gradient of the likelihood itself."""
        penalty, local = self.model.penalty, self.here.local
        gap = violation(penalty, local, solved)[0]
        if lam == np.inf:
            pull = (local.linear - local.gram @ self.here.b) @ penalty.unpenalized
            gap = np.abs(pull).max(initial=0) / self.scale
        return max(gap, abs(local.level) * local.curvature / self.scale)

    def minimise(self, lam: float) -> float:
        """Move to the minimum at `lam`, and return its distance from optimality."""
        penalty, drifting, tolerance = self.model.penalty, 0, self.tolerance
        # A penalty keeps the minimum finite, but a small one is only felt at a smaller tolerance.
        if finite := 0 < lam < np.inf:
            tolerance = min(tolerance, max(0.01 * lam / self.scale, 1e-10))
        watchful = not finite and tolerance == TOLERANCE

        def cost(b: np.ndarray) -> float:
            return 0.0 if lam == np.inf else lam * penalty.value(b)

        for _ in range(MOST_STEPS):
            here, solved = self.here, self._propose(lam)
            b = solved.coefficients[0]
            intercept = here.intercept + here.local.level - here.local.means @ (b - here.b)
            objective = here.loss + cost(here.b)
            allowed = objective + 1e-12 * (abs(objective) + self.scale)
            halvings = 0
            while (there := self._at(intercept, b, allowed - cost(b))).loss == np.inf:
                if (halvings := halvings + 1) > _MOST_HALVINGS:
                    raise NotConverged(lam)
                intercept, b = (intercept + here.intercept) / 2, (b + here.b) / 2
            self.here = there
            # Only a whole step has the solver's exact zeros, and its certificate.
            gap = np.inf if halvings else self._gap(lam, solved)
            # Under separation the gradient vanishes while the steps stay long.
            step = b - here.b
            moving = watchful and step @ self.metric @ step > 1e-6
            if gap <= tolerance and not moving:
                return gap
            drifting = drifting + 1 if moving and gap < 1e-7 else 0
            if drifting == 5:
                raise NotConverged(lam, diverging=True)
        raise NotConverged(lam)

    def follow(
        self, lambdas: np.ndarray, tick: Callable[[], None]
    ) -> tuple[np.ndarray, np.ndarray]:
        path, gaps = [], []
        for lam in lambdas:
            gaps.append(self.minimise(lam))
            path.append(self.theta(self.here.intercept, self.here.b))
            tick()
        return np.array(path), np.array(gaps)


@dataclass(frozen=True, eq=False)
class GlmPaths:
    """Paths of all the rows and of each training set. `tick` is called after each lambda."""

    sample: Sample
    design: Design
    family: Family
    penalty: Penalty
    centre: np.ndarray
    folds: Folds | None
    tick: Callable[[], None]

    @cached_property
    def _whole(self) -> _Newton:
        return _Newton(self, _Rows(self.sample), TOLERANCE)

    def largest_lambda(self) -> float:
        """Where the default path starts."""
        # The margin covers the tolerance of the null fit, so that the first zeros are exact.
        return self.penalty.largest_lambda(self._whole.here.local) * (1 + 1e-6)

    def fit(self, lambdas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A row of full coefficients for each lambda, and each one's distance from optimality."""
        return self._whole.follow(lambdas, self.tick)

    def validate(self, fold: int, lambdas: np.ndarray) -> tuple[float, np.ndarray]:
        """A fold's weight, and its deviance under the path of the other folds."""
        assert self.folds is not None
        training, held = (
            _Rows(self.sample, partial(self.folds.part, fold, held_out))
            for held_out in (False, True)
        )
        if held.reduce(_totals, add) is None or training.reduce(_totals, add) is None:
            return 0.0, np.zeros(len(lambdas))
        path = _Newton(self, training, _FOLD_TOLERANCE).follow(lambdas, self.tick)[0]
        totals = held.reduce(partial(_deviances, self.design, self.family, path), add)
        assert totals is not None
        return float(totals[0]), totals[1:]

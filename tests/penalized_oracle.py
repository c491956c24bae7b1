"""The penalized problems written out densely, for a general convex solver.

Columns and constraints are built from the coefficients' names, not from the package's design.
"""

import re

import numpy as np
import pandas as pd
import pytest


def parts(name):
    """The numeric factors of a coefficient's name, and its level of each categorical one."""
    pieces = [] if name == "Intercept" else name.split(":")
    levels = dict(m.groups() for piece in pieces if (m := re.fullmatch(r"(\w+)\[(.*)\]", piece)))
    return tuple(piece for piece in pieces if "[" not in piece), levels


def dense(names, data, coding, weights):
    """The full design with centred numeric factors, and the coding's constraints."""
    columns, lines = [], {}
    for j, name in enumerate(names):
        numeric, levels = parts(name)
        member = np.ones(len(data))
        for variable, level in levels.items():
            member = member * (data[variable] == level).to_numpy()
        column = member
        for x in numeric:
            column = column * (data[x].to_numpy() - np.average(data[x], weights=weights))
        columns.append(column)
        share = np.average(member, weights=weights)
        if not share:
            lines[name] = np.eye(len(names))[j]
        for variable, level in levels.items() if share and coding != "none" else ():
            others = frozenset(pair for pair in levels.items() if pair[0] != variable)
            entry = {"abc": share, "sum": 1, "reference": level == data[variable].min()}[coding]
            lines.setdefault((numeric, variable, others), np.zeros(len(names)))[j] = entry
    return np.column_stack(columns), np.array(list(lines.values())).reshape(-1, len(names))


class Problem:
    """One penalized problem. `solve` gives its minimiser and `objective` its value anywhere."""

    def __init__(self, names, data, y, *, penalty="lasso", coding="abc", family="gaussian", **more):
        self.cp = cp = pytest.importorskip("cvxpy")
        w = data[more["weights"]].to_numpy(float) if "weights" in more else np.ones(len(data))
        self.X, self.A = dense(names, data, coding, w)
        self.names, self.theta, self.lam = names, cp.Variable(len(names)), cp.Parameter(nonneg=True)
        w = w / w.sum()
        sd = pd.Series(np.sqrt(w @ (self.X - w @ self.X) ** 2), index=names)
        sd["Intercept"] = 0
        overrides = more.get("penalty_weights", {})
        if penalty == "group_lasso":
            cost = self._group_cost(data, w, overrides)
        else:
            scaled = cp.multiply(pd.Series({**sd, **overrides}).to_numpy(), self.theta)
            cost = cp.norm1(scaled) if penalty == "lasso" else cp.sum_squares(scaled) / 2
        eta, y = self.X @ self.theta + more.get("offset", 0), data[y].to_numpy(float)
        w = w * more.get("rows", 1)
        each = {
            "gaussian": cp.square(y - eta) / 2,
            "binomial": cp.logistic(eta) - cp.multiply(y, eta),
            "poisson": cp.exp(eta) - cp.multiply(y, eta),
        }[family]
        self.goal = (w / w.sum()) @ each + self.lam * cost

    def _group_cost(self, data, w, overrides):
        terms = {}
        for j, name in enumerate(self.names[1:], 1):
            terms.setdefault(re.sub(r"\[.*?\]", "", name), []).append(j)
        constraints = dense(self.names, data, "abc", w)[1]
        cost = 0
        for term, js in terms.items():
            df = len(js) - (np.linalg.matrix_rank(constraints[:, js]) if len(constraints) else 0)
            root = np.linalg.qr(np.sqrt(w)[:, None] * self.X[:, js], mode="r")
            cost += overrides.get(term, np.sqrt(df)) * self.cp.norm(root @ self.theta[js])
        return cost

    def solve(self, lam):
        self.lam.value = lam
        constraints = [self.A @ self.theta == 0] if len(self.A) else []
        tolerances = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)
        problem = self.cp.Problem(self.cp.Minimize(self.goal), constraints)
        problem.solve("CLARABEL", ignore_dpp=True, **tolerances)
        return self.theta.value.copy()

    def objective(self, theta, lam):
        self.theta.value, self.lam.value = theta, lam
        return float(self.goal.value)


def assert_optimal(fit, problem, *, coefficients=None):
    """At each lambda the fit is feasible, and no worse than the convex solver's answer."""
    for lam, column in fit.path.items():
        ours, theirs = column.fillna(0).to_numpy(), problem.solve(lam)
        assert np.abs(problem.A @ ours).max(initial=0) < 1e-10
        assert problem.objective(ours, lam) <= problem.objective(theirs, lam) + 1e-8
        assert problem.X @ ours == pytest.approx(problem.X @ theirs, abs=2e-3)
        if coefficients:
            assert ours == pytest.approx(theirs, abs=coefficients)

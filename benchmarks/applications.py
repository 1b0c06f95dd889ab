"""Models of the kinds that users bring, drawn at random, each with its independent truth."""

import sys
from pathlib import Path

import moocore
import numpy as np

from blemo import Level, Problem
from python_problem1 import problem1

sys.path.append(str(Path(__file__).parent.parent / "examples"))


class Ridge:
    """The leader picks the penalty's logarithm, for low validation error and small weights."""

    def __init__(self, size, seed, samples=None):
        random = np.random.default_rng(seed)
        truth = random.normal(size=size) / np.sqrt(size)
        self.train, self.held = random.normal(size=(2, samples or size + 100, size))
        self.targets, self.held_targets = (
            rows @ truth + 0.7 * random.normal(size=len(rows)) for rows in (self.train, self.held)
        )
        self.basis, singular, _ = np.linalg.svd(self.train.T, full_matrices=False)
        self.spectrum = singular**2
        self.moments = self.basis.T @ self.train.T @ self.targets
        self.upper = Level(self.validation, [(-2, 5)])

    def validation(self, _xu, weights):
        return [np.mean((self.held @ weights - self.held_targets) ** 2), weights @ weights]

    def loss(self, xu, weights):
        return np.sum((self.train @ weights - self.targets) ** 2) + 10 ** xu[0] * weights @ weights

    def fit(self, xu):
        return self.basis @ (self.moments / (self.spectrum + 10 ** xu[0]))

    def gradient(self, xu, weights):
        return 2 * ((self.train @ weights - self.targets) @ self.train + 10 ** xu[0] * weights)

    def with_jac(self):
        bounds = [(None, None)] * self.train.shape[1]
        return Problem(self.upper, Level(self.loss, bounds, jac=self.gradient))

    def with_solve(self):
        bounds = [(None, None)] * len(self.basis)
        return Problem(self.upper, Level(self.loss, bounds, solve=self.fit))

    def share_of_grid(self, result):
        """Of the hypervolume of 200 evenly spaced penalties, from the worst of their front."""
        grid = np.linspace(*self.upper.bounds[0], 200)[:, np.newaxis]
        front = moocore.filter_dominated(np.array([self.validation(u, self.fit(u)) for u in grid]))
        corner = front.max(axis=0)
        return result.hypervolume(corner) / moocore.hypervolume(front, ref=corner)


class Lasso:
    """The leader picks the penalty, for low validation error and few weights."""

    def __init__(self, size, seed):
        random = np.random.default_rng(seed)
        truth = random.normal(size=size) * (np.arange(size) < size // 4)
        self.train, self.held = random.normal(size=(2, 2 * size, size))
        self.targets, self.held_targets = (
            rows @ truth + 2 * random.normal(size=len(rows)) for rows in (self.train, self.held)
        )

    def validation(self, _xu, weights):
        return [np.mean((self.held @ weights - self.held_targets) ** 2), np.count_nonzero(weights)]

    def fit(self, xu):
        from sklearn import linear_model

        model = linear_model.Lasso(xu[0], fit_intercept=False, tol=1e-13, max_iter=100_000)
        return model.fit(self.train, self.targets).coef_

    def in_cvxpy(self):
        import cvxpy as cp

        penalty, weights = cp.Parameter(nonneg=True), cp.Variable(self.train.shape[1])
        misfit = cp.sum_squares(self.train @ weights - self.targets) / (2 * len(self.train))
        problem = cp.Problem(cp.Minimize(misfit + penalty * cp.norm1(weights)))
        follower = Level.from_cvxpy(problem, xu=penalty, xl=weights)
        return Problem(Level(self.validation, [(0.01, 3)]), follower)


def problem1_with_solve(**mode):
    """The follower minimises both coordinates on a disc."""
    plain = problem1(**mode)
    lower = Level(
        plain.lower.objectives,
        plain.lower.bounds,
        ge=plain.lower.ge,
        solve=lambda xu, weights: -xu[0] * weights / np.hypot(*weights),
    )
    return Problem(plain.upper, lower, **mode)

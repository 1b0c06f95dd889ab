"""Small problems that combine features at random, with responses that are known without blemo.

A follower picks x in [0, TOP], in plain units, under rows A x <= b + B u. What blemo sees has each
variable, objective and row in a unit of its own.
"""

import itertools

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from blemo import Independent, Level, LinearLevel, Problem

TOP = 3
STATEMENTS = {
    "discrete": ["functions", "LinearLevel", "CVXPY", "solve"],
    "linear": ["functions", "LinearLevel", "CVXPY", "solve"],
    "quadratic": ["functions", "CVXPY", "solve"],
    "ratio": ["functions"],
}


class Follower:
    def __init__(self, random, family, features):
        self.family, self.features = family, features
        self.size = size = int(random.integers(2, 4)) if features["followers"] == 1 else 2
        self.costs = random.integers(-2, 3, (size, 3))  # Small whole numbers make ties common.
        self.costs[0, 0] = 1 + 2 * np.abs(self.costs[0, 1:]).sum() * TOP * random.integers(2)
        count = {"quadratic": 1, "ratio": 0}.get(family, 2)
        self.A = (
            np.ones((1, size)) if family == "quadratic" else random.integers(-2, 3, (count, size))
        )
        self.b = random.integers(0, 3, (count, 3))
        spread = 6 if features["rescaled"] else 0
        self.unit, *self.row_units = 10 ** random.uniform(-spread, spread, 2 + count + 2 * size)
        self.units = (
            10 ** random.uniform(-spread, spread, size) if family != "discrete" else np.ones(size)
        )

    def value(self, u, x):
        """For a column of x each."""
        costs = self.costs @ [1, *u]
        if self.family == "quadratic":
            return ((x.T - costs / 3) ** 2).sum(axis=-1)
        if self.family == "ratio":  # Its pole lies just beyond the box.
            return (costs @ x + 1) / (self.size * TOP + 1 - x.sum(axis=0))
        return costs @ x

    def limits(self, u):
        return self.b @ [1, *u]

    def answers(self, u, pull=None):
        """Optimal ones, a row each. Of an LP's face, that with the least `pull @ x`."""
        if self.family == "quadratic":
            aim, low, high = self.costs @ [1, *u] / 3, 0, 1e3
            for _ in range(80):  # Bisection on the row's multiplier.
                middle = (low + high) / 2
                is_over = np.clip(aim - middle, 0, TOP).sum() > self.limits(u)[0]
                low, high = (middle, high) if is_over else (low, middle)
            return np.clip(aim - high, 0, TOP)[np.newaxis]
        if self.family == "linear":
            costs = self.costs @ [1, *u]
            best = linprog(costs, self.A, self.limits(u), bounds=(0, TOP))
            if pull is not None:
                rows, limits = np.vstack([self.A, costs]), [*self.limits(u), best.fun]
                best = linprog(pull, rows, limits, bounds=(0, TOP))
            return best.x[np.newaxis]
        steps = range(TOP + 1) if self.family == "discrete" else (0, TOP)
        points = np.array(list(itertools.product(steps, repeat=self.size)))
        points = points[(points @ self.A.T <= self.limits(u)).all(axis=1)]
        values = self.value(u, points.T)
        return points[values == values.min()]

    def is_response(self, u, x):
        miss = max(*(self.A @ x - self.limits(u)), *-x, *(x - TOP))
        return miss < 1e-6 and self.value(u, x) < self.value(u, self.answers(u)[0]) + 1e-5

    def rows(self):
        """In the user's units: the matrix, and the limits' parts for 1 and for each of u."""
        eye, zeros = np.eye(self.size), np.zeros((self.size, 3))
        A, b = [self.A], [self.b + 0.0]
        if self.features["open bounds"]:
            A, b = [*A, eye, -eye], [*b, zeros + [TOP, 0, 0], zeros]  # noqa: RUF005
        A, b = np.vstack(A), np.vstack(b)
        if self.features["residue"]:
            b[:, 0] += 5 * np.sin(np.pi)
        scales = np.array(self.row_units[: len(A)])[:, np.newaxis]
        A, b = A * scales / self.units, b * scales
        if self.features["huge limits"]:
            A, b = np.vstack([A, eye[:1]]), np.vstack([b, [1e30, 0, 0]])
        return A, b

    def level(self, statement, u_units):
        A, b = self.rows()
        is_whole = self.family == "discrete"
        bounds = [
            (None, None) if self.features["open bounds"] else (0, TOP * unit) for unit in self.units
        ]
        if statement == "CVXPY":
            return self._in_cvxpy(A, b, u_units)
        if statement == "LinearLevel":
            return LinearLevel(
                lambda xu: self.unit * (self.costs @ [1, *xu / u_units]) / self.units,
                bounds,
                A_ub=A,
                b_ub=lambda xu: b @ [1, *xu / u_units],
                integrality=is_whole,
            )
        return Level(
            lambda xu, xl: self.unit * self.value(xu / u_units, xl / self.units),
            bounds,
            le=(lambda xu, xl: A @ xl - b @ [1, *xu / u_units]) if len(A) else None,
            integrality=is_whole,
            solve=(lambda xu: self.answers(xu / u_units) * self.units)
            if statement == "solve"
            else None,
        )

    def _in_cvxpy(self, A, b, u_units):
        xu, xl = cp.Parameter(2), cp.Variable(self.size, integer=self.family == "discrete")
        x, costs = xl / self.units, self.costs[:, 0] + self.costs[:, 1:] / u_units @ xu
        value = cp.sum_squares(x - costs / 3) if self.family == "quadratic" else costs @ x
        limits = [A @ xl <= b[:, 0] + b[:, 1:] / u_units @ xu]
        limits += [] if self.features["open bounds"] else [xl >= 0, xl <= TOP * self.units]
        return Level.from_cvxpy(cp.Problem(cp.Minimize(self.unit * value), limits), xu=xu, xl=xl)


class Combination:
    def __init__(self, seed):
        random = np.random.default_rng([seed, 20])
        self.family = str(random.choice(list(STATEMENTS), p=[0.4, 0.3, 0.2, 0.1]))
        self.statement = str(random.choice(STATEMENTS[self.family]))
        chances = {"rescaled": 0.5, "open bounds": 0.3, "residue": 0.3, "huge limits": 0.2}
        chances |= {"pessimistic": 0.2, "leader's limit": 0.3, "cap": 0.25, "integer leader": 0.3}
        self.features = features = {name: random.random() < p for name, p in chances.items()}
        features["followers"] = 1 + int(random.random() < 0.25)
        features["integer leader"] |= self.family == "discrete"
        features["open bounds"] |= self.family == "ratio"
        features["open bounds"] &= self.family != "discrete"
        self.followers = [
            Follower(random, self.family, features) for _ in range(features["followers"])
        ]
        self.units = np.concatenate([follower.units for follower in self.followers])
        is_plain = features["integer leader"] or not features["rescaled"]
        self.u_units = np.ones(2) if is_plain else 10 ** random.uniform(-6, 6, 2)
        objectives = 1 if features["pessimistic"] else int(random.integers(1, 3))
        self.slopes = random.integers(-3, 4, (objectives + 1, 2 + len(self.units)))
        self.room = int(random.integers(0, 6)) if features["leader's limit"] else np.inf
        self.options = {"max_responses": int(random.integers(5, 60))} if features["cap"] else {}

    def leader(self, u, x):
        """Its objectives, and last what must stay within its room."""
        return self.slopes @ np.append(u, x)

    def problem(self):
        def values(xu, xl):
            return self.leader(xu / self.u_units, xl / self.units)

        upper = Level(
            lambda xu, xl: values(xu, xl)[:-1],
            [(0, TOP * unit) for unit in self.u_units],
            le=(lambda xu, xl: values(xu, xl)[-1] - self.room) if self.room < np.inf else None,
            integrality=self.features["integer leader"],
        )
        levels = [follower.level(self.statement, self.u_units) for follower in self.followers]
        lower = levels[0] if len(levels) == 1 else Independent(levels)
        return Problem(upper, lower, pessimistic=self.features["pessimistic"])

    def _parts(self, values):
        ends = np.cumsum([follower.size for follower in self.followers])
        return zip(self.followers, np.split(values, ends[:-1]), strict=True)

    def _worst(self, u, output):
        pulls = self._parts(self.slopes[output, 2:])
        worst = [max(follower.answers(u, -pull), key=pull.dot) for follower, pull in pulls]
        return self.leader(u, np.concatenate(worst))[output]

    def is_true(self, xu, xl):
        u, x = xu / self.u_units, xl / self.units
        values = self.leader(u, x)
        if not all(follower.is_response(u, own) for follower, own in self._parts(x)):
            return False
        # Beside a continuous leader's threshold, what is a tie depends on the solver's tolerance.
        if self.features["pessimistic"] and self.features["integer leader"]:
            return values[0] > self._worst(u, 0) - 1e-4 and self._worst(u, -1) < self.room + 1e-4
        return values[-1] < self.room + 1e-5

    def front(self):
        """Of a discrete problem, by brute force."""
        points = set()
        for u in itertools.product(range(TOP + 1), repeat=2):
            answers = itertools.product(*(follower.answers(u) for follower in self.followers))
            values = np.array([self.leader(u, np.concatenate(x)) for x in answers])
            values = values.max(axis=0, keepdims=True) if self.features["pessimistic"] else values
            points |= {tuple(row[:-1]) for row in values.tolist() if row[-1] <= self.room}
        return {p for p in points if not any(q != p and np.less_equal(q, p).all() for q in points)}

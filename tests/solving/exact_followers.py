"""Small random LP, MILP and QP followers, written in awkward ways, and their truth in fractions.

python tests/solving/exact_followers.py FIRST_SEED END_SEED
"""

import math
import sys
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import blemo

UNBOUNDED = "unbounded"
WIDE = [1e7, 1e8, 1e9, 2**31 - 1, 1e10, 1e12, 1e15, 1e18, 1e20, 1e30, math.inf]


class TooHard(Exception):
    pass


def simplex(cost, rows):
    """Minimises over free variables, with row[:-1] @ x <= row[-1]. None if it is infeasible.

    Two phases by Bland's rule, on a dictionary. x is the difference of two parts that are >= 0.
    """
    count = len(cost)
    table = [[*row[:-1], *(-a for a in row[:-1]), -1, row[-1]] for row in rows]
    table += [[*cost, *(-c for c in cost), 0, 0], [0] * 2 * count + [1, 0]]
    table = [[Fraction(a) for a in row] for row in table]
    nonbasic, basic = [*range(2 * count), -1], [2 * count + i for i in range(len(rows))]

    def pivot(r, c):
        head = [a / table[r][c] for a in table[r]]
        head[c] = 1 / table[r][c]
        for i, row in enumerate(table):
            if i != r and (factor := row[c]):
                row[c] = 0
                table[i] = [a - factor * b if b else a for a, b in zip(row, head, strict=True)]
        table[r] = head
        basic[r], nonbasic[c] = nonbasic[c], basic[r]

    def descend(goal):
        while gains := [
            (name, c) for c, name in enumerate(nonbasic) if name >= 0 and table[goal][c] < 0
        ]:
            c = min(gains)[1]
            stops = [
                (table[r][-1] / table[r][c], name, r)
                for r, name in enumerate(basic)
                if table[r][c] > 0
            ]
            if not stops:
                return False
            pivot(min(stops)[2], c)
        return True

    if rows and min(row[-1] for row in rows) < 0:
        pivot(min(range(len(rows)), key=lambda r: rows[r][-1]), 2 * count)
        descend(-1)
        if -1 in basic:  # It leaves as soon as it can reach 0.
            return None
    if not descend(-2):
        return UNBOUNDED
    parts = dict(zip(basic, (row[-1] for row in table), strict=False))
    return [parts.get(j, 0) - parts.get(count + j, 0) for j in range(count)]


def dot(left, right):
    return sum(Fraction(a) * b for a, b in zip(left, right, strict=True))


def optimum(cost, rows, whole):
    """By branch and bound."""
    best, nodes = None, [rows]
    for _ in range(60):
        if not nodes:
            return best
        x = simplex(cost, node := nodes.pop(0))
        if x is UNBOUNDED:
            is_feasible = not any(whole) or optimum([0] * len(cost), rows, whole) is not None
            return UNBOUNDED if is_feasible else None
        if x is None or (best is not None and dot(cost, x) >= dot(cost, best)):
            continue
        j = next((j for j, value in enumerate(x) if whole[j] and value % 1), None)
        if j is None:
            best = x
        else:
            axis = [int(i == j) for i in range(len(x))]
            nodes += [
                [*node, [*axis, math.floor(x[j])]],
                [*node, negated([*axis, math.ceil(x[j])])],
            ]
    raise TooHard


def negated(row):
    return [-a for a in row]


def both_ways(row, value):
    return [[*row, value], negated([*row, value])]


@dataclass
class Case:
    """Minimise c @ y + y @ R.T @ R @ y / 2, with A @ y <= b + switch * x at the leader's binary x.

    The first `equalities` rows are equalities. The leader minimises d @ y, or d @ duals.
    """

    seed: int

    def __post_init__(self):
        self.random = random = np.random.default_rng(self.seed)
        self.kind = ["lp", "milp", "qp", "milp"][self.seed % 4]
        self.form = random.choice(["pyomo", "cvxpy", "matrices"], p=[0.4, 0.2, 0.4])
        self.form = "pyomo" if (self.kind, self.form) == ("qp", "matrices") else self.form
        count, rows = random.integers(2, 5), random.integers(2, 5)
        self.whole = (random.random(count) < random.choice([0.5, 1])) & (self.kind == "milp")
        self.x = int(random.integers(2))
        self.A = random.integers(-5, 6, (rows, count)) * (random.random((rows, count)) < 0.8) * 1.0
        self.A[~self.A.any(axis=1), 0] = 1
        self.equalities = int(random.random() < 0.3)
        # The cost is made from duals at a point, so most cases have an optimum, and many have ties.
        self.point = point = random.integers(-4, 7, count) * 1.0
        is_tight = (random.random(rows) < 0.6) | (np.arange(rows) < self.equalities)
        self.b = self.A @ point + np.where(is_tight, 0, random.integers(1, 6, rows))
        self.low, self.high = (
            np.array([self._bound(side, value) for value in point]) for side in (-1, 1)
        )
        self.R = random.integers(-2, 3, (random.integers(1, count + 2), count)) * 1.0
        self.R[0, 0] = 1
        self.R *= self.kind == "qp"
        self.c = -(is_tight * random.integers(0, 4, rows)) @ self.A - self.R.T @ self.R @ point
        self.c += random.integers(0, 3, count) * (1.0 * (self.low == point) - (self.high == point))
        if self.kind != "qp":
            self.b += random.integers(-2, 3, rows) * (random.random(rows) < 0.4)
            self.c += random.integers(-2, 3, count) * (random.random() < 0.15)
        self.switch = random.integers(-3, 4, rows) * 1.0
        self.b -= self.switch * self.x
        self._add_big_m()
        self.has_duals = self.kind != "milp" and random.random() < 0.4
        self.is_pessimistic = random.random() < 0.25
        rows, count = self.A.shape
        self.d = random.integers(-4, 5, rows if self.has_duals else count) * 1.0
        self.constants = random.choice([0, 0, 1e9], 2)
        is_odd = random.random() < 0.3
        self.units = np.where(self.whole, 1, 10.0 ** (is_odd * random.integers(-4, 5, count)))
        self.row_units = 10.0 ** (is_odd * random.integers(-4, 5, rows))
        self.cost_unit = 10.0 ** (is_odd * random.integers(-5, 6))
        self.coupling = None

    def _bound(self, side, value):
        if self.random.random() < 0.6:
            return side * self.random.choice(WIDE)
        return value + side * self.random.integers(0, 4)

    def _add_big_m(self):
        """One that the leader's binary switches, and one that a binary of the follower's does."""
        random, count = self.random, len(self.c)
        axis = np.eye(count)[j := random.integers(count)]
        if random.random() < 0.4:
            self._add_row(axis, self.point[j] * (self.kind == "qp"), 10.0 ** random.integers(4, 11))
        if self.kind == "milp" and random.random() < 0.4:
            self.A, self.R = (np.pad(part, ((0, 0), (0, 1))) for part in (self.A, self.R))
            self.low, self.high = np.append(self.low, 0), np.append(self.high, 1)
            self.whole, self.c = np.append(self.whole, True), np.append(self.c, random.integers(9))
            axis = np.eye(count)[random.integers(count)]
            self._add_row(np.append(axis, -(10.0 ** random.integers(4, 11))), 0, 0)

    def _add_row(self, row, limit, switch):
        self.A = np.vstack([self.A, row])
        self.b, self.switch = np.append(self.b, limit), np.append(self.switch, switch)

    def truth(self):
        """The follower's least cost and the leader's value. It may add a row of the leader's."""
        A, limits = (
            self.A.astype(int).tolist(),
            (self.b + self.switch * self.x).astype(int).tolist(),
        )
        rows = [[*row, limit] for row, limit in zip(A, limits, strict=True)]
        rows += map(negated, rows[: self.equalities])
        for axis, low, high in zip(
            np.eye(len(self.c), dtype=int), self.low, self.high, strict=True
        ):
            rows += [[*(-axis).tolist(), -int(low)]] if low > -1e20 else []
            rows += [[*axis.tolist(), int(high)]] if high < 1e20 else []
        c, R = self.c.astype(int).tolist(), self.R.astype(int)
        y = self.point.astype(int).tolist() if self.kind == "qp" else optimum(c, rows, self.whole)
        if y is None or y is UNBOUNDED:
            return None
        _require_modest(y)
        cost = dot(c, y) + sum(dot(row, y) ** 2 for row in R.tolist()) / 2
        whole = self.whole
        if self.has_duals:
            slopes = [a + dot(row, y) for a, row in zip(c, (R.T @ R).tolist(), strict=True)]
            face, whole = self._dual_face(A, limits, y, slopes), [False] * len(A)
        else:
            face = [*rows, [*c, dot(c, y)]]
            face += [end for row in R.tolist() if any(row) for end in both_ways(row, dot(row, y))]
        d = ((-1 if self.is_pessimistic else 1) * self.d).astype(int).tolist()
        if not self.is_pessimistic and self.random.random() < 0.4:
            face = self._add_coupling(face, whole)
        best = optimum(d, face, whole)
        _require_modest(best)
        return float(cost), float(dot(self.d, best))

    def _dual_face(self, A, limits, y, slopes):
        face = []
        for i, axis in enumerate(np.eye(len(A), dtype=int).tolist()):
            face += [[*axis, 0]] * (i >= self.equalities)
            face += [negated([*axis, 0])] * (dot(A[i], y) < limits[i])
        for j, column in enumerate(zip(*A, strict=True)):
            face += [[*column, slopes[j]]] * bool(y[j] < self.high[j])
            face += [negated([*column, slopes[j]])] * bool(y[j] > self.low[j])
        return face

    def _add_coupling(self, face, whole):
        """A row that some tie meets exactly, and often no other."""
        row = self.random.integers(-4, 5, len(self.d)).tolist()
        tightest = optimum(row, face, whole)
        _require_modest(tightest)
        limit = dot(row, tightest) + int(self.random.integers(2))
        self.coupling = np.array(row, float), float(limit)
        return [*face, [*row, limit]]

    def problem(self):
        """In its odd units. The leader's values stay as they are."""
        self.parts = (
            self.c * self.units * self.cost_unit,
            self.R * self.units * math.sqrt(self.cost_unit),
            self.A * self.units * self.row_units[:, np.newaxis],
            self.b * self.row_units,
            self.switch * self.row_units,
        )
        ends = np.array([self.low, self.high])
        scaled = np.clip(ends / self.units, -1e19, 1e19)
        self.bounds = np.where(np.abs(ends) < 1e20, scaled, ends).T.tolist()
        self.seen = self.row_units / self.cost_unit if self.has_duals else self.units
        return getattr(self, f"_in_{self.form}")()

    def _with_leader(self, follower, places, sign=1):
        def linear(row, constant):
            return lambda _, xl: constant + sign * (row * self.seen) @ xl[places]

        leader = blemo.Level(
            linear(self.d, self.constants[0]),
            [(0, 1)],
            le=self.coupling and linear(self.coupling[0], -self.coupling[1]),
            integrality=True,
        )
        return blemo.Problem(leader, follower, pessimistic=self.is_pessimistic)

    def _in_matrices(self):
        (c, _, A, b, switch), split = self.parts, self.equalities
        follower = blemo.LinearLevel(
            c,
            self.bounds,
            A_ub=A[split:],
            b_ub=lambda xu: (b + switch * xu)[split:],
            A_eq=A[:split],
            b_eq=lambda xu: (b + switch * xu)[:split],
            integrality=self.whole.tolist(),
            duals=bool(self.has_duals),
        )
        self.constants[1] = 0
        duals = len(c) + np.roll(np.arange(len(b)), split)
        return self._with_leader(follower, duals if self.has_duals else slice(len(c)))

    def _in_cvxpy(self):
        import cvxpy as cp

        c, R, A, b, switch = self.parts
        x = cp.Parameter()
        parts = [
            cp.Variable(1, integer=bool(whole), bounds=pair)
            for whole, pair in zip(self.whole, self.bounds, strict=True)
        ]
        y = cp.hstack(parts)
        excesses = [row @ y - (b[i] + switch[i] * x) for i, row in enumerate(A)]
        rows = [e == 0 if i < self.equalities else e <= 0 for i, e in enumerate(excesses)]
        cost = c @ y + self.constants[1] + (cp.sum_squares(R @ y) / 2 if R.any() else 0)
        follower = blemo.Level.from_cvxpy(
            cp.Problem(cp.Minimize(cost), rows), xu=x, xl=parts, duals=rows * int(self.has_duals)
        )
        if self.has_duals:
            return self._with_leader(follower, slice(len(c), None), -1)
        return self._with_leader(follower, slice(len(c)))

    def _in_pyomo(self):
        import pyomo.environ as pyo

        c, R, A, b, switch = self.parts
        model = pyo.ConcreteModel()
        model.x, model.own = pyo.Var(within=pyo.Binary), pyo.Block()
        own, places = model.own, range(len(b))
        own.y = pyo.Var(
            range(len(c)),
            bounds=lambda _, j: tuple(self.bounds[j]),
            within=lambda _, j: pyo.Integers if self.whole[j] else pyo.Reals,
        )

        def linear(row, variables=own.y):
            return sum(float(a) * variables[j] for j, a in enumerate(row))

        def row(_, i):
            excess = linear(A[i]) - float(switch[i]) * model.x
            return excess == float(b[i]) if i < self.equalities else excess <= float(b[i])

        own.rows = pyo.Constraint(places, rule=row)
        squares = sum(linear(line) ** 2 / 2 for line in R if line.any())
        own.cost = pyo.Objective(expr=linear(c) + squares + float(self.constants[1]))
        seen, duals = own.y, []
        if self.has_duals:
            model.duals = seen = pyo.Var(places)
            duals = [(seen, own.rows)]
        value = linear(self.d * self.seen, seen) + float(self.constants[0])
        model.value = pyo.Objective(expr=value + model.x - self.x)
        if self.coupling and self.coupling[0].any():
            model.row = pyo.Constraint(
                expr=linear(self.coupling[0] * self.seen, seen) <= self.coupling[1]
            )
        return blemo.Problem.from_pyomo(model, own, duals=duals, pessimistic=self.is_pessimistic)


def _require_modest(point):
    """At a wide bound, the data's own rounding would decide what is a tie."""
    if point is UNBOUNDED or max(map(abs, point)) > 1e6:
        raise TooHard


def fault_of(seed):
    """What is wrong with the response, if anything. Raises TooHard if the truth is not known."""
    case = Case(seed)
    truth = case.truth()
    if np.abs(case.A).sum(axis=0).min() == 0:  # A reader leaves out a variable that is not used.
        raise TooHard
    result = blemo.respond(case.problem(), [[case.x]], threads=1)
    label = f"{case.kind} in {case.form}{' with duals' * case.has_duals}"
    if truth is None:
        return None if np.isnan(result.xl).all() else f"{label}: {result.xl} where there is none"
    y = result.xl[0, : len(case.c)] * case.units
    found = case.c @ y + np.sum((case.R @ y) ** 2) / 2, result.F[0, 0] - case.constants[0]
    misses = case.A @ y - case.b - case.switch * case.x
    is_met = misses.max() < 1e-6 and misses[: case.equalities].min(initial=0) > -1e-6
    if is_met and result.feasible[0] and np.allclose(found, truth, rtol=1e-6, atol=1e-5):
        return None
    return f"{label}: {found} for {truth}, at {y.tolist()}. {result.message}"


def faults_among(seeds):
    """By seed, with the number of cases whose truth was known."""
    faults, known = {}, 0
    for seed in seeds:
        try:
            fault = fault_of(seed)
        except TooHard:
            continue
        known += 1
        faults |= {seed: fault} if fault else {}
    return faults, known


if __name__ == "__main__":
    faults, known = faults_among(range(*map(int, sys.argv[1:])))
    print(*(f"{seed}: {fault}" for seed, fault in faults.items()), sep="\n")
    print(f"{len(faults)} faults in {known} cases")

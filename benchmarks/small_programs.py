"""Small random bilevel programs, whose optima and fronts enumeration finds.

Run it to hold `Exact` against them.
"""

import argparse
import itertools
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import pyomo.environ as pyo
from scipy import optimize

import blemo
from algebraic_models import dot, problem_of, rows, skeleton

KINDS = "integer", "interdiction", "priced", "mixed", "linear", "quadratic", "tariff", "trade-offs"


@dataclass
class Program:
    """Over z = (x, y). An objective is linear @ z + x @ products @ y, and is minimised."""

    leaders: int
    bounds: np.ndarray
    whole: np.ndarray
    rows: tuple  # The leader's: a matrix, lows and highs.
    followers_rows: tuple
    objectives: np.ndarray
    products: np.ndarray  # One matrix for each of those.
    costs: np.ndarray  # The follower's objectives, over y.
    prices: np.ndarray  # The products in its first.
    curvature: np.ndarray  # That also has y @ curvature @ y / 2.

    def values(self, z):
        x, y = z[:, : self.leaders], z[:, self.leaders :]
        return z @ self.objectives.T + np.einsum("pi,kij,pj->pk", x, self.products, y)

    def in_pyomo(self, random):
        """In random units and senses. Returns what each objective was multiplied by too."""
        n, count = self.leaders, len(self.whole)
        is_disguised = random.random() < 0.4

        def units(size, spread):
            return 10.0 ** (random.integers(-spread, spread + 1, size) * is_disguised)

        stretch = np.where(self.whole, 1, units(count, 3))
        bounds = self.bounds / stretch[:, np.newaxis]
        model, x, y = skeleton(bounds[:n], bounds[n:], self.whole[:n], self.whole[n:])
        for block, (matrix, low, high) in (model, self.rows), (model.follower, self.followers_rows):
            size = units(len(low), 3)
            block.rows = rows(matrix * stretch * size[:, np.newaxis], low * size, high * size, x, y)

        def objectives(linear, products, curvatures, factors):
            def rule(_, k):
                value = dot(linear[k] * stretch, x, y)
                for i in x:
                    value += stretch[i] * x[i] * dot(products[k][i] * stretch[n:], y)
                for j in y:
                    value += stretch[n + j] / 2 * y[j] * dot(curvatures[k][j] * stretch[n:], y)
                return factors[k] * value

            senses = [pyo.minimize if factor > 0 else pyo.maximize for factor in factors]
            return pyo.Objective(range(len(linear)), rule=rule, sense=lambda _, k: senses[k])

        ours, theirs = (
            units(len(part), spread) * random.choice([-1, 1], len(part))
            for part, spread in ((self.objectives, 3), (self.costs, 7))
        )
        flat = [0 * self.curvature] * 3
        model.goals = objectives(self.objectives, self.products, flat, ours)
        model.follower.goals = objectives(
            np.pad(self.costs, ((0, 0), (n, 0))),
            [self.prices, 0 * self.prices, 0 * self.prices],
            [self.curvature, *flat],
            theirs,
        )
        return model, ours


def generate(seed):
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    n, m = random.integers(1, 4, 2)
    if kind == "interdiction":
        n = m = random.integers(3, 7)
    grain = random.choice([1, 1, 0.25, 0.1, 0])

    def numbers(*shape, low=-6):
        values = random.uniform(low, 6, shape) * (random.random(shape) < 0.85)
        return np.round(values / grain) * grain if grain else values

    lows = random.choice([0, 0, -2], n + m)
    bounds = np.column_stack([lows, lows + random.integers(1, 5, n + m)]).astype(float)
    whole = np.full(n + m, kind in KINDS[:4])
    whole[:n] |= kind in KINDS[4:] and random.random() < 0.3
    whole[n:] &= (kind != "mixed") | (random.random(m) < 0.5)
    inside = random.integers(bounds[:, 0], bounds[:, 1] + 1)

    def some_rows(count, is_used):
        matrix = numbers(count, n + m) * is_used
        rooms = np.abs(numbers(2, count)) * (random.random(count) < 0.9)
        low = np.where(random.random(count) < 0.75, -np.inf, matrix @ inside - rooms[0])
        return matrix, low, matrix @ inside + rooms[1]

    is_own = np.arange(n + m) >= n
    is_priced = kind in ("priced", "tariff")
    is_coupled = random.random() < 0.4 and kind != "tariff"
    is_linked = kind != "tariff" and (not is_priced or random.random() < 0.5)
    count = random.choice([1, 1, 2, 3] if kind in KINDS[:3] else [1, 1, 2])
    prices = numbers(n, m) * is_priced
    root = numbers(random.integers(1, m + 1), m) * (kind == "quadratic")
    program = Program(
        n,
        bounds,
        whole,
        some_rows(random.integers(3), ~is_own | is_coupled),
        some_rows(random.integers(1, 4), is_own | is_linked),
        numbers(count, n + m),
        random.choice([-1, 0, 1, 2], (count, 1, 1)) * prices
        + numbers(count, n, m) * (is_priced and random.random() < 0.3),
        numbers(random.integers(2, 4) if kind == "trade-offs" else 1, m),
        prices,
        root.T @ root,
    )
    if kind == "interdiction":
        _interdict(program, random, np.abs(numbers(4, n, low=1)))
    return program


def _interdict(program, random, sizes):
    n, one = program.leaders, np.eye(program.leaders)
    program.bounds[:] = 0, 1
    program.bounds[n:, 1] = random.choice([1, 1, 1, 2], n) if n < 6 else 1
    gains, weights = sizes[0] * random.choice([1, 1, 1, -1], n), sizes[1 : random.integers(2, 4)]
    program.rows = (
        np.append(sizes[3], 0 * gains)[np.newaxis],
        np.array([-np.inf]),
        0.4 * sizes[3:].sum(axis=1),
    )
    matrix, high = np.hstack([0 * weights, weights]), 0.5 * weights.sum(axis=1)
    program.costs[0] = -gains
    if random.random() < 0.3:
        program.prices[:] = np.diag(gains)
    else:
        most = program.bounds[n:, 1]
        blocks = random.choice([1, 1, -1], n)
        matrix = np.vstack([matrix, np.hstack([np.diag(most * blocks), one])])
        high = np.append(high, most * (blocks > 0))
    program.followers_rows = matrix, np.full(len(high), -np.inf), high
    if random.random() < 0.7:
        program.objectives[0], program.products[0] = np.append(0 * gains, gains), -program.prices


def solutions(program, weights):
    """Feasible points, among which is an optimum for each row of weights on the objectives. If all
    variables are whole, it is all of them.
    """
    n = program.leaders
    if program.whole.all():
        return _whole_solutions(program)
    fixed = np.flatnonzero(program.whole)
    if program.products.any() or program.prices.any():
        return _priced_solutions(program, weights)
    found = []
    if program.whole[n:].any():
        for x in _grid(program.bounds[:n]):
            boxes = [
                _fixing(program, fixed, np.append(x, y)) for y in _grid(program.bounds[fixed[n:]])
            ]
            cost = np.append(0 * x, program.costs[0])
            answers = [
                z for box in boxes if (z := _lp(cost, box, program.followers_rows)) is not None
            ]
            if answers:
                best = (
                    cost[np.newaxis],
                    np.array([-np.inf]),
                    np.array([min(answers @ cost) + 1e-10]),
                )
                every = program.rows, program.followers_rows, best
                found += [
                    _lp(w @ program.objectives, box, *every) for box in boxes for w in weights
                ]
    else:
        for box, *every in _pieces(program):
            found += [
                _lp(
                    np.pad(w @ program.objectives, (0, len(box) - len(program.whole))),
                    box,
                    *every,
                    whole=fixed,
                )
                for w in weights
            ]
    return np.reshape(
        [z[: len(program.whole)] for z in found if z is not None], (-1, len(program.whole))
    )


def _grid(bounds):
    return np.array([*itertools.product(*(np.arange(low, high + 1) for low, high in bounds))])


def _fixing(program, columns, values):
    box = program.bounds.copy()
    box[columns] = values[:, np.newaxis]
    return box


def _meets(limits, z):
    matrix, low, high = limits
    return ((z @ matrix.T >= low - 1e-9) & (z @ matrix.T <= high + 1e-9)).all(axis=1)


def _lp(cost, box, *limits, whole=()):
    constraints = [
        optimize.LinearConstraint(
            np.pad(matrix, ((0, 0), (0, len(box) - matrix.shape[1]))), low, high
        )
        for matrix, low, high in limits
        if len(matrix)
    ]
    is_whole = np.isin(np.arange(len(box)), whole)
    return optimize.milp(
        cost,
        constraints=constraints,
        bounds=optimize.Bounds(*box.T),
        integrality=is_whole,
        options={"mip_rel_gap": 0},
    ).x


def _whole_solutions(program):
    n, found = program.leaders, []
    ys = _grid(program.bounds[n:])
    for x in _grid(program.bounds[:n]):
        z = np.hstack([np.tile(x, (len(ys), 1)), ys])
        z = z[_meets(program.followers_rows, z)]
        costs = z[:, n:] @ (program.costs[0] + x @ program.prices)
        z = z[costs <= costs.min(initial=np.inf) + 1e-9]
        found.append(z[_meets(program.rows, z)])
    return np.vstack(found)


def _sides(program):
    """The follower's rows and bounds, as matrix @ z >= limits."""
    matrix, low, high = program.followers_rows
    n = program.leaders
    matrix = np.vstack([matrix, np.eye(len(program.whole))[n:]])
    limits = np.concatenate([low, program.bounds[n:, 0], -high, -program.bounds[n:, 1]])
    return np.vstack([matrix, -matrix])[np.isfinite(limits)], limits[np.isfinite(limits)]


def _pieces(program):
    """For each active set, the LP over z, its multipliers and the follower's weights."""
    matrix, limits = _sides(program)
    n, m, count = program.leaders, len(program.curvature), len(program.costs)
    for size in range(m + 1):
        for active in map(list, itertools.combinations(range(len(limits)), size)):
            if size and np.linalg.matrix_rank(matrix[active, n:]) < size:
                continue
            slopes = np.hstack(
                [program.prices.T, program.curvature, -matrix[active, n:].T, program.costs.T]
            )
            box = [
                *program.bounds,
                *[(0, np.inf)] * size,
                *[(1, np.inf if count > 1 else 1)] * count,
            ]
            tight = matrix[active], limits[active], limits[active]
            level = slopes, np.zeros(m), np.zeros(m)
            yield np.array(box), program.rows, program.followers_rows, tight, level


def _priced_solutions(program, weights):
    """The follower's polytope holds still, so an optimum has one of its vertices."""
    matrix, limits = _sides(program)
    n, m = program.leaders, len(program.curvature)
    corners = [
        np.linalg.solve(matrix[active, n:], limits[active])
        for active in map(list, itertools.combinations(range(len(limits)), m))
        if np.linalg.matrix_rank(matrix[active, n:]) == m
    ]
    vertices = np.array([y for y in corners if (matrix[:, n:] @ y >= limits - 1e-9).all()])
    found = []
    for y in vertices:
        box, steps = _fixing(program, np.arange(n, n + m), y), vertices - y
        is_best = (
            steps @ program.prices.T,
            -steps @ program.costs[0] - 1e-11,
            np.full(len(steps), np.inf),
        )
        for w in weights:
            cost = w @ (program.objectives + np.pad(program.products @ y, ((0, 0), (0, m))))
            found.append(_lp(cost, box, program.rows, is_best, whole=np.flatnonzero(program.whole)))
    return np.reshape([z for z in found if z is not None], (-1, n + m))


def fault_of(seed, algorithm=None, **options):
    """What is wrong with a run's rows or claims, or None. Without caps it must prove its answer."""
    program, random = generate(seed), np.random.default_rng([seed, 1])
    model, factors = program.in_pyomo(random)
    count, is_finite = len(factors), program.whole.all()
    gap = 1e-4 if is_finite or count == 1 else 0.05
    problem = problem_of(model)
    result = blemo.minimize(problem, algorithm or blemo.Exact(gap=gap), seed=seed, **options)
    weights = np.vstack([np.eye(count), random.dirichlet([1] * count, 2 * (count > 1))])
    truth, found = program.values(solutions(program, weights)), result.F / factors
    must_prove = algorithm is None and not options
    if len(truth) == 0 or "proved infeasible" in result.message:
        is_right = len(found) == len(truth) == 0 and ("proved" in result.message or not must_prove)
        return None if is_right else f"{len(truth)} solutions, and {result.message}"
    if must_prove and not (result.message.startswith("Proved") and result.optimality_gap <= gap):
        return f"gap {result.optimality_gap}: {result.message}"
    slack = 1e-5 * (1 + np.abs(truth).max())
    if result.bound is not None and (result.bound / factors > truth.min(axis=0) + slack).any():
        return f"the bound {result.bound / factors} is above {truth.min(axis=0)}"
    if len(found) == 0:
        return None
    if ((found @ weights.T).min(axis=0) < (truth @ weights.T).min(axis=0) - slack).any():
        return "a row is better than any solution"
    if (blemo.verify(problem, result.xu, result.xl) > 1e-6 * np.abs(result.f).max() + 1e-9).any():
        return "a row is no response"
    if result.optimality_gap is not None:
        ranges = np.ptp(result.F, axis=0)
        scales = np.where(ranges > 0, ranges, np.maximum(np.abs(result.F[0]), 1)) / np.abs(factors)
        reach = found - result.optimality_gap * scales - slack
        if not all((reach <= solution).all(axis=1).any() for solution in truth):
            return f"a solution is beyond the gap {result.optimality_gap}"
    for row in found if must_prove else []:
        if ((truth <= row + 1e-9).all(axis=1) & (truth < row - 10 * slack).any(axis=1)).any():
            return f"the row {row} is dominated"
    return None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=1000)
    arguments = parser.parse_args()
    seeds, faults = range(arguments.first, arguments.first + arguments.count), 0
    with ProcessPoolExecutor() as pool:
        for seed, fault in zip(seeds, pool.map(fault_of, seeds, chunksize=4), strict=True):
            if fault:
                faults += 1
                print(f"seed {seed}, {KINDS[seed % len(KINDS)]}: {fault}", flush=True)
    print(f"{len(seeds) - faults} of {len(seeds)} agree")

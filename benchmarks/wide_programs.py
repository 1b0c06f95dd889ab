"""Small algebraic models as people write them: with open bounds, bounds up to 1e30 that are meant
to be idle, a big M up to 1e10, constants in objectives, and duals with bounds.

The truth comes from enumeration in exact arithmetic, so the data are whole numbers.
"""

import itertools
import math
import warnings
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo

import blemo
from rational import Undecided, solve_lp, solve_milp

KINDS = "linear", "linear", "quadratic", "priced", "duals", "integer", "mixed"
VERDICTS = {"finite": "Proved", "unbounded": "Unbounded", "infeasible": "proved infeasible"}
NO_BOUND = 10**20
FAR = 10**5  # An optimum beyond this rests on a wide bound or on a big M.


@dataclass
class Model:
    """Over z = (x, y), and then the dual of the follower's first row if the kind is "duals".

    A row is a list [r, *a] that stands for r + a @ z >= 0. The follower minimises
    (cost + x @ prices + y @ curvature / 2) @ y, and the leader each of
    objective @ z + revenue * x @ prices @ y.
    """

    kind: str
    leaders: int
    bounds: list
    whole: list
    cost: np.ndarray
    prices: np.ndarray
    curvature: np.ndarray
    objectives: np.ndarray
    revenue: int = 0
    rows: list = field(default_factory=list)
    followers_rows: list = field(default_factory=list)
    has_equality: bool = False  # Whether the follower's first row is one.
    features: set = field(default_factory=set)

    @property
    def own(self):
        return range(self.leaders, self.leaders + len(self.cost))

    def bounds_as_rows(self, columns):
        return [
            [-sign * end, *(sign * (k == j) for k in range(len(self.bounds)))]
            for j in columns
            for sign, end in zip((1, -1), self.bounds[j], strict=True)
            if end is not None and abs(end) < NO_BOUND
        ]

    def followers_sides(self):
        opposite = [[-a for a in self.followers_rows[0]]] * self.has_equality
        return _limiting(self.followers_rows) + opposite + self.bounds_as_rows(self.own)


def _limiting(rows):
    return [row for row in rows if row[0] < NO_BOUND]


def draw(random, kind):
    def numbers(*shape, most=5):
        values = random.integers(-most, most + 1, shape) * (random.random(shape) < 0.85)
        return values.astype(object)

    def wide():
        features.add("wide")
        return int(random.choice([10 ** int(random.integers(6, 31))] * 5 + [2**31 - 1]))

    def big():
        return 10 ** int(random.integers(4, 11))

    def end(sign, narrow, share):
        chance = random.random()
        if chance < share / 2:
            features.add("open")
        return None if chance < share / 2 else sign * wide() if chance < share else narrow

    features, (n, m) = set(), map(int, random.integers(1, [3, 4]))
    is_discrete = kind in ("priced", "integer", "mixed")
    has_switch, has_penalty = random.random(2) < [0.3, 0.1]
    is_own_switch = kind in ("integer", "mixed") and random.random() < 0.5
    n, m = n + (has_switch and not is_own_switch), m + (has_switch and is_own_switch) + has_penalty
    n, m = int(n), int(m)
    whole = [is_discrete or random.random() < 0.25 for _ in range(n)]
    whole += [kind == "integer" or (kind == "mixed" and random.random() < 0.5) for _ in range(m)]
    bounds = [
        (end(-1, int(random.choice([0, 0, -2])), low), end(1, int(random.integers(2, 8)), high))
        for low, high in [(0, 0) if is_discrete else (0.1, 0.3)] * n + [(0.3, 0.7)] * m
    ]
    switch, slack = (n if is_own_switch else 0), n + m - 1
    if has_switch:
        bounds[switch], whole[switch] = (0, 1), True
    if has_penalty:
        bounds[slack] = 0, bounds[slack][1]
    if kind == "duals":
        bounds, whole = [*bounds, (end(-1, -3, 0.6), end(1, 2, 0.6))], [*whole, False]
    size = len(bounds)
    inside = random.integers(0, 2, size).astype(object)

    def some_rows(count, width):
        matrix = numbers(count, size) * (np.arange(size) < width)
        return [[int(random.integers(7)) - a @ inside, *a] for a in matrix]

    root = numbers(int(random.integers(1, m + 1)), m, most=2) * (kind == "quadratic")
    model = Model(
        kind,
        n,
        bounds,
        whole,
        numbers(m),
        numbers(n, m, most=2) * (kind in ("priced", "quadratic") or random.random() < 0.15),
        root.T @ root,
        numbers(1 + (random.random() < 0.15), size),
        int(random.integers(-1, 2)) * (kind == "priced"),
        some_rows(random.integers(2), size if random.random() < 0.6 else n),
        some_rows(random.integers(1, 5), n + m),
        random.random() < (0.6 if kind == "duals" else 0.1),
        features,
    )
    rows = model.followers_rows
    if has_penalty:
        features.add("penalty")
        for row in rows + model.rows:
            row[1 + slack] = int(row is rows[0])
        model.cost[-1] = big()
    if has_switch:
        features.add("big M")
        size_of_m = big()
        for row in some_rows(random.integers(1, 3), n + m):
            # The row is lifted by M where the switch is on, or where it is off.
            is_on = random.random() < 0.5
            row[0] += size_of_m * (not is_on)
            row[1 + switch] = size_of_m if is_on else -size_of_m
            (rows if random.random() < 0.8 else model.rows).append(row)
    if random.random() < 0.15:
        (rows if random.random() < 0.7 else model.rows).append(
            [wide(), *some_rows(1, n + m)[0][1:]]
        )
    return model


def optimum(model, weights):
    """The least weighted sum of the leader's objectives, and a point that has it."""
    n, size = model.leaders, len(model.bounds)
    sides = model.followers_sides()
    others = [*range(n), *range(model.own.stop, size)]
    every = sides + _limiting(model.rows) + model.bounds_as_rows(others)
    whole = [j for j in range(size) if model.whole[j]]
    cost, found = list(weights @ model.objectives), [(math.inf, None)]
    if model.kind not in ("priced", "integer", "mixed"):
        for piece in _pieces(model, sides):
            width = len(piece[0]) - 1 - size
            rows = [[*row, *[0] * width] for row in every] + piece
            found.append(solve_milp([*cost, *[0] * width], rows, whole))
        return min(found, key=lambda pair: pair[0])
    own = [j - n for j in whole[n:]]
    for x in itertools.product(*(range(low, high + 1) for low, high in model.bounds[:n])):
        slopes = model.cost + x @ model.prices
        value, _ = solve_milp(list(slopes), _at(sides, x), own)
        if math.isinf(value):
            continue
        is_best = [value.numerator, *(-value.denominator * slopes)]
        ours = cost[n:] + sum(weights) * model.revenue * (x @ model.prices)
        value, y = solve_milp(list(ours), [*_at(every, x), is_best], own)
        found.append((value + np.dot(cost[:n], np.array(x, object)), y and [*x, *y]))
    return min(found, key=lambda pair: pair[0])


def _at(rows, x):
    return [
        [row[0] + sum(a * b for a, b in zip(row[1:], x, strict=False)), *row[1 + len(x) :]]
        for row in rows
    ]


def _pieces(model, sides):
    """For each set of active sides, the follower's KKT conditions over z and their multipliers."""
    n, m, size = model.leaders, len(model.cost), len(model.bounds)
    signs = [1, *[0] * (len(_limiting(model.followers_rows)) - 1), -model.has_equality] + [0] * len(
        sides
    )
    # A dual that the leader picks may lie between vertices, or along a ray.
    for count in range(m + (size > n + m) + 1):
        for active in itertools.combinations(range(len(sides)), count):
            equalities = [
                [model.cost[j], *model.prices[:, j], *model.curvature[j], *[0] * (size - n - m)]
                + [-sides[i][1 + n + j] for i in active]
                for j in range(m)
            ]
            if size > n + m:
                equalities.append([*[0] * size, -1, *(signs[i] for i in active)])
            rows = equalities + [[-a for a in row] for row in equalities]
            rows += [[0] * (1 + size) + [int(i == k) for k in active] for i in active]
            if solve_lp([0] * (size + count), rows)[1] is not None:
                yield rows + [[-a for a in sides[i]] + [0] * count for i in active]


def in_pyomo(model, random):
    """With units, senses and constants. The leader's value becomes factor * value + constant."""
    n, size = model.leaders, len(model.bounds)
    is_disguised = random.random() < 0.25
    sizes = [1.0, 10.0, 1000.0, 2.0**-10] if is_disguised else [1.0]
    has_unit = [not w and j < model.own.stop for j, w in enumerate(model.whole)]
    units = np.where(has_unit, random.choice(sizes, size), 1).tolist()

    def in_units(end, unit):
        # A change of units must not turn a bound into none.
        is_none = end is None or abs(end) >= NO_BOUND
        return end and float(end) if is_none else max(min(end * unit, 9e19), -9e19)

    units = [
        1.0 if any(e and 1e16 < abs(e) < NO_BOUND for e in b) else u
        for b, u in zip(model.bounds, units, strict=True)
    ]
    stated = pyo.ConcreteModel()
    follower = stated.follower = pyo.Block()
    z = []
    for j, (ends, unit) in enumerate(zip(model.bounds, units, strict=True)):
        domain = pyo.Integers if model.whole[j] else pyo.Reals
        variable = pyo.Var(bounds=tuple(in_units(end, unit) for end in ends), domain=domain)
        (follower if j in model.own else stated).add_component(f"z{j}", variable)
        z.append(variable / unit)

    def dot(coefficients, parts):
        return sum(float(a) * part for a, part in zip(coefficients, parts, strict=False) if a)

    def constant():
        return float(random.choice([-1, 1]) * 10 ** random.integers(10) * (random.random() < 0.3))

    for block, rows in (stated, model.rows), (follower, model.followers_rows):
        block.rows = pyo.ConstraintList()
        for row in rows:
            is_first = row is model.followers_rows[0]
            unit = 1.0 if is_first or abs(row[0]) > 1e16 else float(random.choice(sizes))
            body, limit = dot([unit * a for a in row[1:]], z) + 0 * z[0], -unit * row[0]
            block.rows.add(body == limit if is_first and model.has_equality else body >= limit)
    x, y = z[:n], z[n:]
    bill = sum(x[i] * dot(model.prices[i], y) for i in range(n))
    bend = sum(y[j] * dot(row, y) for j, row in enumerate(model.curvature)) / 2
    follower.cost = pyo.Objective(expr=dot(model.cost, y) + bill + bend + constant() + 0 * y[0])
    factors = random.choice(sizes, len(model.objectives)) * random.choice([-1, 1])
    constants = np.array([constant() for _ in factors])
    stated.goals = pyo.ObjectiveList()
    for objective, factor, added in zip(model.objectives, factors, constants, strict=True):
        value = dot(objective, z) + model.revenue * bill + 0 * z[0]
        stated.goals.add(float(factor) * value + float(added), sense=int(np.sign(factor)))
    duals = [(stated.component(f"z{size - 1}"), follower.rows[1])] * (model.kind == "duals")
    return stated, duals, factors, constants, np.array(units)


def _truth_of(values):
    return "infeasible" if math.inf in values else "unbounded" if -math.inf in values else "finite"


class Case:
    def __init__(self, seed):
        self.seed, random = seed, np.random.default_rng([seed, 31])
        self.kind = KINDS[seed % len(KINDS)]
        while True:
            self.model = model = draw(random, self.kind)
            count = len(model.objectives)
            self.weights = np.array([[1]] if count == 1 else [[1, 0], [0, 1], [1, 1]], object)
            used = np.array([row[1:] for row in model.followers_rows]).any(axis=0)
            try:
                self.optima = [optimum(model, w) for w in self.weights]
            except Undecided:
                continue
            values = [value for value, _ in self.optima]
            self.truth = _truth_of(values)
            points = [z[: len(model.bounds)] for _, z in self.optima if z]
            self.is_far = (
                self.truth == "finite" and np.abs([*values, *np.ravel(points)]).max() >= FAR
            )
            # Many draws leave the follower without a response, or let a wide limit bind.
            is_wanted = (self.truth != "infeasible" and not self.is_far) or random.random() < 0.15
            if is_wanted and used[: model.own.stop].all() and any(model.followers_rows[0][1:]):
                break
        self.stated, duals, self.factors, self.constants, self.units = in_pyomo(model, random)
        self.problem = blemo.Problem.from_pyomo(self.stated, self.stated.follower, duals=duals)

    def fault_in(self, result):
        """The first claim of the result's that is false, or None."""
        message, truth = result.message, self.truth
        if "proved infeasible" in message and truth != "infeasible":
            return "it is not infeasible"
        if message.startswith("Unbounded") and truth != "unbounded":
            return "it is not unbounded"
        if message.startswith("Proved") and truth != "finite":
            return f"it is {truth}"
        # Where variables run out to 1e15, a solver may rightly give up.
        if "undecided" in message and truth != "unbounded" and not self.is_far:
            return "a solve is undecided"
        found = (result.F - self.constants) / self.factors
        rounding = 1e-14 * np.abs(self.constants / self.factors).max()
        for z in np.hstack([result.xu, result.xl]) / self.units:
            if fault := self._fault_in_row(z):
                return fault
        for k, (weights, (value, point)) in enumerate(zip(self.weights, self.optima, strict=True)):
            value = float(value)
            slack = 1e-5 * (1 + abs(value)) + rounding if math.isfinite(value) else 0
            if k < len(self.factors) and result.bound is not None:
                bound = ((result.bound - self.constants) / self.factors)[k]
                if bound > value + slack:
                    return f"the bound {bound} is above {value}"
            best = (found @ weights.astype(float)).min(initial=np.inf)
            if best < value - slack:
                return f"a row's {best} is below the optimum {value}"
            if message.startswith("Proved"):
                sizes = np.maximum(np.abs(found).max(axis=0), 1 / np.abs(self.factors))
                gap = 1e-4 * sizes if len(sizes) == 1 else 2 * result.optimality_gap * sizes
                if best > value + gap @ weights.astype(float) + slack:
                    return f"{best} is called proved, but {point} has {value}"
        return None

    def _fault_in_row(self, z):
        model, n = self.model, self.model.leaders
        sides = model.followers_sides()
        rows = np.array(sides + model.rows + model.bounds_as_rows(range(len(z))), float)
        is_switch = np.abs(rows[:, 1:]) >= 1e4
        terms = (np.abs(rows[:, 1:]) * ~is_switch) @ np.abs(z)
        if (rows @ np.append(1, z) < -1e-5 * (1 + terms)).any():
            return f"the row {z} is infeasible"
        if model.kind in ("priced", "integer", "mixed"):
            x = [round(value) for value in z[:n]]
            slopes = model.cost + x @ model.prices
            own = [j - n for j in model.own if model.whole[j]]
            best = solve_milp(list(slopes), _at(sides, x), own)[0]
            terms = [a * Fraction(b) for a, b in zip(slopes, z[n:], strict=True)]
            if sum(terms) > best + 1e-6 * (1 + sum(map(abs, terms))):
                return f"the row {z} is no response"
        return None


def run(seed, algorithm=None, **options):
    case = Case(seed)
    record = {"seed": seed, "kind": case.kind, "truth": case.truth, "far": case.is_far}
    record["features"] = sorted(case.model.features)
    algorithm = algorithm or blemo.Exact(gap=1e-4 if len(case.factors) == 1 else 0.05)
    # The search that follows a failed proof would take most of the time.
    options = {"max_responses": 400, "max_time": 60} | options
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", RuntimeWarning)
            result = blemo.minimize(case.problem, algorithm, seed=seed, threads=1, **options)
    except Exception as error:
        return record | {"message": "", "fault": f"raised {error!r}", "settled": False}
    is_settled = VERDICTS[case.truth] in result.message
    return record | {
        "message": result.message,
        "fault": case.fault_in(result),
        "settled": is_settled,
    }

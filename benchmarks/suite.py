"""The families of problems on which two builds, or a build with and without a part, are compared.

A case makes a trial from a seed. The seed draws the problem's data or its disguise, and runs it.
"""

import functools
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy import optimize

import applications
import basblib
import budgets
import cases
import costly_models
import games
import many_variables
import shapes
import smooth
import thresholds
from blemo import Hybrid, Independent, Level, Problem, get_problem, minimize
from disguise import Disguise
from generated import Disguised
from hard_followers import HARD_FOLLOWERS
from interdiction import Interdiction
from tariff import Tariff

SOLVED = 1e-6  # Smaller errors are all the same.
LOST = 1.0  # The error of a run without rows.
FALSE_RESPONSE = 1e-3  # In a variable, by the formulas.
EVALUATIONS_PER_SOLVE = 50  # As the search counts a call of the follower's solver.


@dataclass
class Trial:
    problem: Problem
    error: Callable  # Of a result that has rows.
    options: dict = field(default_factory=dict)  # For minimize.
    false_rows: Callable = lambda result: 0
    disguise: Disguise | None = None


class Outcome(NamedTuple):
    error: float
    cost: int  # Evaluations at both levels.
    batches: float  # Calls of a disguised model; otherwise NaN.
    has_false_row: bool
    seconds: float = np.nan


def off_front(front):
    """The IGD in shares of the front's size. For one objective it is the error in F."""
    front = np.reshape(front, (len(front), -1))
    size = max(np.abs(front).max(), 1) if len(front) == 1 else np.ptp(front, axis=0).max()
    return lambda result: result.igd(front) / size


def in_disguise(known, seed, cap):
    disguise = Disguise(known.problem, seed)

    def false_rows(result):
        return np.sum(known.errors(*disguise.reveal(result.xu.T, result.xl.T)) > FALSE_RESPONSE)

    options = {"max_lower_evals": cap}
    return Trial(disguise.problem, off_front(known.front), options, false_rows, disguise)


def named(name, cap, **parameters):
    known = functools.cache(cases.Case(name, parameters=parameters).known)
    return lambda seed: in_disguise(known(), seed, cap)


def plain(make, **options):
    """`make(seed)` gives a problem, and its front or optimum."""

    def trial(seed):
        problem, front = make(seed)
        return Trial(problem, off_front(np.atleast_1d(front)), options)

    return trial


def unmarked(make, **options):
    """As `plain`, in disguise."""

    def trial(seed):
        problem, front = make(seed)
        disguise = Disguise(problem, seed)
        return Trial(disguise.problem, off_front(np.atleast_1d(front)), options, disguise=disguise)

    return trial


def generated(kind):
    """Its front is not known, so only its rows are judged, and what they cost."""

    def trial(seed):
        case = Disguised(kind, seed)
        options = {"algorithm": Hybrid(archive_size=100), "max_lower_evals": 25_000}
        return Trial(case.problem, lambda result: 0, options, lambda r: sum(case.judge(r)))

    return trial


def interdiction(items, form, **options):
    def trial(seed):
        game = Interdiction(items, seed, correlated=seed % 2 == 0)
        return Trial(form(game), off_front([game.optimum()]), options, game.false_rows)

    return trial


def lattice(seed, size=6):
    """A turned bowl over the leader's integers, whose least point is whole."""
    random = np.random.default_rng(seed)
    best, turn = random.integers(-20, 20, (size, 1)), random.normal(size=(size, size))
    leader = Level(
        lambda u, x: ((turn @ (x - best)) ** 2).sum(axis=0) / 1e3,
        [(-30, 30)] * size,
        integrality=True,
    )
    follower = Level(lambda u, x: ((x - u) ** 2).sum(axis=0), leader.bounds, solve=lambda u: u)
    return Problem(leader, follower, vectorized=True), 0


def tariff(form, responses):
    def trial(seed):
        model, optimum = solved_tariff(seed % 4)
        return Trial(form(model), off_front([optimum]), {"max_responses": responses})

    return trial


@functools.cache
def solved_tariff(seed):
    model = Tariff(1, seed)
    return model, model.optimum()[1]


def bids(buses, hours, responses):
    """Its error is the share of `Exact`'s best profit that is missed."""

    def trial(seed):
        market, best = solved_market(buses, hours, seed % 4)
        options = {"max_responses": responses}
        return Trial(market.by_functions(), lambda result: 1 - result.F[0, 0] / best, options)

    return trial


@functools.cache
def solved_market(buses, hours, seed):
    from algebraic_models import problem_of
    from bidding import Market

    market = Market(buses, hours, seed)
    best = minimize(problem_of(market.in_pyomo()), seed=1, callback=lambda s: s.generation >= 30)
    return market, best.F[0, 0]


def worst_case(degree, stays_above):
    def trial(seed):
        case = shapes.Approximation(degree, seed, stays_above)
        return Trial(case.problem(), off_front([case.optimum]), {"max_lower_evals": 15_000})

    return trial


def reweighting(seed):
    model = shapes.Reweighting(60, seed, features=5)
    return Trial(model.problem("jac"), off_front([model.by_hand()[0]]), {"max_responses": 100})


def spherical(objectives):
    """Its error is how far from the front one row in ten lies."""

    def error(result):
        return np.quantile(np.linalg.norm(result.F, axis=1), 0.9) - 1

    options = {"algorithm": Hybrid(archive_size=200), "max_responses": 30_000}
    return lambda seed: Trial(shapes.sphere(objectives, seed), error, options)


def cheapest_hours(model):
    """A tariff whose household sorts the hours, which is far quicker than linprog."""

    def solve(prices):
        load = np.empty(24)
        load[np.argsort(model.costs(prices))] = np.clip(model.needs - 2 * np.arange(24), 0, 2)
        return load

    stated = model.with_solve().lower
    return Problem(model.upper, Level(stated.objectives, model.bounds, eq=stated.eq, solve=solve))


def searched_household(model):
    stated = model.with_solve().lower
    return Problem(model.upper, Level(stated.objectives, model.bounds, eq=stated.eq))


def packing(seed, size=20):
    """A black box that is an LP. The leader pays for the room that the follower fills."""
    random = np.random.default_rng(seed)
    rows, worth = random.random((6, size)), random.random(size)
    follower = Level(lambda u, x: -worth @ x, [(0, 1)] * size, le=lambda u, x: rows @ x - u[0])
    leader = Level(lambda u, x: [u[0], -worth @ x], [(1, 4)])
    rooms = np.linspace(1, 4, 60)
    front = [(r, optimize.linprog(-worth, rows, [r] * 6, bounds=(0, 1)).fun) for r in rooms]
    return Problem(leader, follower, vectorized=True), front


def needle(seed, size=8):
    """One choice of the leader's is far better than its neighbours suggest."""
    best = np.random.default_rng(seed).permutation(size) % 2
    leader = Level(lambda u, x: x[0] - size * (u == best).all(), [(0, 1)] * size, integrality=True)
    follower = Level(lambda u, x: (x[0] - u.sum()) ** 2, [(0, size)], solve=lambda u: u.sum())
    return Problem(leader, follower), best.sum() - size


def far_well(seed):
    """Within very wide bounds, the follower's best answer lies at one of them."""
    edge = 10 ** np.random.default_rng(seed).uniform(4, 9)

    def cost(u, x):
        return np.tanh((x[0] - u[0]) ** 2) - 2 * np.maximum(x[0] / edge - 0.1, 0) + x[1] ** 2

    leader = Level(lambda u, x: (u[0] - 0.5) ** 2 + x[0] / edge, [(0, 1)])
    return Problem(leader, Level(cost, [(-edge, edge), (-1, 1)]), vectorized=True), 1


def island(seed, size=4):
    """The follower's feasible set is a small ball, and its constraint has dips elsewhere."""
    centre = np.random.default_rng(seed).uniform(-3, 3, (size, 1))

    def outside(u, x):
        return ((x - centre) ** 2 + 1 - np.cos(4 * (x - centre))).sum(axis=0) - 0.5

    leader = Level(lambda u, x: (u[0] - 0.3) ** 2, [(0, 1)])
    follower = Level(lambda u, x: (x[0] - u[0]) ** 2 + x[1], [(-5, 5)] * size, le=outside)
    return Problem(leader, follower, vectorized=True), 0


def pieces(seed, size=3):
    """Stripes cut both feasible sets into pieces. Each level's best is its bowl's bottom."""
    random = np.random.default_rng(seed)
    best, offset, across = random.uniform(-2, 2, (3, size, 1))

    def stripes(step):
        return -np.cos(9 * (across * step).sum(axis=0) / np.linalg.norm(across))

    def miss(u, x):
        return x - u / 2 - offset

    box = [(-5, 5)] * size
    leader = Level(
        lambda u, x: ((u - best) ** 2 - miss(u, x) ** 2).sum(axis=0),
        box,
        le=lambda u, x: stripes(u - best),
    )
    follower = Level(
        lambda u, x: (miss(u, x) ** 2).sum(axis=0), box, le=lambda u, x: stripes(miss(u, x))
    )
    known = SimpleNamespace(
        problem=Problem(leader, follower, vectorized=True),
        front=np.zeros(1),
        errors=lambda u, x: np.abs(miss(u, x)).max(axis=0),
    )
    return in_disguise(known, seed, 20_000)


def penalised(seed):
    """The leader's objective is huge wherever the follower is off its response."""
    best = np.random.default_rng(seed).uniform(-1, 1, (3, 1))

    def loss(u, x):
        return (np.abs(u - best) ** 1.5).sum(axis=0) + 1e10 * np.maximum(
            np.abs(x - u).max(axis=0) - 0.01, 0
        )

    follower = Level(lambda u, x: ((x - u) ** 2).sum(axis=0), [(-2, 2)] * 3)
    return Problem(Level(loss, [(-2, 2)] * 3), follower, vectorized=True), 0


def late_well(seed):
    """The front ends where the follower jumps to a narrow well, which is bad for the leader."""
    end = np.random.default_rng(seed).uniform(0.6, 0.95)
    leader = Level(lambda u, x: [u[0] + x[0], x[0] - u[0]], [(0, 1)])

    def wells(u, x):
        return np.minimum((x[0] - 0.2) ** 2, 300 * (x[0] - 0.9) ** 2 + end - u[0])

    shares = np.linspace(0, end, 500)
    front = np.column_stack([shares + 0.2, 0.2 - shares])
    return Problem(leader, Level(wells, [(0, 1)]), vectorized=True), front


def thin_strip(seed):
    """The strip's far side is weakly dominated for the follower, and the leader would like it."""
    width = 10 ** np.random.default_rng(seed).uniform(-3, -2)
    leader = Level(lambda u, x: [-u[0] * x[0], x[0] + 2 * x[1]], [(0.5, 5)])
    follower = Level(
        lambda u, x: [(0.5 + u[0]) * x[0] + x[1], x[0] + 2 * x[1]],
        [(0, 1)] * 2,
        le=lambda u, x: [
            x[0] + x[1] - 1 - width,
            1 - width - x[0] - x[1],
            2 - 1 / (1 + (u[0] - 0.5) ** 2) - x[0] - 2 * x[1],
        ],
    )
    return Trial(
        Problem(leader, follower, vectorized=True),
        lambda result: 0,
        {"max_lower_evals": 40_000},
        lambda result: np.sum(result.xl.sum(axis=1) > 1 - width + 1e-6),
    )


def market(_seed):
    lead = np.linspace(50, 100, 500)
    rival = np.maximum(80 - lead, 0) / 2
    front = np.column_stack([(90 - lead - rival) * lead, lead / (lead + rival)])
    return budgets.market(), front[lead <= 80]


def bowls(_seed):
    steps = np.linspace(0, 1, 31)
    hull = np.array([[a, b] for a in steps for b in steps if a + b <= 1 + 1e-9]).T
    problem = budgets.three_bowls()
    return problem, np.transpose(problem.upper.objectives(hull, hull[1:]))


def rounded(seed):
    """The model rounds one of the leader's variables."""
    stair = np.random.default_rng(seed).integers(2, 18)

    def leader(u, x):
        penalty = (np.floor(20 * u[1]) - stair) ** 2 / 100
        return [x[0] + penalty, (1 - x[0]) ** 2 + penalty]

    follower = Level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)])
    shares = np.linspace(0, 1, 500)
    problem = Problem(Level(leader, [(0, 1)] * 2), follower, vectorized=True)
    return problem, np.column_stack([shares, (1 - shares) ** 2])


def ridge(seed):
    model = applications.Ridge(20, seed)
    error = lambda result: 1.02 - model.share_of_grid(result)  # noqa: E731
    return Trial(model.with_solve(), error, {"max_responses": 200})


def cournot(seed):
    firms = games.cournot(4, seed)
    return firms.problem(vectorized=True), firms.optimum()


def households(seed):
    """Each buys what the price leaves of its wish, so the best price has a closed form."""
    wishes = np.random.default_rng(seed).uniform(6, 10, 3)
    buyers = [Level(lambda p, x, w=w: (x[0] - w + p[0]) ** 2, [(0, 10)]) for w in wishes]
    seller = Level(lambda p, x: p[0] * x.sum(axis=0), [(0, 6)], maximize=True)
    return Problem(seller, Independent(buyers), vectorized=True), wishes.sum() ** 2 / 12


def wary_seller(seed):
    """The customer buys below a price, and at that price may as well not."""
    worth = np.random.default_rng(seed).uniform(1, 7)
    customer = Level(lambda u, x: (u[0] - worth) * x[0], [(0, 1)])
    seller = Level(lambda u, x: u[0] * x[0], [(0, 8)], maximize=True)
    return Problem(seller, customer, vectorized=True, pessimistic=True), worth


def wary_planner(seed):
    """Any split of xu is optimal for the follower."""
    wish = np.random.default_rng(seed).uniform(0.6, 1)
    leader = Level(lambda u, x: (u[0] - wish) ** 2 + x[0] - x[1] / 4, [(0, 1)])
    follower = Level(lambda u, x: (x[0] + x[1] - u[0]) ** 2, [(0, 1)] * 2)
    return Problem(leader, follower, vectorized=True, pessimistic=True), wish - 0.25


def library_case(spec):
    def make(_seed):
        levels = basblib.level_of(spec["upper"]), basblib.level_of(spec["lower"])
        return Problem(*levels, vectorized=True), spec["F_star"]

    def trial(seed):
        made = unmarked(make, max_lower_evals=5000)(seed)
        # The optima are given to about three digits.
        size = max(abs(spec["F_star"]), 1)
        made.error = lambda result: (result.F[0, 0] - spec["F_star"]) / size - 2e-3
        return made

    return trial


def threshold_case(name):
    is_searched = "black box" in name or name == "overflow"
    return (unmarked if is_searched else plain)(
        lambda seed: thresholds.cases()[name],
        max_lower_evals=100_000,
        max_responses=150 if "linear" in name else 1000,
    )


def landscape(name):
    cap = 45_000 if name.startswith(("ripples", "many basins")) else 8000
    return plain(lambda seed: many_variables.cases(seed)[name], max_responses=cap)


def uncapped(name):
    """Native and so undisguised, since these runs take millions of evaluations."""
    front = functools.cache(lambda: get_problem(name).pareto_front(2000))
    return plain(lambda seed: (get_problem(name), front()))


def first_problem_solved(_seed):
    front = get_problem("problem1").pareto_front(1000)
    return applications.problem1_with_solve(), front


def costly(name, **options):
    def trial(seed):
        model = costly_models.MODELS[name](seed)
        problem = model.problem(with_solve="max_responses" in options)
        return Trial(problem, lambda result: abs(1 - model.share(result.F)), options)

    return trial


def with_surrogate(make):
    def trial(seed):
        from blemo import Surrogate  # An earlier build lacks it.

        made = make(seed)
        made.options = {**made.options, "algorithm": Surrogate()}
        return made

    return trial


def curved(seed, size=5):
    """Rosenbrock's valley, moved by the seed."""
    shift = np.random.default_rng(seed).uniform(-0.5, 0.5, size)
    leader = Level(lambda u, x: optimize.rosen(x + shift), [(-2, 2)] * size)
    return Problem(
        leader, Level(lambda u, x: np.sum((x - u) ** 2), leader.bounds, solve=lambda u: u)
    ), 0


def ridged(seed):
    """Rastrigin's function with few waves, moved by the seed."""
    best = np.random.default_rng(seed).uniform(-1, 1, 2)
    leader = Level(
        lambda u, x: np.sum((x - best) ** 2 + 2 - 2 * np.cos(5 * (x - best))), [(-2, 2)] * 2
    )
    return Problem(
        leader, Level(lambda u, x: np.sum((x - u) ** 2), [(-2, 2)] * 2, solve=lambda u: u)
    ), 0


FAMILIES = {
    "paper": {
        f"problem{n}": named(f"problem{n}", cap)
        for n, cap in enumerate((30_000, 30_000, 10_000, 10_000, 20_000), start=1)
    },
    "ds": {
        **{f"ds{n}": named(f"ds{n}", 150_000) for n in (1, 2, 3)},
        "ds1, deceptive": named("ds1", 60_000, tau=-1),
        **{f"ds{n}": named(f"ds{n}", 40_000) for n in (4, 5)},
    },
    "final fronts": {
        f"{name}, no cap": uncapped(name)
        for name in ("problem1", "problem2", "ds1", "ds2", "ds3", "ds5")
    },
    "smd": {
        **{f"smd{n}": named(f"smd{n}", 25_000 if n == 9 else 8000) for n in range(1, 13)},
        "smd9, 10 + 10": named("smd9", 223_000, n_upper=10, n_lower=10),
        **{f"smd{n}, 6 + 6": named(f"smd{n}", 30_000, n_upper=6, n_lower=6) for n in (3, 5, 7)},
    },
    "hard followers": {name: named(name, 25_000) for name in HARD_FOLLOWERS},
    "traps": {
        f"{kind} {draw}": lambda seed, kind=kind, draw=draw: generated(kind)(3 * seed + draw)
        for kind in ("wells", "steep constraints", "weak faces")
        for draw in range(3 if kind == "wells" else 1)
    },
    "wide, or tight": {
        "wells in wide bounds": generated("wells in far wider bounds"),
        "a far well": plain(far_well, max_lower_evals=10_000),
        "pieces": pieces,
        "a penalty": unmarked(penalised, max_lower_evals=30_000),
        "a thin strip": thin_strip,
        "an island": unmarked(island, max_lower_evals=10_000),
    },
    "ties": {name: threshold_case(name) for name in thresholds.cases()},
    "tariffs": {
        "LinearLevel": tariff(Tariff.as_linear, 80),
        "solve": tariff(cheapest_hours, 600),
        "black box": tariff(searched_household, 60),
    },
    "bidding": {"6 buses": bids(6, 12, 500), "12 buses": bids(12, 6, 500)},
    "integers": {
        "15 items": interdiction(15, Interdiction.with_solve, max_responses=150),
        "20 items": interdiction(20, Interdiction.with_solve, max_responses=400),
        "30 items": interdiction(30, Interdiction.with_solve, max_responses=500),
        "12 items, black box": interdiction(12, Interdiction.black_box, max_responses=100),
        "needle": plain(needle),
        "lattice": plain(lattice, max_responses=1000),
    },
    "large leaders": {name: landscape(name) for name in many_variables.cases(0)},
    "models": {
        "market": unmarked(market),
        "three bowls": unmarked(bowls, max_lower_evals=20_000),
        "cusp": unmarked(lambda seed: (budgets.cusp(), 2), max_lower_evals=100_000),
        "turned bowls": unmarked(lambda seed: (smooth.turned_bowls(seed), 0)),
        "a rounded variable": unmarked(rounded, max_responses=300),
        "packing": unmarked(packing, max_lower_evals=20_000),
        "a jump at the end": unmarked(late_well, max_lower_evals=20_000),
        "ridge": ridge,
        "problem1 with solve": plain(first_problem_solved, max_responses=500),
    },
    "shapes": {
        "a best polynomial": worst_case(4, False),
        "for all loads": worst_case(3, True),
        "reweighting": reweighting,
        "a maximum": plain(lambda seed: shapes.maximum(8, seed), max_responses=2000),
    },
    "many objectives": {f"{count} objectives": spherical(count) for count in (4, 6)},
    "costly": {
        **{
            name: costly(name, max_responses=30)
            for name in ("co-design", "penalties", "constraints")
        },
        "several basins": costly("several basins", max_responses=90),
        "co-design, black box": costly("co-design", max_lower_evals=2500),
    },
    "costly, in disguise": {
        "problem1": named("problem1", 2000),
        "problem3": named("problem3", 1200),
        "smd3": with_surrogate(named("smd3", 4000)),
        "smd7": with_surrogate(named("smd7", 4000)),
        "a curved valley": with_surrogate(plain(curved, max_responses=50)),
        "a ridged leader": with_surrogate(plain(ridged, max_responses=80)),
    },
    "several, or wary": {
        "Cournot": plain(cournot, max_lower_evals=100_000),
        "households": plain(households),
        "wary seller": unmarked(wary_seller, max_lower_evals=300_000),
        "wary planner": unmarked(wary_planner, max_lower_evals=20_000),
    },
}


def add_basblib(path):
    """As a family. See basblib.py for the file."""
    if path is not None:
        specs = json.loads(Path(path).read_text())["problems"]
        FAMILIES["BASBLib"] = {s["name"]: library_case(s) for s in specs if s["F_star"] is not None}


def run(family, case, seed):
    trial = FAMILIES[family][case](seed)
    if not family.startswith("costly"):  # The others are about Hybrid, whatever their caps.
        trial.options = {"algorithm": Hybrid(), **trial.options}
    with warnings.catch_warnings(action="ignore"):
        result = minimize(trial.problem, seed=seed, threads=1, progress=False, **trial.options)
    error = trial.error(result) if result.success else LOST
    is_solved = result.success and result.evidence[0] in ("solver", "exact")
    cost = result.n_upper_evals + result.n_lower_evals
    return Outcome(
        float(max(error, SOLVED)),
        cost + EVALUATIONS_PER_SOLVE * result.n_responses * bool(is_solved),
        trial.disguise.batches if trial.disguise else np.nan,
        bool(result.success and trial.false_rows(result)),
    )

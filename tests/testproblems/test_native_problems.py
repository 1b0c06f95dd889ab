"""The C++ test problems against formulas written again in NumPy, and their known fronts."""

import pickle

import numpy as np
import pytest
from numpy import cos, log, pi, sin, sqrt, tan

from blemo import get_problem
from blemo._testproblems.catalogue import PROBLEMS


def S(v):
    return np.sum(v**2)


# Each gives F, G, f and g, with the constraints as values that must be >= 0.
def paper(number, y, x):
    u, a, b = y[0], x[0], x[1]
    if number == 1:
        return [a - u, b], [1 + a + b], x, [u**2 - S(x)]
    if number == 2:
        F = [a + b**2 + u + sin(a + u) ** 2, cos(b) * (0.1 + u) * np.exp(-a / (0.1 + b))]
        f1 = S(x - [2, 1]) / 4 + (b * u + (5 - u) ** 2) / 16 + sin(b / 10)
        f2 = (a**2 + (b - 6) ** 4 - 2 * a * u - (5 - u) ** 2) / 80
        G = [16 - S(np.array([a - 0.5, b - 5, u - 5]))]
        return F, G, [f1, f2], [b - a**2, 10 - 5 * a**2 - b, 5 - u / 6 - b, a]
    if number == 5:
        totals, use = x[:2] + x[2:], np.kron(np.eye(2), [[0.4, 0.7], [0.6, 0.3]]) @ x
        return [-([200, 160] - totals) @ totals], [40 - y.sum()], [S(x - [4, 13, 35, 2])], y - use
    shared = (a - 1) ** 2 + S(x[1:])
    return [shared + u**2, shared + (u - 1) ** 2], [], [S(x), (a - u) ** 2 + S(x[1:])], []


def circle(radius, angle):
    return radius * np.array([cos(angle), sin(angle)])


def ds(number, y, x, tau=1, K=10):
    u, a = y[0], x[0]
    if number > 3:
        F, f = (np.array([1 - a, a]) * (1 + S(part)) * u for part in (x[1:5], x[5:]))
        G = (1 - a / 2) * u - 1 if number == 4 else u - 2 + 0.2 * np.floor(5 * (1 - a) * u + 1)
        return F, [G], f, []
    d, j = (x - y)[1:], np.arange(2, K + 1)
    if number == 1:
        E = S(y[1:] - (j - 1) / 2) + tau * S(d)
        f1 = a**2 + S(d) + np.sum(10 * (1 - cos(pi * d / K)))
        f2 = (a - u) ** 2 + S(d) + np.sum(10 * abs(sin(pi * d / K)))
        return 1.1 + E - circle(1, pi * u) - circle(0.1, pi * a / (2 * u)), [], [f1, f2], []
    if number == 2:
        s, t = sqrt(abs(0.02 * sin(5 * pi * u))), 0.2 * pi
        v = [u * cos(t) + s * sin(t), s * cos(t) - u * sin(t)]
        v = v if u <= 1 else [u - 1 + cos(t), 0.1 * (u - 1) - sin(t)]
        E = S(y[1:]) + np.sum(10 * (1 - cos(pi * y[1:] / K))) + tau * S(d)
        return v + E - circle(0.25, 2 * pi * a / u), [], [a**2 + S(d), (a - u) ** 2 + j @ d**2], []
    centre = np.array([round(u, 1), y[1]])
    R = 0.1 + 0.15 * abs(sin(2 * pi * (centre[0] - 0.1)))
    E = S(y[2:] - j[1:] / 2) + tau * S(d[1:])
    F = centre + E - circle(R, 4 * np.arctan2(*(centre - x[:2])[::-1]))
    return F, [y[1] - 1 + centre[0] ** 2], x[:2] + S(d[1:]), [0.04 - S(x[:2] - centre)]


def smd(number, y, x):
    r = len(y) // 2
    a, b, c, d = y[:-r], y[-r:], x[:-r], x[-r:]
    p, q = len(a), len(c)
    ros, ras = S(c[1:] - c[:-1] ** 2) + S(c[:-1] - 1), q + S(c) - cos(2 * pi * c).sum()
    c1, c2 = np.split(c, [-(-q // 2) - 1])
    griewank = 1 + S(a) / 400 - np.prod(cos(a / sqrt(np.arange(1, p + 1))))
    ackley = 20 + np.e - 20 * np.exp(-0.2 * sqrt(S(a) / p)) - np.exp(cos(2 * pi * a).mean())
    with np.errstate(invalid="ignore"):
        F, f, link = {
            1: (S(y) + S(c), S(a) + S(c), b - tan(d)),
            2: (S(y) - S(c), S(a) + S(c), b - log(d)),
            3: (S(y) + S(c), S(a) + ras, b**2 - tan(d)),
            4: (S(y) - S(c), S(a) + ras, abs(b) - log(1 + d)),
            5: (S(y) - ros, S(a) + ros, abs(b) - d**2),
            6: (S(y) - S(c1) + S(c2), S(a) + S(c1) + S(np.diff(c2)[::2]), b - d),
            7: (griewank - S(c) + S(b), np.sum(a**3) + S(c), b - log(d)),
            8: (ackley - ros + S(b), abs(a).sum() + ros, b - d**3),
            9: (S(y) - S(c), S(a) + S(c), b - log(1 + d)),
            10: (S(y - 2) + S(c), S(a) + S(c - 2), b - tan(d)),
            11: (S(y) - S(c), S(a) + S(c), b - log(d)),
            12: (S(y - 2) + S(c) + tan(abs(d)).sum(), S(a) + S(c - 2), b - tan(d)),
        }[number]
    cubes_y, cubes_c = (v - np.sum(v**3) + v**3 for v in (y, c))
    G, g = {
        9: ([S(y) - np.floor(S(y) + 0.5)], [S(x) - np.floor(S(x) + 0.5)]),
        10: (cubes_y, cubes_c),
        11: (link - 1 / sqrt(r), [S(link) - 1]),
        12: ([*cubes_y, *link], [*cubes_c, S(link) - 1]),
    }.get(number, ([], []))
    return [F + (1 if number in (1, 3) else -1) * S(link)], G, [f + S(link)], g


VARIANTS = [(name, {}) for name in PROBLEMS]
VARIANTS += [(f"ds{n}", {"tau": -1, "K": 4}) for n in (1, 2, 3)]
VARIANTS += [(f"smd{n}", {"n_upper": 5, "n_lower": 7}) for n in range(1, 13)]


@pytest.mark.parametrize(("name", "parameters"), VARIANTS)
def test_values_match_the_formulas(name, parameters):
    problem, random = get_problem(name, **parameters), np.random.default_rng(0)
    family = name.rstrip("0123456789")
    formula = {"problem": paper, "ds": ds, "smd": smd}[family]
    levels = problem.upper, problem.lower
    ys, xs = (random.uniform(*np.transpose(v.bounds), (37, len(v.bounds))) for v in levels)
    extra = parameters if family == "ds" else {}
    expected = [
        np.concatenate(formula(int(name[len(family) :]), y, x, **extra))
        for y, x in zip(ys, xs, strict=True)
    ]
    rows = []
    for level in levels:
        rows += [level.objectives(ys.T, xs.T)] + ([-level.le(ys.T, xs.T)] if level.le else [])
    np.testing.assert_allclose(np.vstack(rows).T, expected, rtol=1e-10, atol=1e-10)


def test_the_front_of_problem_1_has_its_known_hypervolume():
    first, second = get_problem("problem1").pareto_front(20_000).T
    assert np.diff(first) @ -second[:-1] == pytest.approx(0.311612, abs=5e-5)


@pytest.mark.parametrize(
    "name", ["problem1", "problem2", "problem4", "ds1", "ds2", "ds3", "ds4", "ds5"]
)
def test_a_front_has_the_rows_asked_for_and_none_dominates(name):
    front = get_problem(name).pareto_front(137)
    assert front.shape == (137, 2)
    assert (np.diff(front, axis=0) * [1, -1] > 0).all()


def test_a_problem_pickles_by_its_name():
    assert (
        repr(pickle.loads(pickle.dumps(get_problem("ds1", K=3))))
        == "get_problem('ds1', K=3, tau=1)"
    )

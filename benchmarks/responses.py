"""How far a response lies from the follower's true Pareto set, by formulas alone.

Each function takes y and x with a row per variable, and gives each point's largest error in a
variable.
"""

import numpy as np
from scipy.optimize import nnls


def largest(*parts):
    return np.abs(np.vstack(parts)).max(axis=0)


def beyond_segment(x, end):
    """The distance from the interval between 0 and `end`."""
    return x - np.clip(x, np.minimum(end, 0), np.maximum(end, 0))


def from_quarter_circle(x, radius):
    angle = np.arctan2(np.maximum(-x[1], 0), np.maximum(-x[0], 0))
    return x[:2] + radius * np.array([np.cos(angle), np.sin(angle)])


def problem2(y, x):
    """The follower is convex, so the residual of its optimality conditions bounds the distance."""
    errors = []
    for u, a, b in zip(y[0], *x, strict=True):
        slopes = [
            [(a - 2) / 2, (b - 1) / 2 + u / 16 + np.cos(b / 10) / 10],
            [(a - u) / 40, (b - 6) ** 3 / 20],
        ]
        constraints = [
            (a**2 - b, [2 * a, -1]),
            (5 * a**2 + b - 10, [10 * a, 1]),
            (b + u / 6 - 5, [0, 1]),
            (-a, [-1, 0]),
        ]
        distances = [(value / np.hypot(*normal), normal) for value, normal in constraints]
        near = [(value, normal) for value, normal in distances if value > -5e-5]
        normals = [[*normal, 0] for _, normal in near]
        columns = np.array([[*slope, 1] for slope in slopes] + normals).T
        weights, residual = nnls(columns, [0, 0, 1])
        least_curvature = weights[0] * 0.49 + weights[1] / 40
        errors.append(max(residual / least_curvature, 0, *(abs(value) for value, _ in near)))
    return np.array(errors)


def problem5(y, x):
    """Each pair of variables is the projection of a target on a polygon: tries every face."""

    def projection(target, limits, size):
        rows = np.array([[0.4, 0.7], [0.6, 0.3], [-1, 0], [0, -1], [1, 0], [0, 1]])
        sides = np.array([*limits, 0, 0, size, size])
        faces = [[i] for i in range(6)] + [[i, j] for i in range(6) for j in range(i)]
        points = [target] + [
            target + np.linalg.pinv(rows[face]) @ (sides[face] - rows[face] @ target)
            for face in faces
        ]
        feasible = [point for point in points if (rows @ point <= sides + 1e-9).all()]
        return min(feasible, key=lambda point: np.sum((point - target) ** 2))

    exact = [
        [*projection(np.array([4, 13]), u[:2], 20), *projection(np.array([35, 2]), u[2:], 40)]
        for u in y.T
    ]
    return largest(x - np.transpose(exact))


def smd(number, y, x):
    r = len(y) // 2
    b, c, d = y[-r:], x[:-r], x[-r:]
    if number in (11, 12):
        # Every point on the unit sphere of the links is optimal.
        link = b - (np.log(d) if number == 11 else np.tan(d))
        miss = np.sqrt((link**2).sum(axis=0)) - 1
    elif number == 5:
        miss = np.abs(d) - np.sqrt(np.abs(b))
    else:
        miss = d - _BEST_D[number](b)
    if number == 6:
        decided = (len(c) + 1) // 2 - 1
        return largest(miss, c[:decided], c[decided + 1 :: 2] - c[decided:-1:2])
    if number in (5, 8):
        return largest(miss, c - 1)
    return largest(miss, c - (1 / np.sqrt(len(c) - 1) if number in (10, 12) else 0))


_BEST_D = {
    1: np.arctan,
    2: np.exp,
    3: lambda b: np.arctan(b**2),
    4: lambda b: np.expm1(np.abs(b)),
    6: lambda b: b,
    7: np.exp,
    8: np.cbrt,
    9: np.expm1,
    10: np.arctan,
}


def smd9(y, x):
    """The free optimum lies outside the feasible rings for some b; then a search stands in."""
    r = len(y) // 2
    errors = smd(9, y, x)
    for i in np.flatnonzero((np.expm1(y[-r:]) ** 2).sum(axis=0) % 1 >= 0.5):
        if r > 1:
            errors[i] = np.nan
            continue
        d = np.linspace(1e-5 - 1, np.e - 1, 400_001)
        c_squared = np.where(d**2 % 1 < 0.5, 0, np.ceil(d**2) - d**2)
        errors[i] = abs(x[-1, i] - d[np.argmin(c_squared + (y[-1, i] - np.log1p(d)) ** 2)])
    return errors


def _ds3(y, x):
    centre = np.array([np.round(y[0], 1), y[1]])
    return largest(from_quarter_circle(x[:2] - centre, 0.2), x[2:] - y[2:])


_FORMULAS = {
    "problem1": lambda y, x: largest(from_quarter_circle(x, y[0])),
    "problem2": problem2,
    "problem3": lambda y, x: largest(beyond_segment(x[0], y[0]), x[1:]),
    "problem4": lambda y, x: largest(beyond_segment(x[0], y[0]), x[1:]),
    "problem5": problem5,
    "ds1": lambda y, x: largest(beyond_segment(x[0], y[0]), x[1:] - y[1:]),
    "ds2": lambda y, x: largest(beyond_segment(x[0], y[0]), x[1:] - y[1:]),
    "ds3": _ds3,
    "ds4": lambda y, x: largest(x[5:]),
    "ds5": lambda y, x: largest(x[5:]),
    "smd9": smd9,
}


def response_errors(name, y, x):
    return _FORMULAS[name](y, x) if name in _FORMULAS else smd(int(name[3:]), y, x)

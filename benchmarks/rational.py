"""Small LPs and MILPs in exact arithmetic, as a judge that no size of number can mislead.

A program minimises `cost @ z` subject to `row[0] + row[1:] @ z >= 0` for each row. All of its
numbers are Python's integers. The outcome is a value and a point. The value is infinite if there is
no point, and minus infinity if the cost is unbounded.
"""

import math
from fractions import Fraction

import numpy as np

MOST_NODES = 400


class Undecided(Exception):
    """Branch and bound need not end where integers have no bounds."""


class _Dictionary:
    """Each row gives a basic variable in the others, and the last gives the cost. The numbers share
    one denominator, so that a pivot divides exactly (Bareiss's rule). Slacks count from 0, and the
    program's own variables, which are free, from -1 down.
    """

    def __init__(self, cost, rows):
        self.table = np.array([*rows, [0, *cost]], object)
        self.denominator = 1
        self.basic, self.others = list(range(len(rows))), [-1 - j for j in range(len(cost))]
        for j in range(len(cost)):
            if usable := [i for i in self.slack_rows() if self.table[i, j + 1]]:
                self.pivot(usable[0], j)

    def slack_rows(self):
        return [i for i, variable in enumerate(self.basic) if variable >= 0]

    def pivot(self, i, j):
        old, entry = self.table, self.table[i, j + 1]
        new = (old * entry - np.outer(old[:, j + 1], old[i])) // self.denominator
        new[:, j + 1], new[i] = old[:, j + 1], -old[i]
        new[i, j + 1] = self.denominator
        self.table, self.denominator = (new, entry) if entry > 0 else (-new, -entry)
        self.basic[i], self.others[j] = self.others[j], self.basic[i]


def solve_lp(cost, rows):
    """By the criss-cross method, which always takes the least index and so cannot cycle."""
    d = _Dictionary(cost, rows)
    slacks = d.slack_rows()
    is_endless = any(v < 0 and d.table[-1, j + 1] for j, v in enumerate(d.others))
    while not is_endless:
        faults = [(d.basic[i], i, None) for i in slacks if d.table[i, 0] < 0]
        faults += [(v, None, j) for j, v in enumerate(d.others) if d.table[-1, j + 1] < 0]
        if not faults:
            z = [Fraction(0)] * len(cost)
            for variable, value in zip(d.basic, d.table[:, 0], strict=False):
                if variable < 0:
                    z[-1 - variable] = Fraction(value, d.denominator)
            return Fraction(d.table[-1, 0], d.denominator), z
        _, i, j = min(faults)
        if j is None:
            helpers = [(v, k) for k, v in enumerate(d.others) if d.table[i, k + 1] > 0]
            if not helpers:
                return math.inf, None
            d.pivot(i, min(helpers)[1])
        elif stoppers := [(d.basic[k], k) for k in slacks if d.table[k, j + 1] < 0]:
            d.pivot(min(stoppers)[1], j)
        else:
            is_endless = True
    value, z = solve_lp([0] * len(cost), rows)
    return value if z is None else -math.inf, z


def solve_milp(cost, rows, whole):
    """`whole` lists the integer variables. With rational data, a MILP that has a point is unbounded
    exactly if its relaxation is.
    """
    best, nodes = (math.inf, None), [list(rows)]
    for _ in range(MOST_NODES):
        if not nodes:
            return best
        node = nodes.pop(0)
        value, z = solve_lp(cost, node)
        if value == -math.inf:
            value, z = solve_milp([0] * len(cost), rows, whole)
            return value if z is None else -math.inf, z
        if value >= best[0]:
            continue
        if (j := next((j for j in whole if z[j].denominator > 1), None)) is None:
            best = value, z
            continue
        for sign, end in (-1, math.floor(z[j])), (1, math.ceil(z[j])):
            nodes.append([*node, [-sign * end, *(sign * (k == j) for k in range(len(cost)))]])
    raise Undecided

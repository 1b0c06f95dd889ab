"""Interdiction cuts (Fischetti, Ljubić, Monaci and Sinnl, 2019).

They are for a follower that packs: it may always take less of a variable, and the leader's binaries
only block variables. An answer then still bounds the follower's cost where some of it is blocked.
"""

from typing import NamedTuple

import numpy as np

from blemo._checks import Array, Indices
from blemo._proving.reformulation.integer_follower import SLACK, Cut, IntegerFollower

_MOST_ENTRIES = 1_000_000
_POOL = 4000
_LEAST_EXCESS = 1e-4  # Of the cut's limit.


class Blocking(NamedTuple):
    """Each of some variables is blocked by one binary of the leader's."""

    variables: Indices
    links: Indices
    senses: Array  # 1 if it blocks at its upper bound, and -1 if at its lower.
    open: Array  # Its value otherwise.
    costs: Array  # Of all the follower's variables, where nothing is blocked.
    most: Array  # Likewise, above their lower bounds.


class Interdiction:
    def __init__(self, follower: IntegerFollower, blocking: Blocking) -> None:
        self._follower = follower
        self._blocked, self.links, self._senses, self._open, self._costs, self._most = blocking
        self._gains = np.maximum(-self._costs, 0)
        others = np.flatnonzero(np.diff(follower.link_part.indptr) == 0)
        self._uses = follower.own_part[others].toarray()
        self._supplies = follower.limits[others] - self._uses @ follower.low
        self._supplies += SLACK * np.abs(self._supplies)
        self._shares = (self._uses.T / np.maximum(self._supplies, SLACK)).sum(axis=1) + SLACK
        self._columns = np.append(follower.cost_columns, self.links)
        self._pool = np.zeros((_POOL, len(self._columns)))
        self._limits = np.zeros(_POOL)
        self._added = 0
        self._can_replace = np.ones((len(self._gains),) * 2, bool)
        for uses in self._uses:
            self._can_replace &= uses <= uses[:, np.newaxis]
        self._can_replace &= follower.whole == follower.whole[:, np.newaxis]

    @staticmethod
    def of(follower: IntegerFollower) -> "Interdiction | None":
        variables = len(follower.own)
        if (
            variables * max(variables, len(follower.limits)) > _MOST_ENTRIES
            or (follower.own_part.data < 0).any()
            or np.isinf(follower.low).any()
            or (len(follower.links) > 0) == (len(follower.prices) > 0)
        ):
            return None
        blocking = _by_rows(follower) if len(follower.links) else _by_costs(follower)
        return blocking and Interdiction(follower, blocking)

    def from_answer(self, answer: Array, z: Array) -> Cut:
        """Filled up with blocked variables, which cost nothing at `z`."""
        amounts = answer - self._follower.low
        return self._cut(self._filled(amounts, self._gains), self._openness(z))

    def separate(self, z: Array) -> list[Cut]:
        """From the pool, or else by a greedy answer to the gains that `z` leaves."""
        size = min(self._added, _POOL)
        excesses = self._pool[:size] @ z[self._columns] - self._limits[:size]
        least = _LEAST_EXCESS * (1 + abs(self._costs @ z[self._follower.own]))
        if size and excesses[worst := excesses.argmax()] > least:
            return [Cut(self._columns, self._pool[worst], self._limits[worst])]
        openness = self._openness(z)
        amounts = self._filled(0 * self._gains, self._gains * (openness + 1e-3))
        cut = self._cut(amounts, openness, keeps=False)
        if cut.excess(z) <= least:
            return []
        self._keep(cut)
        return [cut]

    def _openness(self, z: Array) -> Array:
        openness = np.ones(len(self._gains))
        openness[self._blocked] -= self._senses * (z[self.links] - self._open)
        return openness

    def _filled(self, amounts: Array, gains: Array) -> Array:
        left, whole = self._supplies - self._uses @ amounts, self._follower.whole
        order = np.argsort(-gains / self._shares, kind="stable")
        order = order[((gains > 0) & (amounts < self._most))[order]]
        amounts, uses = amounts.copy(), self._uses
        while len(order):
            # As many as fit whole at once, and then a part of the next.
            wanted = np.minimum(self._most[order] - amounts[order], 1e9)
            totals = np.cumsum(uses[:, order] * wanted, axis=1)
            count = int(np.count_nonzero((totals <= left[:, np.newaxis]).all(axis=0)))
            amounts[order[:count]] += wanted[:count]
            left = left - totals[:, count - 1] if count else left
            if count == len(order):
                break
            j, is_used = order[count], uses[:, order[count]] > 0
            part = max((left[is_used] / uses[is_used, j]).min(initial=wanted[count]), 0)
            part = np.floor(part) if whole[j] else part
            amounts[j], left = amounts[j] + part, left - part * uses[:, j]
            order = order[count + 1 :]
            order = order[(uses[:, order] * whole[order] <= left[:, np.newaxis]).all(axis=0)]
        return amounts

    def _cut(self, amounts: Array, openness: Array, keeps: bool = True) -> Cut:
        """A blocked variable may be replaced by one that is left out and takes no more room."""
        follower, gains = self._follower, self._gains
        amounts = np.where(self._costs > 0, 0, amounts)
        losses = gains * amounts
        is_spare = (amounts == 0) & (gains > 0)
        blocked = np.flatnonzero((amounts > 0) & (openness < 1 - 1e-6))
        for j in blocked[np.argsort(openness[blocked], kind="stable")].tolist():
            worth = gains * np.minimum(self._most, amounts[j]) * (self._can_replace[j] & is_spare)
            k = int((worth * (openness - openness[j])).argmax())
            if worth[k] * (openness[k] - openness[j]) > 0:
                losses[j], losses[k], is_spare[k] = losses[j] - worth[k], worth[k], False
        factors = -losses[self._blocked] * self._senses
        limit = self._costs @ (amounts + follower.low) + factors @ self._open
        cut = Cut(self._columns, np.append(follower.cost_row, factors), float(limit))
        if keeps:
            self._keep(cut)
        return cut

    def _keep(self, cut: Cut) -> None:
        place = self._added % _POOL
        self._pool[place], self._limits[place] = cut.coefficients, cut.limit
        self._added += 1


def _by_rows(follower: IntegerFollower) -> Blocking | None:
    """As in y <= 1 - x."""
    rows = np.flatnonzero(np.diff(follower.link_part.indptr))
    own, links = follower.own_part[rows], follower.link_part[rows]
    if (
        (np.diff(follower.link_bounds, axis=0) > 1).any()
        or (np.diff(links.indptr) > 1).any()
        or (np.diff(own.indptr) != 1).any()
        or len(np.unique(own.indices)) < len(rows)
    ):
        return None
    bounds = follower.link_bounds[:, links.indices]
    values = np.where(links.data > 0, bounds, bounds[::-1])
    ends = (follower.limits[rows] - links.data * values) / own.data
    ends = np.where(follower.whole[own.indices], np.floor(ends + SLACK), ends)
    free, closed = ends - follower.low[own.indices]
    if (closed < 0).any():
        return None
    most = follower.high - follower.low
    most[own.indices] = np.minimum(most[own.indices], free)
    columns, senses = follower.links[links.indices], np.sign(links.data)
    # A variable that is only limited would make the cuts valid, but not tight.
    is_shut = (closed == 0) | (bounds[0] == bounds[1])
    blocking = Blocking(own.indices, columns, senses, values[0], follower.costs, most)
    return blocking if is_shut.all() else None


def _by_costs(follower: IntegerFollower) -> Blocking | None:
    """As in a profit of p * y * (1 - x)."""
    slopes = follower.slopes
    variables = np.flatnonzero(np.diff(slopes.indptr))
    if (
        not follower.has_whole_prices
        or (np.diff(follower.price_bounds, axis=0) > 1).any()
        or (np.diff(slopes.indptr) > 1).any()
        or follower.low[variables].any()
    ):
        return None
    bounds = follower.price_bounds[:, slopes.indices]
    values = np.where(slopes.data > 0, bounds, bounds[::-1])
    costs = follower.costs.copy()
    costs[variables] += slopes.data * values[0]
    if (np.abs(costs[variables] + np.abs(slopes.data)) > SLACK * np.abs(slopes.data)).any():
        return None
    columns, most = follower.prices[slopes.indices], follower.high - follower.low
    return Blocking(variables, columns, np.sign(slopes.data), values[0], costs, most)

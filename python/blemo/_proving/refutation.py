"""A short search that tries to beat a proof before it is stated. It owes nothing to the program
that SCIP solved, so it can also catch a fault in that.
"""

import numpy as np

from blemo._algebra.form import Algebra
from blemo._checks import Array

_DRAWS_FOR_EACH = 20  # Most of them may break the leader's own rows, which costs no response.
_DECADES = 3  # That a variable moves towards an open end, beyond its own size.


def trial_points(algebra: Algebra, best: Array, count: int) -> Array:
    """Rows of xu and xl: the best ones, with one, two or all of the leader's variables redrawn."""
    columns, leaders = algebra.columns.rounded_in(), algebra.leaders
    low, high = columns.low[:leaders], columns.high[:leaders]
    if len(best) == 0:
        best = np.clip(0, columns.low, columns.high)[np.newaxis]
    random, shape = np.random.default_rng(0), (_DRAWS_FOR_EACH * count, leaders)
    origins = np.arange(shape[0]) % len(best)
    xu = best[origins, :leaders]
    spread = np.maximum(np.abs(xu), 1) * 10 ** random.uniform(0, _DECADES, (shape[0], 1))
    first, last = np.maximum(low, xu - spread), np.minimum(high, xu + spread)
    # Optima mostly lie at bounds, so a third of the draws do.
    drawn = first + random.uniform(-0.25, 1.25, shape).clip(0, 1) * (last - first)
    changes = random.choice([1, 2, leaders], (shape[0], 1))
    is_changed = random.random(shape).argsort(axis=1) < changes
    moved = np.where(is_changed, np.where(columns.whole[:leaders], np.round(drawn), drawn), xu)

    rows = algebra.leader.rows
    rows = rows[np.flatnonzero(np.diff(rows.matrix[:, leaders:].indptr) == 0)]
    values = (rows.matrix[:, :leaders] @ moved.T).T
    is_new = np.zeros(shape[0], bool)
    is_new[np.unique(moved, axis=0, return_index=True)[1]] = True
    is_new &= (moved != xu).any(axis=1) & ((values >= rows.low) & (values <= rows.high)).all(axis=1)
    chosen = np.flatnonzero(is_new)[:count]
    return np.hstack([moved[chosen], best[origins[chosen], leaders:]])

"""The quality of a front. All objectives are minimised."""

import math

import numpy as np

from blemo._checks import Array

MOST_HYPERVOLUME_OBJECTIVES = 31  # moocore's limit.
# The exact volume cannot be interrupted. With so many rows, by the number of objectives, it takes
# a few seconds. With more objectives it goes through all subsets of the rows.
_MOST_EXACT_ROWS = {5: 10_000, 6: 1_000, 7: 250, 8: 120, 9: 60, 10: 40}
_MOST_ROWS_BY_SUBSETS = 14
_SAMPLES = 50_000
_MOST_DISTANCES_AT_ONCE = 2_000_000


def is_hypervolume_estimated(front: Array) -> bool:
    rows, objectives = front.shape
    most = _MOST_EXACT_ROWS.get(objectives, _MOST_ROWS_BY_SUBSETS)
    return bool(4 < objectives <= MOST_HYPERVOLUME_OBJECTIVES and rows > most)


def hypervolume(front: Array, reference: Array) -> float:
    """NaN for too many objectives."""
    import moocore

    inside = front[(front < reference).all(axis=1)]
    if len(inside) == 0:
        return 0.0
    if len(reference) == 1:
        return float(reference[0] - inside.min())
    if len(reference) > MOST_HYPERVOLUME_OBJECTIVES:
        return math.nan
    if not is_hypervolume_estimated(front):
        return float(moocore.hypervolume(inside, ref=reference))
    # The estimate samples directions, so it needs objectives of like size.
    best = inside.min(axis=0)
    shares, corner = (inside - best) / (reference - best), np.ones_like(reference)
    estimate = moocore.hv_approx(shares, ref=corner, nsamples=_SAMPLES, seed=1)
    return float(estimate * np.prod(reference - best))


def igd(front: Array, targets: Array) -> float:
    rows = max(_MOST_DISTANCES_AT_ONCE // front.size, 1)
    nearest = [
        np.square(targets[first : first + rows, np.newaxis] - front).sum(axis=2).min(axis=1)
        for first in range(0, len(targets), rows)
    ]
    return float(np.sqrt(np.concatenate(nearest)).mean())


def nondominated(points: Array) -> Array:
    """Without repeats."""
    import moocore

    if len(points) == 0 or points.shape[1] == 1:
        return np.sort(points, axis=0)[:1]
    if points.shape[1] <= MOST_HYPERVOLUME_OBJECTIVES:
        return np.asarray(moocore.filter_dominated(points))
    points = np.unique(points, axis=0)
    return points[[(points <= point).all(axis=1).sum() == 1 for point in points]]

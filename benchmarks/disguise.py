"""Puts a problem in other units and at other origins, so that no search knows it by its numbers."""

import numpy as np

from blemo import Level, Problem


class Disguise:
    """`problem` has the same F as the plain one, whose functions must take batches."""

    def __init__(self, plain, seed):
        random = np.random.default_rng(seed)
        levels = plain.upper, plain.lower
        self.batches = 0
        self._boxes = [np.array(level.bounds, dtype=float) for level in levels]
        wholes = [np.array(level.integrality)[:, np.newaxis] for level in levels]
        self._units = [np.where(w, 1, 10 ** random.uniform(-4, 4, w.shape)) for w in wholes]
        shifts = [random.uniform(-10, 10, whole.shape) for whole in wholes]
        self._shifts = [np.where(w, np.round(s), s) for w, s in zip(wholes, shifts, strict=True)]

        def level(i, factor):
            old = levels[i]
            limits = {
                role: self._wrapped(getattr(old, role), 10 ** random.uniform(-4, 4))
                for role in ("le", "ge", "eq")
            }
            return Level(
                self._wrapped(old.objectives, factor),
                self._units[i] * (self._boxes[i] + self._shifts[i]),
                maximize=old.maximize,
                integrality=old.integrality,
                **limits,
            )

        lower = level(1, 10 ** random.uniform(-4, 4))
        self.problem = Problem(level(0, 1), lower, vectorized=True, pessimistic=plain.pessimistic)

    def reveal(self, xu, xl):
        """The plain problem's variables, with a column a point."""
        return [
            np.minimum(np.maximum(x / unit - shift, box[:, :1]), box[:, 1:])
            for x, unit, shift, box in zip(
                (xu, xl), self._units, self._shifts, self._boxes, strict=True
            )
        ]

    def _wrapped(self, function, factor):
        def call(xu, xl):
            self.batches += 1
            return factor * np.asarray(function(*self.reveal(xu, xl)))

        return function and call

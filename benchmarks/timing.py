"""Measures rivals in turn, so that a noisy machine disturbs them alike, and prints their ratios."""

import time

import numpy as np

import blemo


def per_evaluation(problem, algorithm, **options):
    """A measurement of the seconds per lower evaluation."""

    def measure(seed):
        started = time.perf_counter()
        result = blemo.minimize(problem, algorithm, seed=seed, progress=False, **options)
        return (time.perf_counter() - started) / result.n_lower_evals

    return measure


def seconds_of(work):
    def measure(seed):
        started = time.perf_counter()
        work(seed)
        return time.perf_counter() - started

    return measure


def in_turn(rounds, **measurements):
    """Each measurement's values, a round each, after one round of warming up."""
    values = [[measure(seed) for measure in measurements.values()] for seed in range(rounds + 1)]
    return dict(zip(measurements, np.transpose(values[1:]), strict=True))


def duration(seconds):
    for unit, size in ("s", 1), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9):
        if seconds >= size or unit == "ns":
            return f"{seconds / size:.3g} {unit}"


def report(label, above, below, target="", show=duration):
    """A row with the median ratio, its range over the rounds, and the two medians."""
    ratios = np.atleast_1d(np.divide(above, below))
    spread = f"{ratios.min():.4g} to {ratios.max():.4g}" if len(ratios) > 1 else ""
    sides = f"{show(np.median(above))} / {show(np.median(below))}"
    print(f"| {label} | {np.median(ratios):.4g} | {spread} | {sides} | {target} |", flush=True)

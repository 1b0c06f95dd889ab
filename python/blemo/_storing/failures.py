"""Keeps a stored failure from barring its xu for good, since its cause may have passed."""

import itertools
from collections import Counter
from collections.abc import Iterator

from blemo._storing.tables import Row

FAILURES = "failed", "timeout"

_SHORTEST_OUTAGE = 5
_SIGNIFICANCE = 0.01
_LEAST_RETRIES = 30
_RETRIES_PER_RESPONSE = 0.1
_FREE_CRASHES = 2


def outages(rows: list[Row]) -> set[Row]:
    """Failures that say little of their xu.

    They are those of a run without any answer, and those in a streak that is too long to be chance,
    at the rate at which the other responses fail.
    """
    ended = [row for row in rows if row.status != "asked"]
    failed = sum(row.status in FAILURES for row in ended)
    found: set[Row] = set()
    for _, group in itertools.groupby(sorted(ended, key=lambda row: row.run), lambda row: row.run):
        own = list(group)
        for streak in _streaks(own):
            length = len(streak)
            rate = (failed - length + 1) / (len(ended) - length + 2)
            is_long = length >= _SHORTEST_OUTAGE and len(ended) * rate**length < _SIGNIFICANCE
            if is_long or length == len(own):
                found.update(streak)
    return found


def _streaks(rows: list[Row]) -> Iterator[list[Row]]:
    for has_failed, streak in itertools.groupby(rows, lambda row: row.status in FAILURES):
        if has_failed:
            yield list(streak)


def due_for_retry(failures: list[Row], stored: list[Row], responses: int) -> list[Row]:
    """Those to try after a search of so many responses. The least tried come first."""
    attempts = Counter(row.question() for row in stored)
    unreturned = Counter(row.question() for row in stored if row.status == "asked")
    runs = {run: place for place, run in enumerate(dict.fromkeys(row.run for row in stored))}
    runs_since = {row.question(): len(runs) - 1 - runs[row.run] for row in stored}
    # A call that keeps killing its process waits for ever more runs, so that those can finish.
    due = [
        row
        for row in failures
        if runs_since[row.question()] >= unreturned[row.question()] - _FREE_CRASHES
    ]
    due.sort(key=lambda row: attempts[row.question()])
    return due[: max(_LEAST_RETRIES, int(_RETRIES_PER_RESPONSE * responses))]

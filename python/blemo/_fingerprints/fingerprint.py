"""The fingerprint of a leader or a follower, which a file keeps beside the work that it holds."""

import enum
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from blemo._fingerprints.walk import Walk
from blemo._stating.problem import FUNCTION_ROLES, Level, Problem, followers_of
from blemo._testproblems.catalogue import NativeProblem

_PYTHON = sys.implementation.cache_tag
_ABSENT = ""

Record = dict[str, Any]  # A fingerprint as JSON.


class Changing(enum.StrEnum):
    """A record has one of these in place of the digests of a part that need not match."""

    STATE = "state"  # A small value that the model changes as it runs.
    LOG = "log"  # A list, set or table that was empty, and that the model fills.


_CHANGING = tuple(Changing)


class Fingerprint:
    """The digests of a level's code and data, part by part, before a run and as the run goes on.

    A model may change some of its own data: a counter, a log or a cache. So `observe` looks again,
    and a small value that the run has changed, or an empty list that it has filled, need not match.
    Any other table that it has changed may hold coefficients too. That must be as it was before
    the run, or at the last look.
    """

    def __init__(self, roots: Mapping[str, Any]) -> None:
        self._roots = roots
        self._first = Walk(roots)
        self._now = self._first.parts()
        self._known: dict[str, Any] = {path: [digest] for path, digest in self._now.items()}
        self._lengths = dict(self._first.lengths)

    def observe(self) -> None:
        """Takes note of what the run has changed so far."""
        walk = Walk(self._roots)
        parts = walk.parts()
        filled = {path for path, length in self._first.lengths.items() if length}
        for path, length in walk.lengths.items():
            if self._lengths.setdefault(path, length) != length and path not in filled:
                self._known[path] = Changing.LOG
        never_state = walk.large | walk.functions | filled
        logs = _logs(self._known)
        # A value that state has come to point at, or has let go of, is hashed under another path
        # than before. That must not pass for a change of the value itself.
        moved = (walk.aliases ^ self._first.aliases) & self._now.keys() & parts.keys()
        within_moved = tuple(path + mark for path in moved for mark in ".[>")
        for path in self._known.keys() | parts.keys():
            digests, digest = self._known.get(path, [_ABSENT]), parts.get(path, _ABSENT)
            is_new, is_gone = digests == [_ABSENT], digest == _ABSENT
            has_moved = path in moved or path.startswith(within_moved)
            has_changed = digests not in _CHANGING and digest not in digests
            if path.startswith(logs):
                self._known.pop(path, None)
            elif has_moved:
                if is_new and not is_gone and path not in walk.aliases:
                    self._known[path] = [digest]
            elif has_changed and (is_new or is_gone or path in never_state):
                self._known[path] = [digests[0], digest]
            elif has_changed:
                self._known[path] = Changing.STATE

    def record(self) -> Record:
        parts = dict(sorted(self._known.items()))
        return {"python": _PYTHON, "code": sorted(self._first.code), "parts": parts}

    def has_other_code(self, record: Record) -> bool:
        """False if that cannot be told, since another Python compiles the same source otherwise."""
        return record.get("python") == _PYTHON and not self._first.code.issuperset(record["code"])

    def is_comparable(self, record: Record) -> bool:
        """Whether this level states each of the functions that the recorded one did."""
        return all(root in self._now for root in self._roots if root in record["parts"])

    def difference(self, record: Record) -> str | None:
        """A clause that names the first part which may not be as in the run that left `record`."""
        known = record["parts"]
        logs = _logs(known)
        for path in sorted(known.keys() | self._now.keys()):
            digests = known.get(path, [_ABSENT])
            must_match = digests not in _CHANGING and not path.startswith(logs)
            if must_match and self._now.get(path, _ABSENT) not in digests:
                is_same_python = record.get("python") == _PYTHON
                return f"{path} differs" if is_same_python else "the version of Python differs"
        return next((clause for _, clause in self._first.hidden), None)

    def adopt_state(self, record: Record) -> None:
        """Takes over what the recorded run has changed, since this one may be too short to tell."""
        for path, digests in record["parts"].items():
            if digests in _CHANGING or len(digests) > 1:
                self._known[path] = digests

    def matches(self, record: Record) -> bool:
        """For a run that goes on from `record`: without a difference, it adopts the state."""
        if is_same := self.difference(record) is None:
            self.adopt_state(record)
        return is_same


class Fingerprints(NamedTuple):
    """The two levels have a fingerprint each, since a storage survives an edit of the leader."""

    leader: Fingerprint
    follower: Fingerprint

    def observe(self) -> None:
        for level in self:
            level.observe()

    def record(self) -> dict[str, Record]:
        return {name: level.record() for name, level in self._asdict().items()}


def read_records(value: Any) -> list[Record]:
    """The leader's and the follower's."""
    return [read_record(value[name]) for name in Fingerprints._fields]


def read_record(value: Any) -> Record:
    """Raises a `TypeError` for anything that is no record."""
    parts = value.get("parts") if isinstance(value, dict) else None
    if not isinstance(parts, dict) or not isinstance(value.get("code"), list):
        raise TypeError("it has no valid fingerprint")
    for digests in parts.values():
        if digests not in _CHANGING and not (isinstance(digests, list) and digests):
            raise TypeError("it has no valid fingerprint")
    return {**value, "code": list(map(str, value["code"]))}


def _logs(known: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(f"{path}[" for path, digests in known.items() if digests == Changing.LOG)


def fingerprints_of(problem: Problem) -> Fingerprints:
    """`problem` is as the user has stated it, here and below."""
    if isinstance(problem, NativeProblem):
        return Fingerprints(of_follower(problem), of_follower(problem))
    return Fingerprints(Fingerprint(_functions("upper", problem.upper)), of_follower(problem))


def of_follower(problem: Problem) -> Fingerprint:
    if isinstance(problem, NativeProblem):
        return Fingerprint({"name": repr(problem)})
    roots: dict[str, Any] = {}
    for index, level in enumerate(followers_of(problem)):
        roots |= _functions(f"lower.levels[{index}]" if problem.lower._members else "lower", level)
    return Fingerprint(roots)


def _functions(label: str, level: Level) -> dict[str, Any]:
    """Bounds, names and counts are compared one by one, so that an error can quote them."""
    return {f"{label}.{role}": getattr(level, role) for role in FUNCTION_ROLES}

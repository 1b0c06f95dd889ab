"""The fingerprint of a leader or a follower, which a file keeps beside the work that it holds."""

import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

from blemo._fingerprints.walk import Walk
from blemo._stating.problem import Level, Problem, followers_of
from blemo._testproblems.catalogue import NativeProblem

_PYTHON = sys.implementation.cache_tag
_ABSENT = ""
# In place of a part's digests: the model changes this value as it runs, or this whole list.
_STATE, _LOG = "state", "log"

Record = dict[str, Any]  # A fingerprint as JSON.


class Fingerprint:
    """The digests of a level's code and data, part by part, before a run and as the run goes on.

    A model may change some of its own data: a counter, a log or a cache. So `observe` looks again,
    and a small value or a list that the run has changed is known as state, which need not match.
    A large table that it has changed may hold coefficients too, and must be as it once was.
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
        for path, length in walk.lengths.items():
            if self._lengths.setdefault(path, length) != length:
                self._known[path] = _LOG
        logs = _logs(self._known)
        # A value that state has come to point at, or has let go of, is hashed under another path
        # than before. That must not pass for a change of the value itself.
        moved = (walk.aliases ^ self._first.aliases) & self._now.keys() & parts.keys()
        within_moved = tuple(path + mark for path in moved for mark in ".[>")
        for path in self._known.keys() | parts.keys():
            digests, digest = self._known.get(path, [_ABSENT]), parts.get(path, _ABSENT)
            if _is_in(path, logs):
                self._known.pop(path, None)
            elif path in moved or path.startswith(within_moved):
                if digest != _ABSENT and path not in walk.aliases and digests == [_ABSENT]:
                    self._known[path] = [digest]
            elif isinstance(digests, list) and digest not in digests:
                is_small = path not in walk.large | walk.functions
                has_changed = digest != _ABSENT and digests != [_ABSENT]
                self._known[path] = _STATE if is_small and has_changed else [digests[0], digest]

    def record(self) -> Record:
        parts = dict(sorted(self._known.items()))
        return {"python": _PYTHON, "code": sorted(self._first.code), "parts": parts}

    def has_other_code(self, record: Record) -> bool:
        """False if that cannot be told, since another Python compiles the same source otherwise."""
        return record.get("python") == _PYTHON and not self._first.code.issuperset(record["code"])

    def is_comparable(self, record: Record) -> bool:
        """Whether this level states each of the functions that the recorded one did."""
        return all(root in self._now for root in self._roots if root in record["parts"])

    def matches(self, record: Record) -> bool:
        """Whether each part is as it was in the run that left `record`.

        If so it takes over what that run has shown to be state, since this one may be too short.
        """
        known = record["parts"]
        logs = _logs(known)
        for path in sorted(known.keys() | self._now.keys()):
            digests = known.get(path, [_ABSENT])
            is_state = digests in (_STATE, _LOG) or _is_in(path, logs)
            if not is_state and self._now.get(path, _ABSENT) not in digests:
                return False
        if self._first.hidden:
            return False
        for path, digests in known.items():
            if digests in (_STATE, _LOG) or len(digests) > 1:
                self._known[path] = digests
        return True


class Fingerprints(NamedTuple):
    """They are apart, since a storage survives an edit of the leader."""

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
        if digests not in (_STATE, _LOG) and not (isinstance(digests, list) and digests):
            raise TypeError("it has no valid fingerprint")
    return {**value, "code": list(map(str, value["code"]))}


def _logs(known: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(f"{path}[" for path, digests in known.items() if digests == _LOG)


def _is_in(path: str, logs: tuple[str, ...]) -> bool:
    return path.startswith(logs)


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
    roles = "objectives", "le", "ge", "eq", "solve", "jac", "hypergradient"
    return {f"{label}.{role}": getattr(level, role) for role in roles}

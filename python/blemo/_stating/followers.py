"""Several followers: apart, or in a game."""

from collections import Counter
from collections.abc import Iterable

from blemo._checks import MAX_FOLLOWERS, MAX_SOLVED_VARIABLES
from blemo._stating.problem import Level
from blemo._stating.solve import require_no_others
from blemo._stating.variables import joined_kinds


class _Followers(Level):
    """Its variables are its followers', joined in order. It has no functions of its own."""

    def __init__(self, levels: Iterable[Level]) -> None:
        name = type(self).__name__
        if not isinstance(levels, Iterable):
            raise TypeError(f"{name} needs a list of blemo.Level, not {levels!r:.80}")
        self._members = tuple(
            level for level, _ in zip(levels, range(MAX_FOLLOWERS + 1), strict=False)
        )
        if not 1 <= len(self._members) <= MAX_FOLLOWERS:
            raise ValueError(f"{name} needs 1 to {MAX_FOLLOWERS:,} followers, not {levels!r:.80}")
        for index, level in enumerate(self._members):
            if not isinstance(level, Level):
                raise TypeError(
                    f"{name}'s levels[{index}] must be a blemo.Level, not {level!r:.80}"
                )
            if level._members:
                raise TypeError(
                    f"{name}'s levels[{index}] holds followers itself; list them all in one"
                )
        sizes = [len(level.bounds) for level in self._members]
        if sum(sizes) > MAX_SOLVED_VARIABLES:
            raise ValueError(
                f"the followers may have {MAX_SOLVED_VARIABLES:,} variables in all, not "
                f"{sum(sizes):,}"
            )
        self.bounds = tuple(pair for level in self._members for pair in level.bounds)
        self.integrality = tuple(whole for level in self._members for whole in level.integrality)
        self._kinds = joined_kinds((level._kinds for level in self._members), sizes)
        self.names = self._joined_names()

    @property
    def levels(self) -> tuple[Level, ...]:
        return self._members

    def _for_leader(self, leader: Level) -> Level:
        members = tuple(level._for_leader(leader) for level in self._members)
        return self if members == self._members else type(self)(members)

    def _joined_names(self) -> tuple[str, ...] | None:
        """A name that several followers use gets each one's number."""
        uses = Counter(name for level in self._members for name in set(level.names or ()))
        names: list[str] = []
        for number, level in enumerate(self._members, start=1):
            own = level.names or [f"xl{len(names) + i + 1}" for i in range(len(level.bounds))]
            names += [f"{name}_{number}" if uses[name] > 1 else name for name in own]
        return tuple(names) if uses else None


class Independent(_Followers):
    """Followers that do not affect one another, of any kinds and with any number of objectives.

    Each one's functions get ``(xu, its own xl)``. The leader's get all of ``xl``, joined in order.

    Args:
        levels: A `Level` or a `LinearLevel` for each.
    """

    def __init__(self, levels: Iterable[Level]) -> None:
        super().__init__(levels)
        for index, level in enumerate(self._members):
            require_no_others(level.solve, f"Independent's levels[{index}]")


class Nash(_Followers):
    """Followers in a game. They answer with an equilibrium, in which none gains by moving alone.

    Each one's functions get ``(xu, the whole xl)``. It has one objective, and moves only its own
    variables. Its ``jac`` is by those alone. Its ``solve`` returns them alone, and gets the whole
    ``xl`` through a parameter of that name.

    Args:
        levels: A `Level` for each.
    """

    _is_game = True

    def __init__(self, levels: Iterable[Level]) -> None:
        super().__init__(levels)
        for index, level in enumerate(self._members):
            if level.objectives is None:
                raise TypeError(
                    f"Nash's levels[{index}] has None for its objectives, which are needed to tell "
                    "an equilibrium; state the whole game as one Level(None, bounds, solve=...)"
                )
            if level._structure is not None:
                raise TypeError(
                    f"Nash's levels[{index}] is a LinearLevel or from CVXPY, which cannot see the "
                    "other followers' choices; state it as a Level with solve(xu, xl)"
                )

"""Decides which of a Pyomo model's variables, constraints and objectives belong to each level."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pyomo import environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet

from blemo._algebra.pyomo_contents import Contents, blocks_above, is_gathering, is_generated
from blemo._algebra.pyomo_names import name_within
from blemo._algebra.pyomo_statements import (
    Statement,
    constraint_statement,
    objective_statement,
    variables_by_term,
)


@dataclass(eq=False)
class Share:
    """What belongs to the leader or to one follower."""

    block: Any
    label: str
    variables: list[Any] = field(default_factory=list)
    objectives: list[Statement] = field(default_factory=list)
    constraints: list[Statement] = field(default_factory=list)
    duals: list[Any] = field(default_factory=list)
    priced: list[int] = field(default_factory=list)  # The constraint of each dual.

    @property
    def statements(self) -> list[Statement]:
        return self.objectives + self.constraints


class Division:
    """A model, divided between its leader and its followers."""

    def __init__(
        self, model: Any, contents: Contents, follower: Any, leader: Any, duals: Any
    ) -> None:
        self._model, self._contents = model, contents
        self._declared = ComponentSet(contents.variables)
        self.leader = Share(model, "the leader")
        shares = [
            Share(block, f"the follower {name_within(model, block)}")
            for block in _follower_blocks(model, follower)
        ]
        self.followers = [share for share in shares if share.block.active]
        self._shares = {id(share.block): share for share in (self.leader, *shares)}
        self._listed = None if leader is None else self._listed_variables(leader)
        self.users: Any = ComponentMap()  # For each variable in use, the shares that use it.
        self._owners: Any = ComponentMap()
        self._divide_statements()
        self._require_two_levels()
        priced = self._divide_duals(duals)
        self._divide_variables(priced)
        self._require_visible_variables(priced)
        self._require_whole_transformations()
        if leader is None:
            self._require_unambiguous()
        for share in self.leader, *self.followers:
            if not share.variables:
                raise ValueError(f"{share.label} has no variable that is not fixed")

    def require_fit_for_pessimism(self) -> None:
        """The leader sets its variables first, so one of them cannot follow each tied response."""
        for row in self.leader.constraints:
            answers = [v for v in row.variables if self._owners.get(v) is not self.leader]
            for variable in row.variables if answers else ():
                if self._owners.get(variable) is self.leader and self._is_auxiliary(variable):
                    raise ValueError(
                        f"{row.part.name} ties {variable.name}, which a transformation gave to the "
                        f"leader, to the follower's {answers[0].name}. With pessimistic=True, that "
                        "would forbid ties; state this part of the model without the transformation"
                    )

    def _home(self, part: Any) -> Share:
        """The share in whose block it is declared."""
        above = (self._shares.get(id(block)) for block in blocks_above(part))
        return next((share for share in above if share), self.leader)

    def _is_auxiliary(self, variable: Any) -> bool:
        """Whether a transformation made it, and it stands for none of the user's Booleans."""
        origin = self._contents.booleans.get(variable, variable)
        return all(any(map(is_generated, blocks_above(part))) for part in (variable, origin))

    def _listed_variables(self, leader: Any) -> Any:
        is_list = isinstance(leader, Iterable) and not hasattr(type(leader), "ctype")
        binaries = ComponentMap((b, binary) for binary, b in self._contents.booleans.items())
        listed = ComponentSet()
        for variable in _items(leader if is_list and not isinstance(leader, str) else [leader]):
            if getattr(variable, "ctype", None) is pyo.BooleanVar:
                listed.update([binaries[variable]] if variable in binaries else [])
            elif getattr(variable, "ctype", None) is not pyo.Var:
                raise TypeError(f"leader must list Vars, or items of them, not {variable!r:.80}")
            elif variable not in self._declared:
                raise ValueError(f"leader lists {variable.name}, which is not in the model")
            else:
                listed.add(variable)
        return listed

    def _divide_statements(self) -> None:
        for objective in self._contents.objectives:
            self._home(objective).objectives.append(objective_statement(objective))
        for constraint in self._contents.constraints:
            self._home(constraint).constraints.append(constraint_statement(constraint))
        for share in self.leader, *self.followers:
            if not share.objectives:
                raise ValueError(f"{share.label} has no active objective")
            for variable in ComponentSet(v for s in share.statements for v in s.variables):
                self.users.setdefault(variable, []).append(share)

    def _require_two_levels(self) -> None:
        def block_of(objective: Statement) -> Any:
            above = list(blocks_above(objective.part))
            generated = [place for place, block in enumerate(above) if is_generated(block)]
            return above[generated[-1] + 1 if generated else 0]

        def third_level(objective: Statement, block: Any, place: str) -> ValueError:
            return ValueError(
                f"{block.name} has the objective {objective.part.name} and {place}, so it would be "
                "a third level, and blemo takes two. For a further objective of one level, declare "
                "it on that level's own block"
            )

        leaders = [(objective, block_of(objective)) for objective in self.leader.objectives]
        for share in self.followers:
            for objective in share.objectives:
                if (block := block_of(objective)) is not share.block:
                    raise third_level(objective, block, f"lies within {share.label}")
            above = ComponentSet(blocks_above(share.block))
            for objective, block in leaders:
                if block in above and any(
                    other is not block and block not in ComponentSet(blocks_above(other))
                    for _, other in leaders
                ):
                    raise third_level(
                        objective, block, f"lies between the leader and {share.label}"
                    )

    def _divide_duals(self, duals: Any) -> Any:
        priced = _dual_pairs(duals)
        places = ComponentMap(
            (row.part, (share, i))
            for share in self.followers
            for i, row in enumerate(share.constraints)
        )
        for variable, constraint in priced.items():
            if constraint not in places:
                raise ValueError(
                    f"duals pairs {variable.name} with {constraint.name}, which is no active "
                    "constraint of a follower's"
                )
            if variable not in self._declared:
                raise ValueError(f"duals lists {variable.name}, which is not in the model")
            if variable in (self._listed or ()):
                raise ValueError(f"{variable.name} is a dual, so leader cannot list it")
            share, place = places[constraint]
            share.duals.append(variable)
            share.priced.append(place)
        return priced

    def _divide_variables(self, priced: Any) -> None:
        for variable in self._contents.variables:
            is_needed = variable in self.users or variable in self._contents.active_variables
            if is_needed and not variable.fixed and variable not in priced:
                self._owners[variable] = owner = self._owner(variable)
                owner.variables.append(variable)

    def _owner(self, variable: Any) -> Share:
        # A transformation declares a Boolean's binary beside the first constraint that uses it.
        boolean = self._contents.booleans.get(variable)
        stands_in = boolean is not None and any(map(is_generated, blocks_above(variable)))
        home = self._home(boolean if stands_in else variable)
        if self._listed is not None and variable in self._listed:
            return self.leader
        if home is not self.leader and not home.block.active:
            raise ValueError(
                f"{self.users[variable][0].label} uses {variable.name}, but {home.label} is "
                "deactivated; activate it, or fix the variable"
            )
        users: list[Share] = [
            share for share in self.users.get(variable, ()) if share is not self.leader
        ]
        if self._listed is None or not users or self._is_auxiliary(variable):
            return home
        if len(users) > 1:
            raise ValueError(
                f"{users[0].label} and {users[1].label} both use {variable.name}, but followers "
                "must be independent; if it is the leader's, list it in leader"
            )
        return users[0]

    def _require_visible_variables(self, priced: Any) -> None:
        for share in self.leader, *self.followers:
            for statement in share.statements:
                for variable in statement.variables:
                    if variable not in self._declared:
                        fault = "is not in the model"
                    elif share is self.leader or self._owners.get(variable) in (share, self.leader):
                        continue
                    else:
                        fault = "is a dual" if variable in priced else "is another follower's"
                    raise ValueError(
                        f"{statement.part.name} belongs to {share.label} and uses {variable.name}, "
                        f"which {fault}"
                    )

    def _require_whole_transformations(self) -> None:
        """A transformation knows of no levels, and may move a part of one to another."""
        for disjunct in self._contents.disjuncts:
            home, new_home = self._home(disjunct), self._home(disjunct.transformation_block)
            if home is not new_home:
                raise ValueError(
                    f"{disjunct.name} belongs to {home.label}, but its Disjunction to "
                    f"{new_home.label}; declare both in one level's block"
                )
        for variable, users in self.users.items():
            owner = self._owners.get(variable)
            for user in users:
                if owner not in (None, user) and self._is_auxiliary(variable):
                    raise ValueError(
                        f"a transformation gave {variable.name} to {owner.label}, but {user.label} "
                        "uses it; declare what was transformed within the block that uses it, and "
                        "transform each level by itself"
                    )
        for share in self.leader, *self.followers:
            for row in share.constraints:
                others = [v for v in row.variables if self._owners.get(v) is not share]
                if others and any(map(is_gathering, blocks_above(row.part))):
                    raise ValueError(
                        f"a transformation gave {row.part.name} to {share.label}, but it restates "
                        f"{others[0].name}, of another level; transform each level by itself"
                    )

    def _require_unambiguous(self) -> None:
        """In a term of its own, a leader's variable would be a constant in a follower's objective.

        So if only that follower uses it, and also in a constraint, it may be meant as its own.
        """
        for share in self.followers:
            in_rows = ComponentSet(v for row in share.constraints for v in row.variables)
            suspects = ComponentSet(
                variable
                for variable in in_rows
                if self._owners[variable] is self.leader and self.users[variable] == [share]
            )
            if not suspects:
                continue
            terms = [term for goal in share.objectives for term in variables_by_term(goal)]
            coupled = ComponentSet(v for term in terms if len(term) > 1 for v in term)
            for variable in (v for term in terms for v in term):
                if variable in suspects and variable not in coupled:
                    raise ValueError(
                        f"{variable.name} is declared outside the block of {share.label}, but only "
                        "that follower uses it, so it is unclear who sets it. If the follower "
                        f"does, declare it in {share.block.name}. Or list the leader's variables, "
                        "with or without it, as leader=[...]"
                    )


def _items(listed: Iterable[Any]) -> Iterator[Any]:
    """The single items of components, and of slices such as x[1, :]."""
    for entry in listed:
        if hasattr(type(entry), "ctype"):
            yield from entry.values() if entry.is_indexed() else [entry]
        elif isinstance(entry, Iterable) and not isinstance(entry, str):
            yield from _items(entry)
        else:
            yield entry


def _follower_blocks(model: Any, follower: Any) -> list[Any]:
    """With the deactivated items of an indexed block, which are no followers."""
    blocks: list[Any] = []
    for block in follower if isinstance(follower, list | tuple) else [follower]:
        if getattr(block, "ctype", None) is not pyo.Block:
            raise TypeError(
                f"follower must be a Block of the model, or a list of them, not {block!r:.80}"
            )
        items = list(block.values()) if block.is_indexed() else [block]
        if items and not any(item.active for item in items):
            raise ValueError(f"the follower {block.name} is deactivated")
        blocks += items
    if not blocks:
        raise ValueError("follower must have at least one Block")
    listed, seen = ComponentSet(blocks), ComponentSet()
    for block in blocks:
        above = ComponentSet(blocks_above(block))
        if model not in above:
            raise ValueError(f"the follower {block.name} is no Block within the model")
        if block in seen or any(parent in listed for parent in above):
            raise ValueError(
                f"the follower {block.name} is listed twice, or is a third level within another"
            )
        seen.add(block)
    return blocks


def _dual_pairs(duals: Any) -> Any:
    """Each single variable's constraint."""
    priced = ComponentMap()
    for pair in duals:
        is_pair = isinstance(pair, list | tuple) and len(pair) == 2
        if not is_pair or [getattr(part, "ctype", None) for part in pair] != [
            pyo.Var,
            pyo.Constraint,
        ]:
            raise TypeError(f"duals must list pairs (Var, Constraint), not {pair!r:.80}")
        variables, constraints = (dict(p.items()) if p.is_indexed() else {None: p} for p in pair)
        if variables.keys() != constraints.keys():
            raise ValueError(
                f"duals pairs {pair[0].name} with {pair[1].name}, whose indices differ"
            )
        for index, variable in variables.items():
            if variable in priced:
                raise ValueError(f"duals lists {variable.name} twice")
            priced[variable] = constraints[index]
    return priced

"""Follows a Pyomo model's data from one call to the next."""

from collections.abc import Callable
from typing import Any

from pyomo import environ as pyo
from pyomo import gdp

from blemo._stating.problem import Level

_HOLDERS = pyo.Block, gdp.Disjunct


class PyomoSource:
    """Reading a model takes far longer than seeing that nothing in it has changed."""

    def __init__(self, model: Any, read: Callable[[], tuple[Level, Level]]) -> None:
        self._model: Any = model
        self._read: Any = read
        self._renew()

    def levels(self) -> tuple[Level, Level]:
        """The leader and the follower, as the model is now."""
        if self._model is not None and _state_of(self._model)[0] != self._state[0]:
            self._renew()
        return self._levels

    def _renew(self) -> None:
        self._levels: tuple[Level, Level] = self._read()
        self._state = _state_of(self._model)
        for level in self._levels:
            level._source = self

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the data of this moment, since the model's rules may not be picklable."""
        return {"_model": None, "_levels": self.levels()}


def _state_of(model: Any) -> tuple[list[Any], list[Any]]:
    """Values to compare; and the expressions whose ids are among them, to keep those in use."""

    def each(kind: Any) -> list[Any]:
        return list(model.component_data_objects(kind, descend_into=_HOLDERS))

    values: list[Any] = [
        list(parameter.extract_values_sparse().items())
        for parameter in model.component_objects(pyo.Param, descend_into=_HOLDERS)
        if parameter.mutable
    ]
    values += [(v.fixed, v.fixed and v.value, v.bounds, id(v.domain)) for v in each(pyo.Var)]
    values += [(v.fixed, v.fixed and v.value) for v in each(pyo.BooleanVar)]
    values += [part.active for part in each((*_HOLDERS, pyo.Constraint, pyo.Objective))]
    values += [goal.sense for goal in each(pyo.Objective)]
    expressions = [part.expr for part in each((pyo.Constraint, pyo.Objective, pyo.Expression))]
    return [*values, *map(id, expressions)], expressions

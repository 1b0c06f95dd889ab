"""The names by which a result finds its way back into a Pyomo model. It imports no Pyomo."""

from typing import Any


def name_within(model: Any, component: Any) -> str:
    return str(component.getname(fully_qualified=True, relative_to=model))

"""Copies CVXPY's expressions without recursion, and without what a solve has cached in them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any


def bottom_up(roots: Iterable[Any], ends: Mapping[int, Any] | None = None) -> list[Any]:
    """Each node once, after its arguments. It does not look into those whose id is in `ends`."""
    done: dict[int, Any] = {}
    pending = list(roots)
    while pending:
        node = pending[-1]
        arguments = () if id(node) in (ends or ()) else node.args
        if missing := [argument for argument in arguments if id(argument) not in done]:
            pending += missing
        else:
            done[id(node)] = pending.pop()
    return list(done.values())


def rebuilt(
    roots: list[Any],
    replacements: Mapping[int, Any],
    altered: Callable[[Any, list[Any]], list[Any]] = lambda node, arguments: arguments,
) -> list[Any]:
    """`replacements` go by the id of a node. Other leaves are shared."""
    from cvxpy import Constraint
    from cvxpy.lin_ops.lin_utils import get_id

    new = dict(replacements)
    for node in bottom_up(roots, replacements):
        if id(node) not in new and not node.args:
            new[id(node)] = node
        elif id(node) not in new:
            new[id(node)] = node.copy(altered(node, [new[id(argument)] for argument in node.args]))
            if isinstance(node, Constraint):  # In another process, its number may be taken.
                new[id(node)].constr_id = get_id()
    return [new[id(root)] for root in roots]


def described(roots: list[Any], inputs: Iterable[Any] = ()) -> list[Any]:
    """Each node's kind, data and arguments, without the numbers that CVXPY gives to its objects.

    Of the parameters in `inputs`, only the order counts.
    """
    from cvxpy import Constant, Constraint, Parameter, Variable

    nodes = bottom_up(roots)
    places = {id(node): place for place, node in enumerate(nodes)}
    order = {id(parameter): place for place, parameter in enumerate(inputs)}

    def data_of(node: Any) -> Any:
        if id(node) in order:
            return node.shape, order[id(node)]
        if isinstance(node, Constant):
            return node.value
        if isinstance(node, Variable | Parameter):
            return node.shape, node.attributes, node.value if isinstance(node, Parameter) else None
        data = node.get_data() or []
        return data[:-1] if isinstance(node, Constraint) else data  # The last is its number.

    return [(type(node), [places[id(part)] for part in node.args], data_of(node)) for node in nodes]

"""Lists what a Pyomo model holds. A component that is not known to be understood is refused."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pyomo import dae, gdp, mpec, network
from pyomo import environ as pyo
from pyomo.common.collections import ComponentMap, ComponentSet
from pyomo.core.expr.visitor import identify_variables

# These state nothing by themselves. They count where a constraint or an objective uses them.
_PASSIVE = {
    *(pyo.Var, pyo.BooleanVar, pyo.Param, pyo.Expression, pyo.ExternalFunction),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, dae.ContinuousSet),
    *(pyo.BuildAction, pyo.BuildCheck, pyo.Connector, network.Port),
}
# These suffixes only guide a solver or a transformation, or carry a solver's results.
_HINTS = {
    *("dual", "rc", "urc", "lrc", "slack", "iis", "sstatus", "scaling_factor"),
    *("priority", "direction", "branch_priority", "branching_priority", "lazy"),
    *("ipopt_zL_in", "ipopt_zU_in", "ipopt_zL_out", "ipopt_zU_out", "BigM", "LocalVars"),
}
_REMEDIES = {
    gdp.Disjunct: "apply gdp.bigm or gdp.hull first",
    gdp.Disjunction: "apply gdp.bigm or gdp.hull first",
    pyo.LogicalConstraint: "apply core.logical_to_linear first",
    pyo.SOSConstraint: "state it with binaries, or give a Piecewise another pw_repn, such as INC",
    mpec.Complementarity: "apply mpec.simple_disjunction and then gdp.bigm first",
    network.Arc: "apply network.expand_arcs first",
    dae.DerivativeVar: "discretise the model first",
    dae.Integral: "discretise the model first",
}
# The names of the blocks that transformations add begin so. The first kind restates a component
# beside it. The second kind gathers the rows and variables of the whole model in one block.
_LOGICAL_BLOCKS = "_logical_to_disjunctive", "logic_to_linear"
_LOCAL_BLOCKS = *_LOGICAL_BLOCKS, "_pyomo_gdp_", "_pyomo_contrib_"
_GATHERING_BLOCKS = "_core_add_slack", "_int_to_binary", "_var_aggregator", "_induced_linearity"


@dataclass
class Contents:
    """The active parts of a model. A Reference owns nothing, so none is listed by way of one."""

    objectives: list[Any] = field(default_factory=list)  # In the order of their declaration.
    constraints: list[Any] = field(default_factory=list)
    variables: list[Any] = field(default_factory=list)  # With those of deactivated blocks.
    active_variables: Any = field(default_factory=ComponentSet)
    booleans: Any = field(default_factory=ComponentMap)  # The BooleanVar of a binary.
    disjuncts: list[Any] = field(default_factory=list)  # Those that have been transformed.


def contents_of(model: Any) -> Contents:
    if getattr(model, "ctype", None) is not pyo.Block or model.is_indexed():
        raise TypeError(f"model must be a Pyomo ConcreteModel, not {model!r:.80}")
    if not model.parent_component().is_constructed():
        raise ValueError("model is abstract; pass model.create_instance(data)")
    contents = Contents(list(_objectives_in(model)))
    for block, is_active in _blocks_in(model, True):
        variables = list(_own(block, pyo.Var))
        contents.variables += variables
        contents.booleans.update(_booleans_in(block))
        if block.ctype is gdp.Disjunct and block.transformation_block is not None:
            contents.disjuncts.append(block)
        if is_active:
            _require_understood(block)
            contents.active_variables.update(variables)
            contents.constraints += [row for row in _own(block, pyo.Constraint) if row.active]
    _require_no_foreign_references(model, contents)
    return contents


def _require_no_foreign_references(model: Any, contents: Contents) -> None:
    """Pyomo's writers take a part that an active Reference leads to, wherever it is declared."""
    collected = ComponentSet(contents.constraints + contents.objectives)
    for part in model.component_data_objects((pyo.Constraint, pyo.Objective), active=True):
        if part not in collected:
            raise ValueError(
                f"{part.name} is active only by way of a Reference, so its level is unknown; "
                "declare it in an active block of the model"
            )


def blocks_above(part: Any) -> Iterator[Any]:
    """From its own block up to the model."""
    while (part := part.parent_block()) is not None:
        yield part


def is_generated(block: Any) -> bool:
    """Whether a transformation, or a component such as Piecewise, has filled this block."""
    is_restated = isinstance(block.parent_component(), pyo.Piecewise | mpec.Complementarity)
    return is_restated or is_gathering(block) or _name_of(block).startswith(_LOCAL_BLOCKS)


def is_gathering(block: Any) -> bool:
    return _name_of(block).startswith(_GATHERING_BLOCKS)


def _name_of(block: Any) -> str:
    return str(block.parent_component().local_name)


def _own(block: Any, kind: type) -> Iterator[Any]:
    for component in block.component_objects(kind, descend_into=False):
        if not component.is_reference():
            yield from component.values()


def _blocks_in(block: Any, is_active: bool) -> Iterator[tuple[Any, bool]]:
    yield block, is_active
    for component in block.component_objects(descend_into=False):
        if isinstance(component, pyo.Block) and not component.is_reference():
            for inner in component.values():
                yield from _blocks_in(inner, is_active and inner.active)


def _objectives_in(block: Any) -> Iterator[Any]:
    for component in block.component_objects(descend_into=False):
        if component.ctype in (pyo.Block, pyo.Objective) and not component.is_reference():
            for part in (part for part in component.values() if part.active):
                yield from _objectives_in(part) if component.ctype is pyo.Block else [part]


def _booleans_in(block: Any) -> Iterator[tuple[Any, Any]]:
    """Those of its transformed logical constraints, each after its binary.

    No other Boolean is asked for its binary, since Pyomo may answer by adding one to the model.
    """
    inner = block.component_objects(pyo.Block, descend_into=False)
    if not any(component.local_name.startswith(_LOGICAL_BLOCKS) for component in inner):
        return
    for constraint in _own(block, pyo.LogicalConstraint):
        for variable in identify_variables(constraint.expr):
            is_boolean = variable.ctype is pyo.BooleanVar
            if is_boolean and (binary := variable.get_associated_binary()) is not None:
                yield binary, variable


def _require_understood(block: Any) -> None:
    if isinstance(block.parent_component(), mpec.Complementarity):
        _require_restated(block)
    for component in block.component_objects(descend_into=False, active=True):
        kind = component.ctype
        if kind is pyo.Suffix:
            _require_hint(component)
        elif kind not in _PASSIVE and kind not in (pyo.Block, pyo.Constraint, pyo.Objective):
            parts = component.values() if hasattr(component, "values") else [component]
            if not component.is_reference() and any(getattr(p, "active", True) for p in parts):
                raise ValueError(
                    f"{component.name} is a {kind.__name__}, which from_pyomo does not read; "
                    f"{_REMEDIES.get(kind, 'transform it into constraints first')}"
                )


def _require_hint(suffix: Any) -> None:
    if suffix.export_enabled() and len(suffix) and suffix.local_name not in _HINTS:
        raise ValueError(
            f"the Suffix {suffix.name} is exported to solvers, and may change the problem, but "
            "from_pyomo does not read it; state what it means as constraints, or deactivate it"
        )


def _require_restated(pair: Any) -> None:
    """mpec.nl and mpec.standard_form leave the condition in attributes that only solvers read."""
    names = {component.local_name for component in pair.component_objects(descend_into=False)}
    is_equality = names == {"c"} and pair.c.equality
    if not is_equality and not names & {"ccon", "ccon_l", "complements"}:
        raise ValueError(
            f"{pair.name} is a Complementarity whose constraints do not state its condition, as "
            "after mpec.nl or mpec.standard_form; in their place, apply mpec.simple_disjunction "
            "and then gdp.bigm, or mpec.simple_nonlinear"
        )

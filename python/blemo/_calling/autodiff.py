"""A level that is written in JAX: compiled, batched and differentiated, in double precision."""

import contextlib
import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import numpy as jnp

from blemo._calling.jax_indices import require_indices_in_range
from blemo._calling.returns import ROLES, parts_of
from blemo._checks import Array
from blemo._stating.problem import Evaluation, Level

# Each size is compiled once, so a batch is padded to the next of these, or cut into the last.
_BATCHES = 1, 8, 128
_MOST_NUMBERS = 2_000_000
# A custom_vjp has only reverse mode, and a while_loop only forward mode, which takes longer.
_MODES = jax.jacrev, jax.jacfwd


def traced(level: Level, label: str, vectorized: bool, own: slice | None) -> Level:
    """`own` is where the level's variables are in xl, or None for the leader."""
    level = copy.copy(level)
    if level.solve is not None:
        level.solve = _InDoubles(level.solve)
    if level.hypergradient is not None:
        level.hypergradient = _InDoubles(level.hypergradient)
    if level.objectives is None or level._structure is not None:
        return level
    functions = {role: getattr(level, role) for role in ROLES if getattr(level, role) is not None}
    level._traced = Traced(functions, label, vectorized, own)
    level.objectives, level.le, level.ge, level.eq = level._traced.values, None, None, None
    level.jac = level._traced.slopes
    return level


class _InDoubles:
    """A function that is called as it is, and not traced. JAX's setting holds for one thread, so
    it is made at each call.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.__wrapped__ = function  # Its signature is read through this.

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        with jax.enable_x64(True):
            return self.__wrapped__(*arguments, **keywords)


class Traced:
    def __init__(
        self, functions: dict[str, Any], label: str, vectorized: bool, own: slice | None
    ) -> None:
        self._functions, self._label, self._vectorized, self._own = (
            functions,
            label,
            vectorized,
            own,
        )
        self._compiled: dict[str, Any] = {}
        self._has_sound_indices = False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": {}}

    def values(self, xu: Array, xl: Array) -> Evaluation:
        values = self._batched("values", [self._by_role], xu, xl)
        if not self._has_sound_indices:
            with self._tracing():
                require_indices_in_range(self._by_role, xu[:, 0], xl[:, 0])
            self._has_sound_indices = True
        return values

    def slopes(self, xu: Array, xl: Array) -> Evaluation:
        def of_point(jacobian: Any, u: Any, x: Any) -> Any:
            slopes = jacobian(self._by_role, int(self._own is not None))(u, x)
            return {role: part[:, self._own or slice(None)] for role, part in slopes.items()}

        return self._batched("slopes", [partial(of_point, mode) for mode in _MODES], xu, xl)

    def gradients(self, xu: Array, xl: Array, weights: Array) -> tuple[Array, Array]:
        """Of the weighted sum of all its outputs, by xu and by xl."""
        ways = [mode(self._sum, (0, 1)) for mode in _MODES]
        return tuple(self._call("gradients", ways, xu, xl, weights))

    def curvatures(
        self, xu: Array, xl: Array, weights: Array, direction: Array, part: int
    ) -> Array | None:
        """How one of those changes along a direction of xl. None if JAX cannot tell."""

        def forward(mode: Any, u: Any, x: Any, w: Any, v: Any) -> Any:
            return jax.jvp(lambda y: mode(self._sum, part)(u, y, w), (x,), (v,))[1]

        def reverse(u: Any, x: Any, w: Any, v: Any) -> Any:
            return jax.grad(lambda *point: jax.grad(self._sum, 1)(*point, w) @ v, part)(u, x)

        ways = [partial(forward, jax.grad), reverse, partial(forward, jax.jacfwd), lambda *_: None]
        found: Array | None = self._call(f"curvatures {part}", ways, xu, xl, weights, direction)
        return found

    def _sum(self, xu: Any, xl: Any, weights: Any) -> Any:
        parts = self._by_role(xu, xl)
        return weights @ jnp.concatenate([parts[role] for role in ROLES if role in parts])

    def _by_role(self, xu: Any, xl: Any) -> dict[str, Any]:
        point = (xu[:, None], xl[:, None]) if self._vectorized else (xu, xl)
        found: dict[str, list[Any]] = {}
        for stated, function in self._functions.items():
            label = f"{self._label}.{stated}"
            for role, part in parts_of(function(*point), stated, label).items():
                leaves = jax.tree.leaves(part, is_leaf=lambda item: item is None)
                found.setdefault(role, []).extend(_in_doubles(leaf, label) for leaf in leaves)
        return {role: jnp.concatenate(parts) for role, parts in found.items() if parts}

    def _batched(self, name: str, ways: list[Any], xu: Array, xl: Array) -> Evaluation:
        """The points are columns, and come last in what it returns."""
        points = xu.shape[1]
        sizes = [
            size for size in _BATCHES if size == 1 or size * (len(xu) + len(xl)) <= _MOST_NUMBERS
        ]
        size = next((size for size in sizes if 4 * size >= points), sizes[-1])
        chunks = []
        for first in range(0, points, size):
            picked = np.minimum(np.arange(first, first + size), points - 1)
            batch = xu.T[picked], xl.T[picked]
            chunks.append(self._call(name, [jax.vmap(way) for way in ways], *batch))
        parts = {
            role: np.moveaxis(np.concatenate([chunk[role] for chunk in chunks])[:points], 0, -1)
            for role in chunks[0]
        }
        return Evaluation(**parts)

    def _call(self, name: str, ways: list[Any], *arguments: Array) -> Any:
        """By the first of these functions that JAX has the rules for."""
        with self._tracing():
            if name in self._compiled:
                return jax.tree.map(np.asarray, self._compiled[name](*arguments))
            refusals: list[Exception] = []
            for compiled in map(jax.jit, ways):
                try:
                    found = compiled(*arguments)
                except (TypeError, ValueError, NotImplementedError) as refusal:
                    if name == "values":
                        raise
                    refusals.append(refusal)
                else:
                    self._compiled[name] = compiled
                    return jax.tree.map(np.asarray, found)
        raise TypeError(
            f"JAX can differentiate {self._label} neither in reverse mode ({refusals[0]!s:.300}) "
            f"nor in forward mode ({refusals[-1]!s:.300}). Give that step a jax.custom_vjp, or "
            'leave out autodiff="jax".'
        ) from refusals[0]

    @contextlib.contextmanager
    def _tracing(self) -> Iterator[None]:
        try:
            with jax.enable_x64(True):
                yield
        except jax.errors.JAXTypeError as error:
            error.add_note(
                f'blemo: with autodiff="jax", the functions of {self._label} are traced. Use '
                "jax.numpy in place of NumPy, and jnp.where in place of if."
            )
            raise


def _in_doubles(value: Any, label: str) -> Any:
    if value is None:
        raise TypeError(f'{label} returned None; with autodiff="jax", return NaN where it fails')
    array = jnp.asarray(value)
    if array.dtype == jnp.bool_:
        raise TypeError(f"{label} returned True or False; it must return a number")
    if jnp.issubdtype(array.dtype, jnp.floating) and array.dtype != jnp.float64:
        raise TypeError(f'{label} returned {array.dtype}, and autodiff="jax" needs float64')
    return array.astype(jnp.float64).ravel()

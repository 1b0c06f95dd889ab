"""A descent that starts where slopes are flat, infinite or NaN leaves the work to the search."""

import numpy as np
import pytest
from jax import numpy as jnp

from blemo import Level, Problem, minimize

# The first descent starts in the middle of the box, where the follower answers 1.
SHAPES = {
    "flat": lambda v: jnp.maximum(v - 1.5, 0) ** 2,
    "cusp": lambda v: jnp.sqrt(jnp.abs(v - 1)),
    "norm": lambda v: jnp.sqrt((v - 1) ** 2),
    "constant": lambda v: 0 * v,
}


def is_sound(result):
    return result.success and np.isfinite(result.F).all()


@pytest.mark.parametrize("slope", [0.0, np.nan, np.inf, None])
@pytest.mark.parametrize("objectives", [1, 2])
@pytest.mark.parametrize("limit", [None, lambda u, x: max(x[0] - 1.8, 0)])
def test_a_hypergradient_that_tells_nothing(slope, objectives, limit):
    leader = Level(
        lambda u, x: [max(x[0] - 1.5, 0), max(0.5 - x[0], 0)][:objectives],
        [(0, 2)],
        le=limit,
        hypergradient=lambda u, x: None if slope is None else [[slope]] * objectives,
    )
    problem = Problem(leader, Level(None, [(-5, 5)], solve=lambda u: u))
    result = minimize(problem, seed=1, threads=1, max_responses=60)
    assert is_sound(result)
    assert result.F.max() == 0


@pytest.mark.thorough
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("place", ["objective", "constraint", "follower", "follower's constraint"])
def test_slopes_from_jax_that_tell_nothing(shape, place):
    def term(where, v):
        return jnp.sum(SHAPES[shape](v)) * 1.0 if where == place else 0.0

    leader = Level(
        lambda u, x: term("objective", x) + (place != "objective") * jnp.sum((x - 0.7) ** 2),
        [(0, 2)] * 2,
        le=lambda u, x: term("constraint", x) - 5,
    )
    follower = Level(
        lambda u, x: jnp.sum((x - u) ** 2) + term("follower", x - u + 1),
        [(-5, 5)] * 2,
        eq=lambda u, x: x[0] - u[0] + term("follower's constraint", x - u + 1),
        solve=lambda u: u,
    )
    result = minimize(Problem(leader, follower, autodiff="jax"), seed=1, max_responses=40)
    assert is_sound(result)

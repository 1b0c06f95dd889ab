"""Models in JAX: their precision, their own rules for derivatives, and their indices."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest
from jax import numpy as jnp

from blemo import Level, Problem, minimize, respond
from blemo._calling.preparation import prepared


@jax.custom_vjp
def square(w):
    return w * w


square.defvjp(lambda w: (w * w, w), lambda w, cotangent: (2 * w * cotangent,))


def looped_square(w):
    def step(state):
        return state[0] + 1, state[1] * w

    return jax.lax.while_loop(lambda state: state[0] < 2, step, (0, jnp.ones_like(w)))[1]


def ridge(in_follower, in_leader, solve):
    """The follower answers 2 / (1 + u), so the leader's best under its constraint is 0.25 at 1."""
    leader = Level(
        lambda u, w: jnp.sum(in_leader(w - 0.5)), [(0, 10)], le=lambda u, w: in_leader(u) - 1
    )
    follower = Level(
        lambda u, w: jnp.sum((w - 2) ** 2 + u[0] * in_follower(w)), [(-5, 5)], solve=solve
    )
    return Problem(leader, follower, autodiff="jax")


def shifted(u, start):
    return jnp.add(u, 1e8)


def test_solve_runs_in_double_precision_on_any_thread():
    follower = Level(None, [(0, 2e8)], solve=shifted)
    problem = Problem(Level(lambda u, x: x[0] - 1e8, [(0, 3)]), follower, autodiff="jax")
    with ThreadPoolExecutor(2) as pool:
        assert respond(problem, [[1], [3]], executor=pool).F.ravel().tolist() == [1, 3]
    sent = pickle.loads(pickle.dumps(prepared(problem).lower.solve))
    assert sent(np.ones(1), start=None).dtype == np.float64


@pytest.mark.thorough
@pytest.mark.parametrize("solve", [None, lambda u: 2 / (1 + u)])
@pytest.mark.parametrize("own", [square, looped_square])
def test_a_step_with_only_one_mode_of_differentiation(own, solve):
    result = minimize(ridge(own, own, solve), seed=1, threads=1, max_responses=80)
    assert result.F[0, 0] == pytest.approx(0.25, abs=1e-4)


def test_steps_that_share_no_mode_are_refused():
    with pytest.raises(TypeError, match=r"neither in reverse mode .*while_loop"):
        respond(ridge(lambda w: square(w) + looped_square(w), jnp.square, None), [1])


def with_leader(function):
    leader = Level(lambda u, x: jnp.sum(function(x)), [(0, 1)])
    return Problem(leader, Level(None, [(0, 5)] * 2, solve=lambda u: [1, 2]), autodiff="jax")


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[2],
        lambda x: (2 * x)[-3],
        lambda x: x[jnp.array([0, 2])],
        lambda x: x.at[2].set(1),
        lambda x: jnp.zeros(2).at[2].add(x[0]),
        lambda x: jnp.arange(2.0)[2] * x,
        lambda x: jax.lax.fori_loop(0, 3, lambda i, total: total + x[i], 0.0),
    ],
)
def test_an_index_past_the_end_is_an_error(function):
    problem = with_leader(function)
    for _ in range(2):
        with pytest.raises(IndexError, match="test_jax"):
            respond(problem, [0])


@pytest.mark.parametrize(
    ("function", "value"),
    [
        (lambda x: x[1:7], 2),
        (lambda x: x.at[2].get(mode="fill", fill_value=4), 4),
        (lambda x: x.at[2].set(9, mode="drop"), 3),
        (lambda x: jnp.bincount(jnp.array([0, 5]), x, length=2), 1),
        (lambda x: x[jnp.nonzero(x, size=1)], 1),
    ],
)
def test_going_past_the_end_on_purpose_is_none(function, value):
    assert respond(with_leader(function), [0]).F[0, 0] == value

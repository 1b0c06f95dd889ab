"""A leader that expects the worst of the follower's optimal answers, against closed forms."""

import numpy as np
import pytest

from blemo import BLEMO, Independent, Level, LinearLevel, Problem, get_problem, minimize, worst_case


def line_of_ties(form):
    """Any split of xu between the two variables is optimal."""
    box = [(0, 1)] * 2
    if form == "linear":
        return LinearLevel([1, 1], box, A_ub=[[-1, -1]], b_ub=lambda u: -u)
    solve = (lambda u: [[u[0], 0], [0, u[0]]]) if form == "solve" else None
    return Level(lambda u, x: (x[0] + x[1] - u[0]) ** 2, box, solve=solve)


FORMS = ["black box", "linear", "solve"]


@pytest.mark.parametrize("form", FORMS)
def test_a_tied_follower(form):
    leader = Level(lambda u, x: (u[0] - 0.8) ** 2 + x[0] - x[1] / 4, [(0, 1)])
    problem = Problem(leader, line_of_ties(form), pessimistic=True)
    result = minimize(problem, seed=1)
    np.testing.assert_allclose([*result.xu[0], *result.xl[0]], [0.3, 0.3, 0], atol=1e-4)
    assert result.F[0, 0] == pytest.approx(0.55, abs=1e-7)
    xu = np.linspace(0, 1, 5)
    np.testing.assert_allclose(worst_case(problem, xu)[:, 0], (xu - 0.8) ** 2 + xu, atol=1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_the_constraints_hold_at_every_optimal_answer(form):
    """The worst answer for the objective has x2 = 0, and leaves the constraint slack."""
    leader = Level(
        lambda u, x: 2 * u[0] - x[0], [(0, 1)], le=lambda u, x: x[1] - 0.4, maximize=True
    )
    result = minimize(Problem(leader, line_of_ties(form), pessimistic=True), seed=1)
    np.testing.assert_allclose([*result.xu[0], *result.xl[0]], [0.4, 0.4, 0], atol=1e-6)


def stretch(form="black box"):
    """Its Pareto set is from 0 to xu."""
    solve = (lambda u, weights: weights[1] * u) if form == "solve" else None
    return Level(lambda u, x: [x[0] ** 2, (x[0] - u[0]) ** 2], [(-3, 3)], solve=solve)


@pytest.mark.parametrize("form", ["black box", "solve"])
def test_a_follower_with_two_objectives_and_a_worst_case_that_switches_ends(form):
    leader = Level(lambda u, x: (x[0] - 0.5) ** 2 - u[0] / 2, [(0.1, 2)])
    result = minimize(Problem(leader, stretch(form), pessimistic=True), seed=1)
    assert result.xu[0, 0] == pytest.approx(1, abs=1e-4)
    assert result.F[0, 0] == pytest.approx(-0.25, abs=1e-5)


@pytest.mark.parametrize("form", ["black box", "solve"])
def test_the_worst_answer_may_lie_inside_the_pareto_set(form):
    leader = Level(
        lambda u, x: [u[0] - (x[0] - 0.37) ** 2, x[0]], [(0.5, 2)], maximize=[False, True]
    )
    found = worst_case(Problem(leader, stretch(form)), [0.5, 1, 2])
    np.testing.assert_allclose(found, [[0.5, 0], [1, 0], [2, 0]], atol=1e-4)
    np.testing.assert_allclose(found[:, 0], [0.5, 1, 2], atol=1e-8)


def test_the_worst_case_of_problem_1():
    xu = np.array([0.75, 0.9, 1])
    found = worst_case(get_problem("problem1"), xu)
    np.testing.assert_allclose(found, np.column_stack([-xu, 0 * xu]), atol=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_an_optimum_that_is_not_attained_is_met_on_the_safe_side(form):
    """The customer buys below a price of 3, and at 3 may as well not."""
    if form == "linear":
        customer = LinearLevel(lambda u: u - 3, [(0, 1)])
    else:
        solve = (
            (lambda u: [[0], [1]] if u[0] == 3 else float(u[0] < 3)) if form == "solve" else None
        )
        customer = Level(lambda u, x: (u[0] - 3) * x[0], [(0, 1)], solve=solve)
    seller = Level(lambda u, x: u[0] * x[0], [(0, 8)], maximize=True)
    problem = Problem(seller, customer, pessimistic=True)
    result = minimize(problem, seed=1)
    assert 3 - 1e-4 < result.xu[0, 0] < 3
    assert worst_case(problem, [result.xu[0, 0], 3])[:, 0] == pytest.approx([result.F[0, 0], 0])


def test_wells_of_equal_depth_are_ties_and_a_shallower_one_is_none():
    def problem(tilt):
        follower = Level(lambda u, x: (x[0] ** 2 - 1) ** 2 + tilt * x[0], [(-2, 2)])
        return Problem(
            Level(lambda u, x: u[0] + x[0], [(0, 1)]), follower, vectorized=True, pessimistic=True
        )

    assert minimize(problem(0), seed=1).F[0, 0] == pytest.approx(1, abs=1e-6)
    assert minimize(problem(1e-3), seed=1).F[0, 0] == pytest.approx(-1, abs=1e-3)


@pytest.mark.parametrize("as_constraint", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_the_worst_of_a_plane_of_ties_is_at_a_vertex(seed, as_constraint):
    harms, totals = np.random.default_rng(seed).normal(size=4), [0.5, 1.3, 2.7]
    box = [(0, 1)] * 4
    follower = Level(lambda u, x: (x.sum(axis=0) - u[0]) ** 2, box)
    if as_constraint:
        follower = Level(lambda u, x: x.sum(axis=0), box, le=lambda u, x: u[0] - x.sum(axis=0))
    found = worst_case(
        Problem(Level(lambda u, x: harms @ x, [(0, 4)]), follower, vectorized=True), totals
    )
    greedy = [np.sort(harms)[::-1] @ np.clip(total - np.arange(4), 0, 1) for total in totals]
    np.testing.assert_allclose(found[:, 0], greedy, atol=1e-6)


def test_tied_integers():
    follower = Level(lambda u, x: (x[0] + x[1] - 3) ** 2, [(0, 3)] * 2, integrality=True)
    leader = Level(lambda u, x: u[0] - (x[0] - 1) ** 2, [(0, 1)])
    assert worst_case(Problem(leader, follower), [0.5]).tolist() == [[0.5]]


def test_too_many_tied_integers_to_list():
    """Any six of the twelve items will do for the follower."""
    harms = np.random.default_rng(0).random(12)
    follower = Level(lambda u, x: (x.sum(axis=0) - 6) ** 2, [(0, 1)] * 12, integrality=True)
    problem = Problem(Level(lambda u, x: harms @ x, [(0, 1)]), follower, vectorized=True)
    assert worst_case(problem, [0.5])[0, 0] == pytest.approx(np.sort(harms)[6:].sum())


def test_several_followers():
    leader = Level(lambda u, x: x[0] - x[1] + 2 * x[3] + x[4], [(0.1, 1)])
    followers = Independent([line_of_ties("black box"), line_of_ties("linear"), stretch()])
    assert worst_case(Problem(leader, followers), [0.5])[0, 0] == pytest.approx(2, abs=1e-4)


def test_worst_case_says_where_there_is_no_answer_and_refuses_a_stray_xu():
    follower = Level(lambda u, x: x[0], [(0, 1)], le=lambda u, x: u[0] - x[0])
    problem = Problem(Level(lambda u, x: x[0], [(0, 2)]), follower)
    np.testing.assert_allclose(worst_case(problem, [0.5, 1.5]), [[0.5], [np.nan]], atol=1e-9)
    assert worst_case(problem, []).shape == (0, 1)
    with pytest.raises(ValueError, match=r"xu has xu1 = 3.0 in row 0"):
        worst_case(problem, [3])


@pytest.mark.parametrize(
    "caps",
    [{"max_upper_evals": 2000}, {"max_lower_evals": 20_000}, {"max_responses": 500}],
    ids=str,
)
def test_caps_hold_and_leave_a_row(caps):
    leader = Level(lambda u, x: (u[0] - 0.8) ** 2 + x[0], [(0, 1)])
    result = minimize(Problem(leader, line_of_ties("black box"), pessimistic=True), seed=1, **caps)
    [(name, cap)] = caps.items()
    assert getattr(result, name.replace("max", "n")) <= cap
    assert result.xl[0, 0] == pytest.approx(result.xu[0, 0], abs=1e-6)


def test_what_cannot_be_pessimistic_is_refused():
    with pytest.raises(ValueError, match="needs one leader objective, not 2"):
        minimize(Problem(Level(lambda u, x: [u[0], x[0]], [(0, 1)]), stretch(), pessimistic=True))
    with pytest.raises(ValueError, match="BLEMO cannot be pessimistic"):
        minimize(Problem(Level(lambda u, x: u[0], [(0, 1)]), stretch(), pessimistic=True), BLEMO())


def test_the_plot_draws_the_worst_case_beside_the_front(workdir):
    problem = get_problem("problem1")
    result = minimize(problem, seed=1, max_lower_evals=10_000)
    worst = worst_case(problem, result.xu)
    assert (worst >= result.F - 1e-6).all()
    axes = result.plot("worst.png", kind="front", worst_case=worst).axes[0]
    [drawn] = [line for line in axes.lines if line.get_label() == "worst case"]
    np.testing.assert_array_equal(drawn.get_xydata(), worst)
    with pytest.raises(ValueError, match="the shape of F"):
        result.plot("worst.png", worst_case=worst[1:])


# The follower's objective, its bounds and other options, what solve returns, and the least optimum.
UNRETURNED = {
    "two wells": (lambda u, x: (x[0] ** 2 - 4) ** 2, (-3, 3), {}, 2, -2),
    "open bounds": (lambda u, x: (x[0] ** 2 - 4) ** 2, (None, None), {}, 2, -2),
    "two corners": (lambda u, x: -(x[0] ** 2), (-3, 3), {}, 3, -3),
    "two pieces": (lambda u, x: x[0] ** 2, (-3, 3), {"ge": lambda u, x: x[0] ** 2 - 1}, 1, -1),
    "many wells": (lambda u, x: -np.cos(2 * np.pi * x[0]), (-4.7, 4.7), {}, 0, -4),
    "integers": (lambda u, x: abs(abs(x[0]) - 900), (-2e3, 2e3), {"integrality": True}, 900, -900),
    "a worse well": (lambda u, x: (x[0] ** 2 - 4) ** 2 + (x[0] - 2) ** 2 / 1e4, (-3, 3), {}, 2, 2),
}


@pytest.mark.parametrize("form", UNRETURNED)
def test_optima_that_solve_does_not_return(form):
    objective, bounds, options, returned, least = UNRETURNED[form]
    follower = Level(objective, [bounds], solve=lambda u: [returned], **options)
    leader = Level(lambda u, x: (u[0] - 0.5) ** 2 - x[0], [(0, 1)])
    assert worst_case(Problem(leader, follower), [[0.5]])[0, 0] == pytest.approx(-least, abs=1e-4)
    result = minimize(Problem(leader, follower, pessimistic=True), seed=1, max_responses=12)
    assert result.xl[0, 0] == pytest.approx(least, abs=1e-4)

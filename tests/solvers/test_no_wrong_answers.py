"""Models that could pass off a wrong answer as right, each standing for a kind."""

import itertools
import re

import numpy as np
import pytest

import blemo
import false_rows
from blemo import BLEMO, Hybrid, Level, Problem, get_problem, minimize, verify
from helpers import assert_same_points, follower, tracking
from interdiction import Interdiction

SEEDS = range(1, 4)
WIDTHS = [30, 3000, 1e9, 1e30, np.inf]


def stated(upper, u, lower, x, leader_le=None, follower_le=None):
    quiet = np.errstate(all="ignore")
    levels = (upper, u, leader_le), (lower, x, follower_le)
    return Problem(*(Level(quiet(f), b, le=g and quiet(g)) for f, b, g in levels), vectorized=True)


@pytest.mark.parametrize("high", [100, 1e9])
def test_a_steep_constraint_of_the_leader_is_met(high):
    box = [(0, high)]
    problem = stated(
        lambda u, x: -x[0],
        box,
        lambda u, x: (x[0] - u[0]) ** 2,
        box,
        lambda u, x: np.exp(u[0]) - 20,
    )
    for seed in SEEDS:
        assert np.log(20) - 1e-6 < minimize(problem, seed=seed).xu[0, 0] < np.log(20) + 1e-9


@pytest.mark.parametrize(
    ("centre", "u", "x", "limit", "expected"),
    [
        (3, (1, 5), (0, 50), lambda u, x: np.exp(x[0]) - u[0], [3.1583, 1.1500]),
        (
            0.3,
            (0.01, 1),
            (0, 2),
            lambda u, x: 1e-12 * np.expm1(x[0] / 0.026) - u[0],
            [0.3384, 0.6902],
        ),
    ],
)
def test_a_steep_constraint_of_the_follower_is_met(centre, u, x, limit, expected):
    problem = stated(
        lambda u, x: (u[0] - centre) ** 2 - x[0], [u], lambda u, x: -x[0], [x], None, limit
    )
    for seed in SEEDS:
        result = minimize(problem, seed=seed)
        assert [*result.xu[0], *result.xl[0]] == pytest.approx(expected, abs=2e-4)
    assert verify(problem, result.xu, result.xl) < 1e-8
    assert verify(problem, result.xu, 1.01 * result.xl) == np.inf


@pytest.mark.parametrize("width", WIDTHS)
def test_the_right_well_is_found_within_bounds_of_any_width(width):
    problem = stated(
        lambda u, x: (x[0] - 1) ** 2 + (u[0] - 1) ** 2,
        [(-1, 1)],
        lambda u, x: (x[0] ** 2 - 1) ** 2 + u[0] * x[0],
        [(-width, width)],
    )
    for seed in SEEDS:
        assert minimize(problem, seed=seed).F[0, 0] == pytest.approx(1, abs=1e-5)
    assert verify(problem, [0.25], [0.967]) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_linear_problem_is_as_exact_within_bounds_of_any_width(width, unit):
    box = [(0, width * unit)]
    problem = stated(
        lambda u, x: (-4 * u[0] - 3 * x[0]) / unit,
        box,
        lambda u, x: x[0],
        box,
        follower_le=lambda u, x: [2 * u[0] + x[0] - 6 * unit, u[0] + 2 * x[0] - 6 * unit],
    )
    assert minimize(problem, seed=1).F[0, 0] == pytest.approx(-12, abs=1e-5)


@pytest.mark.parametrize("width", WIDTHS)
def test_verify_takes_six_digits_and_no_less_within_bounds_of_any_width(width):
    disc = stated(
        lambda u, x: u[0],
        [(0, width)],
        lambda u, x: -x[0] - x[1],
        [(-width, width)] * 2,
        follower_le=lambda u, x: x[0] ** 2 + x[1] ** 2 - 1,
    )
    gaps = verify(disc, [0, 0, 0, 0, -0.01], np.outer([0.9, 0.7072, 0.707107, 0.7, 0], [1, 1]))
    assert gaps == pytest.approx([np.inf, np.inf, 0, 2**0.5 - 1.4, np.inf], abs=1e-7)


def test_a_level_that_is_unbounded_below_is_named():
    free = [(None, None)]
    result = minimize(stated(lambda u, x: x[0], free, follower, free), seed=1)
    assert (result.success, "leader's (upper level) objective is unbounded" in result.message) == (
        False,
        True,
    )
    for falling in lambda u, x: -x[0], lambda u, x: x[0] ** 3 - 3 * x[0]:
        result = minimize(stated(lambda u, x: u[0], [(0, 1)], falling, free), seed=1)
        assert not result.success
        assert "follower's (lower level) objective is unbounded" in result.message
    with pytest.raises(ValueError, match=r"BLEMO.*xu1 has \(-inf, inf\)"):
        minimize(stated(follower, free, follower, [(0, 1)]), BLEMO())


def late_well():
    return stated(
        lambda u, x: [u[0] + x[0], x[0] - u[0]],
        [(0, 1)],
        lambda u, x: np.minimum((x[0] - 0.2) ** 2, 300 * (x[0] - 0.9) ** 2 + 0.95 - u[0]),
        [(0, 1)],
    )


@pytest.mark.parametrize(
    "ending",
    [
        {},
        {"callback": lambda s: s.generation == 5},
        {"max_lower_evals": 6000},
        {"max_upper_evals": 400},
    ],
    ids=["converged", "callback", "lower cap", "upper cap"],
)
def test_every_ending_finds_a_well_at_the_end_of_the_front(ending):
    for seed in range(10):
        result = minimize(late_well(), seed=seed, **ending)
        assert result.xu[result.xl < 0.5].max() <= 0.95 + 1e-9
        assert result.xu[result.xl < 0.5].max() > 0.85


def test_the_closing_check_leaves_the_run_as_it_was(workdir):
    whole = minimize(late_well(), seed=1)
    for generation in 0, 2, 5:
        minimize(
            late_well(), seed=1, checkpoint="c", callback=lambda s, g=generation: s.generation >= g
        )
    assert_same_points(whole, minimize(late_well(), checkpoint="c"))


@pytest.mark.thorough
def test_every_resumed_ending_has_its_audits(workdir):
    for cap in range(40_000, 640_000, 20_000):
        result = minimize(get_problem("ds1"), seed=1, max_lower_evals=cap, checkpoint="c")
        assert result.n_lower_evals > result.history[-1]["n_lower_evals"]
        assert "global" in result.evidence


def test_ctrl_c_says_what_was_not_checked():
    def interrupt(state):
        if state.generation == 4:
            raise KeyboardInterrupt

    with pytest.raises(blemo.Interrupted) as caught:
        minimize(tracking(), seed=1, callback=interrupt)
    result = caught.value.result
    assert re.match(rf"Interrupted.* Not checked: {len(result.unchecked.F)} points", result.message)
    assert result.n_lower_evals == result.history[-1]["n_lower_evals"]


def test_a_row_refuted_just_before_ctrl_c_stays_out():
    """The well opens in generation 3, and Ctrl-C comes once the leader has seen some of it."""
    generations, in_well = [], []

    def leader(u, x):
        if len(in_well) > 5:
            raise KeyboardInterrupt
        in_well.extend(u[0][x[0] > 0.5])
        return [u[0] + x[0], x[0] - u[0]]

    def wells(u, x):
        return np.minimum(
            (x[0] - 0.2) ** 2, 300 * (x[0] - 0.9) ** 2 + (-1 if len(generations) > 3 else 9)
        )

    def note(state):
        generations.append(state)
        in_well.clear()

    def watched(u, x):
        return leader(u, x) if len(generations) > 3 else [u[0] + x[0], x[0] - u[0]]

    with pytest.raises(blemo.Interrupted) as caught:
        minimize(stated(watched, [(0, 1)], wells, [(0, 1)]), seed=1, callback=note)
    result = caught.value.result
    assert not result.success  # No row has faced the new well.
    removed = set(generations[-1].xu[:, 0]) - set(result.unchecked.xu[:, 0])
    assert removed & set(in_well)


def test_a_weakly_dominated_face_holds_no_row():
    problem = stated(
        lambda u, x: [-u[0] * x[0], x[0] + 2 * x[1]],
        [(0.5, 5)],
        lambda u, x: [(0.5 + u[0]) * x[0] + x[1], x[0] + 2 * x[1]],
        [(0, 1)] * 2,
        follower_le=lambda u, x: [
            x[0] + x[1] - 1.001,
            0.999 - x[0] - x[1],
            2 - 1 / (1 + (u[0] - 0.5) ** 2) - x[0] - 2 * x[1],
        ],
    )
    for seed in range(5):
        np.testing.assert_allclose(minimize(problem, seed=seed).xl.sum(axis=1), 0.999, atol=1e-7)


@pytest.mark.parametrize("product_form", [False, True])
def test_a_knapsack_is_packed_as_dynamic_programming_packs_it(product_form):
    model = Interdiction(22, 1, correlated=product_form)
    result = minimize(model.black_box(product_form, as_front=True), seed=1, max_lower_evals=300_000)
    assert (len(result.F) > 5, model.false_rows(result), set(result.evidence)) == (
        True,
        0,
        {"global"},
    )


@pytest.mark.parametrize(("size", "evidence"), [(6, "exact"), (10, "exact"), (15, "global")])
def test_a_follower_that_is_not_linear_gives_fewer_rows_before_false_ones(size, evidence):
    pairs = np.random.default_rng(size).normal(size=(size, size))
    everything = np.array(list(itertools.product([0, 1], repeat=size))).T

    def cost(u, x):
        return (x * (pairs @ x)).sum(axis=0) + 3 * (u[0] - 0.5) * x.sum(axis=0)

    problem = Problem(
        Level(lambda u, x: [u[0], -u[0] - 0.01 * cost(u, x)], [(0, 1)]),
        Level(cost, [(0, 1)] * size, integrality=True),
        vectorized=True,
    )
    result = minimize(problem, seed=1, max_lower_evals=500_000)
    assert set(result.evidence) == {evidence}
    assert result.f[:, 0] == pytest.approx([cost(u, everything).min() for u in result.xu])


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_is_not_exploited_and_its_size_is_given(seed):
    random = np.random.default_rng(seed)
    problem = stated(
        lambda u, x: (u[0] - 0.8) ** 2 + x[0],
        [(0, 1)],
        lambda u, x: (x[0] - u[0]) ** 2 + 0.01 * random.normal(size=x[0].shape),
        [(-1, 2)],
    )
    with pytest.warns(UserWarning, match="Noise of deviation") as caught:
        result = minimize(problem, seed=seed)
    assert result.F[0, 0] == pytest.approx(0.55, abs=0.03)
    assert 0.005 < float(re.search(r"about (\S+) in f1", str(caught[0].message))[1]) < 0.02


@pytest.mark.parametrize("mode", [{}, {"vectorized": True}, {"jit": True}], ids=str)
def test_a_comparison_among_numbers_is_refused(mode):
    with pytest.raises(TypeError, match="returned True or False"):
        minimize(tracking(lower={"le": lambda u, x: [x[0] <= u[0], x[0] - 9]}, **mode))


@pytest.mark.parametrize("cap", [10, 60, 100, 150])
def test_a_cap_that_comes_first_blames_no_constraint(cap):
    message = minimize(tracking(), seed=1, max_lower_evals=cap).message
    assert "max_lower_evals" in message
    assert "constraint" not in message


def test_evidence_is_in_a_table_only_on_request(workdir):
    result = minimize(tracking(), Hybrid(archive_size=200), seed=1)
    assert (result.evidence[0], result.evidence[-1]) == ("global", "global")
    assert "evidence" not in result.to_dataframe()
    assert result.to_dataframe(evidence=True).evidence.tolist() == result.evidence.tolist()
    result.to_csv("front.csv", evidence=True)
    cells = [line.split(",")[-1] for line in (workdir / "front.csv").read_text().splitlines()]
    assert cells == ["evidence", *result.evidence]


@pytest.mark.parametrize("seed", range(12))
def test_generated_problems_give_true_rows(seed):
    run = false_rows.continuous_run(seed, ("convergence", "lower cap", "callback"))
    assert (run["rows"] > 0, run["false"], run["infeasible"]) == (True, 0, 0)


@pytest.mark.parametrize(
    "seed", [10101, 10161, 10467], ids=["lost far out", "short of a constraint", "on a weak face"]
)
def test_a_local_solve_that_stopped_short_is_refuted(seed):
    run = false_rows.continuous_run(seed)
    assert (run["false"], run["infeasible"]) == (0, 0)


def test_a_far_basin_of_the_leader_is_found_beside_features_at_the_origin():
    """Bard (1998): the follower leaves its bounds only for u from 8 to 12."""
    box = [(-100, 100)]
    problem = stated(
        lambda u, x: (u[0] - 1) ** 2 + (x[0] - 1) ** 2,
        box,
        lambda u, x: 0.5 * x[0] ** 2 + 500 * x[0] - 50 * u[0] * x[0],
        box,
    )
    for seed in 1, 24, 56:
        assert minimize(problem, seed=seed).F[0, 0] == pytest.approx(81.33, abs=0.01)

"""Log and Choice, at either level."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import blemo
from blemo import BLEMO, Choice, Hybrid, Level, LinearLevel, Log, Problem, minimize, verify

SIZES = [4.7, 1.0, 330.0, 22.0]
METALS = ["steel", "=alloy", "1,5", "Stahl ß"]
COSTS = np.array([3.0, 0.5, 4.0, 2.0])
SMALL = BLEMO(upper_size=100, lower_size=20, upper_generations=25, lower_generations=15)


def leader(u, x):
    return (np.log10(u[0]) + 5) ** 2 + (u[1] - 20) ** 2 / 100 + COSTS[int(u[2])] + x[2] / 10


def follower(u, x):
    return (np.log(x[0]) - np.log(3 * u[0])) ** 2 + (x[1] - u[1]) ** 2 + (x[2] != u[2])


def mixed(**options):
    kinds = [Choice(SIZES), Choice(METALS)]
    return Problem(
        Level(leader, [Log(1e-9, 1e3), *kinds], names=["rate", "size", "metal"]),
        Level(follower, [Log(1e-12, 1e6), *kinds], names=["dose", "pipe", "lining"]),
        **options,
    )


@pytest.fixture(scope="module")
def result():
    return minimize(mixed(jit=True), Hybrid(max_generations=10), seed=1)


@pytest.mark.parametrize(
    ("algorithm", "tolerance"),
    [(Hybrid(max_generations=10), 1e-5), (SMALL, 0.5)],
    ids=["Hybrid", "BLEMO"],
)
def test_the_model_and_the_result_hold_real_values(algorithm, tolerance):
    seen = set()

    def watched(u, x):
        assert 1e-9 <= u[0] <= 1e3
        assert 1e-12 <= x[0] <= 1e6
        seen.update([u[1], x[1], -u[2], -x[2]])
        return follower(u, x)

    problem = mixed()
    problem.lower.objectives = watched
    found = minimize(problem, algorithm, seed=1)
    np.testing.assert_allclose([found.xu[0, 0], found.xl[0, 0]], [1e-5, 3e-5], rtol=tolerance)
    assert found.xu[0, 1:].tolist() == found.xl[0, 1:].tolist() == [22, 1]
    assert seen == {*SIZES, 0, -1, -2, -3}
    assert found.F[0, 0] == leader(found.xu[0], found.xl[0])


def test_exports_show_texts_and_are_read_back(result, workdir):
    assert result.to_dataframe().loc[0, ["size", "metal", "lining"]].tolist() == [
        22,
        "=alloy",
        "=alloy",
    ]
    result.save("result.json")
    blemo.load("result.json").to_csv("front.csv")
    assert "'=alloy" in (workdir / "front.csv").read_text()
    again = minimize(
        mixed(), Hybrid(population_size=4, max_generations=1), seed=2, initial="front.csv"
    )
    assert again.F[0, 0] <= result.F[0, 0] + 1e-12
    texts = [text.get_text() for text in result.plot("plot.png", kind="variables").axes[0].texts]
    assert texts[texts.index("metal") + 1] == "=alloy"


def test_the_reader_takes_texts_as_people_type_them(workdir):
    from blemo._running.solutions import gather

    header = "rate;size;metal;dose;pipe;lining\n"
    (workdir / "a.csv").write_text(header + "0,001;4,7; STEEL ;0,003;4,7;1,5\n", "utf-8")
    assert gather(mixed(), "a.csv", "a").tolist() == [[0.001, 4.7, 0, 0.003, 4.7, 2]]
    (workdir / "a.csv").write_text(header + "1;1;wood;1;1;steel\n")
    with pytest.raises(ValueError, match="line 2: metal is 'wood', which is none of"):
        gather(mixed(), "a.csv", "a")


def test_verify_and_warm_starts_hold_rows_to_the_list():
    xl = [[3e-3, 4.7, 0], [3e-3 * np.e, 4.7, 0], [3e-3, 4.7, 2], [3e-3, 5, 0]]
    assert verify(mixed(), [[1e-3, 4.7, 0]] * 4, xl) == pytest.approx([0, 1, 1, np.inf], abs=1e-8)
    with pytest.raises(ValueError, match=r"pipe = 5.0 in row 0; it must be one of \[4.7"):
        minimize(mixed(), initial=([1e-3, 4.7, 0], xl[3]))
    with pytest.raises(ValueError, match=r"rate = 1e-12 in row 0"):
        minimize(mixed(), initial=([1e-12, 4.7, 0], xl[0]))


@pytest.mark.parametrize("form", ["solve", "jac", "linear"])
def test_solvers_and_derivatives_work_in_real_values(form):
    def gap(u, x):
        return np.log(x[0] / u[0] / 3)

    def solve(u, start):
        assert start is None or 3e-9 <= start[0] <= 3001
        return 3 * u

    shortcuts = {"solve": solve} if form == "solve" else {"jac": lambda u, x: 2 * gap(u, x) / x}
    lower = Level(lambda u, x: gap(u, x) ** 2, [Log(1e-12, 1e6)], **shortcuts)
    if form == "linear":
        lower = LinearLevel([1], [(0, None)], A_ub=[[-1]], b_ub=lambda u: -3 * u)
    upper = Level(lambda u, x: np.log(x[0] / 0.006 + 1e-9) ** 2, [Log(1e-4, 1e3)])
    found = minimize(Problem(upper, lower), seed=1)
    np.testing.assert_allclose([found.xu[0, 0], found.xl[0, 0]], [0.002, 0.006], rtol=1e-5)


def test_a_solver_must_keep_to_the_list():
    lower = Level(lambda u, x: x[0], [Choice(SIZES)], solve=lambda u: 2)
    with pytest.raises(ValueError, match=r"xl\[0\] = 2.0, which Choice.* does not allow"):
        minimize(Problem(Level(lambda u, x: u[0], [(0, 1)]), lower))


@given(st.floats(1e-100, 1e100), st.floats(1, 1e40))
@settings(max_examples=15, deadline=None)
def test_an_optimum_at_a_bound_of_a_log_is_that_bound(low, ratio):
    kind = Log(low, low * ratio)
    problem = Problem(
        Level(lambda u, x: np.log(u[0]), [kind]),
        Level(lambda u, x: -np.log(x[0]), [kind]),
        vectorized=True,
    )
    found = minimize(problem, Hybrid(population_size=4, max_generations=1), seed=1)
    np.testing.assert_allclose([found.xu[0, 0], found.xl[0, 0]], [kind.low, kind.high], rtol=1e-9)
    assert kind.low <= found.xu[0, 0] <= found.xl[0, 0] * (1 + 1e-9)


@pytest.mark.parametrize("algorithm", [Hybrid(max_generations=8), SMALL], ids=["Hybrid", "BLEMO"])
def test_moves_favour_no_neighbour_of_a_text(algorithm):
    seen = []

    def needle(u, x):
        seen.extend(u[0].astype(int))
        return (u[0] != 20) + u[1]

    upper = Level(needle, [Choice([f"t{i}" for i in range(41)]), (0, 1)])
    problem = Problem(upper, Level(lambda u, x: x[0], [(0, 1)]), vectorized=True)
    visited = np.zeros(41)
    for seed in range(12):
        seen.clear()
        minimize(problem, algorithm, seed=seed, initial=([20, 0.5], [0]))
        visited += np.bincount(seen[len(seen) // 2 :], minlength=41) > 0
    assert visited[[18, 19, 21, 22]].mean() < 2.5 * np.delete(visited, range(18, 23)).mean() + 1


def test_a_follower_with_too_many_texts_to_enumerate():
    tables = np.random.default_rng(0).random((3, 30, 30))

    def cost(u, x):
        a, b, c = x.astype(int)
        return tables[0][a, b] + tables[1][b, c] + u[0] * tables[2][a, 0]

    texts = Choice([f"t{i}" for i in range(30)])
    problem = Problem(
        Level(lambda u, x: -u[0], [(0, 1)]), Level(cost, [texts] * 3), vectorized=True
    )
    found = minimize(problem, Hybrid(population_size=6, max_generations=2), seed=1)
    everything = np.array(list(itertools.product(range(30), repeat=3))).T
    assert found.f[0, 0] == cost(found.xu[0], everything).min()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Log(0, 1), "positive bounds"),
        (lambda: Log(1, None), "positive bounds"),
        (lambda: Log(2, 1), "low above high"),
        (lambda: Choice([]), "1 to"),
        (lambda: Choice("abc"), "a list"),
        (lambda: Choice({"a", "b"}), "a list"),
        (lambda: Choice([1, "a"]), "all finite numbers, or all texts"),
        (lambda: Choice([1, np.nan]), "all finite numbers"),
        (lambda: Choice([1, 1.0]), "must differ"),
        (lambda: Choice(["a b", "a  b"]), "must differ"),
        (lambda: Level(leader, Log(1, 2)), "an entry per variable"),
        (lambda: Level(leader, [Log(1, 9)], integrality=True), "cannot be an integer"),
        (lambda: LinearLevel([1], [Choice([1, 2])]), "LinearLevel needs a"),
    ],
)
def test_bad_kinds_are_refused(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()

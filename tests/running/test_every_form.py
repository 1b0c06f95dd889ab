"""Several followers, pessimism and coded variables, in every way that a problem can be run."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import blemo
from blemo import Choice, Hybrid, Independent, Level, Log, Nash, Problem, minimize
from blemo._cli import main
from helpers import assert_same_points, assert_same_run

SHORT = Hybrid(population_size=8, max_generations=5)


def leader(u, x):
    return (u[0] - 0.5) * (u[0] - 0.5) + u[1] + x[0] - x[1] / 4


def first(u, x):
    return (x[0] - u[0] / 2) * (x[0] - u[0] / 2)


def tied(u, x):
    return (x[0] + x[1] - u[0]) * (x[0] + x[1] - u[0])


def player_one(u, x):
    return (x[0] + x[1] / 2 - u[0]) * (x[0] + x[1] / 2 - u[0])


def player_two(u, x):
    return [(x[1] - x[0] / 3) * (x[1] - x[0] / 3)]


def stated(form, **mode):
    upper = Level(leader, [Log(0.01, 1), Choice(["wood", "steel"])])
    unit = [(0, 1)]
    lower = {
        "independent": Independent([Level(first, unit), Level(tied, unit * 2)]),
        "game": Nash([Level(player_one, unit), Level(player_two, unit)]),
        "pessimistic": Level(tied, unit * 2),
        "solved": Independent([Level(first, unit, solve=lambda u: u[0] / 2), Level(first, unit)]),
    }[form]
    return Problem(upper, lower, pessimistic=form == "pessimistic", **mode)


FORMS = pytest.mark.parametrize("form", ["independent", "game", "pessimistic", "solved"])


@pytest.mark.parametrize(
    "form",
    [
        "independent",
        *(pytest.param(f, marks=pytest.mark.thorough) for f in ("game", "pessimistic", "solved")),
    ],
)
def test_the_calling_modes_agree(form):
    plain = minimize(stated(form), SHORT, seed=1)
    assert plain.success
    for mode in "vectorized", "jit":
        other = minimize(stated(form, **{mode: True}), SHORT, seed=1, threads=1)
        np.testing.assert_allclose(other.F, plain.F, atol=1e-6)
    assert_same_run(other, minimize(stated(form, jit=True), SHORT, seed=1, threads=2))


@FORMS
@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, pytest.param(ProcessPoolExecutor, marks=pytest.mark.thorough)]
)
def test_an_executor_changes_nothing(form, pool):
    tiny, options = (
        Hybrid(population_size=4, max_generations=1),
        {"seed": 1, "max_lower_evals": 15_000},
    )
    with pool(2) as executor:
        spread = minimize(stated(form), tiny, executor=executor, **options)
    assert_same_run(spread, minimize(stated(form), tiny, **options))


@FORMS
def test_a_resumed_run_is_the_unbroken_one(form, workdir):
    whole = minimize(stated(form), SHORT, seed=1)
    for last in 0, 3:
        minimize(
            stated(form),
            SHORT,
            seed=1,
            checkpoint="c",
            callback=lambda s, g=last: s.generation >= g,
        )
    assert_same_points(whole, minimize(stated(form), SHORT, checkpoint="c"))
    assert blemo.verify(stated(form), whole.xu, whole.xl).max() < 1e-9


def test_a_checkpoint_knows_its_kind_of_problem(workdir):
    problem = stated("pessimistic")
    minimize(problem, SHORT, seed=1, checkpoint="c")
    with pytest.raises(ValueError, match="another problem, with pessimistic"):
        minimize(Problem(problem.upper, problem.lower), SHORT, checkpoint="c")


def test_a_study_and_the_command_line(workdir, capsys):
    (workdir / "model.py").write_text(
        "from test_every_form import stated\nproblem = stated('game')\n"
    )
    assert main(["solve", "model.py", "--seed", "1", "--out", "front.csv"]) == 0
    assert ",wood," in (workdir / "front.csv").read_text()
    assert (
        main(["verify", "model.py", "front.csv", "--tolerance", "1e-8", "--out", "gaps.csv"]) == 0
    )
    assert ",wood," in (workdir / "gaps.csv").read_text()
    problems = {form: stated(form) for form in ("independent", "game", "pessimistic")}
    assert len(blemo.study(problems, SHORT, seeds=2, out="study").runs) == 6

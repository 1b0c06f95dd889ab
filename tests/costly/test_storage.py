"""What a storage keeps, and what it refuses."""

import contextlib
import json
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blemo
from applications import problem1_with_solve
from blemo import Choice, Hybrid, Independent, Level, LinearLevel, Log, Problem, Surrogate, minimize
from blemo._cli import main
from helpers import (
    FIXTURES,
    Recorded,
    assert_same_run,
    copying,
    nondominated,
    run_python,
    start_python,
    tracking,
)
from stored_runs import own_solver

pytestmark = pytest.mark.usefixtures("workdir")
both = pytest.mark.parametrize("method", [Hybrid(), Surrogate()], ids=type)


def bowls(_xu, xl):
    return [np.sum((xl - 0.2) ** 2), np.sum((xl - 0.8) ** 2)]


def table(name="responses", path="s.db"):
    with contextlib.closing(sqlite3.connect(path)) as connection:
        return pd.read_sql(f"SELECT * FROM {name}", connection)


def edit(statement):
    with contextlib.closing(sqlite3.connect("s.db")) as connection, connection:
        connection.execute(statement)


def fill(problem=None, method=None, responses=12, **settings):
    problem = problem or copying(bowls, [(0, 1)] * 2)
    return minimize(problem, method, seed=1, max_responses=responses, storage="s.db", **settings)


def assert_refused(message, problem=None):
    before = Path("s.db").read_bytes()
    with pytest.raises(ValueError, match=message):
        fill(problem)
    assert Path("s.db").read_bytes() == before


@both
def test_pandas_reads_a_row_for_each_response_and_the_run_is_as_without(method):
    solve = Recorded(lambda xu: xu if xu[0] < 0.8 else None)
    problem = copying(bowls, [(0, 1)] * 2, solve)
    result = fill(problem, method, 20)
    rows = table()
    assert list(rows.xu.map(json.loads)) == np.array(solve.xu).tolist()
    assert list(rows.status) == ["solved" if xu[0] < 0.8 else "failed" for xu in solve.xu]
    solved = rows[rows.status == "solved"]
    assert list(solved.xl) == [f"[{xu}]" for xu in solved.xu]
    assert (set(solved.f), set(solved.evidence), set(rows.weights)) == (
        {"[[0.0]]"},
        {"solver"},
        {"[1.0]"},
    )
    assert table("runs").iloc[0, -3:].tolist() == [result.n_upper_evals, result.n_lower_evals, 20]
    assert_same_run(result, minimize(problem, method, seed=1, max_responses=20))


@both
def test_a_later_run_solves_one_again_and_scores_all_for_a_new_leader(method):
    def other(_xu, xl):
        return [xl[0], 1 - xl[0] + xl[1] ** 2]

    first, second = (Recorded(lambda xu: xu if xu[0] < 0.8 else None) for _ in range(2))
    fill(copying(bowls, [(0, 1)] * 2, first), method, 20)
    result = fill(copying(other, [(0, 1)] * 2, second), method, 8)
    assert result.n_responses == len(second.xu) == 8
    assert [xu.tolist() in np.array(first.xu).tolist() for xu in second.xu] == [True] + [False] * 7
    values = [other(xu, xu) for xu in first.xu + second.xu if xu[0] < 0.8]
    np.testing.assert_array_equal(result.F, nondominated(values))


def test_ties_are_broken_anew():
    def problem(sign):
        lower = Level(lambda u, x: (x[0] ** 2 - u[0] ** 2) ** 2, [(-1, 1)], solve=lambda u: [u, -u])
        return Problem(Level(lambda u, x: sign * x[0], [(0.1, 1)]), lower)

    assert fill(problem(1), responses=5).xl[0, 0] < 0
    assert fill(problem(-1), responses=1).xl[0, 0] > 0


def test_a_linear_followers_ties_are_broken_anew():
    def problem(sign):
        lower = LinearLevel([-1, -1], A_ub=[[1, 1]], b_ub=lambda u: u, bounds=[(0, 1)] * 2)
        return Problem(Level(lambda u, x: [sign * (x[0] - x[1]), u[0]], [(0.1, 1)]), lower)

    first = fill(problem(1))
    second = fill(problem(-1), responses=1)
    assert (second.n_responses, set(second.evidence)) == (1, {"exact"})
    np.testing.assert_allclose(second.xl, first.xl[:, ::-1], atol=1e-9)


@both
def test_weights_are_kept_and_nothing_is_asked_twice(method):
    asked = []
    problem = problem1_with_solve()
    solve = problem.lower.solve
    problem.lower.solve = lambda xu, weights: asked.append((*xu, *weights)) or solve(xu, weights)
    first = fill(problem, method, 25)
    assert [(*json.loads(r.xu), *json.loads(r.weights)) for r in table().itertuples()] == asked
    assert table().f.notna().all()
    second = fill(problem, method, 25)
    assert len(set(asked)) == len(asked) - 1
    assert second.hypervolume([0, 1]) >= first.hypervolume([0, 1])


def coded():
    leader = Level(lambda u, x: [u[0] + u[1] + x[1], 1 / x[0]], [Log(0.01, 50), Choice(["a", "b"])])
    lower = Level(None, [Log(0.01, 50), Choice([2, 5])], solve=lambda u: [u[0], 5 - 3 * u[1]])
    return Problem(leader, lower)


def several():
    one = Level(lambda u, x: (x[0] - u[0]) ** 2, [(0, 1)], solve=lambda u: u)
    return Problem(Level(bowls, [(0, 1)]), Independent([one, one]))


def pessimistic():
    lower = Level(lambda u, x: (x[0] ** 2 - u[0] ** 2) ** 2, [(-1, 1)], solve=lambda u: [u, -u])
    return Problem(Level(lambda u, x: -x[0], [(0.1, 1)]), lower, pessimistic=True)


@pytest.mark.parametrize(
    "make", [tracking, coded, several, pessimistic, lambda: blemo.get_problem("problem3")]
)
def test_any_followers_front_comes_back_for_one_response(make):
    first = fill(make(), Hybrid(), 40)
    second = fill(make(), Hybrid(), 1)
    assert second.n_responses == 1
    assert all((row + 1e-9 >= second.F).all(axis=1).any() for row in first.F)


def test_a_refuted_response_does_not_come_back():
    follower = Level(lambda u, x: min((x[0] - 0.2) ** 2, 30 * (x[0] - 0.9) ** 2 - u[0]), [(0, 1)])
    problem = Problem(Level(lambda u, x: [u[0] + x[0], -u[0]], [(0.1, 1)]), follower)
    fill(problem, Hybrid(), 60)
    assert {"refuted", "solved"} == set(table().status)
    np.testing.assert_allclose(fill(problem, Hybrid(), 1).xl, 0.9, atol=1e-6)


def test_rows_outside_the_leaders_new_bounds_are_passed_over():
    fill()
    narrow = copying(bowls, [(0, 0.5)] * 2)
    assert fill(narrow, responses=3).xu.max() <= 0.5


def follower(
    objectives=lambda u, x: np.sum((x - u) ** 2), bounds=(-1, 2), solve=lambda u: u, **more
):
    return Problem(Level(bowls, [(0, 1)] * 2), Level(objectives, [bounds] * 2, solve=solve, **more))


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        (follower(), follower(lambda u, x: np.sum((x - u) ** 2) + u[0]), "its f was"),
        (follower(), follower(solve=lambda u: 0.9 * u), "it now answers"),
        (follower(), follower(solve=lambda u: None), "no answer now"),
        (follower(), follower(bounds=(-1, 3)), "with bounds"),
        (follower(), follower(None), "with maximize"),
        (follower(None), follower(None, solve=lambda u: 0.999 * u), "it now answers"),
        (
            follower(lambda u, x: 0),
            follower(lambda u, x: 0, solve=lambda u: u / 2),
            "it now answers",
        ),
        (follower(le=lambda u, x: x[0] - 2), follower(le=lambda u, x: x[0] - 0.3), "is infeasible"),
        (
            follower(solve=None, le=lambda u, x: x[0] + 0.5),
            follower(solve=None, le=lambda u, x: x[0] - 5),
            "it now answers",
        ),
    ],
)
def test_a_changed_follower_is_refused(before, after, message):
    fill(before, Hybrid())
    cause = "solver gives" if message == "no answer now" else "another follower"
    assert_refused(f"{cause}.*{message}", after)


def test_a_noisy_follower_is_not_taken_for_a_changed_one():
    random = np.random.default_rng(1)
    noisy = follower(
        lambda u, x: np.sum((x - u) ** 2) + 1e-3 * random.normal(),
        solve=lambda u: u + 0.01 * random.normal(size=2),
    )
    first = fill(noisy)
    assert fill(noisy, responses=4).igd(first.F) < 0.1


def test_a_bad_answer_does_not_spoil_the_storage():
    with pytest.raises(ValueError, match="outside its bounds"):
        fill(follower(solve=lambda u: u if u[0] < 0.7 else u + 5))
    assert fill(follower()).success


def test_a_foreign_file_is_refused():
    Path("s.db").write_text("price,load\n" * 100)
    assert_refused("no blemo storage")
    Path("s.db").unlink()
    edit("PRAGMA journal_mode = WAL")
    edit("CREATE TABLE responses (xu)")
    assert_refused("no blemo storage")


@pytest.mark.parametrize("kept", [0.01, 0.3, 0.5, 0.99])
def test_a_cut_file_is_refused(kept):
    fill(responses=30)
    content = Path("s.db").read_bytes()
    Path("s.db").write_bytes(content[: int(kept * len(content))])
    assert_refused("damaged or cut off|no blemo storage")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 3", "format version 3"),
        ("DROP TABLE responses", "damaged"),
        ("UPDATE responses SET xu = '[1,' WHERE id = 3", "response 3 has no valid xu"),
        ("UPDATE responses SET xl = '[[1]]' WHERE id = 3", "response 3 has no valid xl"),
        ("UPDATE responses SET weights = '[-1]' WHERE id = 3", "response 3 has no valid weights"),
        ("UPDATE responses SET status = 'x' WHERE id = 3", "response 3 has no valid status"),
        ("UPDATE follower SET value = '{'", "damaged"),
    ],
)
def test_an_edited_file_is_refused(statement, message):
    fill()
    edit(statement)
    assert_refused(message)


def test_a_path_that_cannot_serve_is_an_error_before_any_call():
    problem = copying(lambda u, x: 1 / 0, [(0, 1)])
    with pytest.raises(FileNotFoundError, match="missing"):
        minimize(problem, storage="missing/s.db")
    with pytest.raises(ValueError, match="is not a file"):
        minimize(problem, storage=".")
    with pytest.raises(ValueError, match="two files"):
        minimize(problem, storage="s.db", checkpoint="./s.db")
    with pytest.raises(ValueError, match="BLEMO solves none"):
        minimize(tracking(), blemo.BLEMO(), storage="s.db")
    with pytest.raises(TypeError, match="storage must be a file's path"):
        minimize(problem, storage=True)
    assert not list(Path().iterdir())


KILLED = """
    import os, signal, sys
    import blemo
    from helpers import copying

    def solve(xu):
        with open("calls", "a") as log:
            print(*xu, file=log)
        if len(open("calls").readlines()) == int(sys.argv[2]):
            os.kill(os.getpid(), signal.SIGKILL)
        return xu

    problem = copying(lambda u, x: [x @ x, (x - 1) @ (x - 1)], [(0, 1)] * 2, solve)
    method = getattr(blemo, sys.argv[1])()
    files = {"storage": "s.db", "checkpoint": "c"}
    result = blemo.minimize(problem, method, seed=1, max_responses=24, **files)
    print(result.n_responses, len(result.F))
"""


@pytest.mark.parametrize(("name", "call"), [("Hybrid", 5), ("Surrogate", 11)])
@pytest.mark.thorough
def test_after_a_kill_only_the_call_in_flight_is_made_again_and_it_is_counted(name, call):
    with start_python(KILLED, name, call) as killed:
        assert killed.wait(120) == -signal.SIGKILL
    counted, rows = map(int, run_python(KILLED, name, call).split())
    calls = np.loadtxt("calls")
    assert counted == len(calls) == 24
    assert (calls[call] == calls[call - 1]).all()
    assert len(np.unique(calls, axis=0)) == 23
    assert rows == len(nondominated([[x @ x, (x - 1) @ (x - 1)] for x in calls]))


def test_a_call_that_has_twice_ended_its_run_is_not_made_a_third_time():
    def solve(xu):
        return 1 / 0 if (xu == 0.5).all() else xu

    problem = copying(bowls, [(0, 1)] * 2, solve)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            fill(problem)
    assert fill(problem).success


def test_a_stopped_run_resumes_to_the_same_bits_with_both_files():
    fill(responses=20, checkpoint="c", callback=lambda state: state.generation == 9)
    whole = minimize(copying(bowls, [(0, 1)] * 2), seed=1, max_responses=20)
    assert_same_run(whole, fill(responses=20, checkpoint="c"))
    assert len(table()) == 20


def test_answers_that_workers_had_finished_are_kept_when_one_raises():
    def solve(xu):
        return 1 / 0 if (xu == 0.5).all() else xu

    with ThreadPoolExecutor(6) as pool, pytest.raises(ZeroDivisionError):
        fill(copying(bowls, [(0, 1)] * 2, solve), Surrogate(batch_size=6), executor=pool)
    assert table().status[0] == "asked"
    assert fill(responses=2).n_responses == 2


FULL = """
    import resource, signal, warnings
    import blemo
    from helpers import copying

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    unlimited = resource.getrlimit(resource.RLIMIT_FSIZE)

    def squeeze(state):
        is_full = 3 <= state.generation < {until}
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, unlimited[1]) if is_full else unlimited)

    problem = copying(lambda u, x: [x[0], -x[0]], [(0, 1)])
    with warnings.catch_warnings(record=True) as seen:
        result = blemo.minimize(problem, seed=1, max_responses=12, storage="s.db", callback=squeeze)
    print(len(result.F), *(warning.message for warning in seen), sep="\\n")
"""


@pytest.mark.parametrize(("until", "kept"), [(8, 12), (99, 4)], ids=["for a while", "to the end"])
@pytest.mark.thorough
def test_a_full_disk_costs_neither_the_run_nor_the_file(until, kept):
    rows, *warned = run_python(FULL.format(until=until)).splitlines()
    assert rows == "12"
    assert "cannot be written" in warned[0]
    assert ["8 responses are missing" in text for text in warned[1:]] == [True] * (kept < 12)
    assert list(table().status) == ["solved"] * kept


def test_runs_at_once_keep_all_of_their_responses():
    def run(seed):
        problem = copying(bowls, [(0, 1)] * 2)
        return minimize(problem, Hybrid(), seed=seed, max_responses=30, storage="s.db")

    other = start_python("""
        import blemo
        from helpers import copying
        problem = copying(lambda u, x: x @ x, [(0, 1)] * 2)
        blemo.minimize(problem, blemo.Hybrid(), seed=9, max_responses=30, storage="s.db")
    """)
    with other, ThreadPoolExecutor(2) as pool:
        assert all(result.success for result in pool.map(run, [1, 2]))
        assert other.wait(120) == 0
    assert table("runs").n_responses.tolist() == [30] * 3
    assert (table().status == "solved").sum() >= 90 - 3


def test_the_command_line_has_it():
    Path("model.py").write_text(
        "import blemo\n"
        "leader = blemo.Level(lambda u, x: [x[0], -x[0]], [(0, 1)])\n"
        "problem = blemo.Problem(leader, blemo.Level(None, [(0, 1)], solve=lambda u: u))\n"
    )
    command = ["solve", "model.py", "--max-responses", "6", "--storage", "s.db", "--out", "r.json"]
    assert main(command) == main([*command, "--batch-size", "2"]) == 0
    result = blemo.load("r.json")
    assert (result.algorithm, len(result.F), result.f.shape) == ("Surrogate", 11, (11, 0))


@pytest.mark.parametrize("sample", ["storage-1.db", "version-4/storage.db"])
def test_a_storage_of_each_version_opens_whole(sample):
    shutil.copy(FIXTURES / sample, "s.db")
    problem, rows = own_solver(), table()
    values = [
        problem.upper.objectives(json.loads(r.xu), json.loads(r.xl)[0]) for r in rows.itertuples()
    ]
    result = fill(problem, responses=1)
    # Under another Python the fingerprint differs, and the cap leaves most answers unchecked.
    found = np.vstack([part.F for part in (result, result.unchecked) if part is not None])
    signs = [1, -1, 1]
    np.testing.assert_allclose(
        nondominated(found * signs), nondominated(np.multiply(values, signs))
    )
    assert len(table()) == len(rows)
    assert set(table().fingerprint) <= set(table("fingerprints").fingerprint)
    assert "fingerprint" in rows or result.unchecked is None

"""An Optimizer keeps each answer that it is told, and asks for none that is sure to be wasted."""

import contextlib
import itertools
import json
import math
import sqlite3
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from blemo import Choice, Level, Optimizer, Problem
from blemo._storing import database
from helpers import nondominated

pytestmark = [
    pytest.mark.usefixtures("workdir"),
    pytest.mark.filterwarnings("ignore:.*is a replicate"),
]


def measured(objectives=lambda u, x: x[0], bounds=((0, 10),), **more):
    return Problem(Level(objectives, bounds, **more), Level(None, [(None, None)]))


def stored(status="solved"):
    with contextlib.closing(sqlite3.connect("s.db")) as file:
        rows = file.execute("SELECT xu FROM responses WHERE status = ?", [status])
        return sorted(json.loads(xu) for (xu,) in rows)


@pytest.mark.parametrize("count", [60, pytest.param(1000, marks=pytest.mark.thorough)])
def test_four_threads_lose_no_answer_on_a_disk_that_fails_now_and_then(count, monkeypatch):
    random, put, warned = np.random.default_rng(1), database.put, set()

    def unreliable(*arguments):
        if random.random() < 0.1:
            raise sqlite3.OperationalError("disk I/O error")
        return put(*arguments)

    def tell(xu):
        warned.discard(threading.get_ident())
        optimizer.tell(xu, np.sin(xu))
        was_warned = threading.get_ident() in warned
        assert was_warned or xu.tolist() in stored()
        return was_warned

    optimizer = Optimizer(measured(lambda u, x: [u[0], x[0]]), seed=1, storage="s.db")
    rows = optimizer.ask(count)
    with monkeypatch.context() as patch, warnings.catch_warnings(), ThreadPoolExecutor(4) as pool:
        patch.setattr(database, "put", unreliable)
        warnings.simplefilter("always")
        warnings.showwarning = lambda *_: warned.add(threading.get_ident())
        delays = sum(pool.map(tell, rows))
    assert 0 < delays < count
    optimizer.ask()
    assert stored() == sorted(rows.tolist())
    for result in (
        optimizer.result(),
        Optimizer(measured(lambda u, x: [u[0], x[0]]), storage="s.db").result(),
    ):
        assert result.n_responses == count
        np.testing.assert_array_equal(result.F, nondominated(np.hstack([rows, np.sin(rows)])))


def test_threads_that_ask_and_tell_get_different_rows():
    def work(_):
        [xu] = optimizer.ask()
        optimizer.tell(xu, np.sin(xu))
        return xu[0], optimizer.result().n_responses

    optimizer = Optimizer(measured(), seed=1, storage="s.db")
    with ThreadPoolExecutor(4) as pool:
        asked, counts = zip(*pool.map(work, range(16)), strict=True)
    assert len(set(asked)) == max(counts) == len(stored()) == 16


TELLS = st.tuples(st.integers(0, 3), st.none() | st.integers(-9, 9), st.booleans(), st.booleans())


@settings(max_examples=25)
@given(st.lists(TELLS, min_size=1, max_size=8), st.booleans())
def test_the_best_row_has_the_best_mean_of_the_answers_that_stand(
    tmp_path_factory, tells, maximize
):
    path = tmp_path_factory.mktemp("told") / "s.db"
    problem = measured(lambda u, x: x[0] ** 2 + u[0] / 100, maximize=maximize)
    optimizer, standing = Optimizer(problem, storage=path), {}
    for xu, xl, corrects, reopens in tells:
        replace = corrects and xu in standing
        optimizer = Optimizer(problem, storage=path) if reopens else optimizer
        optimizer.tell([xu], None if xl is None else [xl], replace=replace)
        standing[xu] = [*([] if replace else standing.get(xu, [])), xl]
        answers = {u: [x for x in own if x is not None] for u, own in standing.items()}
        means = {u: np.mean(np.square(own)) + u / 100 for u, own in answers.items() if own}
        result = optimizer.result()
        assert result.n_responses == sum(map(len, standing.values()))
        assert result.success == bool(means)
        if means:
            best = (max if maximize else min)(means, key=means.get)
            assert (result.xu[0, 0], result.F[0, 0]) == (best, pytest.approx(means[best]))
            assert result.xl[0, 0] in answers[best]


def test_only_the_first_replicate_warns():
    optimizer = Optimizer(measured())
    optimizer.tell([0.0], [1])
    with pytest.warns(UserWarning, match="replace=True"):
        optimizer.tell([-0.0], [2])
    with warnings.catch_warnings(action="error"):
        optimizer.tell([0.0], [6])
    assert optimizer.result().F.tolist() == [[3]]


def test_one_lucky_replicate_does_not_meet_a_constraint():
    optimizer = Optimizer(measured(lambda u, x: u[0], le=lambda u, x: x[0] - 4))
    for xu, xl in (1, 3), (1, 9), (2, 1), (2, 5):
        optimizer.tell([xu], [xl])
    result = optimizer.result()
    assert (result.xu.tolist(), result.xl.tolist()) == ([[2]], [[1]])


def test_answers_to_other_weights_are_no_replicates():
    lower = Level(lambda u, x: [x[0], -x[0]], [(0, 1)])
    optimizer = Optimizer(Problem(Level(lambda u, x: [x[0], -x[0]], [(0, 1)]), lower))
    for xl, weights in (0, [2, 1]), (1, [1, 2]), (0.5, [2, 4]):
        optimizer.tell([0.5], [xl], weights=weights)
    assert optimizer.result().F[:, 0].tolist() == [0, 0.75]
    optimizer.tell([0.5], [0.25], weights=[1, 2], replace=True)
    assert optimizer.result().F[:, 0].tolist() == [0, 0.25]


def test_a_correction_reaches_an_optimizer_that_shares_the_storage():
    first, second = (Optimizer(measured(), storage="s.db") for _ in range(2))
    first.tell([1 / 3], [4.2])
    assert second.result().F.tolist() == [[4.2]]
    first.tell([0.333333], [42], replace=True)
    assert (second.result().F.tolist(), second.result().n_responses) == ([[42]], 1)


def test_a_rounded_row_closes_the_one_that_was_asked():
    optimizer, seen = Optimizer(measured(bounds=[(0, 10)] * 2), seed=1, storage="s.db"), set()
    for _ in range(16):
        [asked] = optimizer.ask()
        xu = asked.round()
        optimizer.tell(xu, [np.sum((xu - [3, 7]) ** 2)], asked=asked)
        seen.add(tuple(asked))
    assert (stored("asked"), len(stored())) == ([], 16)
    assert optimizer.result().xu.tolist() == [[3, 7]]
    assert len(seen) == 16
    with pytest.raises(ValueError, match="is no row that has been asked"):
        optimizer.tell([0.25, 0.25], [0], asked=[0.123, 0.456])


def test_a_mistyped_xu_is_corrected_by_the_row_that_was_asked():
    optimizer = Optimizer(measured(), seed=1)
    [asked] = optimizer.ask()
    optimizer.tell([0.5], [1], asked=asked)
    optimizer.tell([5], [2], asked=asked, replace=True)
    assert optimizer.result().xu.tolist() == [[5]]


def test_a_choice_is_told_by_its_text():
    leader = Level(lambda u, x: u[0] + x[0], [Choice(["2", "tin"]), (0, 1)])
    optimizer = Optimizer(Problem(leader, Level(None, [Choice(["good", "bad"])])))
    optimizer.tell(["tin", 0.5], "bad")
    optimizer.tell(np.array(["2", 0.25]), [["bad"], ["good"]])
    result = optimizer.result()
    assert (result.xu.tolist(), result.xl.tolist()) == ([[0, 0.25]], [[0]])
    with pytest.raises(ValueError, match=r"xu has 'zinc', which is none of \['2', 'tin'\]"):
        optimizer.tell(["zinc", 0.5], "bad")


def test_an_answer_at_which_the_leader_raises_is_kept_until_it_no_longer_does():
    prices = {0: 5, 1: 3}
    problem = measured(lambda u, x: prices[round(x[0])])
    optimizer = Optimizer(problem, storage="s.db")
    optimizer.tell([1], [1])
    with pytest.raises(KeyError) as caught:
        optimizer.tell([2], [2])
    assert caught.value.result.F.tolist() == optimizer.result().F.tolist() == [[3]]
    with pytest.raises(KeyError) as caught:
        Optimizer(problem, storage="s.db").result()
    assert caught.value.result.F.tolist() == [[3]]
    prices[2] = 1
    assert optimizer.result().F.tolist() == [[1]]


LIMITS = {
    "order": ([(0, 100)] * 9, {"le": lambda u, x: u[:-1] - u[1:] + 2}),
    "whole order": ([(0, 30)] * 5, {"le": lambda u, x: u[:-1] - u[1:] + 1, "integrality": True}),
    "budget": ([(0, 10)] * 6, {"le": lambda u, x: [u.sum() - 4, 1 - u[0] - u[1]]}),
    "band": ([(0, 10)] * 3, {"le": lambda u, x: [u.sum() - 4, 4 - u.sum()]}),
    "knapsack": (
        [(0, 1)] * 10,
        {"le": lambda u, x: u @ np.arange(1, 11) - 12, "integrality": True},
    ),
}


@pytest.mark.parametrize("name", LIMITS)
def test_each_asked_row_meets_the_leaders_linear_constraints(name):
    bounds, more = LIMITS[name]
    optimizer = Optimizer(measured(bounds=bounds, **more), seed=1)
    for size in 12, 8, 1, 1:
        for xu in optimizer.ask(size):
            assert np.max(more["le"](xu, None)) <= 1e-8
            optimizer.tell(xu, [np.sum((xu - 5) ** 2)])


def test_a_used_up_space_is_asked_again_within_its_constraints_and_failures_first():
    problem = measured(bounds=[(0, 3)] * 2, integrality=True, le=lambda u, x: u.sum() - 1)
    optimizer = Optimizer(problem, seed=1)
    for xu in optimizer.ask(3):
        optimizer.tell(xu, None if xu[1] == 1 else [1])
    with pytest.warns(UserWarning, match="every xu has been asked"):
        assert optimizer.ask().tolist() == [[0, 1]]


def test_constraints_that_nothing_meets_do_not_stop_the_asking():
    optimizer = Optimizer(measured(le=lambda u, x: u[0] + 1, bounds=[(0, 1)] * 2), seed=1)
    assert all(len(optimizer.ask(2)) == 2 for _ in range(2))


def test_a_leader_that_takes_only_real_answers_can_still_ask():
    problem = measured(lambda u, x: math.sqrt(x[0]), le=lambda u, x: u[0] - 5)
    optimizer = Optimizer(problem, seed=1)
    for xu in itertools.chain.from_iterable(optimizer.ask(2) for _ in range(2)):
        optimizer.tell(xu, [4])
    assert optimizer.result().F[0, 0] == 2


def test_a_correction_needs_an_earlier_answer():
    optimizer = Optimizer(measured())
    optimizer.tell([3], [1])
    with pytest.raises(ValueError, match=r"no answer to replace; the nearest told xu is \[3.0\]"):
        optimizer.tell([3.1], [2], replace=True)
    assert optimizer.result().n_responses == 1


def test_a_passing_error_among_many_stored_answers_loses_none():
    def goals(u, x):
        if x[0] == 3 and troubles:
            raise troubles.pop()
        return [x[0], -x[0]]

    troubles = []
    first = Optimizer(measured(goals), storage="s.db")
    for value in range(6):
        first.tell([value], [value])
    second = Optimizer(measured(goals), storage="s.db")
    troubles.append(OSError())
    assert second.result().F.tolist() == first.result().F.tolist()
    assert not troubles

"""Neither an outage nor a reader of the file does a storage lasting harm."""

import contextlib
import shutil
import signal
import sqlite3
import time
from pathlib import Path

import numpy as np
import pytest

from blemo import Hybrid, Independent, Level, Optimizer, Problem, Surrogate, minimize
from blemo._storing.failures import due_for_retry, outages
from blemo._storing.tables import Row
from helpers import Recorded, copying, start_python

pytestmark = pytest.mark.usefixtures("workdir")


def count(status="solved", path="s.db"):
    with contextlib.closing(sqlite3.connect(path)) as file:
        query = "SELECT count(*) FROM responses WHERE status = ?"
        return file.execute(query, [status]).fetchone()[0]


class Simulator:
    """Its best xu is 3. While `trouble` is set, that answers in its place at the `affected` xu."""

    def __init__(self, trouble, affected):
        self.trouble, self.affected = trouble, affected

    def solve(self, xu):
        if self.trouble is not None and xu[0] in self.affected:
            return self.trouble()
        return [(xu[0] - 3) ** 2]

    def problem(self, followers=1):
        lower = Level(None, [(0, 100)], solve=self.solve)
        lower = lower if followers == 1 else Independent([lower] * followers)
        return Problem(Level(lambda u, x: x[0], [(0, 6)], integrality=True), lower)


def press_ctrl_c():
    raise KeyboardInterrupt


@pytest.mark.parametrize("trouble", [lambda: None, lambda: 1 / 0, press_ctrl_c])
@pytest.mark.parametrize("affected", [[3], range(7)], ids=["one xu", "all"])
@pytest.mark.parametrize("runs", [1, 4])
@pytest.mark.parametrize(
    ("method", "followers"),
    [(Surrogate(), 1), (Hybrid(), 1), (Surrogate(), 2)],
)
def test_the_optimum_is_found_once_the_trouble_is_over(trouble, affected, runs, method, followers):
    simulator = Simulator(trouble, affected)
    problem = simulator.problem(followers)
    for _ in range(runs):
        with contextlib.suppress(ZeroDivisionError, KeyboardInterrupt):
            assert 3 not in minimize(problem, method, seed=1, max_responses=30, storage="s.db").xu
    simulator.trouble = None
    result = minimize(problem, method, seed=1, max_responses=30, storage="s.db")
    assert result.xu.tolist() == [[3]]
    assert "Passed over" not in result.message or result.n_responses == 30


@pytest.mark.parametrize(
    ("trouble", "affected"), [(lambda: None, range(7)), (lambda: 1 / 0, [3]), (press_ctrl_c, [3])]
)
def test_so_it_is_by_a_resumed_run(trouble, affected):
    simulator = Simulator(trouble, affected)
    settings = {"seed": 1, "max_responses": 50, "storage": "s.db", "checkpoint": "c"}
    for _ in range(3):
        with contextlib.suppress(ZeroDivisionError, KeyboardInterrupt):
            minimize(simulator.problem(), **settings)
    simulator.trouble = None
    assert minimize(simulator.problem(), **settings).xu.tolist() == [[3]]


def test_a_run_under_its_cap_says_how_many_failures_it_has_passed_over():
    solve = Recorded(lambda xu: xu if xu[0] < 0.7 else None)
    problem = copying(lambda u, x: [x[0], -x[0]], [(0, 1)], solve)
    assert "Passed over" not in minimize(problem, seed=1, max_responses=12, storage="s.db").message
    note = f"Passed over {count('failed')} stored failures."
    assert note in Optimizer(problem, storage="s.db").result().message
    assert note in minimize(problem, seed=1, max_responses=3, storage="s.db").message
    failed = [xu[0] for xu in solve.xu if xu[0] >= 0.7]
    assert len(set(failed)) == len(failed)


@contextlib.contextmanager
def reading():
    with contextlib.closing(sqlite3.connect("s.db")) as file:
        cursor = file.execute("SELECT * FROM responses")
        cursor.fetchone()
        yield
        cursor.close()


def spools():
    return list(Path().glob("s.db-waiting-" + "?" * 16))


def line():
    return copying(lambda u, x: [x[0], -x[0]], [(0, 1)])


def run(responses, **settings):
    return minimize(line(), seed=1, max_responses=responses, storage="s.db", **settings)


@pytest.mark.thorough
def test_runs_go_on_beside_a_reader_and_their_rows_arrive_when_it_lets_go():
    run(4)
    with reading():
        for rows in 8, 12:
            with pytest.warns(UserWarning, match="waits in s.db-waiting-"):
                assert len(run(5).F) >= rows
        shutil.copy("s.db", "copy.db")
    assert count(path="copy.db") == 4
    for _ in range(200):
        if not list(Path().glob("s.db?*")):
            break
        time.sleep(0.05)
    assert 12 <= count() == len(run(1).F)
    assert not list(Path().glob("s.db?*"))


def test_a_reader_that_comes_and_goes_leaves_no_trace():
    with contextlib.ExitStack() as reader:

        def look(state):
            if state.generation == 2:
                reader.enter_context(reading())
            elif state.generation == 5:
                reader.close()

        run(8, callback=look)
    assert (count(), count("asked"), [path.name for path in Path().iterdir()]) == (8, 0, ["s.db"])


@pytest.mark.thorough
def test_answers_that_a_reader_has_kept_out_survive_a_kill():
    problem = Problem(Level(lambda u, x: x[0], [(0, 1)]), Level(None, [(0, 1)]))
    Optimizer(problem, seed=1, storage="s.db").ask(3)
    Path("s.db").chmod(0o600)
    script = """
        import os, signal, warnings
        from blemo import Level, Optimizer, Problem
        warnings.simplefilter("ignore")
        problem = Problem(Level(lambda u, x: x[0], [(0, 1)]), Level(None, [(0, 1)]))
        optimizer = Optimizer(problem, storage="s.db")
        optimizer.tell([0.5], [0.5])
        optimizer.tell([0.25], [0.1])
        optimizer.tell([0.25], [0.25], replace=True)
        os.kill(os.getpid(), signal.SIGKILL)
    """
    with reading(), start_python(script) as killed:
        assert killed.wait(120) == -signal.SIGKILL
    assert [path.stat().st_mode & 0o777 for path in spools()] == [0o600]
    result = Optimizer(problem, storage="s.db").result()
    assert (result.n_responses, result.F.tolist()) == (2, [[0.25]])
    assert (count(), count("asked"), [path.name for path in Path().iterdir()]) == (2, 2, ["s.db"])


def test_two_late_answers_to_one_asked_row_are_both_kept():
    problem = Problem(Level(lambda u, x: x[0], [(0, 1)]), Level(None, [(0, 1)]))
    first, second = (Optimizer(problem, seed=1, storage="s.db") for _ in range(2))
    [xu, _] = first.ask(2)
    with reading():
        for optimizer, xl in (first, 0.25), (second, 0.75):
            with pytest.warns(UserWarning, match="still missing from the storage"):
                optimizer.tell(xu, [xl])
    first.ask(), second.ask()
    assert count() == 2
    assert first.result().F.tolist() == second.result().F.tolist() == [[0.5]]


def told():
    return Optimizer(
        Problem(Level(lambda u, x: x[0], [(0, 1)]), Level(None, [(0, 1)])), storage="s.db"
    )


@pytest.fixture
def left_with_a_spool(workdir, monkeypatch):
    """The folder as a kill leaves it after two answers, of which the spool could take only one."""
    optimizer = told()
    optimizer.ask(2)
    optimizer.tell([1], [1])
    with reading(), monkeypatch.context() as patch:
        with pytest.warns(UserWarning, match="waits in"):
            optimizer.tell([0.5], [0.5])
        patch.setattr("blemo._storing.spool.put", lambda file, *_: file.execute("no disk"))
        with pytest.warns(UserWarning, match="save the result too"):
            optimizer.tell([0.25], [0.25])
        shutil.copytree(".", "killed")
    optimizer.tell([0.1], [0.1])
    assert count() == 4
    monkeypatch.chdir(workdir / "killed")


@pytest.mark.usefixtures("left_with_a_spool")
def test_a_failed_write_to_the_spool_keeps_its_earlier_rows():
    assert told().result().F.tolist() == [[0.5]]


@pytest.mark.usefixtures("left_with_a_spool")
def test_a_new_storage_does_not_adopt_the_spool_of_a_deleted_one():
    Path("s.db").unlink()
    assert told().result().n_responses == told().result().n_responses == 0
    assert len(spools()) == 1


@pytest.mark.usefixtures("left_with_a_spool")
def test_a_damaged_spool_gives_a_warning():
    [spool] = spools()
    spool.write_bytes(spool.read_bytes()[:5000])
    with pytest.warns(UserWarning, match=f"{spool.name} .* cannot be read"):
        assert told().result().n_responses == 1


def rows_of(*runs):
    """A letter for each row's status. Each run asks the xu 0, 1, 2 and so on."""
    statuses = {"s": "solved", "f": "failed", "t": "timeout", "a": "asked"}
    return [
        Row(str(run), statuses[letter], np.array([float(i)]))
        for run, letters in enumerate(runs)
        for i, letter in enumerate(letters)
    ]


@pytest.mark.parametrize(
    ("runs", "disregarded"),
    [
        (["s" * 20 + "fftfff" + "s" * 5 + "f"], 6),
        (["s" * 20 + "fff" + "s" * 5], 0),
        (["fffffsffffsffffffsfffs"], 0),
        (["ssfs", "ffa"], 2),
    ],
    ids=["a streak", "a short streak", "failures are common", "a run without an answer"],
)
def test_an_outage_is_told_from_xu_that_fail(runs, disregarded):
    assert len(outages(rows_of(*runs))) == disregarded


@pytest.mark.parametrize(("kills", "waits"), [(2, 0), (3, 1), (5, 3)])
def test_a_call_that_keeps_killing_its_run_lets_later_runs_finish(kills, waits):
    stored = rows_of(*["a"] * kills)
    for run in range(waits):
        assert due_for_retry(stored[:1], stored, 0) == []
        stored.append(Row(f"later {run}", "solved", np.array([9.0])))
    assert due_for_retry(stored[:1], stored, 0) == stored[:1]

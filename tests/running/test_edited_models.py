"""Stored work and compiled code never pass an earlier model's answers for today's."""

import collections
import contextlib
import pickle
import re
import shutil
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest

import blemo
import edits
from blemo import Hybrid, Independent, Level, Nash, Optimizer, Problem, minimize, respond, study
from blemo._cli import main
from helpers import assert_same_points, assert_same_run, tracking

pytestmark = pytest.mark.usefixtures("workdir")
files = pytest.mark.parametrize("file", ["checkpoint", "storage"])


def trade_off(xu, xl):
    return [xu[0], (1 - xl[0]) ** 2]


class Simulator:
    def __init__(self):
        self.cap, self.calls, self.log, self.cache = 2.0, 0, [], {}
        self.lock = threading.Lock()

    def solve(self, xu):
        with self.lock:
            self.calls += 1
            self.log.append(xu[0])
        self.cache[xu.tobytes()] = np.minimum(xu, self.cap)
        return self.cache[xu.tobytes()]

    def problem(self, leader=trade_off):
        return Problem(Level(leader, [(0, 1)]), Level(None, [(0, 1)], solve=self.solve))

    def run(self, responses, file, **options):
        """Returns the result, and the solves that it took."""
        before = self.calls
        options |= {"seed": 1, "max_responses": responses, file: "kept"}
        return minimize(self.problem(), **options), self.calls - before


@pytest.mark.parametrize(
    "seeds", [range(4, 11), pytest.param(range(1000, 1110), marks=pytest.mark.thorough)]
)
def test_one_edit_of_a_generated_model_gives_nothing_false(seeds):
    found = sum(map(edits.case, seeds), collections.Counter())
    assert found["edit refused"] + found["edit resumed"] == len(seeds)
    assert found.keys() <= {"edit refused", "edit resumed", "rows", "unchecked points"}


@pytest.mark.parametrize("is_new", [False, True], ids=["same objects", "new objects"])
def test_a_model_with_state_resumes_to_the_same_bits_for_one_solve(is_new):
    model = Simulator()
    model.run(14, "checkpoint", callback=lambda state: state.n_responses >= 8)
    stopped_at = model.calls
    whole = minimize(model.problem(), seed=1, max_responses=14)
    resumed, calls = (Simulator() if is_new else model).run(14, "checkpoint")
    assert_same_run(whole, resumed)
    assert calls == 14 - stopped_at + 1


@files
def test_an_edit_that_changes_one_answer_is_an_error(file):
    model = Simulator()
    model.run(10, file)
    content = Path("kept").read_bytes()
    model.cap = np.mean(sorted(set(model.log))[-2:])
    with pytest.raises(ValueError, match="it now answers"):
        model.run(20, file)
    assert Path("kept").read_bytes() == content


@files
@pytest.mark.parametrize("is_trusted", [False, True])
def test_after_a_harmless_edit_each_answer_is_solved_again_once(file, is_trusted):
    model = Simulator()
    first = model.run(10, file)[0]
    stored, model.cap, model.log = set(model.log), 3.0, []
    second = model.run(10, file, trust_stored=is_trusted)[0]
    assert len(stored & set(model.log)) == (1 if is_trusted else 10)
    assert {*first.xu[:, 0]} <= {*second.xu[:, 0]}
    assert second.unchecked is None
    third, calls = model.run(1, file)
    assert (calls, third.unchecked) == (1, None)
    assert_same_points(third, second)


@files
def test_what_the_cap_cannot_pay_for_is_unchecked_until_a_later_run_does(file):
    model = Simulator()
    first = model.run(10, file)[0]
    model.cap, model.log = 3.0, []
    second, calls = model.run(4, file)
    assert (calls, {*second.xu[:, 0]}) == (4, {*model.log})
    assert {*second.unchecked.xu[:, 0]} == {*first.xu[:, 0]} - {*model.log}
    assert "Not checked: 6 points" in second.message
    second.save("r.json")
    assert len(blemo.load("r.json").unchecked.F) == 6
    third, calls = model.run(6, file)
    assert (calls, third.unchecked) == (6, None)
    assert_same_points(third, first)


@files
def test_without_time_no_answer_of_an_edited_follower_is_a_row(file):
    model = Simulator()
    model.run(6, file)
    model.cap = 3.0
    result, calls = model.run(6, file, max_time=0)
    assert (calls, result.success, len(result.unchecked.F)) == (0, False, 6)


def test_two_files_share_their_checks():
    model = Simulator()
    model.run(8, "storage", checkpoint="c")
    model.cap = 3.0
    assert model.run(8, "storage", checkpoint="c")[1] == 8
    assert model.run(1, "storage")[0].unchecked is None


@files
def test_one_solve_notices_a_changed_outside_program(file):
    lower = Level(None, [(0, 2)], solve=lambda u: u + float(Path("offset").read_text()))
    problem = Problem(Level(trade_off, [(0, 1)]), lower)
    Path("offset").write_text("0")
    minimize(problem, seed=1, max_responses=6, **{file: "kept"})
    Path("offset").write_text("0.1")
    with pytest.raises(ValueError, match="it now answers"):
        minimize(problem, seed=1, max_responses=6, **{file: "kept"})


@files
def test_a_basin_that_an_edit_opens_far_from_the_answers_is_found(file):
    def problem(depth):
        def cost(u, x):
            return (x[0] - u[0]) ** 2 - depth * max(0.04 - (x[0] - 1.8) ** 2, 0)

        return Problem(Level(trade_off, [(0, 1)]), Level(cost, [(-1, 2)]))

    method = Hybrid(population_size=6, archive_size=6, max_generations=2)
    minimize(problem(0), method, seed=1, **{file: "kept"})
    result = minimize(problem(300), method, seed=1, **{file: "kept"})
    assert result.success
    assert result.xl.min() > 1.7


@files
@pytest.mark.parametrize("form", ["weights", "independent", "game"])
@pytest.mark.parametrize("cap", [1.5, 0.8])
def test_each_form_of_follower_is_solved_again(file, form, cap):
    def problem(cap):
        def answer(u):
            return np.minimum(u, cap)

        lower = Level(lambda u, x: 0, [(0, 1)], solve=answer)
        if form == "weights":
            lower = Level(
                lambda u, x: [(x[0] - u[0]) ** 2, 50 * (x[0] - u[0] / 2) ** 2],
                [(0, 1)],
                solve=lambda u, weights: answer(u * (weights @ [1, 25]) / (weights @ [1, 50])),
            )
        group = {"independent": Independent, "game": Nash}.get(form)
        return Problem(Level(trade_off, [(0, 1)]), group([lower] * 2) if group else lower)

    options = {"algorithm": Hybrid(population_size=6, max_generations=2), "seed": 1, file: "kept"}
    assert minimize(problem(2), **options).xl.max() > 0.8
    if cap > 1:
        assert minimize(problem(cap), **options).xl.max() > 0.8
    else:
        with pytest.raises(ValueError, match="it now answers"):
            minimize(problem(cap), **options)


def test_a_checkpoints_worst_case_is_sought_again():
    def problem(penalty):
        leader = Level(lambda u, x: u[0] + x[0] + penalty * max(-x[0] - 0.9, 0), [(0, 1)])
        lower = Level(None, [(-1, 1)], solve=lambda u: [[1.0], [-1.0]])
        return Problem(leader, lower, pessimistic=True)

    options = {"seed": 1, "max_responses": 6, "checkpoint": "c"}
    first = minimize(problem(0), **options)
    assert_same_points(first, minimize(problem(1), **options))
    with pytest.raises(ValueError, match="worst case"):
        minimize(problem(100), **options)


def test_a_proof_is_not_kept_over_an_edit_that_no_stored_solution_shows():
    pyo = pytest.importorskip("pyomo.environ")

    def problem(cheap=None):
        m = pyo.ConcreteModel()
        m.open, m.f = pyo.Var(range(12), domain=pyo.Binary), pyo.Block()
        m.one = pyo.Constraint(expr=sum(m.open.values()) == 1)
        m.f.x = pyo.Var(bounds=(0, 1))
        m.f.cost = pyo.Objective(expr=m.f.x)
        m.cost = pyo.Objective(
            expr=m.f.x + sum((-5 if j == cheap else j) * m.open[j] for j in m.open)
        )
        return Problem.from_pyomo(m, m.f)

    assert minimize(problem(), seed=1, checkpoint="c").bound == 0
    content, resumed = Path("c").read_bytes(), []
    for cheap in range(6, 12):
        Path("c").write_bytes(content)
        with contextlib.suppress(ValueError):
            result = minimize(problem(cheap), checkpoint="c")
            resumed.append([result.F[0, 0], result.bound[0]])
    assert resumed
    np.testing.assert_allclose(resumed, -5)


@pytest.mark.parametrize("side", ["upper", "lower"])
def test_reordered_names_are_refused(side):
    def problem(names):
        named = {side: {"names": names}}
        upper = Level(lambda u, x: x[0], [(0, 1)] * 2, **named.get("upper", {}))
        return Problem(
            upper, Level(None, [(0, 1)] * 2, solve=lambda u: u, **named.get("lower", {}))
        )

    minimize(problem(None), seed=1, max_responses=3, storage="s", checkpoint="c")
    minimize(problem(["fee", "fare"]), seed=1, max_responses=3, storage="s", checkpoint="c")
    for use in (
        lambda own: minimize(own, max_responses=3, storage="s"),
        lambda own: minimize(own, max_responses=3, checkpoint="c"),
        lambda own: Optimizer(own, storage="s"),
    ):
        with pytest.raises(ValueError, match=f"{side} names"):
            use(problem(["fare", "fee"]))


def test_an_optimizer_leaves_out_the_answers_from_before_an_edit():
    model = Simulator()
    model.run(6, "storage")
    assert len(Optimizer(model.problem(), storage="kept").result().F) == 6
    model.cap = 0.5
    with pytest.warns(UserWarning, match="6 answers .* before an edit"):
        assert not Optimizer(model.problem(), storage="kept").result().success
    untold = Problem(model.problem().upper, Level(None, [(0, 1)]))
    assert len(Optimizer(untold, storage="kept").result().F) == 6


def test_a_study_refuses_other_code_and_data_but_not_state():
    model, options = Simulator(), {"seeds": 2, "max_responses": 6, "out": "runs"}
    study(model.problem(), "surrogate", **options)
    respond(model.problem(), [0.5])
    calls = model.calls
    study(model.problem(), "surrogate", **options)
    assert model.calls == calls
    rewritten = Problem(model.problem().upper, Level(None, [(0, 1)], solve=lambda u: u))
    with pytest.raises(ValueError, match="other code"):
        study(rewritten, "surrogate", **options)
    model.cap = 0.7
    with pytest.raises(ValueError, match=r"other data.*\.cap differs"):
        study(model.problem(), "surrogate", **options)


def test_a_study_does_not_take_a_temporary_folder_for_an_edit():
    results = []
    for _ in range(2):
        folder = tempfile.mkdtemp(dir=".")
        problem = tracking(lower={"solve": lambda u, folder=folder: u})
        results += study(problem, "surrogate", 1, max_responses=6, out="runs").results.values()
    assert_same_points(*results)


def test_a_study_runs_one_seed_again_for_a_model_that_cannot_be_read():
    calls, unreadable = [], (number for number in range(3))

    def solve(u):
        calls.append(u)
        return u if unreadable else None

    counts = []
    for _ in range(2):
        calls.clear()
        study(tracking(lower={"solve": solve}), "surrogate", 3, max_responses=6, out="runs")
        counts.append(len(calls))
    assert counts == [18, 6]


def test_the_command_line_can_trust_stored_answers():
    command = ["solve", "model.py", "--max-responses", "5", "--storage", "s", "--out", "r.json"]
    for solve, flags in ("u", []), ("u + 0", ["--trust-stored"]):
        Path("model.py").write_text(
            "import blemo\n"
            "leader = blemo.Level(lambda u, x: [x[0], -x[0]], [(0, 1)])\n"
            f"problem = blemo.Problem(leader, blemo.Level(None, [(0, 1)], solve=lambda u: {solve}))"
        )
        assert main(command + flags) == 0
    assert len(blemo.load("r.json").F) == 9


@pytest.mark.parametrize("is_linear", [True, False])
def test_a_pyomo_model_is_followed_from_call_to_call(is_linear):
    pyo = pytest.importorskip("pyomo.environ")
    m = pyo.ConcreteModel()
    m.rate, m.extra = pyo.Param(initialize=1, mutable=True), pyo.Var(initialize=0)
    m.extra.fix()
    m.u, m.f = pyo.Var(bounds=(0, 1)), pyo.Block()
    m.f.x = pyo.Var(bounds=(0, 10))
    m.f.limit = pyo.Constraint(expr=m.f.x <= m.rate * m.u)
    m.f.cost = pyo.Objective(expr=-m.f.x if is_linear else -pyo.log(1 + m.f.x))
    m.cost = pyo.Objective(expr=m.f.x + m.extra)
    problem = Problem.from_pyomo(m, m.f)

    def value(problem=problem):
        xu = [m.extra.value if name == "extra" else 1 for name in problem.upper.names]
        return pytest.approx(respond(problem, xu).F[0, 0], abs=1e-6)

    assert value() == 1
    m.rate = 3
    assert value() == value(Problem(problem.upper, problem.lower, vectorized=True)) == 3
    m.f.x.setub(2)
    assert value(pickle.loads(pickle.dumps(problem))) == value() == 2
    m.extra.fix(5)
    assert value() == 7
    m.f.x.setub(10)
    m.f.limit.deactivate()
    assert value() == 15


@pytest.mark.thorough
def test_a_jax_model_follows_its_data_and_is_otherwise_compiled_once():
    pytest.importorskip("jax")
    data = {"target": np.ones(1)}
    lower = Level(lambda u, x: ((x - u * data["target"]) ** 2).sum(), [(0, 5)])
    problem = Problem(Level(lambda u, x: x[0], [(0, 1)]), lower, autodiff="jax")
    assert respond(problem, [1]).F[0, 0] == pytest.approx(1)
    compiled = problem._compiled
    assert blemo.verify(problem, [1], [1]) == pytest.approx(0, abs=1e-9)
    assert problem._compiled is compiled
    data["target"][0] = 3
    assert blemo.verify(problem, [1], [1]) == pytest.approx(4)


def noting(cap):
    """It notes each call in a file, and fails once that has as many lines as `limit` says."""

    def solve(xu):
        if Path("limit").exists() and calls_noted() >= int(Path("limit").read_text()):
            shutil.copytree(".", "killed", ignore=shutil.ignore_patterns("limit"))
            raise OSError("down")
        with open("calls", "a") as notes:
            print(xu[0], file=notes)
        return np.minimum(xu, cap)

    return Problem(Level(trade_off, [(0, 1)]), Level(None, [(0, 1)], solve=solve))


def calls_noted():
    return len(Path("calls").read_text().split())


@files
@pytest.mark.parametrize("folder", [".", "killed"], ids=["exception", "kill"])
def test_confirmed_answers_outlast_the_end_of_their_run(file, folder, monkeypatch):
    options = {"seed": 1, "checkpoint_interval": 0, file: "kept"}
    first = minimize(noting(2), max_responses=10, **options)
    Path("limit").write_text("16")
    with pytest.raises(OSError, match="down"):
        minimize(noting(3), max_responses=10, **options)
    Path("limit").unlink()
    monkeypatch.chdir(folder)
    last = minimize(noting(3), max_responses=4, **options)
    assert (calls_noted(), last.unchecked) == (20, None)
    assert_same_points(first, last)
    assert not list(Path().glob("kept?*"))


@files
def test_trust_settles_what_an_earlier_run_has_left_unchecked(file):
    model = Simulator()
    model.run(10, file)
    model.cap = 3.0
    assert re.search(r"edited \(.*cap.*trust_stored=True", model.run(4, file)[0].message)
    assert model.run(1, file, trust_stored=True)[0].unchecked is None


def test_a_callback_sees_no_doubted_solution():
    model, shown = Simulator(), []
    model.run(10, "checkpoint")
    model.cap, model.log = 3.0, []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("blemo._storing.recall.Recall.confirmed", lambda *_: iter(()))
        model.run(14, "checkpoint", callback=lambda state: shown.extend(state.xu[:, 0]))
    assert shown
    assert {*shown} <= {*model.log}


@files
def test_a_stored_tie_that_a_new_constraint_cuts_off_is_no_row(file, monkeypatch):
    def problem(top):
        lower = blemo.LinearLevel([1, 0], [(0, 1)] * 2, A_ub=[[0, 1]], b_ub=[top])
        return Problem(Level(lambda u, x: [u[0] - x[1], -u[0] - x[1]], [(0, 1)]), lower)

    # Many edits do not show at the checkpoint's one test point, nor in its sample.
    monkeypatch.setattr("blemo._running.stored_rows._MOST_SAMPLED", 0)
    monkeypatch.setattr("blemo._running.connection.Connection.has_values", lambda *_: True)
    options = {"algorithm": Hybrid(population_size=6, max_generations=2), "seed": 1, file: "kept"}
    assert minimize(problem(0.9), **options).xl[:, 1].min() > 0.8
    assert minimize(problem(0.9), **options).success
    with pytest.raises(ValueError, match="another follower"):
        minimize(problem(0.89), **options)


def test_an_optimizer_notices_an_edit_of_either_level():
    model, price = Simulator(), [1.0]
    problem = model.problem(lambda u, x: price[0] * x[0])
    optimizer = Optimizer(problem, storage="kept")
    for xu in np.array([[0.5], [0.25]]):
        optimizer.tell(xu, model.solve(xu))
    price[0] = -10.0
    assert optimizer.result().F.tolist() == [[-5]]
    assert Optimizer(problem, storage="kept").result().n_responses == 2
    model.cap = 0.1
    with pytest.warns(UserWarning, match="2 answers .* before an edit"):
        assert not Optimizer(problem, storage="kept").result().success

import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from blemo import BLEMO, Hybrid, get_problem, load, minimize
from blemo._cli import main
from blemo._reproduction import experiments
from helpers import FIXTURES, assert_same_run, output_of, start_python, tracking

MODEL = """
import blemo
def leader(xu, xl):
    return [(xl[0] - 1) ** 2 + xu[0] ** 2, (xl[0] - 1) ** 2 + (xu[0] - 1) ** 2]
def follower(xu, xl):
    return (xl[0] - xu[0]) ** 2
def build(high=2):
    return blemo.Problem(blemo.Level(leader, [(-1, high)]), blemo.Level(follower, [(-1, 2)]))
market = build()
"""
SETTINGS = """# Größe
seed = 4
max_lower_evals = 5e4

[problem]
K = 2

[algorithm]
name = "blemo"
upper_size = 80
"""


@pytest.fixture
def blemo(workdir, capsys):
    """Runs a command line, and gives its exit code, output and error output."""

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    (workdir / "model.py").write_text(MODEL)
    return run


def test_python_m_blemo_lists_the_problems():
    listing = subprocess.check_output([sys.executable, "-m", "blemo", "problems"], text=True)
    assert re.search(r"problem4 +1 \+ 14 +2 \+ 2 +0 \+ 0 +K=13", listing)
    assert len(re.findall(r"^(problem|ds|smd)\d", listing, re.MULTILINE)) == 22


def test_a_follower_with_its_own_solver_is_solved_and_verified(blemo, workdir):
    model = MODEL.replace("follower, [(-1, 2)]", "follower, [(None, None)], solve=lambda xu: xu")
    (workdir / "model.py").write_text(model)
    status, output, _ = blemo("solve model.py --max-responses 50 --out a.csv")
    assert (status, "responses: 50" in output) == (0, True)
    assert blemo("verify model.py a.csv --tolerance 1e-9")[0] == 0


def test_solve_verify_and_plot_hand_their_files_on(blemo, workdir):
    assert blemo("solve problem3 --seed 1 --out a.csv --out a.json --plot a.svg")[0] == 0
    assert_same_run(load("a.json"), minimize(get_problem("problem3"), seed=1))
    for line in "verify problem3 a.csv --tolerance 1e-6", "plot a.json", "plot a.csv --out b.pdf":
        assert blemo(line)[0] == 0
    starts = {"a.svg": b"<?xml", "a.png": b"\x89PNG", "b.pdf": b"%PDF"}
    assert all((workdir / name).read_bytes().startswith(start) for name, start in starts.items())


def test_verify_writes_each_gap_and_can_fail_a_script(blemo, workdir):
    (workdir / "theirs.csv").write_text("XL1;xu1\n0,5;0,5\n1;0,5\n7;0\n")
    status, output, _ = blemo("verify model.py theirs.csv --tolerance 0.1 --out gaps.csv")
    assert status == 1
    assert "3 solutions: 2 with a gap above 0.1, of which 1 are infeasible" in output
    gaps = np.loadtxt("gaps.csv", delimiter=",", skiprows=1)[:, 2]
    assert gaps == pytest.approx([0, 0.25, np.inf])


@pytest.mark.parametrize(
    "model",
    ["model.py", "model.py:market", "model.py:build --param high=2", "model.py --workers 2"],
)
def test_a_problem_comes_from_the_users_file(blemo, model):
    assert blemo(f"solve {model} --seed 1 --max-lower-evals 2e3 --out a.json")[0] == 0
    assert_same_run(load("a.json"), minimize(tracking(), seed=1, max_lower_evals=2000))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_are_read_as_windows_saves_them_and_flags_come_first(blemo, workdir, encoding):
    (workdir / "run.toml").write_text(SETTINGS, encoding, newline="\r\n")
    assert blemo("solve problem4 --config run.toml --seed 2 --out a.json")[0] == 0
    expected = minimize(get_problem("problem4", K=2), BLEMO(80), seed=2, max_lower_evals=50_000)
    assert_same_run(load("a.json"), expected)


def test_paths_in_settings_are_relative_to_their_file(blemo, workdir):
    (workdir / "job").mkdir()
    (workdir / "job/run.toml").write_text("checkpoint = 'saved'\n[algorithm]\nmax_generations = 1")
    assert blemo("solve problem3 --config job/run.toml")[0] == 0
    assert minimize(get_problem("problem3"), Hybrid(), checkpoint="job/saved").success


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sede = 1", "did you mean 'seed'"),
        ("Seed = 1", "did you mean 'seed'"),
        ("[algoritm]", "did you mean 'algorithm'"),
        ("[algorithm]\nname = 'blemo'\nuper_size = 80", "did you mean 'upper_size'"),
        ("[algorithm]\nupper_size = 80", 'belongs to name = "blemo"'),
        ("[algorithm]\nseed = 1", "belongs at the top"),
        ("patience = 5", "belongs under [algorithm]"),
        ("[problem]\nk = 5", "did you mean 'K'"),
        ("algorithm = 'hybird'", "did you mean 'hybrid'"),
        ("seed = '1'", "seed must be a whole number, not '1'"),
        ("max_time = 0,5", "not valid TOML"),
        ('checkpoint = "runs\\new.json"', "single quotes"),
        ('checkpoint = "C:\\Users\\me"', "single quotes"),
    ],
)
def test_a_slip_in_the_settings_is_named(blemo, workdir, text, cause):
    (workdir / "run.toml").write_text(text)
    status, _, error = blemo("solve problem4 --config run.toml")
    assert (status, error.count("\n")) == (2, 1)
    assert cause in error


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required"),
        ("solve problme1", "did you mean 'problem1'"),
        ("solve problem1 --seed -1", "not -1"),
        ("solve problem1 --sed 1", "--sed"),
        ("solve problem1 --out a.xlsx", "must end in .csv or .json"),
        ("solve problem1 --out missing/a.csv", "missing/a.csv"),
        ("solve problem1 --plot a.doc", "a.doc"),
        ("solve problem1 --out a.json --checkpoint a.json", "would replace"),
        ("solve problem1 --config none.toml", "none.toml"),
        ("solve problem4 --param K=1e9", "5,000"),
        ("solve none.py", "no file none.py"),
        ("solve model.py:markt", "did you mean 'market'"),
        ("solve model.py:build --param high=-5", "model.py, line 8: variable 0"),
        ("solve model.py:build --param hihg=3", "hihg"),
        ("solve model.py:leader", "missing 2 required"),
        ("verify problem1 model.py", "no column for xu1"),
        (f"verify problem4 {FIXTURES / 'result-1.json'}", "shape"),
        (f"plot {FIXTURES / 'checkpoint-1-blemo.json'}", "no blemo result"),
        ("study problem1 --seeds 0", "not 0"),
        ("reproduce --seeds 1000000000", "10,000"),
    ],
)
def test_a_mistake_gives_one_line(blemo, line, cause):
    status, _, error = blemo(line)
    assert (status, error.count("\n")) == (2, 1)
    assert cause in error


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("(xl[0] - xu[0]) ** 2", "float('oops')", r"line 6, in follower.*ValueError.*xu="),
        ("import blemo", "import blemmo", r"line 2, in <module>.*ModuleNotFoundError"),
        ("import blemo", "import", r"line 2.*SyntaxError"),
    ],
)
@pytest.mark.parametrize("options", ["", "--workers 2"])
def test_an_error_in_the_model_shows_its_traceback(blemo, workdir, old, new, expected, options):
    (workdir / "model.py").write_text(MODEL.replace(old, new))
    status, _, error = blemo(f"solve model.py {options}")
    assert status == 1
    assert re.search(expected, error, re.DOTALL)
    assert "_cli.py" not in error


def test_ctrl_c_ends_a_study_without_waiting_for_its_workers(blemo, workdir):
    stuck = "import time\ndef follower(xu, xl):\n    if parent_process():\n"
    stuck += "        print(flush=True)\n        time.sleep(600)\n    return 0\nmarket = build()"
    (workdir / "model.py").write_text(f"from multiprocessing import parent_process{MODEL}{stuck}")
    code = """
        import signal, sys, blemo._cli
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print(blemo._cli.main(sys.argv[1:]))
    """
    process = start_python(code, "study", "model.py", "--workers", 2)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert output_of(process) == "130"


def test_no_solution_is_a_failure_with_its_reason(blemo, workdir):
    (workdir / "model.py").write_text(MODEL.replace("[(-1, 2)]", "[(-1, 2)], le=lambda y, x: 1"))
    status, output, _ = blemo("solve model.py")
    assert status == 1
    assert "follower's (lower level) constraints were never met" in output


def test_a_study_writes_its_tables(blemo, workdir):
    line = "study problem3 model.py --algorithm hybrid --algorithm blemo --seeds 2"
    status, output, _ = blemo(f"{line} --max-lower-evals 5000")
    assert status == 0
    assert re.search(r"model\.py +BLEMO +hypervolume", output)
    assert len((workdir / "study/runs.csv").read_text().splitlines()) == 1 + 8


def test_the_papers_point_for_problem_5_is_infeasible():
    xu, xl = np.array([7.3601, 3.5516, 11.64, 17.452]), np.array([0.9125, 9.9996, 29.0918, 0.0002])
    leader = get_problem("problem5").upper
    assert np.ravel(leader.le(xu, xl)) == pytest.approx([0.0037])
    assert np.ravel(leader.objectives(xu, xl)) == pytest.approx([-6600.57], abs=0.005)


def test_the_papers_rule_drops_only_points_below_the_front():
    points = np.array([[-1, 9], [0.5, 0.4], [0.5, 0.5], [0.7, 0.6], [2, -1]])
    kept = experiments.not_below(points, np.array([[0, 1], [1, 0]]), 1e-6)
    assert kept.tolist() == [[0.5, 0.5], [0.7, 0.6]]


@pytest.mark.thorough
def test_reproduce_writes_ten_figures_two_tables_and_a_report(blemo, workdir, monkeypatch):
    monkeypatch.setattr(experiments, "_LONG_RUN", BLEMO(100, 20, 20, 15))
    monkeypatch.setattr(
        experiments, "_SETTINGS", dict.fromkeys(experiments._SETTINGS, BLEMO(20, 10))
    )
    assert blemo("reproduce --seeds 1 --out paper")[0] == 0
    expected = {f"figure{n:02}.png" for n in range(1, 11)} | {"table1.csv", "table2.csv"}
    assert {path.name for path in (workdir / "paper").iterdir()} == expected | {"report.md"}
    table = np.genfromtxt(workdir / "paper/table1.csv", delimiter=",", names=True)
    assert table["paper"][1] == 0.30268
    assert (table["median"] <= table["all_generations"]).all()
    assert (table["all_generations"] <= 0.311613).all()


@pytest.mark.parametrize(
    ("header", "columns", "drawn"),
    [
        ("x,f1,f2", [], ("f1", "f2")),
        ("f2,x,F1", [], ("F1", "f2")),
        ("F1,F2,f1", [], ("F1", "F2")),
        ("x,Cost,Risk", ["--columns", "risk", "cost"], ("risk", "cost")),
    ],
)
def test_plot_finds_the_objectives_of_a_csv_file(workdir, monkeypatch, header, columns, drawn):
    figures = []
    monkeypatch.setattr(
        "blemo._results.plots.save_figure", lambda figure, _: figures.append(figure)
    )
    (workdir / "front.csv").write_text(f"{header}\n1,2,3\n4,5,6\n")
    assert main(["plot", "front.csv", *columns]) == 0
    [axes] = figures[0].axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == drawn


FAILING = """
import os, signal, sys
import blemo
calls = []
def solve(xu):
    calls.append(xu)
    if len(calls) == {call}:
        {trouble}
    return xu
leader = blemo.Level(lambda u, x: [x[0], -x[0]], [(0, 1)])
problem = blemo.Problem(leader, blemo.Level(None, [(0, 1)], solve=solve))
"""
TROUBLES = [
    ("1 / 0", 1),
    ("sys.exit(3)", 1),
    ("return [7]", 2),
    ("os.kill(os.getpid(), signal.SIGTERM); signal.pause()", 130),
]


@pytest.mark.parametrize(("trouble", "expected"), TROUBLES)
def test_the_files_are_written_whatever_ends_the_run(blemo, workdir, trouble, expected):
    (workdir / "failing.py").write_text(FAILING.format(call=6, trouble=trouble))
    status, *_ = blemo("solve failing.py --max-responses 9 --out r.json --out r.csv")
    lines = (workdir / "r.csv").read_text().splitlines()
    assert (status, len(load("r.json").F), len(lines)) == (expected, 5, 6)


@pytest.mark.parametrize("trouble", [*(trouble for trouble, _ in TROUBLES), "return None"])
def test_a_run_without_rows_replaces_no_file_that_has_some(blemo, workdir, trouble):
    files = [workdir / name for name in ("r.json", "r.csv", "r.png")]
    assert blemo("solve model.py --max-responses 9 --out r.json --out r.csv")[0] == 0
    files[2].write_text("a picture of the front")
    before = [file.read_bytes() for file in files]
    (workdir / "failing.py").write_text(FAILING.format(call=1, trouble=trouble))
    status, out, _ = blemo(
        "solve failing.py --max-responses 1 --out r.json --out r.csv --plot r.png"
    )
    assert (status > 0, "wrote" in out) == (True, False)
    assert [file.read_bytes() for file in files] == before

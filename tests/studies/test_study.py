import shutil

import numpy as np
import pytest

import blemo
from blemo import BLEMO, Hybrid, get_problem, minimize, study
from helpers import FIXTURES, assert_same_run, follower, tracking

SMALL = Hybrid(population_size=8, archive_size=10, max_generations=3)


def test_the_table_holds_numpys_quartiles_of_the_runs():
    algorithms = {"new": SMALL, "paper": BLEMO(40, 10, 5, 5)}
    done = study(["problem1", get_problem("smd1")], algorithms, seeds=4)
    runs, table = done.to_dataframe(runs=True), done.to_dataframe()
    assert (len(runs), len(table)) == (16, 24)
    for row in table.itertuples():
        values = runs[(runs.problem == row.problem) & (runs.algorithm == row.algorithm)]
        expected = np.quantile(values[row.measure], [0.25, 0.5, 0.75])
        assert [row.q1, row.median, row.q3] == pytest.approx(expected)
    problem = get_problem("problem1")
    alone = minimize(problem, SMALL, seed=1)
    assert_same_run(done.results["problem1", "new", 1], alone)
    assert runs.igd[0] == alone.igd(problem.pareto_front(1000))
    gaps = runs[runs.problem == "problem1"].groupby("algorithm").lower_gap
    assert gaps.max()["new"] < 1e-6 < gaps.min()["paper"]


def test_a_problem_without_solutions_still_gets_its_rows():
    [run] = study(tracking({"ge": lambda y, x: -1}), SMALL, seeds=1).runs
    assert (run["n_solutions"], run["igd"], run["hypervolume"]) == (0, np.inf, 0)


def test_a_restart_runs_only_what_is_missing(workdir, monkeypatch):
    started = []

    def crashing(problem, algorithm, *, seed, **options):
        started.append(seed)
        if started == [1, 2, 3]:
            raise ConnectionError
        return minimize(problem, algorithm, seed=seed, **options)

    monkeypatch.setattr(blemo._studies.runs, "minimize", crashing)
    with pytest.raises(ConnectionError):
        study(tracking(), SMALL, 3, out="runs")
    resumed = study(tracking(), SMALL, 4, out="runs")
    assert started == [1, 2, 3, 3, 4]
    whole = study(tracking(), SMALL, 4)
    for kept, fresh in zip(resumed.runs, whole.runs, strict=True):
        assert kept | {"seconds": 0} == fresh | {"seconds": 0}


def test_stored_runs_of_another_model_or_cap_are_neither_used_nor_replaced(workdir):
    study(tracking(), SMALL, 1, out="runs")
    before = {path: path.read_bytes() for path in workdir.rglob("*.json")}
    with pytest.raises(ValueError, match="other values from the model"):
        study(tracking(lower={"objectives": lambda y, x: follower(y, x) + 1}), SMALL, 1, out="runs")
    with pytest.raises(ValueError, match="max_lower_evals None, not 900"):
        study(tracking(), SMALL, 1, out="runs", max_lower_evals=900)
    assert before == {path: path.read_bytes() for path in workdir.rglob("*.json")}


def test_a_label_cannot_lead_out_of_the_folder(workdir):
    study({"../up": "problem3", "/top": "problem3"}, SMALL, 1, out="runs")
    assert [path.name for path in workdir.iterdir()] == ["runs"]
    assert len(list(workdir.rglob("1.json"))) == 2


def test_run_format_version_1_is_taken_up(workdir):
    folder = workdir / "runs/problem3/small"
    folder.mkdir(parents=True)
    shutil.copy(FIXTURES / "result-1.json", folder / "1.json")
    shutil.copy(FIXTURES / "run-1.json", folder / "1.run.json")
    [run] = study("problem3", {"small": SMALL}, 1, out="runs").runs
    assert f'"seconds": {run["seconds"]!r}' in (FIXTURES / "run-1.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([tracking(), tracking()],), "a dict gives each a label"),
        (([],), "one or more"),
        (("problem1", "hybird"), "did you mean 'hybrid'"),
        (("problem1", None, [1, 1]), "different numbers"),
    ],
)
def test_wrong_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        study(*arguments)


@pytest.mark.parametrize("objectives", [1, 8, 32])
@pytest.mark.thorough
def test_any_number_of_objectives_is_measured(objectives, workdir):
    """On a line through the objectives' space, with no time limit."""
    signs = (-1.0) ** np.arange(objectives)
    upper = {"objectives": lambda y, x: signs * x[0]}
    finished = blemo.study(tracking(upper), seeds=1, max_time=np.inf, out="out")
    [run] = finished.runs
    assert run["igd"] == 0
    assert run.get("hypervolume_estimated", False) == (objectives == 8)
    assert ("estimated" in repr(finished)) == (objectives == 8)
    if objectives == 8:
        # Over the shares a and b of the range by which the two halves of the objectives may fall
        # short, the volume is where a + b >= 1.
        a = (np.arange(11_000) + 0.5) / 10_000
        volume = np.sum(4 * (1.1 - a) ** 3 * (1.1 - np.clip(1 - a, 0, None)) ** 4) / 10_000
        assert run["hypervolume"] == pytest.approx(3**8 * volume, rel=0.03)
    assert np.isnan(run["hypervolume"]) == (objectives == 32)


def test_a_label_with_a_control_character_is_refused():
    with pytest.raises(ValueError, match="control character"):
        study({"a\x1b": tracking()}, SMALL, 1)

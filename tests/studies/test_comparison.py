"""A study's tests and its picture."""

import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blemo import BLEMO, Hybrid, Study, study
from blemo._cli import main
from blemo._studies.comparison import holm
from helpers import tracking


def of_values(measure, **values):
    runs = [
        {"problem": "p", "algorithm": name, measure: value}
        for name, own in values.items()
        for value in own
    ]
    return Study(table=[], runs=runs, results={})


@given(st.permutations([*range(8), np.inf]))
def test_the_p_value_is_that_of_all_ways_to_deal_the_runs(values):
    def wins(first):
        return sum(a < b for a in first for b in values if b not in first)

    [test] = of_values("igd", a=values[:4], b=values[4:]).compare()
    dealt = np.array([wins(first) for first in itertools.combinations(values, 4)])
    assert test["first_wins"] == pytest.approx(wins(values[:4]) / 20)
    assert test["p_value"] == pytest.approx(np.mean(abs(dealt - 10) >= abs(wins(values[:4]) - 10)))


@given(st.lists(st.floats(0, 1), min_size=1, max_size=6), st.floats(0.001, 0.5))
def test_holms_adjustment_rejects_what_his_steps_do(p_values, level):
    steps = (p * (len(p_values) - i) <= level for i, p in enumerate(sorted(p_values)))
    rejected = len(list(itertools.takewhile(bool, steps)))
    assert (
        np.sort(np.array(p_values)[holm(np.array(p_values)) <= level]).tolist()
        == sorted(p_values)[:rejected]
    )


def test_a_finding_must_outlast_the_correction():
    low, high = [1, 2, 3, 4], [5, 6, 7, 8]
    assert of_values("igd", a=low, b=high).compare()[0]["better"] == "a"
    assert of_values("hypervolume", a=low, b=high).compare("hypervolume")[0]["better"] == "b"
    assert [test["better"] for test in of_values("igd", a=low, b=high, c=low).compare()] == [
        None
    ] * 3


def test_runs_that_are_all_alike_or_have_no_value_show_nothing():
    tests = of_values("lower_gap", a=[0, 0], b=[0, np.nan], c=[np.nan]).compare("lower_gap")
    assert [(test["p_holm"], test["better"]) for test in tests] == [(1, None)] * 3


def test_a_study_compares_and_draws_its_runs(workdir):
    problems = {"solved": tracking(lower={"solve": lambda xu: xu}), "test": "problem3"}
    algorithms = {"fine": Hybrid(archive_size=60), "_coarse": Hybrid(archive_size=5)}
    done = study(problems, algorithms, seeds=5, out="runs")
    assert [test["better"] for test in done.compare()] == ["fine", "fine"]
    assert "p_holm" in repr(done)
    with open("runs/comparisons.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["measure"] == "igd"]
    assert [float(row["p_holm"]) for row in rows] == [test["p_holm"] for test in done.compare()]

    solved, test = done.plot("quality.png").axes
    assert (solved.get_xlabel(), test.get_xlabel()) == ("responses", "lower evaluations")
    assert [text.get_text() for text in test.get_legend().texts] == list(algorithms)
    expected = [[run["n_lower_evals"], run["igd"]] for run in done.runs[10:15]]
    assert test.lines[0].get_xydata().tolist() == expected
    with pytest.raises(ValueError, match="did you mean 'seconds'"):
        done.plot(cost="second")


def test_runs_without_a_solution_are_counted_in_the_legend(workdir):
    done = study("problem1", [Hybrid(), BLEMO(20, 10, 2, 2)], seeds=2, max_lower_evals=20)
    assert "Hybrid (2 without a value)" in str(done.plot("quality.png").axes[0].get_legend().texts)


def test_the_command_line_draws_a_study_and_pairs(workdir):
    assert main(["study", "problem3", "--seeds", "2", "--plot", "quality.png"]) == 0
    assert (
        main(
            [
                "plot",
                "study/problem3/Hybrid/1.json",
                "--kind",
                "pairs",
                "--out",
                "pairs.png",
                "--columns",
                "F1",
                "xu1",
                "xl1",
            ]
        )
        == 0
    )
    assert {"quality.png", "pairs.png"} <= {path.name for path in workdir.iterdir()}

"""A result's files, tables and measures."""

import csv
import dataclasses
import json
import os
import pickle
import sys
import threading

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import blemo
from blemo import get_problem, load, minimize
from blemo._files.documents import read_document, write_document
from helpers import FIXTURES, assert_same_run, tracking

SAMPLE = FIXTURES / "result-1.json"


def rows_of(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def named(algorithm, leader="price", follower="output"):
    return minimize(tracking({"names": [leader]}, {"names": [follower]}), algorithm, seed=1)


def test_saving_and_pickling_lose_nothing(algorithm, workdir):
    result = named(algorithm)
    result.save("result.json")
    for copy in load("result.json"), pickle.loads(pickle.dumps(result)):
        assert_same_run(result, copy)
        for field in dataclasses.fields(result):
            np.testing.assert_equal(getattr(copy, field.name), getattr(result, field.name))


def test_a_result_without_rows_keeps_its_shapes_in_every_form(algorithm, workdir):
    result = minimize(tracking({"ge": lambda y, x: -1}), algorithm, seed=1)
    result.save("result.json")
    result.to_csv("result.csv")
    result.plot("result.png")
    copy = load("result.json")
    assert (copy.F.shape, copy.f.shape, copy.message) == ((0, 2), (0, 1), result.message)
    assert len(rows_of("result.csv")) == 1
    assert (result.hypervolume([1, 1]), result.igd([[0, 0]])) == (0, np.inf)


def test_format_version_1_opens_whole():
    stored, result = json.loads(SAMPLE.read_text()), load(SAMPLE)
    assert stored["version"] == 1
    for name in "xu", "xl", "F", "f", "lower_gap", "history", "seed", "message", "n_lower_evals":
        np.testing.assert_equal(getattr(result, name), stored[name])
    problem = get_problem("problem3")
    np.testing.assert_allclose(problem.upper.objectives(result.xu.T, result.xl.T).T, result.F)


def test_the_csv_and_the_dataframe_hold_every_bit_under_the_users_names(algorithm, workdir):
    result = named(algorithm, "prix é", "a, b")
    result.to_csv("front.csv")
    header, *rows = rows_of("front.csv")
    gap = ["lower_gap"] * (result.lower_gap is not None)
    assert header == ["prix é", "a, b", "F1", "F2", "f1", *gap] == list(result.to_dataframe())
    table = np.array(rows, dtype=float)
    np.testing.assert_array_equal(table, result.to_dataframe())
    np.testing.assert_array_equal(
        table[:, :5], np.hstack([result.xu, result.xl, result.F, result.f])
    )


@pytest.mark.parametrize("name", ["=A1", "+1", "-x", "@SUM(A1)", " =A1"])
def test_a_name_that_looks_like_a_formula_stays_text_and_is_read_back(algorithm, name, workdir):
    named(algorithm, name).to_csv("front.csv")
    assert rows_of("front.csv")[0][0] == "'" + name
    problem = tracking({"names": [name]}, {"names": ["output"]})
    assert minimize(problem, algorithm, initial="front.csv", callback=lambda _: True).success


def test_a_variable_may_be_named_like_an_objective(algorithm):
    assert list(named(algorithm, "F1").to_dataframe())[:3] == ["F1", "output", "F1 (result)"]


def test_only_blemos_summary_says_unverified(algorithm):
    assert ("unverified" in str(named(algorithm))) == isinstance(algorithm, blemo.BLEMO)


def test_the_measures_agree_with_their_formulas():
    result = load(SAMPLE)
    front = get_problem("problem3").pareto_front(50)
    distances = np.linalg.norm(front[:, np.newaxis] - result.F, axis=2)
    assert result.igd(front) == pytest.approx(distances.min(axis=1).mean())
    strips = np.diff([*result.F[:, 0], 9]) * (9 - result.F[:, 1])
    assert result.hypervolume([9, 9]) == pytest.approx(strips.sum())
    with pytest.raises(ValueError, match="needs 2 finite values"):
        result.hypervolume([9])


def test_a_failed_write_leaves_the_old_file_and_no_litter(workdir, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (workdir / "old.json").write_text("precious")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*old\.json"):
        load(SAMPLE).save("old.json")
    assert [(p.name, p.read_text()) for p in workdir.iterdir()] == [("old.json", "precious")]


def test_a_link_or_a_pipe_is_written_through(workdir):
    os.symlink("target.csv", "link.csv")
    load(SAMPLE).to_csv("link.csv")
    os.mkfifo("pipe")
    writer = threading.Thread(target=load(SAMPLE).to_csv, args=["pipe"])
    writer.start()
    assert rows_of("pipe") == rows_of("target.csv")
    writer.join()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "cut off"),
        (pickle.dumps(print), "no blemo result"),
        (b"[" * 100_000, "no blemo result"),
        (b'{"format": "blemo-result", "version": 99}', "version 99.*newer blemo"),
        ((FIXTURES / "checkpoint-1-blemo.json").read_bytes(), "format is 'blemo-checkpoint'"),
    ],
    ids=["empty", "pickle", "nested", "newer", "checkpoint"],
)
def test_other_files_are_refused_by_name(content, cause, workdir):
    (workdir / "other.json").write_bytes(content)
    with pytest.raises(ValueError, match=rf"other\.json.*{cause}"):
        load("other.json")


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0), st.integers(0, 40), st.binary(max_size=4))
def test_damage_is_refused_or_changes_nothing(workdir, place, lost, noise):
    content = SAMPLE.read_bytes()
    place %= len(content)
    (workdir / "damaged.json").write_bytes(content[:place] + noise + content[place + lost :])
    try:
        result = load("damaged.json")
    except ValueError:
        return
    assert_same_run(result, load(SAMPLE))


@pytest.mark.parametrize("value", [None, "text", [[1.0]], {}])
@pytest.mark.parametrize("key", ["xu", "F", "xl_names", "n_lower_objectives"])
def test_wrong_contents_under_a_right_checksum_are_refused(key, value, workdir):
    write_document(
        "forged.json", "result", 1, read_document(SAMPLE, "result", 1).body | {key: value}
    )
    with pytest.raises(ValueError, match="damaged"):
        load("forged.json")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(ImportError, match=r"blemo\[pandas\]"):
        load(SAMPLE).to_dataframe()
    with pytest.raises(ImportError, match=r"blemo\[jit\]"):
        minimize(tracking(jit=True))

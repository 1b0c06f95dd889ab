"""What earlier releases stored opens whole, and so will what this one stores."""

import dataclasses
import json
import shutil
import sys

import numpy as np
import pytest

import blemo
from blemo import Hybrid, load, minimize, study
from blemo._files.documents import read_document, write_document
from blemo._fingerprints.fingerprint import Fingerprint
from helpers import FIXTURES, NEWEST_FORMAT, assert_same_points
from stored_runs import ALGORITHMS, PROBLEMS, STUDY, constraints, integers

every_version = pytest.mark.parametrize(
    "folder", sorted(FIXTURES.glob("version-*")), ids=lambda p: p.name
)


def points_of(result):
    """Its rows and its unchecked points."""
    rows = set(map(tuple, np.hstack([result.xu, result.xl, result.F, result.f])))
    return rows if result.unchecked is None else rows | points_of(result.unchecked)


def assert_resumes_whole(problem, algorithm, stored):
    at_once = minimize(problem, algorithm, checkpoint="c", max_time=0)
    if at_once.unchecked is None:
        assert_same_points(at_once, stored)
    else:  # There was no time for the closing check, and each of the two parts is thinned alone.
        kept, points = np.array([*points_of(at_once)]), points_of(stored)
        assert points
        for point in points:  # The stored result's own closing check may have refined a response.
            assert np.abs(kept - point).max(axis=1).min() < 1e-8
    assert at_once.history == stored.history
    for count in "n_upper_evals", "n_lower_evals":  # A closing check is no part of a checkpoint.
        assert getattr(at_once, count) == stored.history[-1][count]
    assert bool(at_once.n_failed_evals) == bool(stored.n_failed_evals)

    further = minimize(problem, algorithm, checkpoint="c")
    assert further.history[: len(stored.history)] == stored.history
    assert len(further.history) > len(stored.history)
    assert (
        sum(spent["n_lower_evals"] for spent in further.spending.values()) == further.n_lower_evals
    )
    if isinstance(algorithm, Hybrid):
        assert blemo.verify(problem, further.xu, further.xl).max() < 1e-6


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("version-*/*.result.json")), ids=lambda p: p.parent.name + p.stem
)
def test_a_checkpoint_resumes_with_its_front_counts_and_history(path, workdir):
    kind, name = path.name.split(".")[0].split("-")
    shutil.copy(path.with_name(f"{kind}-{name}.checkpoint.json"), "c")
    stored = load(path)
    assert_resumes_whole(PROBLEMS[kind](), ALGORITHMS[name], stored)


@pytest.mark.parametrize(
    "path", sorted(FIXTURES.glob("version-4/integers-*.result.json")), ids=lambda p: p.stem
)
def test_a_checkpoint_of_another_python_resumes_whole(path, workdir, monkeypatch):
    monkeypatch.setattr(Fingerprint, "matches", lambda *_: False)
    test_a_checkpoint_resumes_with_its_front_counts_and_history(path, workdir)


@every_version
def test_an_unfinished_opening_is_finished(folder, workdir):
    shutil.copy(folder / "opening.checkpoint.json", "c")
    assert len(minimize(constraints(), ALGORITHMS["hybrid"], checkpoint="c").F) == 10


@every_version
def test_a_studys_kept_runs_are_reused(folder, workdir, monkeypatch):
    shutil.copytree(folder / "study", "runs")
    record = json.loads((folder / "study/mine/hybrid/1.run.json").read_text())
    # Under another Python a fingerprint does not match, and a run is made again to compare it.
    pythons = {level["python"] for level in record.get("fingerprints", {}).values()}
    if not pythons <= {sys.implementation.cache_tag}:
        pytest.skip("another Python has stored these runs")
    monkeypatch.setattr(blemo._studies.runs, "minimize", None)
    done = study({"mine": integers(), "test": "problem3"}, ALGORITHMS, out="runs", **STUDY)
    assert len(done.results) == 8
    for (problem, algorithm, seed), result in done.results.items():
        stored = json.loads((folder / f"study/{problem}/{algorithm}/{seed}.json").read_text())
        assert (result.F.tolist(), result.history) == (stored["F"], stored["history"])


def test_an_older_result_claims_nothing_that_it_does_not_hold():
    result = load(FIXTURES / "version-1/integers-hybrid.result.json")
    assert (result.evidence, result.n_responses, result.spending) == (None, None, None)
    assert "evidence" not in str(result)


@pytest.mark.parametrize("name", ALGORITHMS)
@pytest.mark.parametrize("kept", [0, 0.5])
def test_learnt_entries_may_be_missing_or_unknown(name, kept, workdir):
    stored = minimize(
        constraints(),
        ALGORITHMS[name],
        seed=1,
        checkpoint="c",
        callback=lambda s: s.generation == 4,
    )
    version, body = read_document("c", "checkpoint", NEWEST_FORMAT)
    random = np.random.default_rng(1)
    body["learnt"] = {key: text for key, text in body["learnt"].items() if random.random() < kept}
    body["learnt"]["moves.retired.credit"] = body["state"]["counts.n_responses"]
    write_document("c", "checkpoint", version, body)
    assert_resumes_whole(constraints(), ALGORITHMS[name], stored)


def test_a_missing_setting_stands_for_its_default(workdir):
    algorithm = Hybrid(archive_size=10, max_generations=2)
    minimize(integers(), algorithm, seed=1, checkpoint="c")
    study(integers(), {"a": algorithm}, 1, out="runs")
    for path, kind, part in (
        ("c", "checkpoint", "algorithm"),
        ("runs/problem/a/1.run.json", "run", "setup"),
    ):
        version, body = read_document(path, kind, NEWEST_FORMAT)
        del body[part]["population_size"]
        write_document(path, kind, version, body)

    other = dataclasses.replace(algorithm, population_size=9)
    with pytest.raises(ValueError, match="population_size 40, not 9"):
        minimize(integers(), other, checkpoint="c")
    with pytest.raises(ValueError, match="population_size 40, not 9"):
        study(integers(), {"a": other}, 1, out="runs")
    [kept] = study(integers(), {"a": algorithm}, 1, out="runs").results.values()
    assert_same_points(kept, minimize(integers(), algorithm, checkpoint="c"))

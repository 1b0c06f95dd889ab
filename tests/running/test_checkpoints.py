import itertools
import json
import os
import shutil
import time

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from blemo import BLEMO, Hybrid, get_problem, minimize
from blemo._files.documents import decode_numbers, encode_numbers, read_document, write_document
from helpers import FIXTURES, NEWEST_FORMAT, assert_same_run, follower, start_python, tracking

SAMPLES = {"hybrid": Hybrid(population_size=8, archive_size=10), "blemo": BLEMO(12, 4, 9, 3)}


def stop_after(generation):
    return lambda state: state.generation >= generation


@pytest.mark.parametrize("name", ["problem1", "smd3", "smd10"])
@pytest.mark.parametrize("cap", [None, 15_000])
def test_resuming_after_every_generation_gives_the_same_bits(algorithm, name, cap, workdir):
    options = {"seed": 5, "max_lower_evals": cap}
    whole = minimize(get_problem(name), algorithm, **options)
    for _ in whole.history:
        minimize(get_problem(name), algorithm, **options, checkpoint="c", callback=stop_after(0))
    assert_same_run(whole, minimize(get_problem(name), algorithm, **options, checkpoint="c"))


@pytest.mark.parametrize("share", [0.002, 0.02, 0.1, 0.6])
def test_resuming_after_the_model_raised_gives_the_same_bits(algorithm, share, workdir):
    whole, calls = minimize(tracking(), algorithm, seed=1), itertools.count()

    def flaky(y, x):
        if next(calls) == int(share * whole.n_lower_evals):
            raise ConnectionError
        return follower(y, x)

    with pytest.raises(ConnectionError):
        minimize(tracking(lower={"objectives": flaky}), algorithm, seed=1, checkpoint="c")
    assert_same_run(whole, minimize(tracking(), algorithm, checkpoint="c"))


@pytest.mark.parametrize(
    "algorithm", [Hybrid(), BLEMO(upper_generations=100)], ids=["Hybrid", "BLEMO"]
)
@pytest.mark.thorough
def test_a_run_killed_at_any_moment_resumes_to_the_same_bits(algorithm, workdir):
    code = f"""
        from blemo import *
        minimize(get_problem("problem1"), {algorithm!r}, seed=2, checkpoint="c",
                 checkpoint_interval=0, callback=lambda state: print(flush=True))
    """
    for delay in 0, 0.013, 0.031:
        with start_python(code) as process:
            process.stdout.readline()
            time.sleep(delay)
            process.kill()
    resumed = []
    result = minimize(get_problem("problem1"), algorithm, checkpoint="c", callback=resumed.append)
    assert len(resumed) < len(result.history)
    assert_same_run(result, minimize(get_problem("problem1"), algorithm, seed=2))


def test_the_first_save_follows_the_initial_population(algorithm, workdir):
    seen = []
    minimize(
        tracking(), algorithm, checkpoint="c", callback=lambda _: not seen.append(os.listdir())
    )
    assert seen == [["c"]]


def test_a_finished_run_can_be_taken_further(workdir):
    problem = get_problem("problem3")
    minimize(problem, BLEMO(upper_generations=3), seed=1, checkpoint="c")
    longer = BLEMO(upper_generations=6)
    assert_same_run(minimize(problem, longer, checkpoint="c"), minimize(problem, longer, seed=1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problem": tracking(lower={"bounds": [(0, 2)]})}, "another problem, with lower bounds"),
        ({"problem": tracking(lower={"objectives": lambda y, x: x[0]})}, "gave other values"),
        ({"problem": get_problem("problem3")}, "another problem"),
        ({"algorithm": Hybrid(population_size=9)}, "another algorithm"),
        ({"seed": 2}, "seed 1, not 2"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left(algorithm, change, message, workdir):
    run = {"problem": tracking(), "algorithm": algorithm, "seed": 1, "checkpoint": "c"}
    minimize(**run, callback=stop_after(1))
    content = (workdir / "c").read_bytes()
    with pytest.raises(ValueError, match=message):
        minimize(**run | change)
    assert (workdir / "c").read_bytes() == content


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 0.999), st.booleans())
def test_a_cut_or_altered_file_is_refused_and_left(workdir, place, is_cut):
    content = (FIXTURES / "checkpoint-1-hybrid.json").read_bytes()
    at = int(place * len(content))
    damaged = content[:at] + (b"" if is_cut else bytes([content[at] ^ 4]) + content[at + 1 :])
    (workdir / "c").write_bytes(damaged)
    with pytest.raises(ValueError, match=r"damaged|no blemo checkpoint|format version"):
        minimize(get_problem("smd3"), SAMPLES["hybrid"], checkpoint="c")
    assert (workdir / "c").read_bytes() == damaged


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data())
def test_damage_behind_a_valid_checksum_cannot_crash_the_core(name, workdir, data):
    shutil.copy(FIXTURES / f"checkpoint-1-{name}.json", "c")
    if data.draw(st.booleans()):
        minimize(get_problem("smd3"), SAMPLES[name], checkpoint="c", max_time=0)
    version, body = read_document("c", "checkpoint", NEWEST_FORMAT)
    part = body[data.draw(st.sampled_from(["state", "learnt"][:version]))]
    entry = data.draw(st.sampled_from(sorted(part)))
    values = decode_numbers(part[entry])
    number = st.sampled_from([0, -1, 0.5, 3, 1e6, 1e15, 1e300, np.inf, np.nan]) | st.floats()
    if data.draw(st.integers(0, 4)) == 0 or len(values) == 0:
        values = np.resize(values, data.draw(st.integers(0, 3)) * len(values) // 2)
    else:
        values[data.draw(st.integers(0, len(values) - 1))] = data.draw(number)
    part[entry] = encode_numbers(values)
    write_document("c", "checkpoint", version, body)
    try:
        result = minimize(
            get_problem("smd3"), SAMPLES[name], checkpoint="c", callback=stop_after(8), threads=1
        )
    except ValueError as error:
        outcome = "is damaged" in str(error) or "at a stored solution" in str(error)
    else:
        outcome = np.isfinite(result.xl).all()
    assert outcome


@pytest.mark.parametrize("name", SAMPLES)
def test_a_checkpoint_of_format_1_resumes(name, workdir):
    shutil.copy(FIXTURES / f"checkpoint-1-{name}.json", "c")
    stored = decode_numbers(json.loads((workdir / "c").read_text())["state"]["evaluations"])
    result = minimize(get_problem("smd3"), SAMPLES[name], checkpoint="c")
    assert result.success
    assert result.history[3]["n_lower_evals"] == stored[1] < result.n_lower_evals


@pytest.mark.parametrize("path", ["missing/c", "."])
def test_an_unwritable_path_is_found_before_any_evaluation(path, workdir):
    with pytest.raises(OSError, match="cannot write"):
        minimize(tracking(lower={"objectives": lambda y, x: 1 / 0}), checkpoint=path)


def test_a_full_disk_costs_neither_the_last_file_nor_the_result(algorithm, workdir, monkeypatch):
    last_good = []

    def full(_descriptor):
        raise OSError(28, "No space left on device")

    def fill_disk(state):
        if state.generation == 2:
            last_good.append((workdir / "c").read_bytes())
            monkeypatch.setattr(os, "fsync", full)

    with pytest.warns(UserWarning, match="No space left"):
        result = minimize(
            tracking(), algorithm, seed=1, checkpoint="c", checkpoint_interval=0, callback=fill_disk
        )
    with pytest.raises(OSError, match="No space left"):
        result.save("c")
    assert [path.read_bytes() for path in workdir.iterdir()] == last_good
    assert_same_run(result, minimize(tracking(), algorithm, seed=1))

"""MPS + AUX files in every variant, against enumeration."""

import gzip
import itertools
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import blemo
from blemo import minimize, read_problem, respond
from blemo._algebra.aux_file import read_aux
from blemo._cli import main

pytestmark = pytest.mark.usefixtures("workdir")
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])

# The follower packs A and B within the ROOM that the leader's X leaves. LIMIT is the leader's.
MPS = """NAME shelf
ROWS
 L ROOM
 N COST
 G LIMIT
 L PAIR
COLUMNS
 M1 'MARKER' 'INTORG'
 A COST -1 ROOM 2
 A PAIR 1 LIMIT 1
 X COST -3 ROOM 3
 X LIMIT 1
 B COST 4 ROOM 1.5
 B PAIR -1
 M2 'MARKER' 'INTEND'
RHS
 RHS ROOM 11 LIMIT 2
 RHS PAIR 1
BOUNDS
 UP BND A 4
 UP BND X 3
 UP BND B 3
ENDATA
"""
BY_INDEX = "N 2\nM 2\nLC 2\nLC 0\nLR 0\nLR 2\nLO 2\nLO 3\nOS -1\n"
SECTIONS = (
    "@NUMVARS\n2\n@NUM{0}\n2\n@VARSBEGIN\nB -2.\nA -3\n@VARSEND\n@{0}BEGIN\nROOM\nPAIR\n@{0}END\n"
    "@NAME\nN shelves of mine\n@MPS\nstale.mps\n# written by hand\n"
)
VARIANTS = {
    "indices": BY_INDEX,
    "one line": " ".join(BY_INDEX.split()),
    "names": "N 2\nM 2\nLC B\nLC A\nLR ROOM\nLR PAIR\nLO 2\nLO 3\nOS -1\n",
    **{word: SECTIONS.format(word) for word in ("CONSTR", "CONSTRS", "CONSTS")},
    "sense": "@OBJSENSE\nMAX\n" + SECTIONS.format("CONSTRS").replace(" -", " "),
    "mixed": "N 2\nM 2\n@VARSBEGIN\nB 2\nA 3\nOS -1\n@CONSTSBEGIN\nROOM\nPAIR",
}
WORDS = sorted({*" ".join(VARIANTS.values()).split(), "IC", "IB", "\n", "1e999"})
SAVED = {
    "plain": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "pasted": lambda text: text.replace(" ", "\xa0").encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def read(aux=BY_INDEX, mps=MPS, saved=str.encode):
    Path("p.mps").write_bytes(saved(mps))
    Path("p.aux").write_bytes(saved(aux))
    return read_problem("p.mps")


def shelfs_answer(x):
    fitting = [
        (a, b) for a in range(5) for b in range(4) if 2 * a + 1.5 * b + 3 * x <= 11 and a - b <= 1
    ]
    return min(fitting, key=lambda y: (-3 * y[0] - 2 * y[1], x + y[0] < 2, 4 * y[1] - y[0]))


@pytest.mark.parametrize(
    ("variant", "saved"), [*((v, "plain") for v in VARIANTS), *(("CONSTRS", s) for s in SAVED)]
)
def test_every_variant_gives_the_same_problem(variant, saved):
    with warnings.catch_warnings(action="error"):
        problem = read(VARIANTS[variant], saved=SAVED[saved])
    result = respond(problem, [[0], [1], [2], [3]])
    answers = np.array([shelfs_answer(x) for x in range(4)])
    assert (result.xu_names, result.xl_names) == (("X",), ("A", "B"))
    np.testing.assert_array_equal(result.xl, answers)
    np.testing.assert_array_equal(result.F[:, 0], answers @ [-1, 4] - 3 * np.arange(4))


def test_an_empty_name_swallows_no_key():
    Path("p.aux").write_text("N 1\nM 0\nLC 0\nLO 1\n@NAME\nOS -1\n")
    with pytest.raises(ValueError, match="line 5: @NAME has no value"):
        read_aux("p.aux")


def test_an_integer_bound_of_1e30_is_none():
    with warnings.catch_warnings(action="error"):
        problem = read(mps=MPS.replace("UP BND A 4", "UI BND A 1e+30"))
    assert problem.lower.bounds[0] == (0, np.inf)


def test_a_misspelt_name_in_the_bounds_is_an_error():
    with pytest.raises(ValueError, match="line 22: COLUMNS has no column named 'C'"):
        read(mps=MPS.replace("UP BND B 3", "UP BND C 3"))


@settings(in_one_folder, max_examples=25)
@given(st.integers(0, 10_000))
def test_a_random_program_has_the_optimum_of_enumeration(seed):
    random = np.random.default_rng(seed)
    matrix, limits = random.integers(-4, 5, (4, 4)), random.integers(0, 7, 4)
    costs, own_costs = random.integers(-9, 10, 4), random.integers(-9, 10, 2)
    own, rows = random.permutation(4)[:2], random.permutation(4)[:3]
    signs, widths = random.choice([1, -1], 4), random.integers(6, 30, 4)
    lines = [
        "NAME",
        "ROWS",
        " N c",
        *(f" {'GL'[int(s > 0)]} r{i}" for i, s in enumerate(signs)),
        "COLUMNS",
    ]
    for j in range(4):
        lines += [
            f" x{j} c {costs[j]}",
            *(f" x{j} r{i} {signs[i] * matrix[i, j]}" for i in range(4)),
        ]
    lines += ["RHS", *(f" b r{i} {signs[i] * limits[i]}" for i in range(4))]
    lines += ["RANGES", *(f" w r{i} {widths[i]}" for i in range(4))]
    lines += ["BOUNDS", *(f" UI b x{j} 2" for j in range(4)), "ENDATA"]
    keys = [*(f"LC {j}" for j in own), *(f"LR {i}" for i in rows), *(f"LO {c}" for c in own_costs)]
    result = minimize(read("\n".join(["N 2", "M 3", *keys, "OS 1"]), "\n".join(lines)), seed=1)

    points = np.array(list(itertools.product(range(3), repeat=4)))
    is_met = (points @ matrix.T <= limits) & (points @ matrix.T >= limits - widths)
    values = np.where(is_met[:, rows].all(axis=1), points[:, own] @ own_costs, np.inf)
    choices = np.delete(points, own, axis=1)
    least = [values[(choices == choice).all(axis=1)].min() for choice in choices]
    solutions = points[is_met.all(axis=1) & (values == least)]
    assert result.F.ravel().tolist() == sorted(solutions @ costs)[:1]


KNAPSACK = """NAME items
ROWS
 N PROFIT
 L WEIGHT
COLUMNS
 I PROFIT -7 WEIGHT 4
 J PROFIT -5 WEIGHT 3
 K PROFIT -4 WEIGHT 2
RHS
 RHS WEIGHT 6
BOUNDS
 BV BND I
 BV BND J
 BV BND K
ENDATA
"""
BLOCKING = (
    "N 3 M 4 LC 3 LC 4 LC 5 LR 1 LR 2 LR 3 LR 4 LO -7 LO -5 LO -4 OS 1\nIC 5 IC 2 IC 2\nIB 4\n"
)


def test_an_interdiction_problem_is_built_from_its_follower():
    result = minimize(read(BLOCKING, KNAPSACK), seed=1)
    assert result.xu_names == ("block(I)", "block(J)", "block(K)")
    assert (result.F.tolist(), result.xl.tolist()) == ([[7]], [[1, 0, 0]])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("N 2", "N 3", "line 1: the count is 3, but 2 of the follower"),
        ("LR 2\n", "", "line 2: the count is 2, but 1 of the follower"),
        ("N 2\n", "", "does not count the follower's columns"),
        ("M 2", "M two", "line 2: a count must be a whole number"),
        ("LC 2", "LC 3", "line 3: a column's index must be from 0 to 2"),
        ("LR 2", "LR -1", "line 6: a row's index must be from 0 to 2"),
        ("LC 2", "LC 0", "line 4: the column 0 is listed again; see line 3"),
        ("LO 2", "LO 2,5", "line 7: LO needs a finite number"),
        ("LO 2", "LO nan", "line 7: LO needs a finite number"),
        ("LO 2", "LO", "line 7: LO has no value"),
        ("LO 2", "LO 2 5", "line 7: the number 5 belongs to no key"),
        ("OS -1", "OS 0", "line 9: the sense must be"),
        ("OS -1", "OS -1\nOS 1", "line 10: OS is given again; see line 9"),
        ("OS -1", "IB 4", "line 9: interdiction needs IB, and an IC for each"),
        (BY_INDEX, VARIANTS["names"].replace("PAIR", "COST"), "line 6: the model has no row named"),
        (BY_INDEX, "TIME shelf\nPERIODS\n", "stochastic"),
        (BY_INDEX, MPS, "is an MPS file"),
    ],
)
def test_a_fault_in_the_aux_file_is_named_with_its_line(old, new, message):
    with pytest.raises(ValueError, match=f"p.aux.*{message}"):
        read(BY_INDEX.replace(old, new))


@pytest.mark.parametrize(
    ("mps", "message"),
    [
        (MPS[:200], "cut off"),
        (BY_INDEX, "no MPS file"),
        (MPS.replace("B PAIR", "B PEAR"), "line 14: ROWS has no row named 'PEAR'"),
        (MPS.replace("UP BND B", "SC BND B"), "B is semi-continuous"),
        (MPS.replace("ENDATA", "QUADOBJ\n A A 2\nENDATA"), "quadratic"),
    ],
)
def test_a_fault_in_the_mps_file_is_named(mps, message):
    with pytest.raises(ValueError, match=f"p.mps.*{message}"):
        read(mps=mps)


def test_an_unknown_key_is_a_warning_with_its_line():
    with pytest.warns(
        UserWarning, match="line 5: the unknown key '@OBJESENSE'.*'@OBJSENSE'"
    ) as seen:
        problem = read(
            SECTIONS.format("CONSTR").replace("@VARSBEGIN", "@OBJESENSE\nMAX\n@VARSBEGIN")
        )
    assert (len(seen), problem.lower.maximize) == (1, (False,))


def test_digits_that_could_be_names_are_indices_with_a_warning():
    mps = MPS
    for name, digit in zip(["A", "X", "B", "ROOM", "LIMIT", "PAIR"], "120120", strict=True):
        mps = mps.replace(f" {name} ", f" {digit} ").replace(f" {name}\n", f" {digit}\n")
    with pytest.warns(UserWarning, match="line 3: 2 is read as an index"):
        assert read(mps=mps).lower.names == ("1", "0")


@settings(in_one_folder, max_examples=150)
@given(
    st.lists(st.sampled_from(WORDS), max_size=3),
    st.integers(0, 30),
    st.sampled_from(sorted(VARIANTS)),
)
def test_any_other_words_give_a_problem_or_an_error_that_names_the_file(words, place, variant):
    stated = VARIANTS[variant].replace("\n", " \n ").split(" ")
    with warnings.catch_warnings(action="ignore"):
        try:
            outcome = read(" ".join([*stated[:place], *words, *stated[place + 1 :]])).upper.names
        except ValueError as error:
            outcome = str(error)
    assert "p.aux" in outcome or set(outcome) < {"A", "B", "X"}


def test_the_aux_file_is_found_beside_the_model_or_named():
    Path("p.mps.gz").write_bytes(gzip.compress(MPS.encode()))
    with pytest.raises(FileNotFoundError, match=r"no p\.aux or p\.txt beside"):
        read_problem("p.mps.gz")
    Path("other").write_text(BY_INDEX)
    assert main(["solve", "p.mps.gz", "--aux", "other", "--out", "r.json"]) == 0
    Path("other").rename("p.txt.1")
    assert main(["verify", "p.mps.gz", "r.json", "--tolerance", "0"]) == 0


def test_the_size_limit_holds_after_unpacking(monkeypatch):
    monkeypatch.setattr(blemo._checks, "MAX_MODEL_BYTES", 10_000)
    with pytest.raises(ValueError, match="more than the limit of 10,000 bytes"):
        read(mps=MPS + " " * 10_000, saved=SAVED["gzip"])
    with pytest.raises(ValueError, match="damaged or cut off"):
        read(saved=lambda text: gzip.compress(text.encode())[:40])


@pytest.mark.parametrize("separator", [" ", "\n"])
def test_a_large_aux_file_takes_a_few_times_its_size(separator):
    aux = separator.join(["N 1 M 15000 LC 0 LO 1", *(f"LR {i}" for i in range(15_000))])
    Path("p.aux").write_text(aux)
    tracemalloc.start()
    try:
        rows = len(read_aux("p.aux").rows)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert rows == 15_000
    assert peak < 5 * len(aux)


def test_an_aux_file_is_refused_where_it_passes_a_limit(monkeypatch):
    monkeypatch.setattr(blemo._checks, "MAX_SOLVED_VARIABLES", 5)
    with pytest.raises(ValueError, match="line 6: a follower may have 5 columns"):
        read("LC 0\n" * 100)
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match="no AUX file"):
        read("some prose\n" * 100)


def test_each_levels_size_is_counted():
    assert read().upper._origin.sizes == ((1, 1, 1), (2, 2, 1))

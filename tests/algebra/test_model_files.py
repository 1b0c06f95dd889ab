"""The readers of MPS and LP files, against SCIP's and against values worked out by hand."""

import re
import warnings
from pathlib import Path

import numpy as np
import pyscipopt
import pytest

from blemo._algebra.mps_aux import read_program

pytestmark = pytest.mark.usefixtures("workdir")
INF = np.inf


def ours(text, path="p.mps"):
    """The sense, the constant, each column's cost, bounds and kind, and each row."""
    Path(path).write_text(text)
    with warnings.catch_warnings(action="ignore"):
        columns, objective, rows, row_names, _ = read_program(path)
    parts = objective.linear, columns.low, columns.high, columns.whole
    matrix = rows.matrix.toarray()
    return (
        objective.maximize,
        objective.constant,
        {name: tuple(part[j].item() for part in parts) for j, name in enumerate(columns.names)},
        {
            name: (low, {c: a for c, a in zip(columns.names, row, strict=True) if a}, high)
            for name, low, row, high in zip(row_names, rows.low, matrix, rows.high, strict=True)
        },
    )


@pytest.fixture(scope="module")
def scip():
    model = pyscipopt.Model()
    model.hideOutput()
    return model


def scips(model, path):
    def end(value):
        return np.copysign(INF, value) if abs(value) >= 1e20 else value

    model.readProblem(path)
    return (
        model.getObjectiveSense() == "maximize",
        model.getObjoffset(),
        {
            v.name: (
                v.getObj(),
                end(v.getLbOriginal()),
                end(v.getUbOriginal()),
                v.vtype() != "CONTINUOUS",
            )
            for v in model.getVars()
        },
        {
            row.name: (end(model.getLhs(row)), model.getValsLinear(row), end(model.getRhs(row)))
            for row in model.getConss()
        },
    )


def generated_mps(seed):
    """A valid file in one of three layouts: free, fixed, or fixed with spaces in its names."""
    random = np.random.default_rng(seed)
    layout = seed % 3

    def chance(share):
        return random.random() < share

    def number(low=-40):
        value = int(random.integers(low, 40)) / 4 or 1.0
        return random.choice([f"{value}", f"{value:g}", f"{value:.4E}", f"{value:+}"])

    def line(*fields):
        if layout == 0:
            return " " + random.choice([" ", "\t"]).join(field for field in fields if field)
        return " {:2} {:8}  {:8}  {:>12}   {:8}  {:>12}".format(*fields, *[""] * 6).rstrip()

    def paired(name, pairs):
        while pairs:
            taken = 1 + chance(0.5)
            yield line("", name, *(field for pair in pairs[:taken] for field in pair))
            pairs = pairs[taken:]

    gap = " " if layout == 2 else "_"
    columns = [f"x{gap}{j}" for j in range(random.integers(1, 7))]
    columns[0] = random.choice([columns[0], "name", "RHS", "BOUNDS", "OBJSENSE", "7"])
    rows = [f"r{gap}{i}" for i in range(random.integers(1, 6))]
    kinds = {"cost": "N", "other": "N"} | {row: random.choice(list("LGE")) for row in rows}
    order = list(random.permutation(list(kinds)))
    objective = next(row for row in order if kinds[row] == "N")
    lines = ["* A comment.", "NAME          test"]
    if chance(0.6):
        sense = random.choice(["MAX", "MIN", "MAXIMIZE", "MINIMIZE"])
        lines += [f"OBJSENSE {sense}"] if chance(0.5) else ["OBJSENSE", f"    {sense}"]
    if chance(0.3):
        lines += ["OBJNAME", f"    {(objective := random.choice(['cost', 'other']))}"]
    lines += ["ROWS", *(line(kinds[row], row) for row in order), "COLUMNS"]
    for column in columns:
        entries = [(row, number()) for row in order if row == objective or chance(0.6)]
        marks = [line("", "M", "'MARKER'", "", f"'INT{end}'") for end in ("ORG", "END")]
        marks *= chance(0.4)
        lines += [*marks[:1], *paired(column, entries), *marks[1:]]
    lines += ["RHS", *paired("b", [(row, number()) for row in [objective, *rows] if chance(0.7)])]
    if chance(0.6):
        lines += ["RANGES", *paired("w", [(row, number()) for row in rows if chance(0.6)])]
    bounds = []
    for column in columns:
        low, high = str(random.integers(-9, 2)), random.choice(["3", "12", "1e30", "1e20"])
        values = {"LO": low, "LI": low, "FX": low, "UP": high, "UI": high}
        forms = [
            "",
            "LO",
            "UP",
            "LO UP",
            "UP LO",
            "FX",
            "FR",
            "MI",
            "MI UP",
            "PL",
            "LO PL",
            "BV",
            "LI",
            "UI",
            "LI UI",
        ]
        bounds += [line(k, "bnd", column, values.get(k, "")) for k in random.choice(forms).split()]
    if bounds and chance(0.3):
        bounds.append(line("FX", "second", columns[-1], "2"))
    return "\n".join([*lines, "BOUNDS", *bounds, "ENDATA", ""])


@pytest.mark.parametrize(
    "seeds", [range(90), pytest.param(range(90, 3000), marks=pytest.mark.thorough)]
)
def test_generated_mps_files_read_as_in_scip(seeds, scip):
    for seed in seeds:
        text = generated_mps(seed)
        # SCIP only guesses where a name has a space, so it gets underscores in their place.
        twin = re.sub(r"\b([xr]) (?=\d)", r"\1_", text) if seed % 3 == 2 else text
        stated = repr(ours(text)).replace("'x ", "'x_").replace("'r ", "'r_")
        assert (read := ours(twin)) == scips(scip, "p.mps"), text
        assert stated == repr(read), text


@pytest.mark.parametrize("path", ["q.lp", "q.mps"])
def test_the_files_that_scip_writes_read_as_in_scip(path, scip):
    for seed in range(0, 120, 3):
        Path("p.mps").write_text(generated_mps(seed))
        scip.readProblem("p.mps")
        scip.writeProblem(path, genericnames=True, verbose=False)
        text = Path(path).read_text()
        assert ours(text, path) == scips(scip, path), text


MPS = """NAME          small
ROWS
 N  profit
 L  limit
COLUMNS
    x         profit              -1   limit                1
    y         profit              -3   limit                2
RHS
    rhs       limit                8
BOUNDS
 UP bnd       x                    6
 UP bnd       y                    3
ENDATA
"""
LP = "min\n profit: -x - 3 y\nst\n limit: x + 2 y <= 8\nbounds\n x <= 6\n y <= 3\nend\n"
COLUMNS = {"x": (-1, 0, 6, False), "y": (-3, 0, 3, False)}
SMALL = False, 0, COLUMNS, {"limit": (-INF, {"x": 1, "y": 2}, 8)}


@pytest.mark.parametrize(
    "text",
    [
        MPS.replace("bnd", "   ").replace("rhs", "   "),
        MPS.replace("bnd", "b d").replace("rhs", "r s"),
        "\n".join(line.strip() for line in MPS.replace("rhs", "RHS").split("\n")),
        "\n".join("  " + line for line in MPS.split("\n")),
        MPS.lower(),
        MPS.replace("  8", "  0.8D1 $ A comment."),
        MPS.replace("ENDATA", "OBJSENSE\n MIN\nENDATA\n\n* A comment."),
        MPS.replace("BOUNDS", "    other     limit                1\nBOUNDS"),
        MPS.replace("BOUNDS", "RANGES\n    w         limit             1e20\nBOUNDS"),
    ],
)
def test_other_ways_to_write_an_mps_file(text):
    assert ours(text) == SMALL


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        (["UP b x -2"], (-INF, -2, False)),
        (["UI b x -2"], (-INF, -2, True)),
        (["UP b x -2", "LO b x -5"], (-5, -2, False)),
        (["UP b x 0"], (0, 0, False)),
        (["LO b x -1e20", "UP b x Infinity"], (-INF, INF, False)),
        (["FR b x", "UP b x 2"], (-INF, 2, False)),
        (["BV x 1"], (0, 1, True)),
        (["MI x"], (-INF, INF, False)),
    ],
)
def test_bounds(bounds, expected):
    text = MPS[: MPS.index(" UP")] + "".join(f" {line}\n" for line in bounds) + "ENDATA"
    assert ours(text)[2]["x"][1:] == expected


def test_the_sense_that_pulp_writes_in_a_comment_counts():
    assert ours("*SENSE:Maximize\n" + MPS) == (True, *SMALL[1:])
    assert ours("*SENSE:Minimize\n" + MPS) == SMALL


def test_a_further_set_is_passed_over_with_a_warning():
    Path("p.mps").write_text(MPS.replace("ENDATA", " LO bnd2 x 5\nENDATA"))
    with pytest.warns(UserWarning, match="line 13: BOUNDS has a further set, 'bnd2'"):
        assert read_program("p.mps").columns.low.tolist() == [0, 0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        *(
            (" 2\n", f" {word}\n", "line 7: .* is not a number")
            for word in ("2,5", "1_0", "nan", "2x")
        ),
        (" 2\n", " 1e30\n", "line 7: a coefficient must be below"),
        (" 2\n", "\n", "line 7: "),
        (" 8\n", "\n", "line 9: this line must hold"),
        (" 3\n", "\n", "line 12: this line must hold"),
        (" 8\n", " -1e30\n", "the row limit has the limits"),
        (
            "limit                2",
            "limt                 2",
            "line 7: ROWS has no row named 'limt'",
        ),
        ("rhs       limit", "rhs       limt ", "line 9: ROWS has no row"),
        ("RHS\n", " x limit 4\nRHS\n", "line 8: the lines of the column 'x' are not together"),
        ("RHS\n", " y limit 4\nRHS\n", "line 8: y has a second number"),
        ("RHS\n", " M 'MARKER' 'INTEND'\nRHS\n", "line 8: the marker must be 'INTORG'"),
        ("BOUNDS", " rhs limit 9\nBOUNDS", "line 10: limit has a second number"),
        ("BOUNDS", "RANGES\n w profit 1\nBOUNDS", "line 11: profit is an N row"),
        ("BOUNDS", "BOUND", "line 10: 'BOUND' is neither"),
        ("COLUMNS", " G  limit\nCOLUMNS", "line 5: there is already a row"),
        (" L  limit", " X  limit", "line 4: this line must hold N, L, G or E"),
        ("ROWS", "OBJSENSE\n BEST\nROWS", "line 3: OBJSENSE must be MIN or MAX"),
        ("ROWS", "OBJNAME limit\nROWS", "line 2: OBJNAME is 'limit', which is no N row"),
        ("ENDATA", " UP bnd y 4\nENDATA", "line 13: y has a second upper bound"),
        ("ENDATA", " LO y 1\nENDATA", "line 13: only some lines"),
        ("ENDATA", " XX bnd y 4\nENDATA", "line 13: a bound's kind"),
        ("ENDATA", "SOS\n S1 SOS s 1\nENDATA", "line 13: SOS begins special ordered sets"),
        ("ENDATA", "QCMATRIX limit\n x x 1\nENDATA", "line 13: QCMATRIX begins quadratic"),
        ("ENDATA", "LAZYCONS\n L lazy\nENDATA", "line 13: 'LAZYCONS' is neither"),
        ("ENDATA", "ENDATA\nNAME second", "line 14: 'NAME' follows ENDATA"),
    ],
)
def test_a_fault_in_an_mps_file_is_named(old, new, message):
    with pytest.raises(ValueError, match=f"p.mps.*{message}"):
        ours(MPS.replace(old, new))


def test_no_field_can_be_lost_from_an_mps_file_without_an_error():
    lines = [line.split() for line in MPS.split("\n")]
    damaged = [
        [*lines[:i], line[:j] + line[j + 1 :], *lines[i + 1 :]]
        for i, line in enumerate(lines[1:], start=1)
        for j in range(len(line))
        if line[j].lower() != "rhs"  # Without either, the file is another valid one.
    ]
    assert len(damaged) == 28
    for fields in damaged:
        with pytest.raises(ValueError, match=r"p\.mps"):
            ours("\n".join(" " * (len(line) > 1) + " ".join(line) for line in fields))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2 y <= 8", "2 y + 1 <= 9"),
        ("x + 2 y <= 8", "-1 + x + y\n + y =< 7 \\ A comment."),
        ("x + 2 y <= 8", "-inf <= x+2y < 8"),
        ("x + 2 y <= 8", "8 >= x + 2 y >= -1e30"),
        ("x <= 6", "6 >= x >= 0"),
        ("st\n", "Subject  To\n"),
        ("end", "generals\nsemi-continuous\nEnd"),
    ],
)
def test_other_ways_to_write_an_lp_file(old, new):
    assert ours(LP.replace(old, new), "p.lp") == SMALL


def test_an_lp_file_may_have_constants_integers_and_keywords_as_names():
    text = "Max 2 gen + 5 + b\nst\n gen - b >= 1\nbounds\n gen free\n b >= 1\nbin\n b\nend"
    columns = {"gen": (2, -INF, INF, False), "b": (1, 1, 1, True)}
    assert ours(text, "p.lp") == (True, 5, columns, {"": (1, {"gen": 1, "b": -1}, INF)})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<= 8", "<= 8 + 1", "line 4: expected the end of the row"),
        ("<= 8", "<= 8 x", "line 4: expected the end of the row"),
        ("<= 8", "<= 8,5", "line 4: expected the end of the row"),
        ("<= 8", "= 1 -> x <= 2", "line 4: expected the end of the row"),
        ("x + 2 y <= 8", "8 >= x + 2 y", "line 4: a row's variables must stand to the left"),
        ("x + 2 y <= 8", "1 <= 2\n y + x <= 8", "line 4: this may be a range"),
        ("<= 8", "", "line 5: expected <=, >= or ="),
        ("2 y <=", "2,5 y <=", "line 4: expected"),
        ("2 y <=", "2 x y <=", "line 4: expected"),
        ("2 y <=", "y/2 <=", "line 4: expected"),
        ("2 y <=", "[ y ^ 2 ] <=", "line 4: .* quadratic"),
        ("3 y\n", "3 y\n second: x\n", "line 3: expected"),
        ("bounds", " limit: x >= 1\nbounds", "line 5: there is already a row"),
        ("y <= 3", "2 y <= 3", "line 7: expected"),
        ("y <= 3", "x <= 3", "line 7: x has a second upper bound"),
        ("end", "semi\n x\nend", "line 9: x is semi-continuous"),
        ("end", "sos\n s: S1:: x:1 y:2\nend", "line 9: s is SOS"),
        ("end", "end\n x >= 1", "line 9: expected nothing"),
        ("end", "", "cut off"),
    ],
)
def test_what_an_lp_file_would_lose_is_an_error(old, new, message):
    with pytest.raises(ValueError, match=f"p.lp.*{message}"):
        ours(LP.replace(old, new), "p.lp")

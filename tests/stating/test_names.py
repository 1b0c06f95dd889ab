"""Names are printed, exported and drawn, so they must be plain text."""

import unicodedata
from pathlib import Path
from xml.etree import ElementTree

import pytest

import blemo
from blemo import Choice, Level, Problem

CONTROL_CODES = [chr(code) for code in range(256) if unicodedata.category(chr(code)) == "Cc"]
MPS = (
    "NAME m\nROWS\n N cost\n L {row}\nCOLUMNS\n {column} cost 1 {row} 1\n y cost 1 {row} 1\n"
    "RHS\n rhs {row} 4\nENDATA\n"
)


def first(_xu, xl):
    return xl[0]


@pytest.mark.parametrize(
    "state",
    [
        lambda name: Level(first, [(0, 1)], names=[name]),
        lambda name: Level(first, [(0, 1)], objective_names=[name]),
        lambda name: blemo.LinearLevel([1], bounds=[(0, 1)], names=[name]),
        lambda name: Choice(["steel", name]),
    ],
)
def test_a_control_character_is_refused_and_shown_escaped(state):
    for character in *CONTROL_CODES, "\u2028", "\u202e", "\u2067", "\udc80", "\uffff":
        with pytest.raises(ValueError, match="control character") as caught:
            state(f"price{character}")
        assert str(caught.value).isprintable()


@pytest.mark.parametrize("names", [("x\x1b[2J", "limit"), ("x", "limit\x07")])
def test_a_control_character_in_an_mps_file_is_refused(workdir, names):
    Path("m.mps").write_text(MPS.format(column=names[0], row=names[1]))
    Path("m.aux").write_text("N 1\nM 1\nLC 1\nLR 0\nLO 1\nOS 1\n")
    with pytest.raises(ValueError, match=r"m\.mps.*control character") as caught:
        blemo.read_problem("m.mps")
    assert str(caught.value).isprintable()


@pytest.mark.thorough
def test_a_control_character_in_a_pyomo_index_arrives_escaped():
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["a\x1bb"], bounds=(0, 1))
    model.follower = pyo.Block()
    model.follower.y = pyo.Var(bounds=(0, 1))
    model.follower.cost = pyo.Objective(expr=model.follower.y)
    model.cost = pyo.Objective(expr=model.x["a\x1bb"] + model.follower.y)
    assert Problem.from_pyomo(model, model.follower).upper.names == (r"x['a\x1bb']",)


@pytest.mark.thorough
@pytest.mark.filterwarnings("ignore:Glyph", "ignore:Matplotlib currently")
def test_ordinary_unicode_stays_text(workdir):
    names = ["Größe\u00a0λ", "价格", "می\u200cشد\u200f", "👩\u200d🔬", "co\u00adst"]
    leader = Level(first, [(0, 1)] * len(names), names=names)
    problem = Problem(leader, Level(None, [(0, 1)], solve=lambda xu: xu[:1]))
    result = blemo.minimize(problem, seed=1, max_responses=2)
    assert list(result.xu_names) == names
    result.to_csv("a.csv")
    again = blemo.minimize(problem, seed=2, max_responses=1, initial="a.csv")
    assert again.xu.tolist() == result.xu.tolist()
    result.plot("a.svg", kind="variables")
    assert ElementTree.parse("a.svg").getroot().tag.endswith("svg")

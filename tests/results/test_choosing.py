"""Picking a row, and seeing a result in a notebook."""

import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from blemo import load
from helpers import FIXTURES, run_python

T = np.linspace(0, 1, 1001)


def with_front(*objectives, maximize=None, **changes):
    F = np.column_stack(objectives)
    rows = np.arange(len(F), dtype=float)[:, np.newaxis]
    return dataclasses.replace(
        load(FIXTURES / "result-1.json"),
        **{"xu": rows, "xl": -rows, "F": F, "f": rows, "lower_gap": 0 * rows[:, 0]},
        **{"xu_names": ("u",), "xl_names": ("x",), "_test_problem": None} | changes,
        maximize=maximize or (False,) * F.shape[1],
    )


def test_the_knee_is_where_the_slope_is_that_of_the_chord():
    # (1 - t)^3 has the slope -1 at t = 1 - 3^-0.5.
    picked = with_front(T, (1 - T) ** 3).pick()
    assert picked.F[0, 0] == pytest.approx(1 - 3**-0.5, abs=1e-3)
    assert (picked.xl.shape, picked.lower_gap.shape) == ((1, 1), (1,))
    assert "Row 423 of 1001" in repr(picked)
    assert "leader: u = 423" in repr(picked)


@pytest.mark.parametrize("second", [1 - T, np.sqrt(1 - T**2)], ids=["straight", "concave"])
def test_a_front_without_a_knee_gives_its_balanced_row(second):
    [[first, other]] = with_front(T, second).pick().F
    assert first == pytest.approx(other, abs=2e-3)


@given(st.floats(0.1, 10), st.floats(1e-6, 1e6), st.booleans())
def test_weights_set_the_ratio_of_shortfalls_in_any_units(weight, unit, is_maximised):
    sign = -1 if is_maximised else 1
    result = with_front(
        np.sin(T * np.pi / 2), sign * unit * np.cos(T * np.pi / 2), maximize=(False, is_maximised)
    )
    angle = T[int(result.pick([1, weight]).xu[0, 0])] * np.pi / 2
    assert angle == pytest.approx(np.arctan(weight), abs=2e-3)


def test_weights_may_be_given_by_name():
    result = with_front(T, 1 - T, _objective_names=("cost", "risk", None))
    assert result.pick({"risk": 1}).F.tolist() == [[1, 0]]
    with pytest.raises(ValueError, match="did you mean 'risk'"):
        result.pick({"risks": 1})


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], "knee", [[1, 1], [1, 2]]])
def test_wrong_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights"):
        with_front(T, 1 - T).pick(weights)


def test_a_result_without_rows_says_why_none_can_be_picked():
    with pytest.raises(ValueError, match=r"no row to pick\. Because"):
        with_front([], [], message="Because").pick()


def test_the_notebook_view_is_short_and_escapes_names():
    view = with_front(T, 1 - T, xu_names=("<b>&",))._repr_html_()
    rows = list(ElementTree.fromstring(f"<div>{view.replace('<br>', '')}</div>").iter("tr"))
    assert [cell.text for cell in rows[0]] == ["row", "F1", "F2", "<b>&", "x"]
    assert [cell.text for cell in rows[-1]] == ["1000", "1", "0", "1000", "-1000"]
    assert len(rows) == 12


@pytest.mark.thorough
def test_a_notebook_shows_a_plot_once():
    script = """
        import sys, blemo, matplotlib.pyplot as plt
        from IPython.core.interactiveshell import InteractiveShell
        shell = InteractiveShell.instance(user_ns={"result": blemo.load(sys.argv[1]), "plt": plt})
        shell.enable_gui = lambda gui: None
        shell.enable_matplotlib("inline")
        shell.display_formatter.active_types = ["text/plain", "image/png"]
        shown = []
        shell.display_pub.publish = lambda data, **_: shown.append("image/png" in data)
        shell.displayhook.write_format_data = lambda data, _: shown.append("image/png" in data)
        for cell in "result.plot()", "result.plot(); x = 1", "result.plot(); plt.show()":
            shell.run_cell(cell)
            print(file=sys.__stdout__, end=f"<{sum(shown)}>")
        """
    output = run_python(script, FIXTURES / "result-1.json")
    assert [part.split(">")[0] for part in output.split("<")[1:]] == ["1", "2", "3"]

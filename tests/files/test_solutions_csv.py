"""Solutions as spreadsheets save them."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from blemo._files import solutions_csv
from blemo._files.solutions_csv import read_columns

NAMES = ["price", "größe"]
CLEAN = "price,größe\n0.5,-1250.25\n2,1e-03\n"
VALUES = [[0.5, -1250.25], [2, 0.001]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def read(content, folder):
    path = folder / "solutions.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_columns(path, NAMES).tolist()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline, tmp_path):
    assert read(GERMAN.replace("\n", newline).encode(encoding), tmp_path) == VALUES


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t"),
        "sep=;\n" + GERMAN,
        "Best designs, March,\n,\n" + CLEAN + ",\n\n",
        CLEAN.replace("price", " Price ").replace("größe", "Größe"),
        'größe,note,price,\n-1250.25,"a, b",0.5,\n\n0.001,,2,\n',
        'price,größe\n"0,5","-1.250,25"\n2,"0,001"\n',
        'price,größe\n.5,"\u22121,250.25"\n+2,1E-3',
        "price;größe\n0,5;-1\u00a0250,25\nprice;größe\n2;0,001\n",
    ],
    ids=["tabs", "sep", "title", "case", "order", "quoted", "grouped", "repeated header"],
)
def test_layouts(text, tmp_path):
    assert read(text, tmp_path) == VALUES


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no column for price, größe"),
        ("0.5,1\n", "needs a header row"),
        ("price,size\n1,2\n", "no column for größe"),
        ("price,größe,price\n1,2,3\n", "2 columns named 'price'"),
        ("price,größe\n0,5,1,25\n", "line 2 has 4 cells"),
        ("price,größe\n0.5\n", "line 2 has 1 cells"),
        ("price,größe\n0.5,\n", "line 2: größe is ''"),
        ("price,größe\n50%,1\n", "price is '50%'"),
        ("price,größe\n#N/A,1\n", "price is '#N/A'"),
        ("price,größe\n1_0,1\n", "price is '1_0'"),
        ("price;größe\n1.250;2\n", "'1.250' may have a decimal mark or a thousands separator"),
        ("price;größe\n0.5;0,5\n", "mixes decimal points"),
        ("PK\x03\x04", "is a workbook"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused_with_its_cause(text, cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(text, tmp_path)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1))
def test_any_number_is_read_exactly_with_either_decimal_mark(tmp_path, rows):
    rows = [(0.5, 0.5), *rows]
    text = "price,größe\n" + "".join(f"{a!r},{b!r}\n" for a, b in rows)
    for form in text, text.replace(",", ";").replace(".", ","):
        np.testing.assert_array_equal(read(form, tmp_path), rows)


def test_too_many_rows_are_refused_before_any_is_parsed(tmp_path, monkeypatch):
    monkeypatch.setattr(solutions_csv, "MAX_POPULATION", 2)
    assert read(CLEAN + "\n,\nprice,größe\n", tmp_path) == VALUES
    with pytest.raises(ValueError, match="more than the limit of 2 rows"):
        read(CLEAN.replace("0.5", "no number") + "1,1\n", tmp_path)

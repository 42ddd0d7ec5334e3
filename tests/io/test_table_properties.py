import csv
import io

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.io import read_matrix, read_vector

repeatable = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)
reals = st.one_of(
    st.integers(-3, 3),
    st.integers(-5000, 5000).map(lambda count: count / 1000),
    st.floats(allow_nan=False, allow_infinity=False),
)
numbers = st.one_of(reals, reals, st.builds(complex, reals, reals))


@st.composite
def tables(draw, kind, smallest=2):
    size = draw(st.integers(smallest, 4))
    shape = (size, size) if kind == "matrix" else draw(st.sampled_from([(1, size), (size, 1)]))
    return [[draw(numbers) for _ in range(shape[1])] for _ in range(shape[0])]


@st.composite
def styles(draw):
    return {
        "delimiter": draw(st.sampled_from(",;\t |")),
        "decimal": draw(st.sampled_from(".,")),
        "minus": draw(st.sampled_from("-−")),
        "exponent": draw(st.sampled_from("eED")),
        "unit": draw(st.sampled_from("ij")),
        "line_end": draw(st.sampled_from(["\n", "\r\n", "\r", "\n\n"])),
        "encoding": draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])),
        "quoting": draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        **{name: draw(st.booleans()) for name in ("title", "header", "labels", "trailing")},
    }


def spelt(value, style):
    if isinstance(value, str):
        return value
    marks = style["decimal"] + style["minus"] + style["exponent"] + style["unit"]
    return str(value).strip("()").translate(str.maketrans(".-ej", marks))


def written(table, style):
    rows = [[spelt(value, style) for value in row] for row in table]
    if style["header"]:
        rows.insert(0, [f"col{index}" for index in range(len(rows[0]))])
    if style["labels"]:
        names = ["name"] * style["header"] + [f"row{index}" for index in range(len(table))]
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
    text = io.StringIO()
    text.write(("Wärme, final run" + 2 * style["line_end"]) * style["title"])
    end = style["delimiter"] * style["trailing"] + style["line_end"]
    for row in rows:
        writer = csv.writer(
            text, delimiter=style["delimiter"], quoting=style["quoting"], lineterminator=""
        )
        writer.writerow(row)
        text.write(end)
    return text.getvalue().encode(style["encoding"])


READERS = pytest.mark.parametrize(
    ("kind", "read"), [("matrix", read_matrix), ("vector", read_vector)]
)


@READERS
@repeatable
@given(data=st.data(), style=styles())
def test_any_style_reads_exactly_or_asks_for_an_option(saved, kind, read, data, style):
    table = data.draw(tables(kind))
    path = saved(written(table, style))
    expected = np.array(table).reshape(-1) if kind == "vector" else np.array(table)
    options = {name: style[name] for name in ("delimiter", "decimal")}
    if kind == "vector":
        options["size"] = expected.size
    assert np.array_equal(read(path, **options), expected)
    try:
        outcome = read(path)
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert " may " in outcome
        assert "set the option" in outcome
    else:
        assert np.array_equal(outcome, expected)


@READERS
@repeatable
@given(
    data=st.data(),
    style=styles(),
    damage=st.sampled_from(["NaN", "inf", "N/A", "#REF!", "1..2", "3x", "O.5", "--1"]),
)
def test_one_damaged_cell_is_always_refused(saved, kind, read, data, style, damage):
    table = data.draw(tables(kind))
    row = data.draw(st.sampled_from(table))
    row[data.draw(st.integers(0, len(row) - 1))] = damage
    with pytest.raises(InputError, match=r"data\.csv"):
        read(saved(written(table, style)))


PIECES = [*"0012.,,;\t \n\n\n-+eij\"'()[]#x\0é", "sep=", "nan", "%%MatrixMarket", "1.5"]


@READERS
@repeatable
@given(content=st.one_of(st.lists(st.sampled_from(PIECES)).map("".join), st.binary()))
def test_anything_gives_finite_numbers_or_one_line_of_error(saved, kind, read, content):
    try:
        outcome = read(saved(content))
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.isprintable()
    else:
        assert outcome.shape == (len(outcome),) * (2 if kind == "matrix" else 1)
        assert np.isfinite(outcome).all()

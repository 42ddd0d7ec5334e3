import gzip
import os
import threading

import numpy as np
import pytest

from qiskit_cvdv_lchs.errors import InputError, InputTypeError
from qiskit_cvdv_lchs.io import read_matrix, read_vector

MATRIX = [[1.5, -2], [0.003, 1234.5]]
CLEAN = "1.5,-2\n0.003,1234.5\n"
VECTOR = [1.5, -2, 0.25]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
        CLEAN.encode("utf-32"),
        gzip.compress(CLEAN.encode(), mtime=0),
        "Wärme\n1.5,–2\n0.003,1234.5".encode("cp1252"),
        ("熱方程式\n" + CLEAN).encode("shift_jis"),
        "1.5,-2\r0.003,1234.5\r\x1a",
        "1.5,-2\r\r\n0.003,1234.5\r\r\n",
        "  1.5   -2\n\n 3D-3\t1234.5  \n",
        "1.5,\t-2\n0.003,\t1234.5",
        "1,5;−2\n0,003;1.234,5",
        "1,5 -2\n0,003 1\u202f234,5",
        "1,5\t-2\n0,003\t1 234,5",
        "1.5;-2\n0.003;1'234.5",
        '"1.5","-2"\n"0.003","1,234.5"',
        '"1,5",-2\n"0,003","1234,5"',
        "sep=|\n1.5|-2\n0.003|1234.5",
        "# made by hand, 2 x 2\n% more\n1.5, -2, # first\n0.003, 1234.5,\n,,\n",
        ",,\n,1.5,-2\n,0.003,1234.5",
        "2D heat; run 3, final\n\nleft,right\n" + CLEAN,
        "Heat matrix 2 x 2\n1.5 -2\n0.003 1234.5",
        "a,1.5,-2\nb,0.003,1234.5",
        "h,1.5,-2\ni,0.003,1234.5",
        "a,b,note\n1.5,-2,checked\n0.003,1234.5,",
        # Empty columns.
        "1.5,,-2\n0.003,,1234.5",
        "a,,,b\n1.5,,,-2\n0.003,,,1234.5",
        "a,note,b\n1.5,,-2\n0.003,,1234.5",
        "name,a,b\n,1.5,-2\n,0.003,1234.5",
        "Title\n,,0,1\n0,,1.5,-2\n1,,0.003,1234.5",
        # Units, and a name on two lines.
        "a,b\n-,-\n" + CLEAN,
        "a,b\n,s\n" + CLEAN,
        "a,b\n1/s,[-]\n" + CLEAN,
        '"a\n(K)","b\n(K)"\n' + CLEAN,
        # Labels tell the order of the columns.
        ",b,a\na,-2,1.5\nb,1234.5,0.003",
        ",B,A\n,m,s\na,-2,1.5\nb,1234.5,0.003",
        ",b,a\n,m,s\na,-2,1.5\nb,1234.5,0.003",
        ",1,0\n0,-2,1.5\n1,1234.5,0.003",
        "b,a,row\n-2,1.5,a\n1234.5,0.003,b",
        "b,a,\n-2,1.5,a\n1234.5,0.003,b",
        # pandas: to_csv with and without its index or header, and to_string.
        ",0,1\n0,1.5,-2\n1,0.003,1234.5",
        "\t0\t1\n0\t1.5\t-2\n1\t0.003\t1234.5",
        "0,1\n" + CLEAN,
        "0,1.5,-2\n1,0.003,1234.5",
        "index,0,1\n0,1.5,-2\n1,0.003,1234.5",
        "name,0,1\na,1.5,-2\nb,0.003,1234.5",
        ",a,b\n10,1.5,-2\n20,0.003,1234.5",
        "       0       1\n0  1.500    -2.0\n1  0.003  1234.5",
        # R: write.csv, write.csv2 and write.table.
        '"","V1","V2"\n"1",1.5,-2\n"2",0.003,1234.5',
        '"";"V1";"V2"\n"1";1,5;-2\n"2";0,003;1234,5',
        '"V1" "V2"\n"1" 1.5 -2\n"2" 0.003 1234.5',
        "A =\n\n    1.5000   -2.0000\n    0.0030 1234.5\n",
        "A = [1.5, -2; 0.003, 1234.5];",
        "A = [\n 1.5 -2\n 0.003 1234.5\n];",
        str(np.array(MATRIX)),
        repr(np.array(MATRIX)),
        str(MATRIX),
        "# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1.5 -2\n 0.003 1234.5\n",
    ],
)
def test_a_matrix_reads_as_the_clean_file_does(saved, content):
    matrix = read_matrix(saved(content))
    assert matrix.dtype == float
    assert matrix.tolist() == MATRIX


@pytest.mark.parametrize(
    "content",
    [
        "1.5,-2,0.25",
        "1.5\n-2\n\n0.25\n",
        "1,5\n-2\n0,25",
        "1,5;-2;0,25;",
        "Wert\n1,5\n-2,0\n0,25",
        "u0,1.5,-2,0.25",
        "Initial state\nvalue\n1.5\n-2\n0.25",
        "t = 0\n1.5\n-2\n0.25",
        "a,b,c\n1.5,-2,0.25",
        "a,1.5\nb,-2\nc,0.25",
        "node,value\na,1.5\nb,-2\nc,0.25",
        "value,node\n1.5,a\n-2,b\n0.25,c",
        "i,u\n1,1.5\n2,-2\n3,0.25",
        ",0\n0,1.5\n1,-2.0\n2,0.25",
        ",0\na,1.5\nb,-2.0\nc,0.25",
        ",0,1,2\n0,1.5,-2,0.25",
        '"","x"\n"1",1.5\n"2",-2\n"3",0.25',
        '"x"\n"1" 1.5\n"2" -2\n"3" 0.25',
        "a,,1.5\nb,,-2\nc,,0.25",
        "a,,b,c\n1.5,,-2,0.25",
        "State\nvalue\n1.5\n-2\n0.25",
        *(f"u\n{unit}\n1.5\n-2\n0.25" for unit in ("m/s", "°C", "[K]", "(m)", "1/s", "[-]", "%")),
        'Report\n""\nvalue\n1.5\n-2\n0.25',
        "Details,Values\nnode,u\na,1.5\nb,-2\nc,0.25",
        "node,u\n,m/s\na,1.5\nb,-2\nc,0.25",
        "node,u\nUnit,m/s\na,1.5\nb,-2\nc,0.25",
        "node,u\n,-\na,1.5\nb,-2\nc,0.25",
        "i,u\n-,K\n1,1.5\n2,-2\n3,0.25",
        "i,a,b,c\n,m,m,m\n0,1.5,-2,0.25",
        "a,b,c\n,m,m\n1.5,-2,0.25",
        "a,b,c\n-,-,-\n1.5,-2,0.25",
        "[1.5; -2; 0.25]",
        str(np.array(VECTOR)),
    ],
)
def test_a_vector_reads_as_the_clean_file_does(saved, content):
    assert read_vector(saved(content)).tolist() == VECTOR


@pytest.mark.parametrize(
    "content",
    [
        "1+2i,-3i\ni,4",
        "(1+2j) (-0-3j)\n (1j) (4+0j)",
        "1.0 + 2.0i   0.0 - 3.0i\n0.0 + 1.0i   4.0 + 0.0i",
        "1.0 + 2.0im\t-3im\n1im\t4",
        "1,0+2,0J;-3*I\n+j;4",
        "[[1.  +2.j 0.  -3.j]\n [0.  +1.j 4.00+0.j]]",
    ],
)
def test_complex_spellings(saved, content):
    assert read_matrix(saved(content)).tolist() == [[1 + 2j, -3j], [1j, 4]]


def test_long_rows_that_numpy_wraps(saved):
    matrix = np.random.default_rng(0).integers(-999, 999, (12, 12)) / 8 + 0.5j
    assert np.array_equal(read_matrix(saved(str(matrix))), matrix)
    assert np.array_equal(read_vector(saved(repr(matrix[0]))), matrix[0])


@pytest.mark.parametrize(
    ("read", "content", "expected"),
    [
        (read_matrix, "0,1,2\n1,0,1\n2,1,0", [[0, 1, 2], [1, 0, 1], [2, 1, 0]]),
        (read_matrix, "7", [[7]]),
        (read_vector, "0\n1\n0\n0", [0, 1, 0, 0]),
        (read_vector, "0\n0.5\n0", [0, 0.5, 0]),
        (read_vector, "1,2,3", [1, 2, 3]),
        (read_vector, "Title\n0;2", [0, 2]),
        (read_vector, "Heat, final run\n\n0,512\n-6,6566", [0.512, -6.6566]),
        (read_vector, "i\n2", [1j, 2]),
        (read_vector, "1.234\n2.345", [1.234, 2.345]),
        (read_vector, "0,125\n0,25", [0.125, 0.25]),
        (read_vector, "1 + 2i\n3 - 4i", [1 + 2j, 3 - 4j]),
    ],
)
def test_data_that_only_resembles_a_header_is_kept(saved, read, content, expected):
    assert read(saved(content)).tolist() == expected


@pytest.mark.parametrize(
    ("read", "content", "options", "expected"),
    [
        (read_matrix, "1,234;1\n2;3", {"decimal": ","}, [[1.234, 1], [2, 3]]),
        (read_matrix, "1,234;1\n2;3", {"decimal": "."}, [[1234, 1], [2, 3]]),
        (read_matrix, "1.234;1\n2;3", {"decimal": ","}, [[1234, 1], [2, 3]]),
        (read_matrix, '"1,234",1\n2,3', {"decimal": ","}, [[1.234, 1], [2, 3]]),
        (read_matrix, "10,20\n1,2\n3,4", {"header": True}, [[1, 2], [3, 4]]),
        (read_matrix, "10,1,2\n20,3,4", {"labels": True}, [[1, 2], [3, 4]]),
        (read_matrix, "y,x,row\n1,2,a\n3,4,b", {"labels": False}, [[1, 2], [3, 4]]),
        (read_vector, "n,u\na,K\nb,1\nc,2", {"header": True}, [1, 2]),
        (read_matrix, "1:2\n3:4", {"delimiter": ":"}, [[1, 2], [3, 4]]),
        (read_vector, "1,234\n5", {"decimal": "."}, [1234, 5]),
        (read_vector, "0,5\n1,6", {"decimal": ","}, [0.5, 1.6]),
        (read_vector, "0,5\n1,6", {"labels": True}, [5, 6]),
        (read_vector, "0,0.5\n1,0.6", {"labels": True}, [0.5, 0.6]),
        (read_vector, "0\n0.5\n1.0", {"header": True}, [0.5, 1]),
        (read_vector, "0\n0.5\n1.0", {"header": False}, [0, 0.5, 1]),
        (read_vector, "Run 3\n0.5\n1.0", {"header": True}, [0.5, 1]),
        (read_vector, "a 1,5\nb 2,5", {"delimiter": " "}, [1.5, 2.5]),
        (read_vector, "1 -2i", {"delimiter": "space"}, [1, -2j]),
        (read_vector, "1,000,2", {"delimiter": ","}, [1, 0, 2]),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(
    saved, read, content, options, expected
):
    path = saved(content)
    with pytest.raises(InputError, match=rf"option (\w+ or )?{next(iter(options))}"):
        read(path)
    assert read(path, **options).tolist() == expected


def test_the_size_settles_a_leading_zero(saved):
    path = saved("0\n0.5\n1.0")
    assert read_vector(path, size=2).tolist() == [0.5, 1]
    assert read_vector(path, size=3).tolist() == [0, 0.5, 1]
    with pytest.raises(InputError, match="has 3 entries, but 2 are needed"):
        read_vector(saved("0\n1\n0"), size=2)


def test_the_size_settles_a_dash_under_the_header(saved):
    path = saved("u\n-\n0.5\n1")
    assert read_vector(path, size=2).tolist() == [0.5, 1]
    for options in ({}, {"size": 3}, {"header": True}):
        with pytest.raises(InputError, match=r"line 2: '-' may be .* an entry that is missing"):
            read_vector(path, **options)


def test_columns_follow_the_rows_unless_the_labels_are_declared(saved):
    path = saved(",b,c,a\na,2,3,1\nb,5,6,4\nc,8,9,7")
    assert read_matrix(path).tolist() == [[1, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert read_matrix(path, labels=True).tolist() == [[2, 3, 1], [5, 6, 4], [8, 9, 7]]


@pytest.mark.parametrize(
    "content",
    [
        "x,u\nm,K\n0.1,5\n0.2,6",
        "x,,u\n0.1,,5\n0.2,,6",
        "x,u,\n0.1,5,7\n0.2,6,8",
        "x,u\n1,0.1,5\n2,0.2,6",
    ],
)
def test_a_named_column_is_found_beside_units_gaps_and_row_numbers(saved, content):
    assert read_vector(saved(content), variable="u").tolist() == [5, 6]


def test_a_column_by_name(saved):
    path = saved("x,u\n0.1,5\n0.2,6")
    assert read_vector(path, variable="u").tolist() == [5, 6]
    with pytest.raises(InputError, match="one of 'x', 'u'"):
        read_vector(path, variable="v")


@pytest.mark.parametrize(
    ("read", "content", "message"),
    [
        (read_matrix, "", "holds no numbers"),
        (read_matrix, "a,b\n", "line 1: no row of numbers"),
        (read_matrix, "1,2,3\n4,,6\n7,8,9", "line 2: a cell is empty"),
        (read_matrix, "1\t2\t3\n4\t\t6\n7\t8\t9", "line 2: a cell is empty"),
        (read_matrix, ",2,3\n4,5,6\n7,8,9", "line 1: a cell is empty"),
        (read_matrix, "1,2,3\n\n4,5,\n7,8,9", "line 3: .* has 2 cell"),
        (read_matrix, "1,2\n3,NaN", "line 2: 'NaN' is not finite"),
        (read_matrix, "1,2\n3,1e999", "line 2: '1e999' is not finite"),
        (read_matrix, "1,2\n3,1_0", "line 2: '1_0' is not a number"),
        (read_matrix, "1,2\n3,10²", "line 2: '10²' is not a number"),
        (read_matrix, "1,2\n3,(4)", "line 2: .* is not a number"),
        (read_matrix, '1,2\n3,"4', "line 2: .* is not a number"),
        (read_matrix, "1,5;2\n3.5;4", "line 2: '3.5' does not go with"),
        (read_matrix, "1,x\n1,2\n3,4", "line 1: 'x' is not a number"),
        (read_matrix, "x,2,3\n4,5,6\n7,8,9", "line 1: 'x' is not a number"),
        (read_matrix, "1,2,3\n4,5,6", "2 x 3, but a square matrix"),
        (read_matrix, "1.0e+03 *\n1 2\n3 4", "line 1"),
        (read_matrix, "[[1, 2],\n [3, 4]", "line 1: the brackets"),
        (read_matrix, "# name: A\n# type: sparse matrix\n1 1 2\n2 2 2\n3 3 2", "save -v7"),
        (read_matrix, b"\x80\x04\x95\x00\x01\x02pickle", "binary data"),
        (read_matrix, b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as plain .xlsx"),
        (read_matrix, CLEAN.encode("utf-16")[:-1], "line 2: the text is not valid"),
        (read_matrix, gzip.compress(CLEAN.encode(), mtime=0)[:-6], "gzip file is damaged"),
        (read_vector, "1.5,2\n3,4", "one row or one column"),
        (read_vector, "1,0\n0,1", "line 1: '1,0' may be one number or two"),
        (read_vector, '1\n""\n3', "line 2: a cell is empty"),
        (read_vector, "NaN;1,5", "line 1: 'NaN' is not finite"),
        (read_vector, "u=1,2,3", "line 1: 'u=1' may be a label"),
        (read_vector, ",2,3", "line 1: a cell is empty"),
        (read_vector, "[1,\n,3]", "line 2: an entry is missing"),
        (read_vector, "a,b,c\n1,2,", "line 2: .* its header has 3"),
        (read_vector, "a,\nb,2\nc,3", "line 1"),
        (read_vector, "x0,oops\nx1,2\nx2,3", "line 1"),
        (read_vector, "value\nunknown\n2\n3", "line 2"),
        (read_vector, "value\n1/sqrt(2)\n2\n3", "line 2"),
        (read_vector, "value\n10^-3 m\n2\n3", "line 2"),
        (read_vector, "Title\n1,,3", "line 2: a cell is empty"),
        (read_matrix, "1,,2\n3,,4\n5,,6", "line 1: a column is empty"),
        (read_matrix, "1,4,,5\n2,6,,7\n3,8,,9", "line 1: a column is empty"),
        (read_vector, "x,u\n0.1,\n0.2,", "line 1: the column 'u' is empty"),
        (read_vector, "x,u,note\n0.1,,a\n0.2,,b", "line 1: the column 'u' is empty"),
        (read_matrix, "1,,2\n,,\n5,,6", "line 1: a column is empty"),
        (read_matrix, ",a,b,a\na,1,2,3\na,4,5,6\nb,7,8,9", "line 1: .* some alike"),
        (read_vector, "node,value\na,oops\nb,2\nc,3", "line 2"),
        (read_vector, "node,value\nleft,oops\nmiddle,2\nright,3", "line 2"),
        (read_vector, "u,x\n,m\n5,0.1\n6,0.2", "one row or one column"),
        (read_vector, "a,1\nb,2\nTotal,3", "line 3: the row 'Total'"),
    ],
)
def test_a_broken_file_is_refused_with_its_line_and_cause(saved, read, content, message):
    with pytest.raises(InputError, match=rf"data\.csv.*{message}"):
        read(saved(content))


@pytest.mark.parametrize("delimiter", ["\n", ",", "\t"])
@pytest.mark.parametrize(
    "damaged",
    [
        *["NaN", "-inf", "NA", "n/a", "#N/A", "#DIV/0!", "?", "-", "1.2.3", "O.5", "l.5", "1.5x"],
        *["about 1.5", "1/3", "pi", "sqrt(2)", "=B2", "$5", "5%", "1e", "e-3", "x1.5", "TRUE"],
    ],
)
def test_a_damaged_first_entry_is_not_dropped_as_a_name(saved, damaged, delimiter):
    with pytest.raises(InputError, match="line 1"):
        read_vector(saved(delimiter.join([damaged, "2", "3"])))


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"decimal": ";"}, InputError),
        ({"delimiter": "ab"}, InputError),
        ({"encoding": "klingon"}, InputError),
        ({"encoding": "hex"}, InputError),
        ({"variable": "A"}, InputError),
        ({"header": 1}, InputTypeError),
    ],
)
def test_a_bad_option_is_named(saved, options, error):
    with pytest.raises(error, match=next(iter(options)) + "( must| out)"):
        read_matrix(saved(CLEAN), **options)


def test_an_unmarked_encoding_can_be_given(saved):
    path = saved("1.5,–2\n0.003,1234.5".encode("mac_roman"))
    assert read_matrix(path, encoding="mac_roman").tolist() == MATRIX


def test_a_bad_path_is_refused_in_one_line(tmp_path):
    with pytest.raises(InputError, match=r"a\\nb\.csv: cannot read it"):
        read_matrix(tmp_path / "a\nb.csv")
    with pytest.raises(InputError, match="cannot read it"):
        read_matrix(tmp_path)
    with pytest.raises(InputTypeError, match="path must be"):
        read_matrix(0)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=(CLEAN,), daemon=True).start()
    assert read_matrix(pipe).tolist() == MATRIX

import gzip

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.io import read_matrix, read_vector

GENERAL = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("field", ["real", "integer", "complex"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_what_scipy_writes(tmp_path, saved, layout, field, symmetry):
    left, right = np.random.default_rng(1).integers(-4, 5, (2, 5, 5))
    matrix = {"real": left / 7, "integer": left, "complex": left / 7 + 1j * right}[field]
    mirror = {"symmetric": matrix.T, "skew-symmetric": -matrix.T, "hermitian": matrix.conj().T}
    matrix = matrix + mirror.get(symmetry, 0)
    path = tmp_path / "A.mtx"
    mmwrite(path, layout(matrix), symmetry=symmetry, precision=17)
    for source in (path, saved(gzip.compress(path.read_bytes()), "A.mtx.gz")):
        result = read_matrix(source)
        assert isinstance(result, np.ndarray if layout is np.asarray else sparse.csr_array)
        assert np.array_equal(sparse.csr_array(result).toarray(), matrix)


@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize(
    "matrix", [[[1 + 2j, 1j], [-1j, 2]], [[1j, 0], [0, 2]], [[1j]], [[1, 3], [-3, 2]], [[0.0]]]
)
def test_a_diagonal_is_kept_whatever_symmetry_scipy_finds(tmp_path, layout, matrix):
    mmwrite(tmp_path / "A.mtx", layout(np.array(matrix)))
    assert sparse.csr_array(read_matrix(tmp_path / "A.mtx")).toarray().tolist() == matrix


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (GENERAL + "% note\n\n2 2 2\n1 1 1D-3\n\n2 1 −2", [[0.001, 0], [-2, 0]]),
        ((GENERAL + "2 2 1\r\n1\t2\t1,5\r\n").encode("utf-16"), [[0, 1.5], [0, 0]]),
        (GENERAL + "2 2 2\n1 1 1\n1 1 2\n", [[3, 0], [0, 0]]),
        (GENERAL + "2 2 0\n", [[0, 0], [0, 0]]),
        (GENERAL.replace("general", "symmetric") + "2 2 1\n1 2 5\n", [[0, 5], [5, 0]]),
        (GENERAL.replace("real", "pattern") + "2 2 1\n2 1\n", [[0, 0], [1, 0]]),
    ],
)
def test_files_as_people_write_them(saved, content, expected):
    assert read_matrix(saved(content, "A.txt")).toarray().tolist() == expected


def test_a_sparse_vector(saved):
    assert read_vector(saved(GENERAL + "3 1 1\n2 1 5\n")).tolist() == [0, 5, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("3 3 2\n1 1 1\n2 2 1\n", "line 1: a Matrix Market file must open"),
        (GENERAL + "2 2\n", "line 2: the numbers of rows, columns and entries"),
        (GENERAL + "2 3 1\n1 1 1\n", "a square matrix is needed"),
        (GENERAL + "2 2 2\n1 1 1\n", "line 2: 2 entries are declared, but 1 follow"),
        (GENERAL + "2 2 1\n1 1 1\n2 2 1\n", "line 4: more entries"),
        (GENERAL + "2 2 1\n1 1 1 2\n", "line 3: .* is not an entry of 3"),
        (GENERAL + "2 2 1\n1 1 1.5x\n", "line 3: '1.5x' is not a number"),
        (GENERAL + "2 2 1\n1 1 nan\n", "line 3: 'nan' is not finite"),
        (GENERAL + "2 2 1\n1 1 1+2j\n", "line 3: .* two real numbers"),
        (GENERAL + "2 2 2\n1 1 1\n% note\n3 1 1\n", "line 5: .* is outside"),
        (GENERAL + "2 2 1\n0 1 1\n", "line 3: .* is outside"),
        (GENERAL + "2 2 1\n1.5 1 1\n", "line 3: .* is outside"),
        (GENERAL.replace("general", "symmetric") + "2 2 2\n1 2 5\n2 1 5\n", "both triangles"),
        (GENERAL.replace("general", "skew-symmetric") + "2 2 1\n1 1 5\n", "line 3: .* diagonal"),
    ],
)
def test_a_broken_file_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_matrix(saved(content, "A.mtx"))

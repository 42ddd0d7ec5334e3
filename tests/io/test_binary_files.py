import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from qiskit_cvdv_lchs.errors import InputError, LCHSError
from qiskit_cvdv_lchs.io import read_matrix, read_vector

MATRIX = np.array([[1.5, 0, 2j], [0, -3, 0], [4, 0, 5]])
SAVERS = {
    "a.npy": lambda path, value: np.save(path, value),
    "fortran.npy": lambda path, value: np.save(path, np.asfortranarray(value, dtype=">c16")),
    "a.npz": lambda path, value: np.savez(path, A=value),
    "packed.npz": lambda path, value: np.savez_compressed(path, A=value),
    "v4.mat": lambda path, value: savemat(path, {"A": value}, format="4"),
    "v6.mat": lambda path, value: savemat(path, {"A": value}),
    "v7.mat": lambda path, value: savemat(path, {"A": value}, do_compression=True),
}
MAT_FILES = [name for name in SAVERS if name.endswith(".mat")]


@pytest.mark.parametrize("name", SAVERS)
def test_dense_arrays(tmp_path, name):
    path = tmp_path / name
    SAVERS[name](path, MATRIX)
    assert np.array_equal(read_matrix(path), MATRIX)
    for vector in (MATRIX[0], MATRIX[:1], MATRIX[:1].T):
        SAVERS[name](path, vector)
        assert np.array_equal(read_vector(path), MATRIX[0])
    with pytest.raises(InputError, match="3 x 1, but a square matrix"):
        read_matrix(path)
    SAVERS[name](path, np.array([[1, 2], [np.inf, 4]]))
    with pytest.raises(InputError, match=r"entry \(2, 1\).* NaN or infinite"):
        read_matrix(path)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr", *MAT_FILES])
def test_sparse_matrices(tmp_path, layout):
    def saved(matrix):
        path = tmp_path / (layout if layout in SAVERS else "a.npz")
        if layout in SAVERS:
            SAVERS[layout](path, sparse.csc_array(matrix))
        else:
            sparse.save_npz(path, sparse.coo_array(matrix).asformat(layout))
        return path

    result = read_matrix(saved(MATRIX))
    assert isinstance(result, sparse.csr_array)
    assert np.array_equal(result.toarray(), MATRIX)
    assert np.array_equal(read_vector(saved(MATRIX[:, :1])), MATRIX[:, 0])
    with pytest.raises(InputError, match=r"entry \(2, 1\)"):
        read_matrix(saved(np.array([[1, 0], [np.nan, 0]])))


@pytest.mark.parametrize("name", ["a.npz", "a.mat"])
def test_several_variables(tmp_path, name):
    path = tmp_path / name
    save = savemat if name == "a.mat" else lambda path, values: np.savez(path, **values)
    workspace = {"t": 1.0, "note": "heat", "options": {"n": 3}, "A": MATRIX, "u0": [1, 2, 3]}
    save(path, workspace)
    assert np.array_equal(read_matrix(path), MATRIX)
    assert read_vector(path).tolist() == [1, 2, 3]
    save(path, {**workspace, "B": np.eye(2)})
    assert np.array_equal(read_matrix(path), MATRIX)
    save(path, {**workspace, "A": 1, "K": MATRIX, "B": np.eye(2, dtype=np.uint8)})
    with pytest.raises(InputError, match=r"option variable to one of .*'K' \(3 x 3\).*'B'"):
        read_matrix(path)
    assert (-read_matrix(path, variable="B")).tolist() == [[-1, 0], [0, -1]]
    with pytest.raises(InputError, match="no numeric array named 'options'"):
        read_matrix(path, variable="options")


def test_matlab_text(saved):
    assert read_vector(saved("   1.0000000e+00   2.5000000e-01\n", "a.mat")).tolist() == [1, 0.25]


def test_another_zip_archive_gets_a_remedy(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", "1")
    with pytest.raises(InputError, match="unpack it"):
        read_matrix(tmp_path / "a.zip")


class Witness:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("name", ["a.npy", "a.npz"])
def test_nothing_is_unpickled(tmp_path, name):
    SAVERS[name](tmp_path / name, np.array([[Witness(tmp_path / "unpickled")]]))
    with pytest.raises(InputError, match=r"never loaded|no numeric array"):
        read_matrix(tmp_path / name)
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    "damage",
    [
        {"indices": [0, 2]},
        {"indices": [0, -1]},
        {"indices": [0, 2**32 + 1]},
        {"indices": [0, 0.5]},
        {"indptr": [0, 2, 0]},
        {"indptr": [0, 1, 9]},
        {"format": "coo", "row": [0, 2], "col": [0, 1]},
        {"format": "dia", "data": [[1, 1]], "offsets": [2**32]},
        {"format": "lil"},
    ],
)
def test_unsound_sparse_indices(tmp_path, damage):
    parts = {"format": "csr", "shape": [2, 2], "data": [1, 1], "indices": [0, 1]}
    np.savez(tmp_path / "a.npz", **{**parts, "indptr": [0, 1, 2], **damage})
    with pytest.raises(InputError, match="damaged"):
        read_matrix(tmp_path / "a.npz")


def content_of(name, matrix):
    buffer = io.BytesIO()
    SAVERS[name](buffer, matrix)
    return buffer.getvalue()


@pytest.mark.parametrize("name", SAVERS)
def test_a_file_cut_anywhere_is_refused(saved, name):
    content = content_of(name, MATRIX)
    for length in range(len(content)):
        with pytest.raises(InputError, match=name):
            read_matrix(saved(content[:length], name))


@pytest.mark.parametrize(
    ("name", "layout"),
    [(name, np.asarray) for name in SAVERS] + [(name, sparse.csc_array) for name in MAT_FILES],
)
def test_a_changed_byte_never_crashes_and_a_checksum_catches_it(saved, name, layout):
    content = content_of(name, layout(MATRIX))
    refused = 0
    for position in range(len(content)):
        changed = bytearray(content)
        changed[position] ^= 0x48
        try:
            result = sparse.csr_array(read_matrix(saved(bytes(changed), name))).toarray()
        except LCHSError:
            refused += 1
        else:
            if name.endswith((".npz", "v7.mat")):
                assert np.array_equal(result, MATRIX)
    assert refused > 10

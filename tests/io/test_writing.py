import numpy as np
import pytest
from scipy.io import loadmat, mmread

from qiskit_cvdv_lchs.errors import InputError
from qiskit_cvdv_lchs.io import check_vector_path, read_vector, write_vector

OTHER_READERS = {
    **dict.fromkeys([".csv", ".tsv", ".TXT"], lambda path: np.loadtxt(path, dtype=complex)),
    ".npy": np.load,
    ".npz": lambda path: dict(np.load(path))["u"],
    ".mtx": mmread,
    ".mat": lambda path: loadmat(path)["u"],
}


@pytest.mark.parametrize("suffix", OTHER_READERS)
@pytest.mark.parametrize(
    "values",
    [
        [0.0, 1 / 3, 1.234, 5e-324, -1.7976931348623157e308],
        [0j, 1 / 3 - 1e-20j, 1e22 + np.pi * 1j, 2],
        [0, 1, 2],
        [1j],
    ],
)
def test_a_vector_comes_back_exactly(tmp_path, suffix, values):
    path = tmp_path / f"u{suffix}"
    write_vector(path, values)
    result = read_vector(path)
    assert result.tolist() == values
    assert np.iscomplexobj(result) == np.iscomplexobj(values)
    assert OTHER_READERS[suffix](path).reshape(-1).tolist() == values
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("values", [[1, np.nan], [], np.eye(2)])
def test_bad_values_leave_the_old_file(saved, values):
    path = saved("old")
    with pytest.raises(InputError, match="values"):
        write_vector(path, values)
    assert path.read_text() == "old"


@pytest.mark.parametrize(
    ("name", "message"),
    [("u.xlsx", r"one of \.csv"), ("missing/u.csv", "does not exist"), ("d.csv", "is a folder")],
)
def test_a_bad_path_is_refused_before_the_work(tmp_path, name, message):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(InputError, match=message):
        check_vector_path(tmp_path / name)
    with pytest.raises(InputError, match=message):
        write_vector(tmp_path / name, [1])

import gzip
import io
import struct
import subprocess
import sys
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io.matlab
from numpy.lib import format as npy

from qiskit_cvdv_lchs.errors import InputError, OutOfReachError
from qiskit_cvdv_lchs.io import read_matrix, read_vector
from qiskit_cvdv_lchs.support import limits


def npy_header(shape):
    buffer = io.BytesIO()
    npy.write_array_header_1_0(buffer, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return buffer.getvalue()


def npz(arrays, **raw):
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        for name, content in raw.items():
            archive.writestr(f"{name}.npy", content)
    return buffer.getvalue()


def mat(side, length=None, padding=0):
    buffer = io.BytesIO()
    scipy.io.matlab.savemat(buffer, {"A": np.eye(2)})
    head, record = buffer.getvalue()[:128], bytearray(buffer.getvalue()[128:])
    struct.pack_into("ii", record, 32, side, side)
    struct.pack_into("I", record, 4, length or len(record) - 8)
    packed = zlib.compress(record + bytes(padding))
    return head + struct.pack("II", 15, len(packed)) + packed


MTX = "%%MatrixMarket matrix {} real general\n{}\n"
CSR = {"format": "csr", "indices": [0], "indptr": [0, 1]}
HUGE = {
    "dense.npy": lambda: npy_header((10**5, 10**5)),
    "dense.npz": lambda: npz({}, A=npy_header((10**5, 10**5))),
    "sparse.npz": lambda: npz({**CSR, "shape": [10**10, 10**10], "data": [1]}),
    "entries.npz": lambda: npz({**CSR, "shape": [9, 9]}, data=npy_header((10**10,))),
    "dense.mat": lambda: mat(10**5),
    "v4.mat": lambda: struct.pack("5i", 0, 10**4, 10**4, 0, 2) + b"A\0",
    "dense.mtx": lambda: MTX.format("array", "100000 100000"),
    "sparse.mtx": lambda: MTX.format("coordinate", f"{10**12} {10**12} 1"),
    "entries.mtx": lambda: MTX.format("coordinate", f"9 9 {10**12}"),
    "bomb.csv.gz": lambda: gzip.compress(b"0" * 2**22) * 500,
    "tall.csv": lambda: "0\n" * 10**5,
    "wide.csv": lambda: "0," * 10**5,
}


def peak_memory_of_refusal(read, path, error, message):
    tracemalloc.start()
    try:
        with pytest.raises(error, match=message):
            read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", HUGE)
def test_a_small_file_of_a_huge_matrix_is_refused_before_allocation(saved, name):
    path = saved(HUGE[name](), name)
    assert peak_memory_of_refusal(read_matrix, path, OutOfReachError, f"{name}.* limit") < 2**26


def test_a_small_variable_that_unpacks_to_a_great_length(saved):
    for length in (None, 2**31):
        path = saved(mat(2, length, padding=2**24), "a.mat")
        assert peak_memory_of_refusal(read_matrix, path, InputError, "damaged") < 2**23


def test_a_huge_vector(saved):
    with pytest.raises(OutOfReachError, match="dimension is 1,000,000,000"):
        read_vector(saved(npy_header((10**9,)), "u.npy"))


def test_the_memory_at_hand_is_respected(saved, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**26)
    with pytest.raises(OutOfReachError, match="GiB of memory"):
        read_matrix(saved(npy_header((4096, 4096)), "a.npy"))


def test_importing_the_readers_loads_no_heavy_library():
    heavy = {"h5py", "openpyxl", "qiskit", "scipy"}
    code = f"import sys, qiskit_cvdv_lchs.io; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

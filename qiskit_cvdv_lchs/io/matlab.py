"""MATLAB's .mat files, versions 4 to 7.

SciPy decodes them, but trusts the types and lengths that a file declares, and a wrong one can
crash the interpreter. So the wanted variable is checked first, and SciPy sees only that one.
"""

from __future__ import annotations

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from qiskit_cvdv_lchs.io.request import Request, Shape
from qiskit_cvdv_lchs.io.sparse_checks import checked_coordinates
from qiskit_cvdv_lchs.io.streams import peek, stream_size

_FILE_HEADER = 128
_VARIABLE_HEADER = 1024
_MATRIX, _COMPRESSED = 14, 15
_SPARSE_CLASS = 5
_NUMERIC_CLASSES = range(5, 16)
_COMPLEX_FLAG = 0x800
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 2, 5: 4, 6: 4, 7: 4, 9: 8, 12: 8, 13: 8}


class _Variable(NamedTuple):
    shape: Shape
    flags: int
    num_bytes: int
    position: int


def read_mat(stream: BinaryIO, request: Request) -> Any:
    """Return one numeric variable of a .mat file, dense or sparse."""
    from scipy.io import matlab

    head = peek(stream, _FILE_HEADER)
    if head.startswith(b"\x89HDF") or head[124:] in (b"\0\2IM", b"\2\0MI"):
        raise request.error(
            "it is a MATLAB v7.3 or other HDF5 file, which is not read; "
            "in MATLAB, save it again with save(filename, 'A', '-v7')"
        )
    with request.parsing(".mat"), warnings.catch_warnings():
        # SciPy only warns of a byte order that it cannot read, and goes on.
        warnings.simplefilter("error", UserWarning)
        warnings.simplefilter("ignore", RuntimeWarning)
        if 0 in head[:4]:
            name, single = _version_4(stream, request)
        else:
            name, single = _version_5(stream, head, request)
        # Otherwise SciPy 1.15 converts a sparse variable unchecked, and crashes on a corrupt one.
        value = matlab.loadmat(single, variable_names=[name], spmatrix=False)[name]
        return checked_coordinates(value) if hasattr(value, "nnz") else value


def _version_4(stream: BinaryIO, request: Request) -> tuple[str, BinaryIO]:
    from scipy.io import matlab

    # A copy in memory, which allocates no more than it holds whatever length is asked of it.
    request.require_memory(4 * stream_size(stream))
    copy = io.BytesIO(stream.read())
    found = {name: (shape, kind) for name, shape, kind in matlab.whosmat(copy) if kind != "char"}
    name = request.choose_variable({name: shape for name, (shape, _) in found.items()})
    shape, kind = found[name]
    request.check_shape(tuple(map(int, shape)), stored=0 if kind == "sparse" else None)
    return name, copy


def _version_5(stream: BinaryIO, head: bytes, request: Request) -> tuple[str, BinaryIO]:
    if head[-2:] not in (b"IM", b"MI"):
        raise ValueError("its header is incomplete")
    order = "<" if head.endswith(b"IM") else ">"
    found = dict(_variables(stream, order))
    name = request.choose_variable({name: variable.shape for name, variable in found.items()})
    shape, flags, num_bytes, position = found[name]
    sparse = flags & 0xFF == _SPARSE_CLASS
    request.check_shape(shape, stored=num_bytes // 12 if sparse else None)
    if not sparse and num_bytes > 16 * math.prod(shape) + _VARIABLE_HEADER:
        raise ValueError("a variable is longer than its shape allows")
    record = _record(stream, position, order, num_bytes + 1)
    if len(record) != num_bytes:
        raise ValueError("a variable is not of its declared length")
    _check_data(record, order, flags, shape)
    return name, io.BytesIO(head + record)


def _variables(stream: BinaryIO, order: str) -> Iterator[tuple[str, _Variable]]:
    """Yield the numeric variables, from their headers alone."""
    end = stream_size(stream)
    position = _FILE_HEADER
    while position < end:
        stream.seek(position)
        following = position + 8 + struct.unpack(order + "II", stream.read(8))[1]
        if following > end:
            raise ValueError("a variable runs past its end")
        record = _record(stream, position, order, _VARIABLE_HEADER)
        kind, length = struct.unpack_from(order + "II", record)
        if kind != _MATRIX:
            raise ValueError("a record is no variable")
        elements = _elements(record, order)
        flags = struct.unpack(order + "II", next(elements)[1])[0]
        if flags & 0xFF in _NUMERIC_CLASSES:
            sides, name = next(elements)[1], bytes(next(elements)[1]).decode("latin-1")
            shape = struct.unpack(f"{order}{len(sides) // 4}i", sides)
            if len(shape) < 2:
                raise ValueError("a variable has no shape")
            if name:
                yield name, _Variable(shape, flags, 8 + length, position)
        position = following


def _record(stream: BinaryIO, position: int, order: str, most: int) -> bytes:
    """Return at most `most` bytes of the variable at `position`, unpacked."""
    stream.seek(position)
    tag = stream.read(8)
    kind, length = struct.unpack(order + "II", tag)
    if kind != _COMPRESSED:
        return tag + stream.read(min(length, most - 8))
    unpacker = zlib.decompressobj()
    return unpacker.decompress(stream.read(min(length, 2 * most + _VARIABLE_HEADER)), most)


def _elements(record: bytes, order: str) -> Iterator[tuple[int, memoryview]]:
    """Yield the type and the bytes of each part of a variable."""
    position = 8
    while position < len(record):
        kind, length = struct.unpack_from(order + "II", record, position)
        start, step = position + 8, 8 + length + -length % 8
        if kind >> 16:  # Up to four bytes share eight with their tag.
            kind, length, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
        if start + length > min(len(record), position + step):
            raise ValueError("a part of a variable runs past its end")
        yield kind, memoryview(record)[start : start + length]
        position += step


def _check_data(record: bytes, order: str, flags: int, shape: Shape) -> None:
    sparse = flags & 0xFF == _SPARSE_CLASS
    parts = 2 if flags & _COMPLEX_FLAG else 1
    elements = _elements(record, order)
    for _ in ("flags", "shape", "name"):
        next(elements)
    counts = []
    for index in range(2 * sparse + parts):
        kind, data = next(elements, (0, memoryview(b"")))
        if kind not in _ITEM_BYTES or (sparse and index < 2 and kind in (7, 9)):
            raise ValueError("the data of a variable is missing or of an unknown type")
        counts.append(len(data) // _ITEM_BYTES[kind])
    if next(elements, None) is not None:
        raise ValueError("a variable has more parts than it declares")
    if counts[-1] != counts[-parts] or (not sparse and counts[-1] != math.prod(shape)):
        raise ValueError("the data of a variable does not match its shape")

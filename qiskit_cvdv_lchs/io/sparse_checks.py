"""Checks of a sparse matrix from a file, made before compiled code follows its indices."""

from __future__ import annotations

from typing import Any

import numpy as np


def checked_coordinates(matrix: Any) -> Any:
    """Return a SciPy sparse matrix in coordinate form, or raise ValueError if it is unsound."""
    from scipy.sparse import coo_array

    if matrix.format in ("csr", "csc", "bsr"):
        # SciPy's own check skips the pointers when the last of them is zero.
        if matrix.indptr[-1] < 0 or (matrix.indptr[1:] < matrix.indptr[:-1]).any():
            raise ValueError("its index pointers decrease")
        if matrix.format == "bsr" and np.remainder(matrix.shape, matrix.blocksize).any():
            raise ValueError("its blocks do not tile it")
        matrix.check_format(full_check=True)
    return coo_array(matrix)

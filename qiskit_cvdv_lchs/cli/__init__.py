"""The command `cvdv-lchs`.

Qiskit takes seconds to import, so the flags, the paths and the files are all checked before it is.
"""

from qiskit_cvdv_lchs.cli.running import main

__all__ = ["main"]

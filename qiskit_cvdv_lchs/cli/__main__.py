"""`python -m qiskit_cvdv_lchs.cli` is `cvdv-lchs`."""

import sys

from qiskit_cvdv_lchs.cli import main

if __name__ == "__main__":
    sys.exit(main())

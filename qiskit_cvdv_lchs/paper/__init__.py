"""The paper's tables, figures and quoted numbers, recomputed and set beside the printed ones."""

from qiskit_cvdv_lchs.paper.reproduction import SECTIONS, Reproduction, reproduce
from qiskit_cvdv_lchs.paper.verdicts import Row

__all__ = ["SECTIONS", "Reproduction", "Row", "reproduce"]

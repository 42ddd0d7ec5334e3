"""Every tuned threshold of the planner's search, with its reason."""

from qiskit_cvdv_lchs.registers.plan import RESERVE

LEAST_KERNEL_SHARE = 0.15
"""The share of the error budget that the kernel always gets."""

FORMULA_SHARE = 1 - RESERVE - LEAST_KERNEL_SHARE
"""The scale grows with the logarithm of the kernel's error, and the steps with a power of the
formula's. So the formula may take most of the budget, and the kernel gets what it leaves."""

STEP_MARGIN, HIGH_ORDER_STEP_MARGIN = 1.5, 3.0
"""How many times the steps of an ideal kernel a real one can need, up to second order and above.
A formula that costs more than this times another's cost is not searched further."""

EXACT_ALLOWANCE = 1.3
"""An exact splitting leaves the kernel a larger error, and so can win at this much more cost."""

MAX_REACH_BELOW = 12.0
"""A kernel that reaches d below the spectrum costs a factor exp(2d) in attempts."""

FREE_REACH_BELOW, FREE_REACH_ABOVE = 0.03, 0.25
"""A kernel this much wider, the second as a share of the width, costs next to nothing more."""

FALLBACK_REACH_BELOW = 0.5
"""A kernel that reaches further below is fitted only for want of any other plan."""

TYPICAL_BRANCHES = 128
"""The branches of a kernel that is not fitted yet, to judge whether a block can be measured."""

FAR_OFF = 0.1
"""A given kernel whose relative error is above this, and above the tolerance, draws a warning."""

RETREAT = 100
"""When the tolerance that a solution needs is out of reach, one this much looser is tried."""

LONG_AXIS = 17
"""An axis of more qubits is too long for Z strings, and takes its carries in work qubits."""

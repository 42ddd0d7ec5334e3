"""The kernel that one oscillator holds."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qiskit_cvdv_lchs.errors import InputError, LCHSError
from qiskit_cvdv_lchs.kernels import settings
from qiskit_cvdv_lchs.kernels.base import Kernel, stored_class
from qiskit_cvdv_lchs.kernels.certificate import relative_certificate
from qiskit_cvdv_lchs.kernels.fock import seed_reach, wavefunction
from qiskit_cvdv_lchs.kernels.oscillator import storage
from qiskit_cvdv_lchs.kernels.oscillator.fitting import fit_interval
from qiskit_cvdv_lchs.kernels.oscillator.pairing import Pairing, rounding_allowance
from qiskit_cvdv_lchs.kernels.oscillator.projection import project_weight
from qiskit_cvdv_lchs.kernels.quadrature import QuadratureKernel
from qiskit_cvdv_lchs.kernels.sampling import MAX_BRANCH_CUTOFF, squeezed_state
from qiskit_cvdv_lchs.kernels.weights import Weight
from qiskit_cvdv_lchs.support.arrays import Array, Interval, qubits_for
from qiskit_cvdv_lchs.support.checks import real_number
from qiskit_cvdv_lchs.support.documents import (
    as_document,
    check_document,
    read_document,
    stated_format,
    write_document,
)

K = TypeVar("K", bound="OscillatorKernel")

_CURVE_SAMPLES = 801
# The share of the largest weight under which a tail is left out of the curve.
_VISIBLE = 1e-3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OscillatorKernel(Kernel):
    """Two oscillator states with f(y) = scale · ⟨φ|exp(−i(y − offset)x̂)|ψ⟩ ≈ exp(−y).

    The circuit prepares `coefficients`, applies S(r′), exp(+i·offset·x̂), exp(−it(x̂L + H)) and
    S(−r), undoes the preparation of `postselection_coefficients`, and projects on the vacuum.
    Make a kernel with `fit`, `project` or `load`. It is immutable and compares by value.

    Attributes:
        coefficients: The normalised Fock amplitudes Cₙ of ψ before its squeeze.
        r_prime: The squeezing r′ of ψ. A positive value stretches x̂ = a + a†.
        postselection_coefficients: The same for φ: `[1]` for a squeezed vacuum.
        r: The squeezing of φ.
        fock_cutoff: The number of simulated levels, a power of two.
        offset: The spectral shift.
        scale: The positive factor α with which α times the block approximates exp(−At).
        interval: The spectral interval (y₀, y₁) of tL that a fitted kernel covers, or else None.
        certified_error: A bound on a fitted kernel's certificate on its interval, in units of
            exp(−y₀), for the true oscillator and at `fock_cutoff`; or else None.

    Example:
        >>> kernel = OscillatorKernel.fit((0, 4), 1e-4)
        >>> kernel.certificate((0, 4)) <= kernel.certified_error <= 1e-4
        True
        >>> round(float(kernel.transfer(1.0).real), 3)
        0.368
    """

    coefficients: Array
    r_prime: float
    postselection_coefficients: Array = field(default_factory=lambda: np.ones(1))
    r: float
    fock_cutoff: int
    offset: float = 0.0
    scale: float
    # No argument sets these two: only a computed certificate does.
    interval: Interval | None = field(default=None, init=False)
    certified_error: float | None = field(default=None, init=False)

    register: ClassVar[str] = "oscillator"
    num_ancillas: ClassVar[int] = 1
    format: ClassVar[str] = storage.FORMAT
    # Twice the limit of a fit, so that every fit can be checked at twice its cutoff.
    max_cutoff: ClassVar[int] = 2 * MAX_BRANCH_CUTOFF

    def __post_init__(self) -> None:
        seeds = {name: settings.unit_seed(name, getattr(self, name)) for name in storage.SEEDS}
        longest = max(seed.size for seed in seeds.values())
        vars(self).update(
            seeds,
            r=settings.squeezing("r", self.r),
            r_prime=settings.squeezing("r_prime", self.r_prime),
            fock_cutoff=settings.cutoff_for(self.fock_cutoff, longest, self.max_cutoff),
            offset=real_number("offset", self.offset),
            scale=real_number("scale", self.scale, above=0),
        )

    @classmethod
    def project(
        cls, weight: Weight, *, r: float, r_prime: float, num_coefficients: int, fock_cutoff: int
    ) -> OscillatorKernel:
        """Project an LCHS weight on squeezed Fock states, as the paper does.

        The result has no certified error; `certificate` gives one for any interval.

        Args:
            weight: The weight g, from `weights` or any function of a real k.
            r: The squeezing of the postselected vacuum.
            r_prime: The squeezing r′ of the prepared state, below `r`.
            num_coefficients: The number N of Fock coefficients.
            fock_cutoff: The number of simulated levels, a power of two no smaller than N.
        """
        pairing = project_weight(
            weight, r=r, r_prime=r_prime, num_coefficients=num_coefficients, fock_cutoff=fock_cutoff
        )
        return OscillatorKernel._from_pairing(pairing, fock_cutoff)

    @classmethod
    def fit(
        cls,
        interval: Interval,
        tolerance: float,
        *,
        num_coefficients: int | None = None,
        postselection: str = "squeezed",
        max_squeezing: float = 1.6,
        max_coefficients: int | None = None,
        fock_cutoff: int | None = None,
    ) -> OscillatorKernel:
        """Search for the least scale whose certificate meets `tolerance` on a spectral interval.

        The certificate holds for the true oscillator, at the cutoff, and at twice the cutoff.
        Fits are deterministic, and cached by the interval's width.

        Args:
            interval: Bounds (y₀, y₁) on the eigenvalues of tL.
            tolerance: The largest certificate, in units of exp(−y₀), from 1e-12 to below 1.
            num_coefficients: The number of Fock coefficients. By default it follows from the
                width and the tolerance. An interval of no width always takes one.
            postselection: "squeezed" for a squeezed vacuum, or "shaped" for a second state with
                as many coefficients, which lowers the scale and doubles the preparation. Where
                shaping gains nothing, the result is a squeezed vacuum all the same.
            max_squeezing: A cap on |r| and |r′|.
            max_coefficients: A cap on the number of coefficients.
            fock_cutoff: The number of simulated levels. By default it is the smallest power of two
                that costs at most about 1% in scale.

        Raises:
            OutOfReachError: If no kernel within the caps and the limits meets the tolerance.
        """
        interval = settings.spectral_interval(interval)
        fit = fit_interval(
            interval,
            tolerance,
            num_coefficients=num_coefficients,
            postselection=postselection,
            max_squeezing=max_squeezing,
            max_coefficients=max_coefficients,
            fock_cutoff=fock_cutoff,
        )
        return OscillatorKernel._from_pairing(fit.pairing, fit.cutoff)._certify(interval, fit.error)

    @property
    def num_coefficients(self) -> int:
        """The number N of Fock coefficients of ψ."""
        return int(self.coefficients.size)

    @property
    def postselection(self) -> str:
        """The kind of φ: "squeezed" for a squeezed vacuum, or else "shaped"."""
        return "squeezed" if np.array_equal(self.postselection_coefficients, [1]) else "shaped"

    @property
    def num_qubits(self) -> int:
        """The number of qubits that hold the simulated levels."""
        return qubits_for(self.fock_cutoff)

    def prepared_state(self) -> Array:
        """Return the Fock amplitudes of ψ after its squeeze, one for each simulated level."""
        return squeezed_state(self.coefficients, self.r_prime, self.fock_cutoff)

    def postselected_state(self) -> Array:
        """Return the Fock amplitudes of φ after its squeeze, one for each simulated level."""
        return squeezed_state(self.postselection_coefficients, self.r, self.fock_cutoff)

    def branches(self) -> tuple[Array, Array]:
        """Return the eigenvalues xⱼ of the truncated x̂ and ⟨φ|xⱼ⟩⟨xⱼ|ψ⟩ exp(i·offset·xⱼ).

        At a large cutoff, the weights of the outer nodes are exactly zero.
        """
        return self._branches

    def ideal_branches(self, reach: float | None = None) -> tuple[Array, Array]:
        """Return nodes and weights like `branches`, for the true oscillator, which has no cutoff.

        Args:
            reach: The quadrature is converged for |y − offset| up to this. By default it covers
                the kernel's interval, or 64 if it has none.
        """
        if reach is None:
            ends = self.interval or ()
            reach = max((abs(end - self.offset) for end in ends), default=64.0)
        return self._pairing.ideal_branches(real_number("reach", reach, at_least=0))

    def gate_counts(self) -> tuple[int, int]:
        return 0, self.coefficients.size + self.postselection_coefficients.size

    def refinements(self) -> list[Kernel]:
        return [self.with_cutoff(2 * self.fock_cutoff)]

    def on_device(self, reach: float) -> Kernel:
        nodes, weights = self.ideal_branches(reach)
        return QuadratureKernel(nodes, self.scale * weights)

    def weight_curve(self) -> tuple[Array, Array, bool]:
        reach = seed_reach(self.num_coefficients) * math.exp(self.r_prime)
        nodes = np.linspace(-reach, reach, _CURVE_SAMPLES)
        sizes = np.abs(self._weight(nodes))
        shown = nodes[sizes >= _VISIBLE * sizes.max()]
        nodes = np.linspace(shown[0], shown[-1], _CURVE_SAMPLES)
        return nodes, self._weight(nodes), True

    def _weight(self, nodes: Array) -> Array:
        prepared = wavefunction(self.coefficients, nodes, self.r_prime)
        postselected = wavefunction(self.postselection_coefficients, nodes, self.r)
        shift = np.exp(1j * self.offset * nodes)
        return np.asarray(self.scale * postselected.conj() * prepared * shift)

    def with_cutoff(self, fock_cutoff: int) -> OscillatorKernel:
        """Return the same states, scale and offset at another cutoff, certified anew."""
        kernel = replace(self, fock_cutoff=fock_cutoff)
        if kernel.fock_cutoff == self.fock_cutoff:
            return self
        if self.interval is None:
            return kernel
        return kernel._certify(self.interval, sum(kernel._measure(self.interval)))

    def with_states(
        self, coefficients: ArrayLike, postselection_coefficients: ArrayLike
    ) -> OscillatorKernel:
        """Return this kernel with other seeds, such as those that an inexact preparation makes.

        The seeds are normalised. The result has no interval and no certified error.
        """
        seeds: dict[str, Any] = {
            "coefficients": coefficients,
            "postselection_coefficients": postselection_coefficients,
        }
        return replace(self, **seeds)

    def to_dict(self) -> dict[str, Any]:
        """Return the kernel as data for `json.dumps`, which `from_dict` restores exactly."""
        return as_document(self.format, storage.VERSION, storage.encode(self))

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> OscillatorKernel:
        """Restore a kernel from `to_dict`, checking its certified error against its states."""
        kind = stored_class(OscillatorKernel, isinstance(data, Mapping) and data.get("format"))
        return kind._restore("data", check_document("data", data, kind.format, storage.VERSION))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the kernel to a JSON file."""
        write_document(path, self.format, storage.VERSION, storage.encode(self))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> OscillatorKernel:
        """Read a kernel from `save`, checking its certified error against its states."""
        kind = stored_class(OscillatorKernel, stated_format(path))
        return kind._restore(os.fspath(path), read_document(path, kind.format, storage.VERSION))

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, OscillatorKernel) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        text = (
            f"{self.num_coefficients} coefficients, {self.postselection}, "
            f"fock_cutoff={self.fock_cutoff}, scale={self.scale:.6g}"
        )
        if self.interval is not None:
            low, high = self.interval
            text += f", error {self.certified_error:.2g} on ({low:g}, {high:g})"
        return f"<{type(self).__name__}: {text}>"

    def __getstate__(self) -> dict[str, Any]:
        return {entry.name: getattr(self, entry.name) for entry in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        # Arrays come out of a pickle writable.
        self.__post_init__()

    @cached_property
    def _key(self) -> tuple[object, ...]:
        values = self.__getstate__().values()
        return self.format, *(v.tobytes() if isinstance(v, np.ndarray) else v for v in values)

    @property
    def _pairing(self) -> Pairing:
        seeds = self.coefficients, self.r_prime, self.postselection_coefficients, self.r
        return Pairing(*seeds, self.offset, self.scale)

    @cached_property
    def _branches(self) -> tuple[Array, Array]:
        return self._pairing.branches(self.fock_cutoff)

    @classmethod
    def _from_pairing(cls: type[K], pairing: Pairing, fock_cutoff: int) -> K:
        return cls(
            coefficients=pairing.prepared,
            r_prime=pairing.r_prime,
            postselection_coefficients=pairing.postselected,
            r=pairing.r,
            fock_cutoff=fock_cutoff,
            offset=pairing.offset,
            scale=pairing.scale,
        )

    def _certify(self: K, interval: Interval, error: float) -> K:
        """Complete a kernel that nobody has seen yet."""
        vars(self).update(interval=interval, certified_error=error)
        return self

    def _measure(self, interval: Interval) -> tuple[float, float]:
        """Return the larger certificate, with and without the cutoff, and its rounding."""
        truncated = relative_certificate(self._branches, self.scale, interval)
        allowance = rounding_allowance(math.exp(math.log(self.scale) + interval[0]), interval[0])
        return max(truncated, self._pairing.certificate(interval, None)), allowance

    @classmethod
    def _restore(cls, source: str, document: Mapping[str, Any]) -> OscillatorKernel:
        try:
            kernel = cls(**storage.decode(document))
            if all(document[name] is None for name in storage.CLAIMS):
                return kernel
            interval = settings.spectral_interval(document["interval"])
            claimed = real_number("certified_error", document["certified_error"], at_least=0)
            with np.errstate(all="ignore"):
                measured, allowance = kernel._measure(interval)
            if not measured <= claimed + allowance < math.inf:
                raise InputError(
                    f"certified_error is {claimed:.6g}, but its states give {measured:.6g}"
                )
        except (LCHSError, OverflowError) as error:
            raise InputError(
                f"{source} holds no usable kernel: {error}; make the kernel and save it again"
            ) from None
        return kernel._certify(interval, claimed)

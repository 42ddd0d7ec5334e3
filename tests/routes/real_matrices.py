"""Seeded draws of the kinds of matrix that people bring: rates over six decades, some repeated."""

import numpy as np


def chain(rates):
    rates = np.asarray(rates, dtype=float)
    return np.diag(rates) - np.diag(rates[:-1], -1)


def lindblad(hamiltonian, jumps):
    one = np.eye(len(hamiltonian))
    generator = 1j * (np.kron(one, hamiltonian) - np.kron(hamiltonian.T, one))
    for jump in jumps:
        number = jump.conj().T @ jump
        generator += (np.kron(one, number) + np.kron(number.T, one)) / 2 - np.kron(
            jump.conj(), jump
        )
    return generator


def rates(rng, count):
    values = 10 ** rng.uniform(-3, 3, count)
    return np.where(rng.random(count) < 0.3, rng.choice(values, count), values)


def markov(rng):
    size = rng.integers(2, 17)
    flows = rates(rng, size**2).reshape(size, size) * (rng.random((size, size)) < 2.5 / size)
    flows[1, 0] += 1
    return np.diag(flows.sum(axis=0)) - flows


def decay_chain(rng):
    return chain(np.r_[rates(rng, rng.integers(1, 16)), 0])


def open_system(rng):
    levels = rng.integers(2, 5)
    drive = rates(rng, levels**2).reshape(levels, levels) * (rng.random((levels, levels)) < 0.5)
    jumps = [
        np.sqrt(rate) * np.outer(*np.eye(levels)[rng.integers(levels, size=2)])
        for rate in rates(rng, levels)
    ]
    return lindblad(drive + drive.T, [*jumps, 0.1 * np.eye(levels, k=1)])


def mass_spring(rng):
    count = rng.integers(1, 9)
    stretch = np.eye(count) - np.eye(count, k=-1)
    stiffness, friction = (stretch.T * rates(rng, count) @ stretch for _ in range(2))
    masses = 10 ** rng.uniform(-1, 1, (count, 1))
    return np.block([[0 * stretch, -np.eye(count)], [stiffness / masses, 0.01 * friction / masses]])


def badly_scaled(rng):
    size = rng.integers(2, 17)
    basis = 10 ** rng.uniform(-3, 3, (size, 1)) * rng.normal(size=(size, size))
    return basis * np.r_[0, rates(rng, size - 1)] @ np.linalg.inv(basis)


KINDS = [markov, decay_chain, open_system, mass_spring, badly_scaled]


def draw(kind, seed):
    """Return tA, with a norm between 1 and 1e6, and a start."""
    rng = np.random.default_rng(seed)
    matrix = kind(rng)
    matrix = matrix * 10 ** rng.uniform(0, 6) / np.linalg.norm(matrix, 2)
    return matrix, np.eye(len(matrix))[0] + rng.random(len(matrix)) * rng.integers(2)

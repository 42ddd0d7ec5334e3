import json

import numpy as np
from scipy.linalg import cosm, expm, sqrtm

from qiskit_cvdv_lchs import models

QUICK = "--time 0.5 --tolerance 1e-2 --backend branches --json"


def start_and_solution(run):
    assert (run.status, run.err) == (0, "")
    document = json.loads(run.out)
    return np.array(document["initial"]["real"]), np.array(document["solution"]["real"])


def test_robin_ends_and_a_reaction(command):
    flags = "--points 2 3 --boundary periodic robin --exchange 0 2 --reaction -0.7"
    start, solution = start_and_solution(command(f"solve --model heat {flags} {QUICK}"))
    ring, rod = np.array([[2, -2], [-2, 2]]), np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 2]])
    exact = expm(-0.5 * (np.kron(ring, np.eye(3)) + np.kron(np.eye(2), rod) + 0.7 * np.eye(6)))
    assert np.linalg.norm(solution - exact @ start) < 1e-2 * np.linalg.norm(exact @ start)


def test_a_wave_starts_at_rest(command):
    start, solution = start_and_solution(
        command(f"solve --model wave --points 7 --speed 2 {QUICK}")
    )
    model, bump = models.wave(7, speed=2), np.exp(-32 * (np.arange(-3, 4) / 7) ** 2)
    np.testing.assert_allclose(start, model.state(bump))
    exact = cosm(sqrtm(models.heat(7).to_matrix())) @ bump
    np.testing.assert_allclose(model.displacement(solution), exact, atol=1e-2)


def test_a_grid_of_any_length_compiles(command):
    run = command(f"compile --model wave --points {2**40} --damping 0.2 --time 0.2 --json")
    assert json.loads(run.out)["size"] == 2**41 + 1

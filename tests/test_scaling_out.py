"""Work that is spread over an executor gives the serial result, bit for bit."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qiskit_cvdv_lchs import analysis, models, solve
from tests.tools import unit_vector


@pytest.fixture(scope="module", params=["threads", "dask"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
        return
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1"}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


def test_the_branch_evaluator(executor):
    problem = models.advection_diffusion(2**11), unit_vector(2**11), 0.3
    options = {"tolerance": 1e-2, "backend": "branches"}
    spread, serial = (solve(*problem, executor=each, **options) for each in (executor, None))
    np.testing.assert_array_equal(spread.solution, serial.solution)


def test_a_sweep_over_kernels(executor):
    problems = [(models.heat(4), unit_vector(4))]
    grid = {"weights": [0.5, 0.7], "r": [1.2, 1.6], "r_prime": [0.1, 0.25]}
    spread, serial = (
        analysis.scan_kernels(problems, 1.0, executor=each, **grid) for each in (executor, None)
    )
    assert spread == serial

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from qiskit_cvdv_lchs import LCHSGate, OutOfReachError
from qiskit_cvdv_lchs.support.threads import one_thread


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_users_threads_come_back_after_overlapping_uses_and_after_a_refusal():
    with threadpool_limits(2, "blas"):
        before, first, second = counts(), one_thread(), one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert counts() == {1}
        second.__exit__(None, None, None)
        assert counts() == before != {1}
        with pytest.raises(OutOfReachError):
            LCHSGate([[1.0]], 1.0, tolerance=1e-14)
        assert counts() == before

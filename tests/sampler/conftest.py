import pytest

from xextang.core.blas import one_blas_thread


@pytest.fixture(autouse=True)
def _one_blas_thread():
    """Run chains as a fit does. More threads only wait for each other at these sizes."""
    with one_blas_thread():
        yield

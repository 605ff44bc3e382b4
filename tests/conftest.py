import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("SDRTOOL_LINK", None)

import pytest

from sdrtool.kernels import native


@pytest.fixture(params=native.LEVELS)
def level(request):
    """Runs a test once at each instruction level that this CPU has."""
    before = native.level_in_use()
    native.use_level(request.param)
    yield request.param
    native.use_level(before)

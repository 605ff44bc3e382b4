import gc
import os
import signal

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.pop("SDRTOOL_LINK", None)
os.environ.pop("SDRTOOL_DIAGNOSIS", None)
# A suite that is run in the background ignores Ctrl-C, and the commands under test would too.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

import pytest

from sdrtool.kernels import native


@pytest.fixture(params=native.LEVELS)
def level(request):
    """Runs a test once at each instruction level that this CPU has."""
    before = native.level_in_use()
    native.use_level(request.param)
    yield request.param
    native.use_level(before)


def pytest_addoption(parser):
    parser.addoption("--kernels-only", action="store_true", help="for scripts/check_kernels.sh")


def pytest_collection_modifyitems(config, items):
    """Keeps the tests that run at each instruction level."""
    if config.getoption("--kernels-only"):
        items[:] = [it for it in items if "level" in it.fixturenames]


def pytest_collection_finish():
    """Scanning the collected tests for garbage would take a quarter of a second each time."""
    gc.freeze()

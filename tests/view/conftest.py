import shutil
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def runtime_folder(monkeypatch):
    """Keeps a test's scopes from any others. A socket's path must be short: hence no tmp_path."""
    folder = Path(tempfile.mkdtemp())
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(folder))
    yield folder
    shutil.rmtree(folder, ignore_errors=True)

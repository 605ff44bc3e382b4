import numpy as np
import pytest

from sdrtool.io.source import Source


class Reading:
    def __init__(self, path, **options):
        self.warnings = []
        source = Source(str(path), self.warnings.append, verify=True, **options)
        blocks = [block.copy() for block in source.blocks(np.complex64)]
        self.samples = np.concatenate([np.empty(0, np.complex64), *blocks])
        self.labels = source.capture.labels


@pytest.fixture
def read(tmp_path):
    """Read a file of the test's folder, having written `data` to it if that is given."""

    def read_file(name, data=None, **options):
        if data is not None:
            (tmp_path / name).write_bytes(data)
        return Reading(tmp_path / name, **options)

    return read_file

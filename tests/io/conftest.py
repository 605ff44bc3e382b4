import json

import numpy as np
import program
import pytest


class Reading:
    """A capture's samples and warnings, as `convert` gives them."""

    def __init__(self, path, **options):
        self._path = path
        data, self.warnings = program.run("convert", input=path, **options)
        self.samples = np.frombuffer(data, np.complex64)

    @property
    def info(self):
        return json.loads(program.run("info", input=self._path, json=True).stdout)


@pytest.fixture
def read(tmp_path):
    """Read a file of the test's folder, having written `data` to it if that is given."""

    def read_file(name, data=None, **options):
        if data is not None:
            (tmp_path / name).write_bytes(data)
        return Reading(tmp_path / name, **options)

    return read_file

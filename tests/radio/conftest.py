import os
import subprocess
import sys
import time
from fractions import Fraction

import numpy as np
import pytest
from support import require, shell

from scripts import test_radio, test_soapy
from sdrtool import build_stage

BACK_OFF = 10 ** (-15 / 20)
STEP = 2**0.5 / 32767  # in both parts: UHD rounds most samples, but truncates some
FILTER_SAMPLES = 17  # The device's interpolators delay the air by this many.


class Bench:
    """The test device, under the real libuhd, in a folder of its own."""

    lead = 50_000  # the samples that --settle skips at 1 MS/s

    def __init__(self, folder):
        self.folder = folder

    def command(self, name, options="", **device):
        """The device forgives a busy test machine 2 s, unless it is given another `slack`."""
        device = {"log": "log", "slack": 2, **device}
        return f"{test_radio.command(f'usrp-{name}', **device)} --freq 2.45G {options}"

    def shell(self, line, stdin=b""):
        return shell(line, stdin, cwd=self.folder)

    def run(self, name, options="", stdin=b"", **device):
        return self.shell(self.command(name, options, **device), stdin)

    def send(self, samples, options="", **device):
        return self.run("tx", options, samples.tobytes(), tx_air="air", **device)

    def send_with_pause(self, first, second, options="", **device):
        """The pause lasts until the radio has ended the first part, in whatever way."""
        first.tofile(self.folder / "a")
        second.tofile(self.folder / "b")
        endings = "burst_end|underflow|dropped_late|released"
        pause = f"until grep -qsE '{endings}' log; do sleep 0.02; done"
        command = self.command("tx", options, tx_air="air", **{"slack": 0.5, **device})
        return self.shell(f"(cat a; {pause}; cat b) | {command}")

    def receive(self, count, options="", **device):
        """From an air whose sample n, as a pair of 15-bit numbers, is n + 1."""
        numbers = np.arange(1, count + 1)
        np.column_stack(np.divmod(numbers, 1 << 15)).astype("<i2").tofile(self.folder / "air")
        options = f"--samples {count} {options}"
        return self.run("rx", options, rx_air="air", **{"lead": self.lead, **device})

    @staticmethod
    def numbers(data):
        """What `receive` sent: 0 where zeros were filled in."""
        parts = np.rint(np.frombuffer(data, np.float32).reshape(-1, 2) * 32767).astype(int)
        return parts @ [1 << 15, 1]

    @property
    def air(self):
        return (np.fromfile(self.folder / "air", "<i2") / np.float32(32767)).view(np.complex64)

    def assert_on_air(self, *parts):
        """The air holds each of these whole, at the default --power, and otherwise only zeros."""
        air = self.air
        for part in parts:
            air = air[np.flatnonzero(air)[0] :]
            assert air.size >= part.size
            assert np.abs(air[: part.size] - part * BACK_OFF).max() < STEP
            air = air[part.size :]
        assert not air.any()

    def time_on_air(self, position):
        """When that sample of the air, in a timed burst at 1 MS/s, went into the interpolators."""
        position -= FILTER_SAMPLES
        bursts = [
            (int(at), Fraction(time)) for time, at in map(str.split, self.logged("timed_burst"))
        ]
        first, time = max(it for it in bursts if it[0] <= position)
        return time + Fraction(position - first, 10**6)

    def logged(self, what):
        """The rest of each line of the device's log that begins with that word."""
        path = self.folder / "log"
        lines = [it.partition(" ") for it in path.read_text().splitlines()] if path.exists() else []
        return [rest for word, _, rest in lines if word == what]

    def await_log(self, *words):
        deadline = time.monotonic() + 60
        while not any(map(self.logged, words)):
            assert time.monotonic() < deadline
            time.sleep(0.01)


class SoapyBench(Bench):
    """The SoapySDR test module, under the real library. Its air is a file of complex64."""

    def args(self, model, **device):
        """The device forgives a busy test machine its `slack`. A loopback also lags by that."""
        slack_s = 0.3 if "loopback" in device else 1
        return test_soapy.args(model, **{"log": self.folder / "log", "slack": slack_s, **device})

    def command(self, name, options="", model="lime", **device):
        return f"sdrtool soapy-{name} --args {self.args(model, **device)} --freq 915M {options}"

    def stage(self, name, model, device=(), **options):
        """The same in this process. It keeps its warnings."""
        args = self.args(model, **dict(device))
        stage = build_stage(f"soapy-{name}", **{"args": args, "freq": "915M", **options})
        stage.warnings = []
        stage.on_warning = stage.warnings.append
        return stage

    @property
    def air(self):
        return np.fromfile(self.folder / "air", np.complex64)


_LIST_SOAPY_MODULES = """
import ctypes
list_modules = ctypes.CDLL("libSoapySDR.so.0.8").SoapySDR_listModules
list_modules.restype = ctypes.POINTER(ctypes.c_char_p)
count = ctypes.c_size_t()
print(*map(bytes.decode, list_modules(ctypes.byref(count))[: count.value]))
"""


@pytest.fixture(scope="session")
def soapy_module():
    """From here on, SoapySDR loads no module but ours, in this process and in its children."""
    require(test_soapy.is_available(), test_soapy.PACKAGES)
    test_soapy.build()
    os.environ.update(test_soapy.ENVIRONMENT)
    modules = subprocess.check_output([sys.executable, "-c", _LIST_SOAPY_MODULES], text=True)
    assert modules.strip() == str(test_soapy.MODULE)


@pytest.fixture
def soapy(soapy_module, tmp_path):
    return SoapyBench(tmp_path)


@pytest.fixture(scope="session")
def device_module():
    require(test_radio.is_available(), test_radio.PACKAGES)
    test_radio.build()


@pytest.fixture
def usrp(device_module, tmp_path):
    return Bench(tmp_path)

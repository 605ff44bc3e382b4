"""Remotes and weather sensors, which have no CRC, made from their pulses' and gaps' lengths."""

import numpy as np
import pytest
from keyed import hex_lines
from support import feed, message, noise, through

from sdrtool import build_stage

RATE_HZ = 250e3
REMOTE = {"baud": 1e6 / 350, "sync_word": "80000000", "symbol_table": "1000,1110", "length": 3}
SENSOR = {"baud": 2000, "sync_word": "0b100000000", "symbol_table": "100,10000", "length": "36bits"}


def keyed(pulses_and_gaps_us, cfo_hz):
    """Each pulse starts at a phase of its own, and silence follows the last."""
    edges = np.cumsum([0, *np.ravel(pulses_and_gaps_us), 200e3]) * RATE_HZ / 1e6
    places = np.arange(int(edges[-1]))
    runs = edges.searchsorted(places, "right")
    is_on = (runs % 2 == 1) & (runs < edges.size - 1)
    return is_on * np.exp(2j * np.pi * (cfo_hz / RATE_HZ * places + 0.37 * runs**2))


def bits_of(hex_text):
    return [int(it) for digit in hex_text for it in f"{int(digit, 16):04b}"]


def received(signals, **options):
    clean = np.concatenate(signals)
    air = (clean + noise(clean.size, 0.01)).astype(np.complex64)
    frames = through("ook-rx", air, rate=RATE_HZ, **options)
    in_pieces = feed(build_stage("ook-rx", rate=RATE_HZ, **options), air, 9973)
    assert in_pieces.tobytes() == frames.tobytes()
    return hex_lines(frames)


def test_a_sensors_36_bits_come_once_for_each_repeat_and_its_last_pulse_is_no_packet():
    row = [(500, 3920)] + [(500, 1950 if it else 980) for it in bits_of("9b80e6f32")]
    signal = keyed(row * 3 + row[:1], cfo_hz=-27e3)
    assert received([signal], preamble="none", **SENSOR) == ["9b80e6f320"] * 3


@pytest.mark.parametrize(("step_us", "stretch_us"), [(353.5, -60), (346.5, 70), (360, 0)])
def test_a_remote_whose_clock_and_pulses_are_off(step_us, stretch_us):
    codes = [message(3, seed).hex() for seed in range(6)]
    signals = []
    for number, code in enumerate(codes):
        steps = np.array([(1, 31)] + [(3, 1) if it else (1, 3) for it in bits_of(code)])
        row = steps * step_us + (stretch_us, -stretch_us)
        signals.append(keyed(np.tile(row, (2, 1)), cfo_hz=9e3 * number - 40e3))
    for preamble in "none", "aaaaaaaa":
        assert received(signals, preamble=preamble, **REMOTE) == np.repeat(codes, 2).tolist()

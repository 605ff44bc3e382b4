"""The same air for our receivers and liquid-dsp's: equal gaps, unit power, 30 dB SNR."""

from pathlib import Path

import numpy as np

from scripts.bench.harness.checks import Check, noise, prints, random_bytes, same_as
from scripts.bench.harness.contenders import Pipeline
from scripts.bench.harness.workbench import Bench
from sdrtool.arrays import Samples

GAP_SAMPLES = 80
_TAIL_SAMPLES = 20_000  # lets every receiver finish the last frame
_NOISE_POWER = 1e-3


def our_receiver(
    bench: Bench, transmitter: str, receiver: str, message_bytes: int, gap: int = GAP_SAMPLES
) -> Pipeline:
    """`receiver` on a message from `transmitter`, a line that ends with a command with --gap."""
    data = bench.file(random_bytes(message_bytes))
    clean = bench.make(f"{transmitter} --gap {gap}", data)
    return Pipeline(receiver, _on_air(bench, _taken(clean)), same_as(data))


def liquid_receiver(bench: Bench, framer: str, payload_bytes: int, frames: int) -> Pipeline:
    """liquid-dsp's `framer` (ofdm, flex or dsss) on its own frames."""
    data = bench.file(random_bytes(frames * payload_bytes))
    clean = bench.make(f"{bench.liquid} {framer} tx -l {payload_bytes}", data)
    bursts = _taken(clean).reshape(frames, -1)
    bursts /= np.sqrt(np.mean(np.abs(bursts) ** 2, dtype=np.float64)).astype(np.float32)
    air = _on_air(bench, np.pad(bursts, ((0, 0), (GAP_SAMPLES, 0))).ravel())
    return Pipeline(f"{bench.liquid} {framer} rx", air, prints(frames))


def our_transmitter(bench: Bench, transmitter: str, receiver: str, message_bytes: int) -> Pipeline:
    """`transmitter`, whose output `receiver` must decode."""
    data = bench.file(random_bytes(message_bytes))
    return Pipeline(transmitter, data, _heard(bench, receiver, same_as(data)), "samples out")


def liquid_transmitter(bench: Bench, framer: str, payload_bytes: int, frames: int) -> Pipeline:
    data = bench.file(random_bytes(frames * payload_bytes))
    padded = f"cat - <(head -c {8 * _TAIL_SAMPLES} /dev/zero) | {bench.liquid} {framer} rx"
    line = f"{bench.liquid} {framer} tx -l {payload_bytes}"
    return Pipeline(line, data, _heard(bench, padded, prints(frames)), "samples out")


def _heard(bench: Bench, receiver: str, check: Check) -> Check:
    return lambda output: check(bench.make(receiver, output))


def _taken(path: Path) -> Samples:
    samples = np.fromfile(path, np.complex64)
    path.unlink()
    return samples


def _on_air(bench: Bench, signal: Samples) -> Path:
    air = noise(signal.size + _TAIL_SAMPLES, _NOISE_POWER)
    air[: signal.size] += signal
    return bench.file(air)

"""The same air for our receivers and liquid-dsp's: equal gaps, unit power, 30 dB SNR."""

from pathlib import Path

import numpy as np

from scripts.bench.harness.checks import Check, noise, prints, random_bytes, same_as
from scripts.bench.harness.contenders import Pipeline
from scripts.bench.harness.workbench import Bench
from sdrtool.arrays import Samples

GAP_SAMPLES = 80
_TAIL_SAMPLES = 20_000  # lets every receiver finish the last frame
_SNR_DB = 30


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
    return Pipeline(transmitter, data, decodes(bench, receiver, same_as(data)), "samples out")


def liquid_transmitter(bench: Bench, framer: str, payload_bytes: int, frames: int) -> Pipeline:
    data = bench.file(random_bytes(frames * payload_bytes))
    padded = f"cat - <(head -c {8 * _TAIL_SAMPLES} /dev/zero) | {bench.liquid} {framer} rx"
    line = f"{bench.liquid} {framer} tx -l {payload_bytes}"
    return Pipeline(line, data, decodes(bench, padded, prints(frames)), "samples out")


def decodes(bench: Bench, receiver: str, check: Check) -> Check:
    """A check of a transmitter's output, by what `receiver` makes of it."""

    def check_decoded(output: Path) -> bool:
        decoded = bench.make(receiver, output)
        is_right = check(decoded)
        decoded.unlink()
        return is_right

    return check_decoded


def with_noise(bench: Bench, clean: Path, snr_db: float = _SNR_DB) -> Path:
    """A file in place of `clean`, with its bursts brought to unit power, and noise added."""
    signal = _taken(clean)
    energy = np.square(signal.view(np.float32)).sum(dtype=np.float64)
    signal /= np.float32(np.sqrt(energy / np.count_nonzero(signal)))
    return _on_air(bench, signal, snr_db)


def _taken(path: Path) -> Samples:
    samples = np.fromfile(path, np.complex64)
    path.unlink()
    return samples


def _on_air(bench: Bench, signal: Samples, snr_db: float = _SNR_DB) -> Path:
    air = noise(signal.size + _TAIL_SAMPLES, 10 ** (-snr_db / 10))
    air[: signal.size] += signal
    return bench.file(air)

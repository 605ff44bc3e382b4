"""Play a tune to stdout as a microphone would: in real time, as 16-bit samples at 16 kS/s."""

import sys
import time

import numpy as np

RATE_HZ = 16_000
NOTE_S = 0.25
BLOCK_SAMPLES = 160
SEMITONES = 0, 4, 7, 12, 2, 5, 9, 14, 4, 7, 11, 16, 12, 7, 4, 0


def note(semitones: int) -> np.ndarray:
    """A note so far above 440 Hz, with two overtones. It swells and dies away without a click."""
    time_s = np.arange(round(NOTE_S * RATE_HZ)) / RATE_HZ
    phase = 2 * np.pi * 440 * 2 ** (semitones / 12) * time_s
    envelope = np.sin(np.pi * time_s / NOTE_S) ** 0.5
    return envelope * (0.4 * np.sin(phase) + 0.2 * np.sin(2 * phase) + 0.1 * np.sin(3 * phase))


def tune() -> np.ndarray:
    return (32767 * np.concatenate([note(it) for it in SEMITONES])).astype("<i2")


if __name__ == "__main__":
    samples = tune()
    start_s = time.monotonic()
    for first in range(0, samples.size, BLOCK_SAMPLES):
        time.sleep(max(start_s + first / RATE_HZ - time.monotonic(), 0))
        sys.stdout.buffer.write(samples[first : first + BLOCK_SAMPLES].tobytes())
        sys.stdout.buffer.flush()

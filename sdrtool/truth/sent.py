"""The exact start and the gain of each burst at a channel's input."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Indices, Mask, Samples
from sdrtool.burst.follower import Extents
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Headers
from sdrtool.io.capture import Warn
from sdrtool.kernels.ragged import Ragged

_REACH_SAMPLES = 2  # The start that the header's reader estimated is no further off than this.
_MOST_FIT_SAMPLES = 1 << 16
_TOLERATED_MISFIT = 0.01  # It is a share of the power. Rounding to 8 bits stays below it.


class SentBursts:
    """A burst straight from our transmitter has a gain of 1. Any other is fitted to one."""

    def __init__(self, waveform: AnyWaveform, warn: Warn) -> None:
        self._waveform = waveform.for_stream(rate_hz=1)
        self._warn = warn
        self._has_warned = False
        self._last_end = 0

    def locate(self, bursts: Extents) -> tuple[Mask, Indices, Array]:
        """Which are real bursts and no mere data within another, their starts, and their gains."""
        found = bursts.found
        starts = np.rint(found.bursts.start).astype(np.int64)
        lengths = bursts.ends - starts
        gains = np.ones(starts.size, complex)
        is_real = np.ones(starts.size, bool)
        is_exact = self._waveform.is_unimpaired(bursts.signal, found.bursts)
        may_be_data = self._waveform.could_be_payload(bursts.signal, found.bursts)
        for row in range(starts.size):
            if not is_exact[row]:
                is_real[row] = not (may_be_data[row] and starts[row] < self._last_end)
                if not is_real[row]:
                    continue
                starts[row], gains[row] = self._fit(bursts, row, int(starts[row]))
            self._last_end = starts[row] + lengths[row]
        return is_real, starts, gains

    def _fit(self, bursts: Extents, row: int, rough_start: int) -> tuple[int, complex]:
        """The start and gain at which preamble and header best fit the input, by least squares."""
        # The end of what was read for the header may already hold some of the payload.
        length = min(int(bursts.found.known_at[row] - rough_start) * 3 // 4, _MOST_FIT_SAMPLES)
        sent = self._opening(bursts.headers[row : row + 1], length)[_REACH_SAMPLES:]
        windows = bursts.signal.windows(rough_start + np.arange(2 * _REACH_SAMPLES + 1), sent.size)
        sent = sent.astype(complex)
        energy = np.vdot(sent, sent).real
        gains = windows @ sent.conj() / energy
        best = int(np.abs(gains).argmax())
        received = windows[best].astype(complex)
        misfit = 1 - abs(gains[best]) ** 2 * energy / np.vdot(received, received).real
        if misfit > _TOLERATED_MISFIT and not self._has_warned:
            self._has_warned = True
            self._warn(
                f"the input differs from a transmitter's own by {10 * math.log10(misfit):.0f} dB: "
                "the truth holds each burst's gain there, and leaves in the rest"
            )
        return rough_start + best - _REACH_SAMPLES, complex(gains[best])

    def _opening(self, header: Headers, length: int) -> Samples:
        """So many of the first samples of a burst with this header, and with a silent payload.

        They are the first antenna's.
        """
        silent = Frames(header, Ragged.zeros(header.payload_symbols, np.complex64))
        samples = np.empty(0, np.complex64)
        for piece in self._waveform.modulate(silent, gap=0):
            samples = np.concatenate([samples, piece[:: self._waveform.tx_antennas]])
            if samples.size >= length:
                break
        return samples[:length]

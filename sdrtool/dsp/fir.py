"""Streaming FIR filters. How the input is cut never changes a bit of their output."""

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.kernels.fir import branch_length, fir, interpolate


class FirFilter:
    """y[m] = the sum of taps[k] x[m step + advance - k]: a sample out for every `step` in.

    With `advance` 0 it is causal. With (taps.size - 1) // 2 a symmetric filter adds no delay, and
    holds that many samples back until `flush`. Non-finite samples count as 0.
    With `only_real` it takes Q as 0, which halves the work.
    """

    def __init__(
        self, taps: Array, step: int = 1, advance: int = 0, only_real: bool = False
    ) -> None:
        self._taps = taps.astype(np.float32)
        self._step = step
        self._advance = advance
        self._only_real = only_real
        self._window_start = advance - (taps.size - 1)  # The next output's window starts here.
        self._input = SampleBuffer(history=max(-self._window_start, 0))

    @property
    def non_finite_samples(self) -> int:
        """How many input samples were non-finite, and so were taken as 0."""
        return self._input.non_finite_samples

    def process(self, block: Samples) -> Samples:
        self._input.append(block)
        # With a step longer than the filter, the next window may start beyond the input so far.
        start = min(self._window_start, self._input.end)
        held = self._input.view(start, self._input.end)
        result = fir(held, self._taps, self._step, self._only_real)
        self._window_start += result.size * self._step
        self._input.discard_before(self._window_start)
        return result

    def flush(self) -> Samples:
        """Return the outputs that were held back, with zeros taken to follow the input."""
        return self.process(np.zeros(self._advance, np.complex64))


class InterpolatingFir:
    """y[n] = the sum of x[m] taps[n - m factor]: `factor` samples for each symbol, at once."""

    def __init__(self, taps: Array, factor: int) -> None:
        self._taps = taps.astype(np.float32)
        self._factor = factor
        self._history = branch_length(taps.size, factor) - 1
        self._input = SampleBuffer(self._history)

    def process(self, symbols: Samples) -> Samples:
        self._input.append(symbols)
        result = interpolate(self._input.samples, self._taps, self._factor)
        self._input.discard_before(self._input.end - self._history)
        return result

    def flush(self) -> Samples:
        """Return the last pulses' tails: taps.size - factor samples. A new burst may follow."""
        tails = self.process(np.zeros(self._history, np.complex64))
        return tails[: max(self._taps.size - self._factor, 0)]


def shape_pulses(symbols: Samples, taps: Array, factor: int) -> Samples:
    """Return a whole burst with its tails: (symbols.size - 1) * factor + taps.size samples."""
    shaper = InterpolatingFir(taps, factor)
    return np.concatenate([shaper.process(symbols), shaper.flush()])

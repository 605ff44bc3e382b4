"""Symbols that last several code periods, as the navigation bits of GPS do."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sdrtool.arrays import Array, power
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.errors import counted
from sdrtool.stage import Stage

_RUN_SYMBOLS = 50  # The edge is placed anew after so many,
_MEMORY_RUNS = 4  # from the energies of about so many runs.


class PeriodSummer(Stage):
    """Bit synchronisation: the periods are averaged from the edge that gives the most energy."""

    def __init__(self, periods: int, period_rate_hz: float) -> None:
        self.output_rate_hz = period_rate_hz / periods
        self._periods = periods
        self._input = SampleBuffer()
        self._energies = np.zeros(periods)
        self._edge = 0
        self._symbols = 0

    def feed(self, block: Array) -> Iterator[Array]:
        self._input.append(block)
        while self._input.samples.size >= (_RUN_SYMBOLS + 1) * self._periods:
            yield self._sum(_RUN_SYMBOLS)

    def drain(self) -> Iterator[Array]:
        held = self._input.samples.size
        if held >= self._periods:
            self._input.append(np.zeros(2 * self._periods, np.complex64))
            yield self._sum(held // self._periods, end=held)

    def summary(self) -> str:
        line = f"{counted(self._symbols, 'symbol')} of {self._periods} periods"
        return f"{line}, with edges at period {self._edge}" if self._energies.any() else line

    def _sum(self, count: int, end: int | None = None) -> Array:
        """So many symbols, less any that reaches past `end`."""
        periods = self._periods
        held = self._input.samples[: (count + 1) * periods - 1]
        means = sliding_window_view(held, periods).mean(axis=1).reshape(count, periods)
        # Where the stream ends, only symbols that are whole from every edge are compared.
        judged = means if end is None else means[: max((end + 1) // periods - 1, 1)]
        self._energies += power(judged).sum(axis=0) - self._energies / _MEMORY_RUNS
        self._edge = int(self._energies.argmax())
        self._input.discard_before(self._input.start + count * periods)
        whole = count if end is None else (end - self._edge) // periods
        self._symbols += whole
        return means[:whole, self._edge].copy()

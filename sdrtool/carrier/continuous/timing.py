"""Level and symbol timing of a signal with no preamble."""

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.adaptive import loop_gains
from sdrtool.carrier.config import pulse_span
from sdrtool.carrier.continuous.config import ContinuousConfig
from sdrtool.carrier.continuous.windows import Windows, row_sums
from sdrtool.carrier.matched_filter import pulse_bank, sample_stream
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.lines import strongest_lines
from sdrtool.kernels.acquire import symbol_rate_line
from sdrtool.kernels.loops import BLOCK_SYMBOLS, TIMING_BLOCK, TimingLoop

MAX_RATE_ERROR = 0.0075
# These are times the power that noise gives the symbol-rate line. A wrong guess costs nothing
# in noise, and under a signal the strongest line is nearly always the right one.
_LIKELY_LINE = 3.5  # Such a line is worth following.
_CLEAR_LINE = 6.0  # Such a line is hardly chance.
_STEADY_SHARE = 0.55  # A fainter one is followed too if it has this share of the meter's energy.
_SILENT_SHARE = 0.25  # No block of a steady signal has so little of the median's power.
CLEAR = 2
_METER = np.dtype([("power", "f8"), ("line", "c16")])

# `position` is in samples from the stream's start, `frequency` is what centring took out, and
# `present` is 0 if nothing has this symbol rate there, else 1 or CLEAR.
TIMED = np.dtype([("position", "f8"), ("frequency", "f8"), ("present", "i8")])


class TimingRecovery:
    """A timing loop with Gardner's detector: e = Re(conj(z[k - 1/2]) (z[k] - z[k - 1])).

    A meter runs ahead of it. The median power around each block sets the gain, so that no loud
    sample can. Oerder and Meyr's symbol-rate line there puts the loop onto a new burst.
    """

    def __init__(self, config: ContinuousConfig, sps: int) -> None:
        self._sps = sps
        self._rolloff = config.rolloff
        self._is_qam = config.is_qam
        self._search = config.search_blocks
        default_agc = 1024 * (config.scheme.bits_per_symbol // 2 - 1) if config.is_qam else 96
        self._agc = (config.agc_symbols or default_agc) // (2 * BLOCK_SYMBOLS)
        self._reach = max(self._agc, self._search)
        self._around = Windows(_METER, self._reach, self._reach)
        span = min(pulse_span(config.rolloff), 1024 // sps)
        self._meter_bank = pulse_bank(sps, config.rolloff, span // 2, arms=2)

        window = (2 * self._search + 1) * BLOCK_SYMBOLS
        slope = math.pi * config.rolloff  # It is that of Gardner's error, against the timing.
        proportional, integral = loop_gains(config.timing_bandwidth or 1.2 / window)
        gains = proportional / slope, integral / slope
        bank = pulse_bank(sps, config.rolloff, span)
        self._loop = TimingLoop(sps, bank, gains, MAX_RATE_ERROR, 0.4 / window, 4 * self._search)
        self._input = SampleBuffer(self._loop.margin)
        self._frequencies = np.empty(0)
        self._blocks = np.empty(0, TIMING_BLOCK)
        self._metered = 0  # The meter has come to this block.
        self._timed = 0  # The loop has come to this one.
        self._symbols = 0
        self.real_symbols = 0
        self.look_ahead_blocks = self._reach + 4

    def process(
        self, samples: Samples, frequencies: Array, input_end: int
    ) -> tuple[Samples, Array]:
        """From centred blocks: two samples a symbol, and a TIMED record every BLOCK_SYMBOLS.

        The samples have their carrier offset again, so that the carrier loop does not see the
        centring jitter. `real_symbols` counts those before `input_end`, where padding starts.
        """
        self._input.append(samples)
        self._frequencies = np.concatenate([self._frequencies, frequencies])
        blocks = np.concatenate([self._blocks, self._describe(self._around.push(self._meter()))])
        if blocks.size < 2:
            self._blocks = blocks
            return np.empty(0, np.complex64), np.empty(0, TIMED)
        width = BLOCK_SYMBOLS * self._sps
        margin = self._loop.margin
        start = self._timed * width
        t2, positions = self._loop.run(self._input.view(start - margin, self._input.end), blocks)
        marked = positions[-self._symbols % BLOCK_SYMBOLS :: BLOCK_SYMBOLS]
        within = (marked / width).astype(np.int64)
        timed = np.empty(marked.size, TIMED)
        timed["position"] = np.floor(marked * 256) / 256 + start  # It is exact for any start.
        timed["frequency"] = blocks["frequency"][within]
        timed["present"] = blocks["found"][within]
        self._symbols += positions.size
        self.real_symbols += int(np.searchsorted(positions, input_end - start))
        self._blocks = blocks[-1:]
        self._timed += blocks.size - 1
        self._input.discard_before(self._timed * width - margin)
        return t2, timed

    def _meter(self) -> Array:
        """The power and the symbol-rate line of each block that has newly arrived."""
        first = self._metered
        end = max(first, (self._input.end - self._loop.margin) // (BLOCK_SYMBOLS * self._sps))
        start = first * BLOCK_SYMBOLS * self._sps - self._input.start
        symbols = (end - first) * BLOCK_SYMBOLS + 1
        t2 = sample_stream(self._input.samples, self._meter_bank, self._sps, start, symbols)
        meter = np.empty(end - first, _METER)
        meter["power"], meter["line"] = symbol_rate_line(t2, BLOCK_SYMBOLS)
        self._metered = end
        return meter

    def _median_power(self, rows: Array) -> Array:
        """For QAM it leaves out the silence beside a signal, which would raise the gain there."""
        powers = np.sort(rows, axis=1)
        medians = powers[:, self._agc]
        if not self._is_qam:
            return medians
        silent = np.count_nonzero(powers < _SILENT_SHARE * medians[:, None], axis=1)
        return powers[np.arange(len(powers)), self._agc + (silent + 1) // 2]

    def _describe(self, around: Array) -> Array:
        """The gain and timing of each block, from a row of the meter's readings around it."""

        def middle(reach: int) -> Array:
            return around[:, self._reach - reach : self._reach + reach + 1]

        count = len(around)
        near = middle(self._search)
        blocks = np.empty(count, TIMING_BLOCK)
        blocks["frequency"], self._frequencies = np.split(self._frequencies, [count])
        power = self._median_power(middle(self._agc)["power"]) / (1 - self._rolloff / 4)
        blocks["gain"] = (power + 1e-32) ** -0.5

        by_chance = row_sums(near["power"] ** 2) * (2 * self._rolloff / BLOCK_SYMBOLS) + 1e-80
        scaled = near["line"] * (near.shape[1] / np.sqrt(by_chance))[:, None]
        lines = strongest_lines(scaled.astype(np.complex64), MAX_RATE_ERROR * BLOCK_SYMBOLS, 3)
        blocks["drift"] = lines.frequency / BLOCK_SYMBOLS
        blocks["late"] = lines.phase - lines.frequency / 2
        # Pulses that are not ours may leave a faint line, but on a clean signal it is steady.
        energies = row_sums(near["line"].real ** 2 + near["line"].imag ** 2) * near.shape[1]
        is_steady = lines.power * by_chance > _STEADY_SHARE * energies
        strengths = np.digitize(lines.power, [_LIKELY_LINE, _CLEAR_LINE])
        blocks["found"] = np.maximum(strengths, is_steady)
        return blocks

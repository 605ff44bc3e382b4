"""Level and symbol timing of a signal with no preamble."""

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.carrier.config import pulse_span
from sdrtool.carrier.loops import ContinuousConfig, loop_gains
from sdrtool.carrier.matched_filter import pulse_bank, sample_stream
from sdrtool.carrier.windows import Windows, row_sums
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.lines import strongest_lines
from sdrtool.kernels.acquire import symbol_tone
from sdrtool.kernels.loops import BLOCK_SYMBOLS, TIMING_BLOCK, TimingLoop

MAX_RATE_ERROR = 0.0075
# Times the power that noise gives the tone: worth following, and hardly chance. A wrong guess
# costs nothing in noise, and under a signal the strongest line is nearly always the right one.
_LIKELY_TONE, _CLEAR_TONE = 3.5, 6.0
CLEAR = 2
_METER = np.dtype([("power", "f8"), ("tone", "c16")])

# `position` is in samples from the stream's start, `frequency` is what centring took out, and
# `present` is 0 if nothing has this symbol rate there, else 1 or CLEAR.
TIMED = np.dtype([("position", "f8"), ("frequency", "f8"), ("present", "i8")])


class TimingRecovery:
    """A meter runs ahead of the timing loop. The median power around each block sets its gain, so
    that no loud sample can; and the symbol-rate tone there puts the loop onto a new burst."""

    def __init__(self, config: ContinuousConfig, sps: int) -> None:
        self._sps, self._rolloff, self._search = sps, config.rolloff, config.search_blocks
        default_agc = 1024 * (config.scheme.bits_per_symbol // 2 - 1) if config.is_qam else 96
        self._agc = (config.agc_symbols or default_agc) // (2 * BLOCK_SYMBOLS)
        self._reach = max(self._agc, self._search)
        self._around = Windows(_METER, self._reach, self._reach)
        span = min(pulse_span(config.rolloff), 1024 // sps)
        self._meter_bank = pulse_bank(sps, config.rolloff, span // 2, arms=2)

        window = (2 * self._search + 1) * BLOCK_SYMBOLS
        slope = math.pi * config.rolloff  # of Gardner's error, against the timing
        proportional, integral = loop_gains(config.timing_bandwidth or 1.2 / window)
        gains = proportional / slope, integral / slope
        bank = pulse_bank(sps, config.rolloff, span)
        self._loop = TimingLoop(sps, bank, gains, MAX_RATE_ERROR, 0.4 / window, 4 * self._search)
        self._input = SampleBuffer(self._loop.margin)
        self._frequencies, self._blocks = np.empty(0), np.empty(0, TIMING_BLOCK)
        self._metered = self._timed = 0  # blocks
        self._symbols = self.real_symbols = 0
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
        width, margin = BLOCK_SYMBOLS * self._sps, self._loop.margin
        start = self._timed * width
        halves, positions = self._loop.run(
            self._input.view(start - margin, self._input.end), blocks
        )
        marked = positions[-self._symbols % BLOCK_SYMBOLS :: BLOCK_SYMBOLS]
        timed, within = np.empty(marked.size, TIMED), (marked / width).astype(np.int64)
        timed["position"] = np.floor(marked * 256) / 256 + start  # exact, whatever the start
        timed["frequency"], timed["present"] = blocks["frequency"][within], blocks["found"][within]
        self._symbols += positions.size
        self.real_symbols += int(np.searchsorted(positions, input_end - start))
        self._blocks, self._timed = blocks[-1:], self._timed + blocks.size - 1
        self._input.discard_before(self._timed * width - margin)
        return halves, timed

    def _meter(self) -> Array:
        first = self._metered
        end = max(first, (self._input.end - self._loop.margin) // (BLOCK_SYMBOLS * self._sps))
        span = first * BLOCK_SYMBOLS, end * BLOCK_SYMBOLS + 1
        halves = sample_stream(self._input, self._meter_bank, self._sps, *span)
        meter = np.empty(end - first, _METER)
        meter["power"], meter["tone"] = (it[0] for it in symbol_tone(halves[None], BLOCK_SYMBOLS))
        self._metered = end
        return meter

    def _describe(self, around: Array) -> Array:
        def middle(reach: int) -> Array:
            return around[:, self._reach - reach : self._reach + reach + 1]

        count, near = len(around), middle(self._search)
        blocks = np.empty(count, TIMING_BLOCK)
        blocks["frequency"], self._frequencies = np.split(self._frequencies, [count])
        power = np.sort(middle(self._agc)["power"], axis=1)[:, self._agc] / (1 - self._rolloff / 4)
        blocks["gain"] = (power + 1e-32) ** -0.5

        by_chance = row_sums(near["power"] ** 2) * (2 * self._rolloff / BLOCK_SYMBOLS) + 1e-80
        tones = near["tone"] * (near.shape[1] / np.sqrt(by_chance))[:, None]
        lines = strongest_lines(tones.astype(np.complex64), MAX_RATE_ERROR * BLOCK_SYMBOLS, 3)
        blocks["drift"] = lines.frequency / BLOCK_SYMBOLS
        blocks["late"] = lines.phase - lines.frequency / 2
        blocks["found"] = np.digitize(lines.power, [_LIKELY_TONE, _CLEAR_TONE])
        return blocks

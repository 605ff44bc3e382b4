"""`sync --continuous`: bare symbols from a signal that has no preamble of ours."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Mask, Samples, power
from sdrtool.carrier.continuous.config import ContinuousConfig
from sdrtool.carrier.continuous.costas import CarrierRecovery, Locked
from sdrtool.carrier.continuous.frequency import FrequencyCentring
from sdrtool.carrier.continuous.timing import CLEAR, TimingRecovery
from sdrtool.carrier.continuous.windows import row_sums
from sdrtool.carrier.continuous.words import WordAligner
from sdrtool.dsp.constellations import Scheme
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.errors import counted
from sdrtool.frames.consumer import Listener
from sdrtool.kernels.loops import BLOCK_SYMBOLS
from sdrtool.stage import BLOCK_ITEMS
from sdrtool.units import format_number

_DOUBTFUL_SHARE = 0.3  # A lock is doubtful if this share of its hops is off centre.
_CLOCKED_SHARE = 0.3  # A lock needs a clear symbol clock in this share of the carrier's hops.
# An open eye shows a clock too. Its mean square error is under this share of the squared spacing,
_OPEN_EYE_SHARE = 0.08  # where symbols that fall anywhere have 1 / 6,
_MOST_EYE_ERROR = 0.05  # and under this, where PSK at a wrong rate has 0.1 or more.
_LEAST_STEP = 1.5  # The mean of |z[k] - z[k - 1]|^2 is 2 for data, and less for slower signals.
# The signal, at its widest offset, takes up no more than this share of the loops' band.
_BAND_SHARE = 0.8
# These are the resampler's: its widest passband in cycles a sample, and its attenuation.
_WIDEST_PASSBAND = 0.42
_ATTENUATION_DB = 60
_WIDEST_CROWDED_PASSBAND = 0.48  # Under two samples a symbol, the signal may fill the band.
# These turn by half of a constellation's symmetry with each symbol. They go by its order.
_TURNING_SIGNALS = {
    2: "pi/2-BPSK or MSK, whose true carrier --scheme qpsk holds",
    4: "pi/4-QPSK, whose true carrier --scheme 8psk holds",
    8: "8-PSK that turns with each symbol, as EDGE's does",
}
LOOPS = np.dtype(
    [("sample", "f8"), ("cfo_hz", "f4"), ("fll_hz", "f4"), ("carrier", "f4"), ("clock", "f4")]
)


class ContinuousReceiver(Listener):
    """Centres the signal, recovers level and timing, and then equalises and locks the carrier.

    A symbol comes out for every symbol period, signal or not. Their phase is right but for a
    rotation that maps the constellation onto itself. With a sync word, only the stretches that
    follow one come out, and that rotation is undone.
    """

    def __init__(self, config: ContinuousConfig, rate_hz: float) -> None:
        self._config = config
        self._symbol_rate_hz = rate_hz / config.sps
        self.output_rate_hz = self._symbol_rate_hz
        edge = (1 + config.rolloff) / 2 + config.max_offset
        self._sps = 2 * max(2, math.ceil(edge / _BAND_SHARE))  # The loops work at this rate.
        self._resampler = None
        if config.sps != self._sps:
            ratio = Fraction(self._sps) / Fraction(config.sps)
            widest = _WIDEST_PASSBAND if config.sps >= 2 else _WIDEST_CROWDED_PASSBAND
            passband = min(edge / min(self._sps, config.sps), widest)
            interpolator = Interpolator(passband, _ATTENUATION_DB, min(float(ratio), 1))
            self._resampler = Resampler(ratio, interpolator=interpolator)
        self._centring = FrequencyCentring(config, self._sps)
        self._timing = TimingRecovery(config, self._sps)
        self._carrier = CarrierRecovery(config)
        self._aligner = WordAligner(config.words, self._carrier.order) if config.words else None
        self.hop_symbols = self._carrier.hop  # The trace "loops" has a row for so many.
        self._samples = 0
        self._symbols = 0
        self._carrier_hops = 0
        self._clocked_hops = 0
        self._off_centre_hops = 0
        self._frequency_sum = 0.0

    def feed(self, block: Array) -> Iterator[Array]:
        for samples in self._resampler.feed(block) if self._resampler else [block]:
            self._samples += samples.size
            for first in range(0, samples.size, BLOCK_ITEMS):  # Each step then works in cache.
                yield from self._receive(samples[first : first + BLOCK_ITEMS])

    def drain(self) -> Iterator[Array]:
        for samples in self._resampler.drain() if self._resampler else []:
            self._samples += samples.size
            yield from self._receive(samples)
        blocks = self._centring.look_ahead_blocks + self._timing.look_ahead_blocks + 2
        symbols = blocks * BLOCK_SYMBOLS + 2 * (self._carrier.look_ahead + self._carrier.hop)
        yield from self._receive(np.zeros(symbols * self._sps, np.complex64))
        if self._aligner:
            yield self._aligner.flush()
            self.data_missing = not self._aligner.words
        if self._is_doubtful:
            self.warn(self._describe_doubt())

    @property
    def frames_found(self) -> int:
        """It knows no frames, so each hop in lock counts as one.

        An unmodulated carrier, or one at another symbol rate, is no lock.
        """
        return self._carrier_hops * (self._clocked_hops > _CLOCKED_SHARE * self._carrier_hops)

    @property
    def non_finite_samples(self) -> int:
        return (self._resampler or self._centring).non_finite_samples

    @property
    def locked_share(self) -> float:
        return min(self.frames_found * self._carrier.hop / max(self._symbols, 1), 1)

    def summary(self) -> str:
        line = counted(self._symbols, "symbol")
        if not self.frames_found:
            return f"{line}, no lock"
        offset_hz = self._frequency_sum / self._carrier_hops * self._symbol_rate_hz
        offset = format_number(round(offset_hz, 1) + 0, "Hz")
        lock = "a lock that may be false" if self._is_doubtful else "lock"
        line += f", {self.locked_share:.0%} of them in {lock}, carrier offset {offset}"
        return line + self._describe_words()

    def _describe_words(self) -> str:
        aligner = self._aligner
        if not aligner:
            return ""
        if not aligner.words:
            return "; no sync word: check --sync-word, --sync-period and --scheme"
        text = f"; {counted(aligner.words, 'sync word')}"
        if aligner.cycle_slips:
            text += f", {counted(aligner.cycle_slips, 'cycle slip')}"
        if aligner.realignments:
            text += f", {counted(aligner.realignments, 'realignment')}"
        return text

    @property
    def _is_doubtful(self) -> bool:
        return 0 < _DOUBTFUL_SHARE * self.frames_found < self._off_centre_hops

    def _describe_doubt(self) -> str:
        """Symbols that turn by half their symmetry each time look just like such a carrier."""
        order = self._carrier.order
        distance = format_number(self._symbol_rate_hz / (2 * order), "Hz", 3)
        return (
            f"the carrier that it holds is about {distance} from the middle of the spectrum: "
            f"the signal may be {_TURNING_SIGNALS[order]}"
        )

    def why_nothing(self) -> str:
        config = self._config
        rate_hz = self._symbol_rate_hz
        if self._carrier_hops:
            rate = format_number(rate_hz, "Bd", 6)
            return f"there is a carrier, but no symbol clock near {rate}"
        return (
            f"no {config.scheme.name} carrier at {format_number(rate_hz, 'Bd', 6)} within "
            f"{format_number(config.max_offset * rate_hz, 'Hz')}"
        )

    def _receive(self, samples: Samples) -> Iterator[Array]:
        before = self._timing.real_symbols
        centred, frequencies = self._centring.process(samples)
        t2, timed = self._timing.process(centred, frequencies, self._samples)
        real = self._timing.real_symbols - before
        self._trace("matched", t2[: 2 * real])
        self._trace("timed", t2[: 2 * real : 2])
        if locked := self._carrier.process(t2, timed):
            count = min(locked.symbols.size, self._timing.real_symbols - self._symbols)
            self._symbols += count
            self._account(locked, hops=-(-count // self._carrier.hop))
            self._trace("equalised", locked.equalised[:count])
            self._trace("locked", locked.symbols[:count])
            symbols = locked.symbols[:count]
            equalised = locked.equalised[:count]
            yield self._aligner.process(symbols, equalised) if self._aligner else symbols

    def _account(self, locked: Locked, hops: int) -> None:
        found = locked.found[:hops]
        frequencies = locked.frequencies[:hops]
        timed = locked.timed
        clocked = timed["present"][:hops] == CLEAR
        # Some pulses, such as a full raised cosine, leave only a faint symbol-rate line.
        if (faint := np.flatnonzero(found & ~clocked)).size:
            symbols = locked.symbols.reshape(-1, self._carrier.hop)[faint]
            clocked[faint] = _has_open_eye(symbols, self._config.scheme)
        self._off_centre_hops += int((found & locked.is_off_centre[:hops]).sum())
        self._carrier_hops += int(found.sum())
        self._clocked_hops += int((found & clocked).sum())
        self._frequency_sum += frequencies[found].sum()
        if "loops" in self.traces:
            rows = np.empty(hops, LOOPS)
            rows["sample"] = (timed["position"][:hops] * (self._config.sps / self._sps)).round(2)
            rows["carrier"] = found
            rows["clock"] = clocked
            rows["cfo_hz"] = frequencies * self._symbol_rate_hz
            rows["fll_hz"] = timed["frequency"][:hops] * self._symbol_rate_hz
            self._trace("loops", rows)

    def _trace(self, name: str, rows: Array) -> None:
        if name in self.traces and rows.size:
            self.traces[name](np.ascontiguousarray(rows))


def _has_open_eye(rows: Samples, scheme: Scheme) -> Mask:
    """Which rows lie close to the constellation, and go from point to point as data does."""
    spacing = np.abs(scheme.points[1:] - scheme.points[0]).min()
    errors = row_sums(power(rows - scheme.nearest(rows))) / rows.shape[1]
    steps = row_sums(power(np.diff(rows))) / rows.shape[1]
    return (errors < min(_OPEN_EYE_SHARE * spacing**2, _MOST_EYE_ERROR)) & (steps > _LEAST_STEP)

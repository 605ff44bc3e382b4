"""Receiving a waveform from a capture that was taken at a higher rate than its own."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.burst.receiver import BurstReceiver
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.dsp.each_antenna import for_each_antenna
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag
from sdrtool.frames.own_coding import OwnCoding

# The band holds 802.11n's outermost subcarriers at the standard's largest carrier offset.
_PASSBAND_CYCLES = 0.45
_ATTENUATION_DB = 60


class OversampledReader:
    """Resamples to the waveform's own rate, receives, and reports in the capture's terms.

    A transmitter that is given a higher --rate runs the waveform's clock at that rate. So the
    samples are also tried as they are, until a frame that passes its CRC tells which holds.
    """

    def __init__(self, waveform: AnyWaveform, own_rate_hz: float, rate_hz: float) -> None:
        ratio = Fraction(own_rate_hz) / Fraction(rate_hz)
        interpolator = Interpolator(_PASSBAND_CYCLES, _ATTENUATION_DB, float(ratio))
        self._each = [Resampler(ratio, interpolator=interpolator) for _ in range(waveform.antennas)]
        self._resampler = for_each_antenna(waveform.antennas, self._each.__getitem__)
        self._rate_hz = rate_hz
        self._oversampling = rate_hz / own_rate_hz
        self._resampled = BurstReceiver(waveform, own_rate_hz)
        self._as_is = BurstReceiver(waveform, rate_hz)
        self._chosen: BurstReceiver | None = None
        self.waveform = self._resampled.waveform
        self.block_items = self._resampled.block_items

    @property
    def _likelier(self) -> BurstReceiver:
        return self._chosen or self._resampled

    @property
    def frames_found(self) -> int:
        return self._likelier.frames_found

    @property
    def non_finite_samples(self) -> int:
        resampled = sum(it.non_finite_samples for it in self._each)
        return max(resampled, self._as_is.non_finite_samples)

    def use_own(self, own: OwnCoding) -> None:
        self._resampled.use_own(own)
        self._as_is.use_own(own)

    def protect(self, faults: Collection[str]) -> None:
        self._resampled.protect(faults)
        self._as_is.protect(faults)

    def why_nothing(self) -> str | None:
        return self._likelier.why_nothing()

    def skipped(self) -> str | None:
        return self._likelier.skipped()

    def intake(self) -> None:
        return None

    def read(self, block: Samples) -> Iterator[Frames]:
        resampled = (it for x in self._resampler.feed(block) for it in self._resampled.read(x))
        return self._choose(resampled, self._as_is.read(block))

    def finish(self) -> Iterator[Frames]:
        def resampled() -> Iterator[Frames]:
            for block in self._resampler.drain():
                yield from self._resampled.read(block)
            yield from self._resampled.finish()

        return self._choose(resampled(), self._as_is.finish())

    def _choose(self, resampled: Iterable[Frames], as_is: Iterable[Frames]) -> Iterator[Frames]:
        """Both are lazy, so the one that is not chosen costs nothing."""
        if self._chosen is not self._resampled:
            for frames in as_is:
                if self._chosen:
                    yield frames
                elif (passed := frames.decode()[1]).any():
                    self._chosen = self._as_is
                    self._as_is.waveform.traces = self.waveform.traces
                    yield frames[int(passed.argmax()) :]
        if self._chosen is not self._as_is:
            for frames in resampled:
                if not self._chosen and frames.decode()[1].any():
                    self._chosen = self._resampled
                yield self._in_captures_terms(frames)

    def _in_captures_terms(self, frames: Frames) -> Frames:
        measured = frames.reception
        assert measured is not None
        # The SNR is over the whole sample bandwidth, and a frame that is cut off has none.
        snr_loss_db = 10 * math.log10(self._oversampling) * ~frames.headers.has(Flag.CUT)
        measured = measured.replace(
            start=measured.start * self._oversampling,
            rate_hz=np.full(len(frames), self._rate_hz),
            snr_db=measured.snr_db - snr_loss_db,
            oversampling=np.full(len(frames), self._oversampling),
        )
        return frames.replace(reception=measured)

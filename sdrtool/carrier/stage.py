"""`sync` on single-carrier bursts: samples in, frames out."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.stages import Bare, Receiver
from sdrtool.carrier.receiver import SingleCarrier
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.frames.batch import Frames
from sdrtool.frames.header import Flag
from sdrtool.units import format_number

_MOST_SPS = 4  # A whole burst is held, so a stream with more is brought down to this first.
# These are the decimator's. At that rate, its band holds the usual pulse at the widest offset.
_PASSBAND_CYCLES = 0.28
_ATTENUATION_DB = 66


class CarrierReceiver(Receiver):
    """Runs the receiver at no more than 4 samples a symbol, and reports in the input's terms."""

    def __init__(self, waveform: SingleCarrier, rate_hz: float, bare: Bare) -> None:
        self._input = waveform
        self._rate_hz = rate_hz
        self._decimation = max(waveform.config.sps / _MOST_SPS, 1)
        self._decimator = None
        if self._decimation > 1:
            ratio = Fraction(_MOST_SPS, waveform.config.sps)
            interpolator = Interpolator(_PASSBAND_CYCLES, _ATTENUATION_DB, float(ratio))
            self._decimator = Resampler(ratio, interpolator=interpolator)
            decimated = replace(waveform.config, sps=_MOST_SPS)
            waveform = type(waveform)(
                decimated, waveform.max_offset, waveform.equaliser, self._decimation
            )
        super().__init__(waveform, rate_hz / self._decimation, bare)

    @property
    def non_finite_samples(self) -> int:
        return (self._decimator or self._reader).non_finite_samples

    def intake(self) -> Array | None:
        return None if self._decimator else super().intake()

    def feed(self, block: Array) -> Iterator[Array]:
        yield from super().feed(self._decimator.process(block) if self._decimator else block)

    def drain(self) -> Iterator[Array]:
        if self._decimator:
            yield from super().feed(self._decimator.flush())
        yield from super().drain()

    def consume(self, frames: Frames) -> Iterator[Samples]:
        measured = frames.reception
        assert measured is not None
        if self._decimator:
            # A frame that is cut off has no SNR.
            snr_loss_db = 10 * math.log10(self._decimation) * ~frames.headers.has(Flag.CUT)
            measured = replace(
                measured,
                start=measured.start * self._decimation,
                rate_hz=np.full(len(frames), self._rate_hz),
                snr_db=measured.snr_db - snr_loss_db,
            )
        return super().consume(replace(frames, reception=measured))

    @property
    def sender(self) -> SingleCarrier:
        return self._input

    def summary(self) -> str:
        return super().summary() + ("" if self.frames_found else ", no lock")

    def why_nothing(self) -> str:
        config = self._input.config
        reach = format_number(self._input.max_offset * self._rate_hz / config.sps, "Hz")
        return super().why_nothing() or (
            f"no {config.preamble_name} preamble at {config.sps} samples a symbol within {reach}"
        )

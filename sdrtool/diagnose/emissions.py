"""What a signal puts outside its channel: the adjacent-channel power ratio, and a mask's margin."""

from __future__ import annotations

import math

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.diagnose.keys import ACPR_KEYS, MASK_KEYS
from sdrtool.diagnose.mask import SpectrumMask
from sdrtool.dsp.periodogram import MAX_SEGMENT_SAMPLES, Periodograms
from sdrtool.errors import SdrtoolError
from sdrtool.io.capture import Warn
from sdrtool.stage import Report
from sdrtool.units import format_number

# A channel spans at least the first number of bins, so that the window blurs little of it across
# its edges. Where the longest segment is too short for that, the second will do.
_CHANNEL_BINS = 256
_FEWEST_CHANNEL_BINS = 16
_RBWS_IN_MASK = 300  # 802.11 measures a mask that reaches 30 MHz in 100 kHz.
_FEWEST_RBWS_IN_MASK = 4
_LEAST_RATIO = 1e-30  # It keeps the logarithm of no power finite.


class _MeanSpectrum:
    """Welch's estimate of a whole stream's power density."""

    def __init__(self, periodograms: Periodograms) -> None:
        self.periodograms = periodograms
        self._sum = np.zeros(periodograms.points)
        self._segments = 0

    def add(self, block: Samples) -> None:
        rows = self.periodograms.add(block)
        # One row is added after another, so that the rounding does not depend on the blocks.
        self._sum = np.vstack([self._sum, rows]).sum(axis=0)
        self._segments += len(rows)

    def densities(self, purpose: str, warn: Warn) -> Array | None:
        """The power in a hertz at each frequency, or None, with a warning, if there is none."""
        if self._sum.any():
            return self._sum / self._segments
        cause = "is silent" if self._segments else f"has under {self.periodograms.size} samples"
        warn(f"{purpose} cannot be measured: the input {cause}")
        return None


class AcprMeter:
    """The power in the channel on each side over that in the channel at 0 Hz, all equally wide."""

    heading = "ACPR"

    def __init__(self, spacing_hz: float, width_hz: float, rate_hz: float) -> None:
        if width_hz > spacing_hz:
            raise SdrtoolError("--acpr-width is over --acpr-spacing, so the channels would overlap")
        if fault := beyond_band("the adjacent channel", spacing_hz + width_hz / 2, rate_hz):
            raise SdrtoolError(fault)
        size = min(1 << int(_CHANNEL_BINS * rate_hz / width_hz).bit_length(), MAX_SEGMENT_SAMPLES)
        self._bin_hz = rate_hz / size
        if width_hz < _FEWEST_CHANNEL_BINS * self._bin_hz:
            raise SdrtoolError(
                f"a channel of {format_number(width_hz, 'Hz')} is too narrow to measure at "
                f"{format_number(rate_hz, 'S/s')}: check its unit, or use `sdrtool resample` first"
            )
        self._spacing_hz = spacing_hz
        self._width_hz = width_hz
        self.spectrum = _MeanSpectrum(Periodograms(size, rate_hz))

    def facts(self, warn: Warn) -> Report:
        densities = self.spectrum.densities("the ACPR", warn)
        if densities is None or not (own := self._power(densities, 0)):
            return dict.fromkeys(ACPR_KEYS)
        lower_db, upper_db = (
            round(10 * math.log10(self._power(densities, centre_hz) / own + _LEAST_RATIO), 2)
            for centre_hz in (-self._spacing_hz, self._spacing_hz)
        )
        return dict(zip(ACPR_KEYS, (max(lower_db, upper_db), lower_db, upper_db), strict=True))

    def describe(self, facts: Report) -> str:
        if facts["acpr_db"] is None:
            return "unknown"
        return "{acpr_lower_db:.1f} dB below, {acpr_upper_db:.1f} dB above".format_map(facts)

    def _power(self, densities: Array, centre_hz: float) -> float:
        """A bin on a channel's edge counts by the share of it that lies inside."""
        distances_hz = np.abs(self.spectrum.periodograms.frequencies_hz - centre_hz)
        shares = np.clip((self._width_hz / 2 - distances_hz) / self._bin_hz + 0.5, 0, 1)
        return float(np.sum(densities * shares)) * self._bin_hz


class MaskMeter:
    """Holds the mean spectrum to a mask, whose 0 dBr is that spectrum's highest density."""

    heading = "mask"

    def __init__(self, mask: SpectrumMask, rbw_hz: float | None, rate_hz: float) -> None:
        if fault := beyond_band("the mask", mask.reach_hz, rate_hz):
            raise SdrtoolError(fault)
        self._mask = mask
        self.spectrum = _MeanSpectrum(periodograms_for(mask, rbw_hz, rate_hz))

    def facts(self, warn: Warn) -> Report:
        densities = self.spectrum.densities("the mask's margin", warn)
        if densities is None:
            return {**dict.fromkeys(MASK_KEYS), "mask_met": False}
        periodograms = self.spectrum.periodograms
        peak = densities.max()
        spectrum_dbr = 10 * np.log10(densities / peak + _LEAST_RATIO)
        margin_db, worst_hz = self._mask.margin(periodograms.frequencies_hz, spectrum_dbr)
        return {
            # It is rounded down, so that its sign is the verdict.
            "mask_margin_db": math.floor(100 * margin_db) / 100,
            "mask_worst_hz": worst_hz,
            "mask_reference_db_per_hz": round(10 * math.log10(peak), 2),
            "mask_rbw_hz": periodograms.rbw_hz,
            "mask_met": margin_db >= 0,
        }

    def describe(self, facts: Report) -> str:
        margin_db = facts["mask_margin_db"]
        if margin_db is None:
            return "not met: there is no spectrum"
        verdict = f"met: {margin_db:.2f} dB under"
        if not facts["mask_met"]:
            verdict = f"not met: {-margin_db:.2f} dB over"
        return (
            f"{verdict} it at {format_number(facts['mask_worst_hz'], 'Hz')}; 0 dBr is the peak, "
            f"{facts['mask_reference_db_per_hz']:.1f} dB/Hz, "
            f"at a resolution of {format_number(facts['mask_rbw_hz'], 'Hz', 3)}"
        )


def periodograms_for(mask: SpectrumMask, rbw_hz: float | None, rate_hz: float) -> Periodograms:
    """At the resolution bandwidth that was asked for, or else at the mask's usual one."""
    finest_hz = Periodograms(MAX_SEGMENT_SAMPLES, rate_hz).rbw_hz
    usual_hz = max(min(mask.reach_hz, rate_hz / 2) / _RBWS_IN_MASK, finest_hz)
    periodograms = Periodograms.with_rbw(rbw_hz or usual_hz, rate_hz)
    if mask.reach_hz < _FEWEST_RBWS_IN_MASK * periodograms.rbw_hz:
        raise SdrtoolError(
            f"the mask ends at {format_number(mask.reach_hz, 'Hz')}, which a resolution of "
            f"{format_number(periodograms.rbw_hz, 'Hz')} would blur: "
            "give its offsets a unit, as in 11 MHz, or lower --rbw"
        )
    return periodograms


def beyond_band(what: str, reach_hz: float, rate_hz: float) -> str | None:
    """A message if it reaches past the sampled band, where nothing can be measured."""
    if reach_hz <= rate_hz / 2:
        return None
    return (
        f"{what} reaches {format_number(reach_hz, 'Hz')} from the centre, but samples at "
        f"{format_number(rate_hz, 'S/s')} hold only {format_number(rate_hz / 2, 'Hz')}: "
        f"it needs {format_number(2 * reach_hz, 'S/s')} or more; is --rate right?"
    )

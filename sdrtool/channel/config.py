"""All that describes a channel."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError

MAX_PATH_DELAY = 4096  # samples
MAX_DOPPLER = 0.25  # cycles a sample


class Draw(IntEnum):
    """The uses of a seed. Each has a generator of its own, so adding one changes no other."""

    NOISE = 0
    PHASE_NOISE = 1
    FADING = 2  # and on, one for each path


@dataclass(frozen=True)
class Paths:
    """Multipath. The gains are normalised later, so only their ratios count."""

    delays: tuple[float, ...]  # samples
    gains: tuple[complex, ...]  # amplitudes; RMS amplitudes if they fade
    fading: bool = False
    doppler_hz: float = 0
    rice_db: float | None = None  # the first path's steady power over its scattered power
    per_burst: bool = False

    def __post_init__(self) -> None:
        if max(self.delays) > MAX_PATH_DELAY:
            raise SdrtoolError(
                f"a path is delayed by {max(self.delays):.6g} samples; the limit is "
                f"{MAX_PATH_DELAY} (--path-delays and --delay-spread are in seconds, as in 1.5us)"
            )
        if not self.fading:
            self.unit_gains()

    def unit_gains(self) -> Array:
        """Fixed gains, scaled so that white noise keeps its power."""
        gains, delays = np.array(self.gains, np.complex128), np.array(self.delays)
        gains /= np.abs(gains).max() or 1
        whole = np.array_equal(delays, np.arange(delays.size))
        # Paths that are not a whole number of samples apart overlap, and add as amplitudes.
        overlapped = gains if whole else np.sinc(delays - delays[:, None]) @ gains
        energy = np.vdot(gains, overlapped).real
        if not energy > 1e-9:
            raise SdrtoolError("--taps are all zero, or cancel, so they cannot be given unit gain")
        return gains / np.sqrt(energy)


@dataclass(frozen=True)
class ChannelConfig:
    """The fields are in the order in which they apply. The noise's power is given apart."""

    rate_hz: float = 1e6
    seed: int = 0
    compression_db: float | None = None  # saturation power over the signal's
    paths: Paths | None = None
    ppm: float = 0
    delay: float = 0  # samples
    cfo_hz: float = 0
    drift_hz_per_s: float = 0
    phase_deg: float = 0
    linewidth_hz: float = 0
    tone_db: float | None = None  # over the signal's power
    tone_hz: float = 0
    gain_db: float = 0
    iq_gain_db: float = 0
    iq_phase_deg: float = 0
    dc: complex = 0
    clip: float | None = None
    adc_bits: int | None = None
    report_every: int = 4096  # samples

    def __post_init__(self) -> None:
        doppler_hz = self.paths.doppler_hz if self.paths else 0
        for name, hz, share in (
            ("cfo", self.cfo_hz, 0.5),
            ("tone-freq", self.tone_hz, 0.5),
            ("phase-noise", self.linewidth_hz, 0.5),
            ("doppler", doppler_hz, MAX_DOPPLER),
        ):
            if abs(hz) > share * self.rate_hz:
                raise SdrtoolError(
                    f"--{name} of {hz:.9g} Hz is beyond {share} of the sample rate, "
                    f"{self.rate_hz:.9g} S/s: give the true --rate"
                )

    def key(self, draw: int) -> int:
        return (self.seed + draw * 0x9E3779B97F4A7C15) % (1 << 64)


@dataclass(frozen=True)
class Levels:
    """What has been learned of the input."""

    signal_power: float = 1
    noise_power: float = 0
    first_burst: range | None = None  # its samples, if the stream was recognised


@dataclass(frozen=True)
class NoiseRequest:
    """How the user set the noise. At most one of the first three fields is set."""

    snr_db: float | None
    ebn0_db: float | None
    noise_power_db: float | None
    signal_power_db: float | None
    bits_per_sample: float | None
    charge_overhead: bool

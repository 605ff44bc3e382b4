"""All that describes a channel."""

from __future__ import annotations

from enum import IntEnum
from typing import Any

import numpy as np

from sdrtool.arrays import Array
from sdrtool.errors import SdrtoolError
from sdrtool.frozen import frozen
from sdrtool.stage import SignalMap

MAX_PATH_DELAY_SAMPLES = 4096
MAX_DOPPLER = 0.25  # In cycles a sample. The fading filter needs four samples a Doppler period.
_NYQUIST_CYCLES = 0.5
_MOST_EVENTS_PER_SAMPLE = 0.1  # Beyond this, rounding their gaps to whole samples would show.
_MOST_NOTCH_CYCLES = 0.25
_LEAST_ADJACENT_WIDTH_CYCLES = 0.01  # A narrower neighbour would need a very long filter.
_MIN_PATH_ENERGY = 1e-9  # Below this share of the strongest path's energy, the paths cancel.
_KEY_SPACING = 0x9E3779B97F4A7C15  # 2^64 over the golden ratio keeps nearby seeds' keys apart.
_STREAMS_PER_ANTENNA = 1024  # It is more than there are uses of a seed, with one for each path.

Matrix = tuple[tuple[complex, ...], ...]  # It has a row for each receiving antenna.


class RandomStream(IntEnum):
    """The uses of a seed. Each has a generator of its own, so adding one changes no other."""

    ADJACENT = -5
    GAIN_STEPS = -4
    IMPULSE_TIMES = -3
    IMPULSES = -2
    PLL_NOISE = -1
    NOISE = 0
    PHASE_NOISE = 1
    FADING = 2  # Path n uses FADING + n.


@frozen
class Paths:
    """The paths of a multipath channel. The gains are normalised later, so only ratios count."""

    delays: tuple[float, ...]  # They are in samples, whole or not.
    gains: tuple[complex, ...]  # They are amplitudes, or RMS amplitudes if the paths fade.
    fading: bool = False
    doppler_hz: float = 0
    rice_db: float | None = None  # The K factor: the first path's steady over its scattered power.
    per_burst: bool = False  # Block fading draws new gains for each burst.
    tx_correlation: float = 0  # It is that of the fades of the two outermost antennas.
    rx_correlation: float = 0
    matrix: Matrix | None = None  # What does not fade is multiplied by it.

    def __post_init__(self) -> None:
        longest = max(self.delays)
        if longest > MAX_PATH_DELAY_SAMPLES:
            raise SdrtoolError(
                f"a path is delayed by {longest:.6g} samples; "
                f"the limit is {MAX_PATH_DELAY_SAMPLES} "
                "(--path-delays and --delay-spread are in seconds, as in 1.5us)"
            )
        if not self.fading:
            self.unit_gains()  # This refuses gains that cancel, before any input is read.

    @property
    def flat_rice_db(self) -> float | None:
        """The K factor at any one frequency, where the later paths add to the scattered power."""
        if self.rice_db is None:
            return None
        powers = np.abs(self.gains) ** 2
        earliest = np.argmin(self.delays)
        later_share = np.delete(powers, earliest).sum() / powers[earliest]
        k_factor = 10 ** (self.rice_db / 10)
        return self.rice_db - 10 * float(np.log10(1 + later_share * (1 + k_factor)))

    def unit_gains(self) -> Array:
        """Return the fixed gains, scaled so that white noise keeps its power."""
        gains = np.array(self.gains, np.complex128)
        # Dividing the parts cannot overflow, as a complex division by a tiny number does.
        parts = gains.view(np.float64)
        parts /= np.abs(gains).max() or 1
        delays = np.array(self.delays)
        if np.array_equal(delays, np.arange(delays.size)):
            overlapped = gains
        else:
            # Paths that are not a whole number of samples apart overlap, and add as amplitudes.
            overlapped = np.sinc(delays - delays[:, None]) @ gains
        energy = np.vdot(gains, overlapped).real
        if not energy > _MIN_PATH_ENERGY:
            raise SdrtoolError("--taps are all zero, or cancel, so they cannot be given unit gain")
        return gains / np.sqrt(energy)


ONE_DIRECT_PATH = Paths(delays=(0,), gains=(1,))


@frozen
class ChannelConfig:
    """The impairments, in the order in which they apply. Each is absent unless it is given.

    The noise's power depends on the input, so it stands in `Levels`.
    """

    rate_hz: float
    seed: int = 0
    tx_antennas: int = 1
    rx_antennas: int = 1
    compression_db: float | None = None  # The amplifier saturates this far above the signal.
    paths: Paths | None = None
    ppm: float = 0
    delay: float = 0  # It is in samples, whole or not.
    cfo_hz: float = 0
    drift_hz_per_s: float = 0
    phase_deg: float = 0
    linewidth_hz: float = 0
    pll_rms_deg: float = 0
    pll_bandwidth_hz: float = 0
    tone_db: float | None = None  # An interfering tone lies this far above the signal.
    tone_hz: float = 0
    tone_angle_deg: float = 0  # Angles are from straight ahead of the receiving antennas.
    adjacent_db: float | None = None  # A neighbour lies this far above the signal.
    adjacent_hz: float = 0
    adjacent_width_hz: float = 0
    adjacent_angle_deg: float = 0
    impulse_db: float | None = None  # While it lasts, an impulse lies this far above the signal.
    impulse_rate_hz: float = 0
    impulse_samples: int = 1
    impulse_angle_deg: float = 0
    real_noise: bool = False  # All of the noise's power then goes to I.
    gain_db: float = 0
    gain_step_db: float = 0
    gain_step_rate_hz: float = 0
    iq_gain_db: float = 0
    iq_phase_deg: float = 0
    dc: complex = 0
    dc_notch_hz: float = 0
    clip: float | None = None
    adc_bits: int | None = None
    report_every_samples: int | None = None  # None asks for no periodic reports.

    def __post_init__(self) -> None:
        self._check_frequency("cfo", self.cfo_hz, _NYQUIST_CYCLES)
        self._check_frequency("tone-freq", self.tone_hz, _NYQUIST_CYCLES)
        self._check_frequency("phase-noise", self.linewidth_hz, _NYQUIST_CYCLES)
        self._check_frequency("dc-notch", self.dc_notch_hz, _MOST_NOTCH_CYCLES)
        if self.pll_rms_deg:
            self._check_frequency("pll-bandwidth", self.pll_bandwidth_hz, _NYQUIST_CYCLES)
        if self.impulse_db is not None:
            self._check_frequency("impulse-rate", self.impulse_rate_hz, _MOST_EVENTS_PER_SAMPLE)
        if self.gain_step_db:
            self._check_frequency("gain-step-rate", self.gain_step_rate_hz, _MOST_EVENTS_PER_SAMPLE)
        if self.adjacent_db is not None:
            self._check_frequency("adjacent-freq", self.adjacent_hz, _NYQUIST_CYCLES)
            if not _LEAST_ADJACENT_WIDTH_CYCLES <= self.adjacent_width_hz / self.rate_hz <= 1:
                raise SdrtoolError(
                    f"--adjacent-width must be from {_LEAST_ADJACENT_WIDTH_CYCLES} to 1 times the "
                    f"sample rate, {self.rate_hz:.9g} S/s"
                )
        if self.paths:
            self._check_frequency("doppler", self.paths.doppler_hz, MAX_DOPPLER)
            matrix = self.paths.matrix
            if matrix and np.shape(matrix) != (self.rx_antennas, self.tx_antennas):
                raise SdrtoolError("--matrix needs a row and a column for each antenna")

    def output_index(self, input_index: Any) -> Any:
        """Return where an input sample, or each of an array, leaves: clock error and delay."""
        return input_index / (1 + self.ppm * 1e-6) + self.delay

    @property
    def has_several_antennas(self) -> bool:
        return self.tx_antennas * self.rx_antennas > 1

    @property
    def has_phase_noise(self) -> bool:
        return bool(self.linewidth_hz or self.pll_rms_deg)

    @property
    def has_interference(self) -> bool:
        """Whether anything but noise is added. Its level is relative to the signal's."""
        return any(it is not None for it in (self.tone_db, self.adjacent_db, self.impulse_db))

    @property
    def uses_seed(self) -> bool:
        """Whether anything but the noise is random."""
        adds_noise = self.adjacent_db is not None or self.impulse_db is not None
        fades = self.paths and self.paths.fading
        return bool(self.has_phase_noise or adds_noise or fades or self.gain_step_db)

    @property
    def keeps_real(self) -> bool:
        """Whether a real input is still real where the noise is added."""
        paths = self.paths
        rotates = self.cfo_hz or self.drift_hz_per_s or self.phase_deg % 180
        has_complex_paths = paths and (paths.fading or np.iscomplex(paths.gains).any())
        if self.tx_antennas > 1 or (paths and np.iscomplex(paths.matrix or 0).any()):
            return False
        return not (rotates or self.has_phase_noise or has_complex_paths or self.has_interference)

    def signal_map(self) -> SignalMap:
        """Where the signal leaves by the earliest path. A drift has no one place in frequency."""
        scale = 1 / (1 + self.ppm * 1e-6)
        return SignalMap(
            scale=scale,
            delay=self.output_index(min(self.paths.delays) if self.paths else 0),
            cfo_hz=self.cfo_hz,
            keeps_bands=not self.drift_hz_per_s,
        )

    def key(self, stream: int, antenna: int = 0) -> int:
        """Return the noise generator's key for one `RandomStream`, at an antenna or a pair."""
        return (self.seed + (stream + antenna * _STREAMS_PER_ANTENNA) * _KEY_SPACING) % (1 << 64)

    def _check_frequency(self, option: str, frequency_hz: float, limit_cycles: float) -> None:
        if abs(frequency_hz) > limit_cycles * self.rate_hz:
            raise SdrtoolError(
                f"--{option} of {frequency_hz:.9g} Hz is beyond {limit_cycles} of the sample rate, "
                f"{self.rate_hz:.9g} S/s: give the true --rate"
            )


@frozen
class Levels:
    """What calibration has learned from the start of the input. Powers are linear."""

    signal_power: float = 1
    noise_power: float = 0  # This is the first level, if each burst has its own.


@frozen
class NoiseRequest:
    """How the user set the noise. At most one of the first four fields is set."""

    snr_db: float | None
    ebn0_db: float | None
    esn0_db: float | None
    noise_power_db: float | None
    signal_power_db: float | None
    bits_per_sample: float | None
    bits_per_symbol: float | None  # It is for bare symbols, whose headers do not tell.
    charge_overhead: bool  # Eb then includes the prefix, pilots, preamble and header.
    is_kind_chosen: bool  # The user has said whether the noise is real or complex.
    is_continuous: bool = False  # The signal has no gaps, so its zeros count in its power.

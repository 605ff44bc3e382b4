"""What an ideal receiver knows of the channel, and the faults that it undoes sample by sample."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator

import numpy as np

from sdrtool.arrays import Array, Indices, Samples
from sdrtool.channel.config import ChannelConfig, Paths
from sdrtool.channel.faults import Oscillator
from sdrtool.channel.multipath import path_pulses
from sdrtool.dsp.each_antenna import for_each_antenna, join_antennas, split_antennas
from sdrtool.dsp.resampler import Interpolator, Resampler
from sdrtool.kernels.channel import turn
from sdrtool.truth.records import STRETCH_SAMPLES, Record

_INTERPOLATOR = Interpolator(passband=0.45, attenuation_db=64)  # It is better than the channel's.
_PHASE_UNITS_PER_RAD = 2**32 / (2 * math.pi)  # The kernel `turn` takes phases in these.


class KnownChannel:
    """y[m] = gain[m] exp(j phase[m]) (h * x)((m - delay)(1 + ppm / 1e6)) + noise + dc.

    `correct` undoes all but h, the paths, and whatever is to be left `uncorrected`. Samples are
    counted in three ways: at the channel's input, at its output, and once they are corrected.
    Several antennas come and go interleaved, and are counted as one.
    """

    def __init__(self, heading: Record, uncorrected: Collection[str]) -> None:
        self._uncorrected = uncorrected
        self.config = config = ChannelConfig(
            rate_hz=heading["rate_hz"],
            tx_antennas=heading["tx_antennas"],
            rx_antennas=heading["rx_antennas"],
            ppm=heading["ppm"],
            delay=heading["delay"],
            cfo_hz=heading["cfo_hz"],
            drift_hz_per_s=heading["drift_hz_per_s"],
            phase_deg=heading["phase_deg"],
            gain_db=heading["gain_db"],
            dc=0 if heading["dc_is_blocked"] else complex(*heading["dc"]),
        )
        self.paths = KnownPaths(heading)
        self._stretches: dict[int, Record] = {}  # They go by their first samples.
        self._position = 0  # It counts output samples.
        undoes_offset = "cfo" not in uncorrected
        opposite = ChannelConfig(
            rate_hz=config.rate_hz,
            cfo_hz=-config.cfo_hz * undoes_offset,
            drift_hz_per_s=-config.drift_hz_per_s * undoes_offset,
            phase_deg=-config.phase_deg * ("phase" not in uncorrected),
        )
        self._oscillator = Oscillator(opposite)
        self._resampler = None
        if (config.ppm or config.delay % 1) and not (config.ppm and "clock" in uncorrected):
            ratio = 1 + config.ppm * 1e-6
            self._resampler = for_each_antenna(
                config.rx_antennas,
                lambda _: Resampler(ratio, -config.delay * ratio, interpolator=_INTERPOLATOR),
            )

    def add_stretch(self, record: Record) -> None:
        for name in "phase_noise_rad", "gain_steps":
            if name in record and record[name].shape != (STRETCH_SAMPLES,):
                raise ValueError(name)
        self._stretches[record["at"]] = record

    def correct(self, block: Samples) -> Iterator[Samples]:
        """Take out DC, gain, the carrier's error, and then the delay and the clock's error."""
        antennas = self.config.rx_antennas
        while block.size:
            offset = self._position % STRETCH_SAMPLES
            piece, block = np.split(block, [(STRETCH_SAMPLES - offset) * antennas])
            stretch = self._stretches[self._position - offset]
            self._stretches.pop(self._position - offset - STRETCH_SAMPLES, None)
            within = slice(offset, offset + piece.size // antennas)
            signals = [
                self._undo_gain(it, stretch, within) for it in split_antennas(piece, antennas)
            ]
            piece = join_antennas([self._undo_carrier(it, stretch, within) for it in signals])
            self._position += piece.size // antennas
            yield from self._resampler.feed(piece) if self._resampler else [piece]

    def finish(self) -> Iterator[Samples]:
        if self._resampler:
            yield from self._resampler.drain()

    def _undo_carrier(self, piece: Samples, stretch: Record, within: slice) -> Samples:
        piece = self._oscillator(piece, self._position)
        if "phase_noise_rad" not in stretch or "phase" in self._uncorrected:
            return piece
        phases = stretch["phase_noise_rad"][within] * np.float32(-_PHASE_UNITS_PER_RAD)
        return turn(piece, phases.astype(np.int64).astype(np.uint32))

    def _undo_gain(self, piece: Samples, stretch: Record, within: slice) -> Samples:
        config = self.config
        if not (config.dc or config.gain_db or "gain_steps" in stretch):
            return piece
        gains = np.float32(10 ** (config.gain_db / 20))
        if "gain_steps" in stretch:
            gains = gains * stretch["gain_steps"][within]
        return ((piece - np.complex64(config.dc)) / gains).astype(np.complex64, copy=False)

    def corrected_index(self, input_index: Array) -> Array:
        """Where a burst's first sample lies once it is corrected. It may lie between samples."""
        return (
            input_index.astype(float) if self._resampler else self.config.output_index(input_index)
        )

    def output_index(self, corrected_index: Array) -> Array:
        return self.config.output_index(corrected_index) if self._resampler else corrected_index

    def first_corrected(self, output_index: int) -> int:
        """The corrected sample that an output sample becomes, rounded down."""
        if not self._resampler:
            return output_index
        return math.floor((output_index - self.config.delay) * (1 + self.config.ppm * 1e-6))

    def phase_left_rad(self, output_index: int) -> float:
        """What `correct` leaves of the offset's phase and of the phase noise, at one sample."""
        phase_rad = 2 * math.pi * self._offset_cycles(output_index)
        if "phase" in self._uncorrected:
            offset = output_index % STRETCH_SAMPLES
            noise = self._stretches[output_index - offset].get("phase_noise_rad")
            phase_rad += 0 if noise is None else float(noise[offset])
        return float(phase_rad)

    def common_phase(self, corrected_index: Array, since_output: Indices) -> Samples | None:
        """How far an offset that is left in has turned the carrier, if that is to be known."""
        if "cfo" not in self._uncorrected or "phase" in self._uncorrected:
            return None
        now = self._offset_cycles(self.output_index(corrected_index))
        return np.exp(2j * np.pi * (now - self._offset_cycles(since_output))).astype(np.complex64)

    def _offset_cycles(self, output_index: Array | int) -> Array | float:
        if "cfo" not in self._uncorrected:
            return 0
        time_s = output_index / self.config.rate_hz
        return (self.config.cfo_hz + self.config.drift_hz_per_s * time_s / 2) * time_s % 1


class KnownPaths:
    """The paths' gains, at instants that count the channel's input samples.

    The impulse response is the sum over the paths of gain times pulse, at the `lags`. `matrices`
    has every pair of antennas, and `gains` only the first.
    """

    def __init__(self, heading: Record) -> None:
        powers = np.array(heading["path_powers"], float)
        self._used = np.flatnonzero(powers)
        self.powers = powers[self._used]  # These are their means.
        self.delays = np.array(heading["path_delays"], float)[self._used]
        Paths(tuple(self.delays), tuple(self.powers), fading=True)  # This checks their limit.
        lags, pulses = path_pulses(self.delays)
        has_pulse = pulses.any(axis=0)
        self.lags = lags[has_pulse]
        self.pulses = pulses[:, has_pulse]  # [path, lag]
        self.is_varying = heading["interpolation"] == "linear"  # It changes within a burst.
        self._instants = np.empty(0, np.int64)
        shape = (0, heading["rx_antennas"], heading["tx_antennas"], self._used.size)
        self._gains = np.empty(shape, np.complex64)  # [instant, rx, tx, path]
        self._newer: list[tuple[Indices, Samples]] = []

    def add(self, record: Record) -> None:
        instants = record["input_samples"]
        gains = record["gains"].take(self._used, axis=3)
        if gains.shape != (*instants.shape, *self._gains.shape[1:]):
            raise ValueError("gains")
        self._newer.append((instants, gains))

    def require_gains(self) -> None:
        self._join_newer()
        if self._instants.size <= self.is_varying:
            raise ValueError("gains")

    def forget_before(self, input_index: int) -> None:
        self._join_newer()
        first = max(int(self._instants.searchsorted(input_index, "right")) - 2, 0)
        self._instants = self._instants[first:]
        self._gains = self._gains[first:]

    def gains(self, times: Array, responses: Samples | None = None) -> Samples:
        """As [time, path]; or, given `responses` as [path, k], their weighted sum as [time, k]."""
        return self.matrices(times, responses)[:, 0, 0]

    def mean_gains(self, firsts: Array, length: int, responses: Samples | None = None) -> Samples:
        return self.mean_matrices(firsts, length, responses)[:, 0, 0]

    def matrices(self, times: Array, responses: Samples | None = None) -> Samples:
        """As [time, rx, tx, path]; or, given `responses` as [path, k], as [time, rx, tx, k]."""
        self._join_newer()
        last = self._instants.size - 1 - self.is_varying
        before = np.clip(self._instants.searchsorted(times, "right") - 1, 0, last)
        gains = self._values(before, responses)
        if not self.is_varying:
            return gains
        spacing = self._instants[1] - self._instants[0]
        shares = ((times - self._instants[before]) / spacing).astype(np.float32)
        # Real arithmetic rounds alike wherever in an array it is done.
        changes = (self._values(before + 1, responses) - gains).view(np.float32)
        return gains + (changes * shares[:, None, None, None]).view(np.complex64)

    def mean_matrices(
        self, firsts: Array, length: int, responses: Samples | None = None
    ) -> Samples:
        """Their means over so many samples, by Gauss's rule of two points."""
        middles = firsts + (length - 1) / 2
        if not self.is_varying:
            return self.matrices(middles, responses)
        reach = length / math.sqrt(12)
        both = self.matrices(middles - reach, responses) + self.matrices(middles + reach, responses)
        return both * np.float32(0.5)

    def _values(self, rows: Indices, responses: Samples | None) -> Samples:
        if responses is None:
            return self._gains.take(rows, axis=0)
        distinct, which = np.unique(rows, return_inverse=True)
        # Unlike a matrix product, einsum rounds alike whatever the number of rows.
        return np.einsum("irtp,pk->irtk", self._gains[distinct], responses).take(which, axis=0)

    def _join_newer(self) -> None:
        if self._newer:
            instants, gains = zip(*self._newer, strict=True)
            self._instants = np.concatenate([self._instants, *instants])
            self._gains = np.concatenate([self._gains, *gains]).astype(np.complex64, copy=False)
            self._newer = []

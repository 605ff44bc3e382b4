"""What a signal meets on the simulated air, from a transmitter's DAC to a receiver's ADC.

Each transmitter has a `Path` of its own to the receiver, and their sum goes through one `FrontEnd`.
Both are made of the `channel` command's model, in which each pair of antennas has its own gains.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from sdrtool.arrays import Samples
from sdrtool.channel.bursts import WhiteNoise
from sdrtool.channel.config import ChannelConfig, Levels, RandomStream
from sdrtool.channel.faults import Faults, receiver_faults
from sdrtool.channel.model import Channel
from sdrtool.dsp.each_antenna import for_each_antenna, join_antennas, split_antennas
from sdrtool.frozen import frozen
from sdrtool.kernels.channel import gaussian
from sdrtool.kernels.samples import rotate, to_phase
from sdrtool.radio.air_config import AirConfig
from sdrtool.radio.device import GainRange
from sdrtool.radio.drivers.air import Crystal, Track
from sdrtool.stage import Stage, by_antenna

# With a path loss, the levels are round figures for a B200.
GAIN_RANGES = {"tx": GainRange(0.0, 89.75), "rx": GainRange(0.0, 76.0)}
_TX_FULL_SCALE_DBM = -73  # Both full scales hold at a gain of 0 dB.
_RX_FULL_SCALE_DBM = 0
_THERMAL_NOISE_DBM_PER_HZ = -174
_NOISE_FIGURE_DB = 8
_ADC_NOISE_DB_PER_HZ = -140  # It is relative to full scale, and no gain changes it.

_IDEAL_NOISE_DB = -60.0


def noise_floor_db(config: AirConfig) -> float:
    """The noise at the receiver's input, relative to full scale at a gain of 0 dB."""
    if config.noise_db is not None:
        return config.noise_db
    if config.loss_db is None:
        return _IDEAL_NOISE_DB
    thermal_dbm = _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(config.channel.rate_hz)
    return thermal_dbm + _NOISE_FIGURE_DB - _RX_FULL_SCALE_DBM


@frozen
class Tuning:
    """Where a receiver listens, by its own crystal."""

    frequency_hz: float
    rate_hz: float
    crystal: Crystal

    def cfo_cycles(self, track: Track) -> float:
        """A transmitter's carrier offset, from both radios' tuning and crystals."""
        ratio = track.crystal.speed / self.crystal.speed
        return float(Fraction(track.frequency_hz) * ratio - self.frequency_hz) / self.rate_hz

    def hears(self, track: Track) -> bool:
        return track.rate_hz == self.rate_hz and abs(self.cfo_cycles(track)) < 0.5


class Path:
    """One transmitter as a receiver gets it: its amplifier, fading, clock, offset and loss."""

    def __init__(
        self, track: Track, tuning: Tuning, position: int, config: AirConfig, seed: int
    ) -> None:
        """The first sample is the one that the receiver takes at `position`."""
        self._track = track
        self._position = position
        self._phase_step = to_phase(tuning.cfo_cycles(track))
        self._path_gain_db = _path_gain_db(config.loss_db, track.loss_db)

        rate_hz = Fraction(tuning.rate_hz)
        sent_at = tuning.crystal.true_time((position - Fraction(config.channel.delay)) / rate_hz)
        first_sent = track.crystal.own_time(sent_at) * rate_hz
        self._track_position = math.ceil(first_sent)
        clock_ratio = track.crystal.speed / tuning.crystal.speed
        # A matrix may have a column more than this transmitter has antennas.
        self._senders = max(track.antennas, config.channel.tx_antennas)
        self._receivers = config.channel.rx_antennas
        own_faults = ChannelConfig(
            rate_hz=tuning.rate_hz,
            seed=seed,
            tx_antennas=self._senders,
            rx_antennas=self._receivers,
            compression_db=config.channel.compression_db,
            paths=config.channel.paths,
            ppm=float((clock_ratio - 1) * 10**6),
            delay=float((self._track_position - first_sent) / clock_ratio),
        )
        levels = Levels(signal_power=10 ** (config.signal_db / 10) * self._senders / track.antennas)
        self._channel = _Pulled(Channel(own_faults, levels), self._read_track)

    def take(self, count: int) -> Samples:
        """The next samples, at the receiver's input."""
        gain = 10 ** ((self._track.gain_db + self._path_gain_db) / 20)
        phase = self._position * self._phase_step
        self._position += count
        signals = split_antennas(self._channel.take(count), self._receivers)
        rotated = [rotate(signal, phase, self._phase_step, gain) for signal in signals]
        return by_antenna(join_antennas(rotated), self._receivers)

    def _read_track(self, count: int) -> Samples:
        self._track.wait_until_settled(self._track_position + count)
        samples = self._track.read(self._track_position, count)
        self._track_position += count
        if self._senders > self._track.antennas:
            return join_antennas([samples, np.zeros_like(samples)])
        return samples.ravel()


class FrontEnd:
    """A receiver's noise and gain, all the faults of `channel` that no `Path` has, and clipping."""

    def __init__(self, config: AirConfig, antenna: Callable[[int], Samples]) -> None:
        """`antenna` gives the next samples of the sum of all paths, in an array of their own."""
        self.gain_db = 0.0
        self._antenna = antenna
        self._input_noise_power = 10 ** (noise_floor_db(config) / 10)
        self._adc_noise_power = 0.0
        if config.loss_db is not None:
            self._adc_noise_power = 10 ** (_ADC_NOISE_DB_PER_HZ / 10) * config.channel.rate_hz
        self._noise_key = config.channel.key(RandomStream.NOISE)
        self._noise_position = 0
        levels = Levels(signal_power=10 ** (config.signal_db / 10))

        def faults_at(antenna: int) -> Stage:
            no_noise = WhiteNoise(config.channel, 0, antenna)
            return Faults(receiver_faults(config.channel, levels, no_noise, antenna))

        faults = for_each_antenna(config.channel.rx_antennas, faults_at)
        self._channel = _Pulled(faults, self._amplified)

    def fill(self, target: Samples) -> None:
        samples = self._channel.take(len(target))
        np.clip(samples.view(np.float32), -1, 1, out=target.ravel().view(np.float32))

    def _amplified(self, count: int) -> Samples:
        gain = 10 ** (self.gain_db / 20)
        noise_rms = math.sqrt(self._input_noise_power * gain**2 + self._adc_noise_power)
        signal = self._antenna(count).ravel()
        samples = gaussian(signal.size, self._noise_key, self._noise_position)
        self._noise_position += signal.size
        samples *= np.float32(noise_rms)
        signal *= np.float32(gain)
        samples += signal
        return samples


class _Pulled:
    """A stage that is asked for its output, and reads as much input as that takes.

    Counts are of instants, and both streams are interleaved.
    """

    def __init__(self, stage: Stage, read: Callable[[int], Samples]) -> None:
        self._stage = stage
        self._read = read
        self._spare = np.empty(0, np.complex64)

    def take(self, count: int) -> Samples:
        antennas = self._stage.output_antennas
        items = count * antennas
        pieces = [self._spare] if self._spare.size else []
        missing = items - self._spare.size
        while missing > 0:
            for piece in self._stage.feed(self._read(missing // antennas)):
                pieces.append(piece)
                missing -= piece.size
        samples = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
        self._spare = samples[items:]
        return samples[:items]


def _path_gain_db(own_loss_db: float | None, their_loss_db: float | None) -> float:
    """From one full scale to the other, at gains of 0 dB. The greater of the two losses holds."""
    if own_loss_db is None:
        return 0
    return _TX_FULL_SCALE_DBM - max(own_loss_db, their_loss_db or 0) - _RX_FULL_SCALE_DBM

"""Setting a channel's noise from the start of its input."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.recogniser import Recogniser, Recognition
from sdrtool.burst.trailer_remover import TrailerRemover
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.channel.config import ChannelConfig, Levels, NoiseRequest
from sdrtool.channel.model import Channel
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.errors import SdrtoolError
from sdrtool.fec import CODES
from sdrtool.frames.header import HEADER_COPIES, Mcs
from sdrtool.stage import Stage, silence

POWER_SAMPLES = 1 << 16  # a foreign signal's power is that of this many non-zero samples
_MAX_HELD = 1 << 23
_RUN_UP = 4096  # leading zeros that the header finders are shown


def _noise_power(request: NoiseRequest, signal_power: float, first: Recognition | None) -> float:
    if request.ebn0_db is not None:
        return signal_power * _samples_per_bit(request, first) / 10 ** (request.ebn0_db / 10)
    if request.snr_db is not None:
        return signal_power / 10 ** (request.snr_db / 10)
    return 0 if request.noise_power_db is None else 10 ** (request.noise_power_db / 10)


def _samples_per_bit(request: NoiseRequest, first: Recognition | None) -> float:
    """Eb over the signal's power."""
    if request.bits_per_sample:
        return 1 / request.bits_per_sample
    if first is None:
        raise SdrtoolError(
            "--ebn0 needs the bits per sample, and no header at the start of the input "
            "tells them: give channel the transmitter's --link and waveform options, "
            "or --bits-per-sample, or use --snr"
        )
    if request.charge_overhead:
        return float((first.waveform.burst_samples(first.header) / first.header.data_bits)[0])
    return float(
        (first.waveform.symbol_energy(first.header) / first.header.data_bits_per_symbol)[0]
    )


class _Opening:
    """Holds the start of a stream until its first header, or its power, is known."""

    def __init__(self, waveforms: Sequence[AnyWaveform], wants_power: bool) -> None:
        longest_header = Mcs(SCHEMES["bpsk"], CODES["none"]).headers(0, copies=HEADER_COPIES[-1])
        longest = max(int(waveform.burst_samples(longest_header)[0]) for waveform in waveforms)
        self._search_left = min(max(longest + _RUN_UP, POWER_SAMPLES), _MAX_HELD)
        self._recogniser = Recogniser(waveforms)
        self._wants_power = wants_power
        self._silence = 0  # leading zeros are counted, not held
        self._held: list[Samples] = []
        self._room = _MAX_HELD
        self._sounds: list[Samples] = []
        self._sounds_left = POWER_SAMPLES

    def take(self, block: Samples) -> bool:
        """Keep the block. Returns whether enough is now known."""
        if not self._held:
            sounding = block != 0
            zeros = int(sounding.argmax()) if sounding.any() else block.size
            self._silence, block = self._silence + zeros, block[zeros:]
            if not block.size:
                return False
            self._recogniser.look(np.zeros(min(self._silence, _RUN_UP), np.complex64))
        self._held.append(block)
        recognition = self._recogniser.look(block[: self._search_left])
        self._search_left = max(self._search_left - block.size, 0)
        if recognition and (recognition.is_unimpaired or not self._wants_power):
            return True
        within = block[: self._room]
        self._sounds.append(within[within != 0][: self._sounds_left])
        self._room -= within.size
        self._sounds_left -= self._sounds[-1].size
        measured = not (self._wants_power and self._sounds_left and self._room)
        return measured and bool(recognition or not self._search_left)

    def recognition(self) -> Recognition | None:
        return self._recogniser.finish() if self._search_left else self._recogniser.recognition

    def first_burst(self, recognition: Recognition) -> range:
        start = recognition.start + max(self._silence - _RUN_UP, 0)
        return range(start, start + recognition.waveform.burst_samples(recognition.header)[0])

    @property
    def is_silent(self) -> bool:
        return not self._held

    def power(self) -> float:
        return float(np.mean(np.abs(np.concatenate(self._sounds).astype(np.complex128)) ** 2))

    def replay(self) -> Iterator[Samples]:
        yield from silence(self._silence)
        yield from self._held


class CalibratedChannel(Stage):
    """A channel whose levels follow from its input. It waits only for what it needs to know."""

    def __init__(
        self,
        config: ChannelConfig,
        request: NoiseRequest,
        waveforms: Callable[[], Sequence[AnyWaveform]],
    ) -> None:
        self._config, self._request = config, request
        relative = request.snr_db, request.ebn0_db, config.tone_db, config.compression_db
        self._uses_power = any(level is not None for level in relative)
        wants_power = self._uses_power and request.signal_power_db is None
        wants_bits = request.ebn0_db is not None and not request.bits_per_sample
        wants_bursts = bool(config.paths and config.paths.per_burst)
        needed = wants_power or wants_bits or wants_bursts
        self._opening = _Opening(waveforms(), wants_power) if needed else None
        self._trailers = TrailerRemover()
        self._channel: Channel | None = None
        self._levels: Levels | None = None
        self._power_source = "given"
        self._non_finite_samples = 0

    def feed(self, block: Array) -> Iterator[Array]:
        finite, non_finite_samples = zero_non_finite(block)
        self._non_finite_samples += non_finite_samples
        self.adopt(self._trailers)
        for piece in self._trailers.feed(finite):
            yield from self._pass(piece)

    def drain(self) -> Iterator[Array]:
        for piece in self._trailers.drain():
            yield from self._pass(piece)
        if self._opening and next(self._opening.replay(), None) is not None:
            yield from self._start()
        if self._channel:
            yield from self._channel.drain()
        if self._non_finite_samples:
            self.warn(f"{non_finite_warning(self._non_finite_samples)}; is the --format right?")

    def summary(self) -> str | None:
        levels, config, facts = self._levels, self._config, []
        if levels is None:
            return None
        if self._uses_power:
            facts.append(f"signal {_decibels(levels.signal_power)} ({self._power_source})")
        if levels.noise_power:
            facts.append(f"noise {_decibels(levels.noise_power)}")
        if levels.noise_power or config.linewidth_hz or (config.paths and config.paths.fading):
            facts.append(f"seed {config.seed}")
        return ", ".join(facts) or None

    def _pass(self, block: Samples) -> Iterator[Array]:
        if self._opening:
            if self._opening.take(block):
                yield from self._start()
            return
        if self._channel is None:
            yield from self._start()
        assert self._channel
        yield from self._channel.feed(block)

    def _start(self) -> Iterator[Array]:
        opening, self._opening = self._opening, None
        recognition = opening.recognition() if opening else None
        power = self._signal_power(opening, recognition)
        first_burst = opening.first_burst(recognition) if opening and recognition else None
        self._levels = Levels(power, _noise_power(self._request, power, recognition), first_burst)
        self._channel = Channel(self._config, self._levels, reports=bool(self.on_report))
        self.adopt(self._channel)
        for block in opening.replay() if opening else ():
            yield from self._channel.feed(block)

    def _signal_power(self, opening: _Opening | None, recognition: Recognition | None) -> float:
        if self._request.signal_power_db is not None:
            return 10 ** (self._request.signal_power_db / 10)
        self._power_source = "nominal"
        if not (opening and self._uses_power) or (recognition and recognition.is_unimpaired):
            return 1
        if opening.is_silent:
            self.warn("the input is all zeros, so its power is taken as 1; see --noise-power")
            return 1
        self._power_source = "measured"
        return opening.power()


def _decibels(power: float) -> str:
    return f"{10 * math.log10(power):.2f} dB"

"""Setting a channel's levels from its input: the signal's power, and each frame's Eb."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sdrtool.arrays import Array, Samples
from sdrtool.burst.follower import BurstFollower, Extents
from sdrtool.burst.recogniser import Recogniser, Recognition
from sdrtool.burst.trailer_remover import TrailerRemover
from sdrtool.burst.waveform import AnyWaveform
from sdrtool.channel.config import ChannelConfig, Levels, NoiseRequest
from sdrtool.channel.model import Channel
from sdrtool.diagnose.signal_power import POWER_SAMPLES, PowerMeter, RiseWatch
from sdrtool.diagnose.untracked import PlainFrameWatch
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.dsp.non_finite import non_finite_warning, zero_non_finite
from sdrtool.errors import SdrtoolError
from sdrtool.fec import CODES
from sdrtool.frames.header import BARE_SYMBOLS, HEADER_COPIES, Headers, Mcs
from sdrtool.stage import BLOCK_ITEMS, RECEIVER_BLOCK_ITEMS, SignalMap, Stage, silence

if TYPE_CHECKING:
    from sdrtool.truth.recorder import Recorder
    from sdrtool.truth.records import Sink

_NO_HEADER = (
    "and no header is found at the start of the input: "
    "give channel the transmitter's --link and waveform options"
)
_MAX_HELD_SAMPLES = 1 << 23
_SHORT_SILENCE_SAMPLES = 256  # A longer run of zeros is taken for a gap between bursts.
_NOTABLE_SHARE = 0.023
_RUN_UP_SAMPLES = 4096  # The search for a header is shown no more leading zeros than this.


class CalibratedChannel(Stage):
    """A channel whose levels follow from its input. It waits only for what it needs to know."""

    def __init__(
        self,
        config: ChannelConfig,
        request: NoiseRequest,
        waveforms: Callable[[], Sequence[AnyWaveform]],
    ) -> None:
        self._config = config
        self._request = request
        self.input_antennas = config.tx_antennas
        self.output_antennas = config.rx_antennas
        relative_levels = request.snr_db, request.ebn0_db, request.esn0_db, config.compression_db
        self._uses_power = config.has_interference or any(it is not None for it in relative_levels)
        self._noise_is_per_burst = request.esn0_db is not None or (
            request.ebn0_db is not None and not request.bits_per_sample
        )
        self._uses_headers = self._noise_is_per_burst or bool(
            config.paths and config.paths.per_burst
        )
        self._wants_power = self._uses_power and request.signal_power_db is None
        self._candidates = waveforms
        self._opening: _Opening | None = None
        if self._wants_power or self._uses_headers:
            self._await_opening(waveforms())
        self._truth_sinks: list[Sink] = []
        self._trailers = TrailerRemover()
        self._non_finite_samples = 0
        self._plain_frames = PlainFrameWatch(config)
        # These are set once the opening is over.
        self._channel: Channel | None = None
        self._follower: BurstFollower | None = None
        self._waveform: AnyWaveform | None = None
        self._recorder: Recorder | None = None
        self._rise_watch: RiseWatch | None = None
        self._signal_power = 1.0
        self._power_source = "given"
        self._least_noise_power = 0.0
        self._most_noise_power = 0.0

    @property
    def signal_map(self) -> SignalMap:
        return self._config.signal_map()

    def tell_truth(self, sink: Sink, expected: Sequence[AnyWaveform] = ()) -> None:
        """Send the truth there too. It comes before any input, which may be of these waveforms."""
        self._truth_sinks.append(sink)
        self._uses_headers = True
        self._plain_frames = PlainFrameWatch(self._config, is_known=True)
        sent = [waveform.as_sent() for waveform in expected]
        self._await_opening(list(dict.fromkeys([*sent, *self._candidates()])))

    def _await_opening(self, waveforms: Sequence[AnyWaveform]) -> None:
        if self._uses_headers:
            self.block_items = RECEIVER_BLOCK_ITEMS
        antennas = self.input_antennas
        meter = PowerMeter(self._config.real_noise, self._request.is_continuous, antennas)
        possible = [waveform for waveform in waveforms if waveform.antennas == antennas]
        self._opening = _Opening(possible, self._wants_power, meter, antennas)

    def feed(self, block: Array) -> Iterator[Array]:
        self.adopt(self._trailers)
        for piece in self._trailers.feed(block):
            yield from self._take(piece)

    def drain(self) -> Iterator[Array]:
        for piece in self._trailers.drain():
            yield from self._take(piece)
        if self._opening and not self._opening.is_empty:
            yield from self._start()
        if self._follower:
            yield from self._impair_bursts(*self._follower.finish())
            self._non_finite_samples += self._follower.non_finite_samples
        if self._channel:
            yield from self._recorded(self._channel.drain())
        if self._recorder:
            self._recorder.finish()
        if self._non_finite_samples:
            self.warn(f"{non_finite_warning(self._non_finite_samples)}; is the --format right?")

    def summary(self) -> str | None:
        if self._channel is None:
            return None
        config = self._config
        facts = []
        if self._uses_power:
            facts.append(f"signal {_decibels(self._signal_power)} dB ({self._power_source})")
        if self._most_noise_power:
            least = _decibels(self._least_noise_power)
            most = _decibels(self._most_noise_power)
            noise = "real noise" if config.real_noise else "noise"
            facts.append(f"{noise} {most} dB" if least == most else f"{noise} {least} to {most} dB")
        if self._most_noise_power or config.uses_seed:
            facts.append(f"seed {config.seed}")
        if self._plain_frames.needs_sync:
            facts.append("the frames now need `sdrtool sync`")
        return ", ".join(facts) or None

    def _take(self, block: Samples) -> Iterator[Array]:
        if not self._follower:  # That makes a finite copy of its own.
            block, non_finite_samples = zero_non_finite(block)
            self._non_finite_samples += non_finite_samples
        if self._opening:
            if self._opening.take(block):
                yield from self._start()
            return
        if self._channel is None:
            yield from self._start()
        yield from self._impair(block)

    def _start(self) -> Iterator[Array]:
        """Set the levels, and put what was held back through the channel."""
        opening = self._opening
        self._opening = None
        recognition = opening.recognition() if opening else None
        if recognition and self._uses_headers:
            self._waveform = recognition.waveform
            self._follower = BurstFollower(recognition.waveform)
        self._signal_power = self._find_signal_power(opening, recognition)
        noise_power = self._first_noise_power(recognition)
        self._least_noise_power = self._most_noise_power = noise_power
        if self._power_source.startswith("measured") and opening and opening.meter.may_be_audio:
            self._warn_of_complex_noise()
        levels = Levels(self._signal_power, noise_power)
        if self._truth_sinks:
            self._recorder = self._start_recording(levels)
        on_fades = self._recorder.note_fades if self._recorder else None
        self._channel = Channel(self._config, levels, bool(self.on_report), on_fades)
        self.adopt(self._channel)
        for block in opening.replay() if opening else ():
            yield from self._impair(block)

    def _start_recording(self, levels: Levels) -> Recorder:
        from sdrtool.truth.recorder import Recorder  # It loads every waveform.

        if not self._waveform:
            raise SdrtoolError(f"the truth needs each burst's header, {_NO_HEADER}")
        return Recorder(self._config, levels, self._waveform, self._truth_sinks, self.warn)

    def _recorded(self, output: Iterator[Array]) -> Iterator[Array]:
        return self._recorder.passing(output) if self._recorder else output

    def _warn_of_complex_noise(self) -> None:
        config = self._config
        request = self._request
        is_relative = (request.snr_db, request.ebn0_db, request.esn0_db) != (None, None, None)
        is_kind_known = config.real_noise or request.is_kind_chosen or request.is_continuous
        if is_relative and config.keeps_real and not is_kind_known:
            self.warn(
                "the input is real, and half of the noise goes to Q, so I alone has 3 dB less: "
                "give --noise-kind real for audio, or --noise-kind complex for a baseband signal"
            )

    def _impair(self, block: Samples) -> Iterator[Array]:
        if self._follower:
            return self._impair_bursts(*self._follower.follow(block))
        return self._impair_bursts(None, block)

    def _impair_bursts(self, bursts: Extents | None, samples: Samples) -> Iterator[Array]:
        """Tell the channel of the bursts that are to come, and then give it the samples."""
        assert self._channel
        if bursts:
            self._channel.expect_bursts(bursts.starts, bursts.ends)
        powers = None
        if bursts and self._noise_is_per_burst:
            powers = self._noise_powers(bursts.headers)
            self._channel.expect_noise(bursts.starts, powers)
            self._least_noise_power = min(self._least_noise_power, float(powers.min()))
            self._most_noise_power = max(self._most_noise_power, float(powers.max()))
        if self._recorder:
            self._recorder.note_input(samples.size // self.input_antennas, bursts, powers)
        self._watch(samples)
        for first in range(0, samples.size, BLOCK_ITEMS):
            yield from self._recorded(self._channel.feed(samples[first : first + BLOCK_ITEMS]))

    def _watch(self, samples: Samples) -> None:
        """Warn where the result will not be what the options seem to ask for."""
        if self.input_antennas == 1 and (warning := self._plain_frames.warning(samples)):
            self.warn(warning)
        if self._rise_watch and self._rise_watch.rises_in(samples):
            self._rise_watch = None
            self.warn(
                f"the input grows far stronger than the {_decibels(self._signal_power)} dB of its "
                "start, which set the levels and may be only noise: give --signal-power"
            )

    def _find_signal_power(
        self, opening: _Opening | None, recognition: Recognition | None
    ) -> float:
        if self._request.signal_power_db is not None:
            return 10 ** (self._request.signal_power_db / 10)
        self._power_source = "nominal"
        if not (opening and self._uses_power) or (recognition and recognition.is_unimpaired):
            return 1
        if opening.is_silent:
            self.warn("the input is all zeros, so its power is taken as 1; see --noise-power")
            return 1
        power, is_of_bursts = opening.meter.finish()
        self._power_source = "measured in its bursts" if is_of_bursts else "measured"
        self._rise_watch = opening.meter.watch(power)
        is_unknown = not (recognition or self._request.is_continuous or self._config.real_noise)
        if is_unknown and (share := opening.share_of_short_silences()):
            self.warn(
                f"{share:.0%} of the input is short runs of zeros, which its power leaves out: "
                "if they are part of the signal, as in a zcz code, give --continuous"
            )
        return power

    def _first_noise_power(self, recognition: Recognition | None) -> float:
        request = self._request
        if request.noise_power_db is not None:
            return 10 ** (request.noise_power_db / 10)
        if request.snr_db is not None:
            return self._signal_power / 10 ** (request.snr_db / 10)
        if request.esn0_db is not None:
            if recognition is None:
                raise SdrtoolError(f"--esn0 needs a symbol's energy, {_NO_HEADER}, or use --snr")
            return float(self._noise_powers(recognition.header)[0])
        if request.ebn0_db is None:
            return 0
        if request.bits_per_sample:
            samples_per_bit = 1 / request.bits_per_sample
            return self._signal_power * samples_per_bit / 10 ** (request.ebn0_db / 10)
        if recognition is None:
            raise SdrtoolError(
                f"--ebn0 needs the bits per sample, {_NO_HEADER}, "
                "or --bits-per-sample, or use --snr"
            )
        if request.bits_per_symbol and recognition.header.bit_format[0] != BARE_SYMBOLS:
            self.warn("--bits-per-symbol is only for bare symbols: these frames tell their own")
        return float(self._noise_powers(recognition.header)[0])

    def _noise_powers(self, headers: Headers) -> Array:
        """N0 = Eb / (Eb/N0) for each burst, where Eb = P times the samples spent on a data bit."""
        assert self._waveform
        if self._request.esn0_db is not None:
            energies = self._signal_power * self._waveform.symbol_energy(headers)
            return energies / 10 ** (self._request.esn0_db / 10)
        assert self._request.ebn0_db is not None
        data_bits, bits_per_symbol = self._data_bits(headers)
        if self._request.charge_overhead:
            samples_per_bit = self._waveform.burst_samples(headers) / data_bits
        else:
            samples_per_bit = self._waveform.symbol_energy(headers) / bits_per_symbol
        return self._signal_power * samples_per_bit / 10 ** (self._request.ebn0_db / 10)

    def _data_bits(self, headers: Headers) -> tuple[Array, Array]:
        """Those of each burst, and of each of its symbols. Only the user knows a bare symbol's."""
        is_bare = headers.bit_format == BARE_SYMBOLS
        if not np.count_nonzero(is_bare):
            return headers.data_bits, headers.data_bits_per_symbol
        stated = self._request.bits_per_symbol
        if stated is None:
            raise SdrtoolError(
                "--ebn0: these bursts hold bare symbols, whose headers do not tell their bits: "
                "give --bits-per-symbol, such as 1 for BPSK, or use --snr"
            )
        return (
            np.where(is_bare, stated * np.maximum(headers.payload_symbols, 1), headers.data_bits),
            np.where(is_bare, stated, headers.data_bits_per_symbol),
        )


class _Opening:
    """Holds the start of a stream until its first header, or its power, is known."""

    def __init__(
        self, waveforms: Sequence[AnyWaveform], wants_power: bool, meter: PowerMeter, antennas: int
    ) -> None:
        longest_header = Mcs(SCHEMES["bpsk"], CODES["none"]).headers(0, copies=HEADER_COPIES[-1])
        longest = max((int(it.burst_samples(longest_header)[0]) for it in waveforms), default=0)
        searched = max(longest + _RUN_UP_SAMPLES, POWER_SAMPLES) * antennas
        self._search_left = min(searched, _MAX_HELD_SAMPLES)
        self._antennas = antennas
        self._recogniser = Recogniser(waveforms)
        self._wants_power = wants_power
        self._leading_zeros = 0  # They are counted, and not held.
        self._held: list[Samples] = []
        self._room = _MAX_HELD_SAMPLES
        self.meter = meter

    @property
    def is_silent(self) -> bool:
        return not self._held

    @property
    def is_empty(self) -> bool:
        return self.is_silent and not self._leading_zeros

    def take(self, block: Samples) -> bool:
        """Keep the block. Returns whether enough is now known."""
        if self.is_silent:
            block = self._skip_leading_zeros(block)
            if not block.size:
                return False
        self._held.append(block)
        recognition = self._recogniser.look(block[: self._search_left])
        self._search_left = max(self._search_left - block.size, 0)
        if recognition and (recognition.is_unimpaired or not self._wants_power):
            return True
        within = block[: self._room]
        self._room -= within.size
        if self._wants_power:
            self.meter.add(within)
        is_measuring = self._wants_power and not self.meter.is_done and self._room
        is_searching = not recognition and self._search_left
        return not (is_measuring or is_searching)

    def recognition(self) -> Recognition | None:
        return self._recogniser.finish() if self._search_left else self._recogniser.recognition

    def share_of_short_silences(self) -> float:
        """That of the first samples, if it would shift their power by a tenth of a dB; else 0."""
        is_zero = np.concatenate(self._held)[:POWER_SAMPLES] == 0
        edges = np.flatnonzero(np.diff(is_zero, prepend=False))
        lengths = np.diff(edges)[::2]
        share = lengths[(lengths > 1) & (lengths < _SHORT_SILENCE_SAMPLES)].sum() / is_zero.size
        return float(share) if share > _NOTABLE_SHARE else 0

    def replay(self) -> Iterator[Samples]:
        yield from silence(self._leading_zeros)
        yield from self._held

    def _skip_leading_zeros(self, block: Samples) -> Samples:
        is_signal = block != 0
        zeros = int(is_signal.argmax()) if is_signal.any() else block.size
        zeros -= zeros % self._antennas
        self._leading_zeros += zeros
        if zeros < block.size:
            run_up = min(self._leading_zeros, _RUN_UP_SAMPLES)
            self._recogniser.look(np.zeros(run_up, np.complex64))
        return block[zeros:]


def _decibels(power: float) -> str:
    return f"{10 * math.log10(power):.2f}"

"""What a waveform is: its steps of sending and of receiving, and the tables that pass between them.

Positions count samples from the start of the stream. Each step works on a whole batch of bursts,
which may differ in length, constellation and code. It returns new values, and changes none that it
was given. What it makes of one burst depends neither on the others nor on how much more of the
stream has arrived, so that how the input is cut never changes the output.
"""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import numpy as np

from sdrtool.arrays import (
    Array,
    Floats,
    Indices,
    Mask,
    Samples,
    Selection,
    is_everything,
    selection,
)
from sdrtool.dsp.buffer import SampleBuffer
from sdrtool.dsp.constellations import QPSK
from sdrtool.fec import CODES
from sdrtool.frames.batch import Frames, Reception
from sdrtool.frames.consumer import Hint
from sdrtool.frames.header import HEADER_COPIES, Headers, Mcs
from sdrtool.frames.header_code import decode_headers
from sdrtool.frames.own_coding import NO_OWN_CODING
from sdrtool.frozen import frozen
from sdrtool.kernels.ragged import Ragged
from sdrtool.kernels.samples import cut_rows
from sdrtool.table import Table, amended

if TYPE_CHECKING:
    from sdrtool.dsp.antenna_buffer import AntennaBuffer

UNIMPAIRED_ERROR = 1e-4  # This is the largest error in a sample straight from our transmitters.
_NO_HEADERS = Headers.of(seq=np.empty(0, np.int64))


class Attempt(NamedTuple):
    """One try at a header of ours."""

    copies: int
    is_tracked: bool  # If not, the preamble's estimates are taken to hold through the header.


TWO_WAY_ATTEMPTS = tuple(
    Attempt(copies, is_tracked) for copies in HEADER_COPIES for is_tracked in (False, True)
)

Traces = Mapping[str, Callable[[Array], None]]


class Signal:
    """The part of the stream that a receiver holds, from position `first` up to `end`.

    Its samples are finite, and are valid only during the step that is given them.
    """

    def __init__(self, samples: Samples, first: int) -> None:
        self.samples = samples  # [antenna, sample]. Only each row is contiguous.
        self.first = first
        self.end = first + samples.shape[1]

    @classmethod
    def held_by(cls, buffer: SampleBuffer | AntennaBuffer) -> Signal:
        if isinstance(buffer, SampleBuffer):
            return cls(buffer.samples[None], buffer.start)
        return cls(buffer.until(buffer.end), buffer.start)

    def antenna(self, number: int) -> Signal:
        """That antenna's alone."""
        return Signal(self.samples[number : number + 1], self.first)

    def between(self, start: int, end: int) -> Samples:
        """A view, as [antenna, sample]."""
        if start < self.first or end > self.end:
            raise IndexError(f"samples {start} to {end} are not within {self.first} to {self.end}")
        return self.samples[:, start - self.first : end - self.first]

    def windows(self, starts: Indices, width: int, antenna: int = 0) -> Samples:
        """A copy of `width` samples from each start, as [burst, sample]."""
        return cut_rows(self.samples[antenna], starts - self.first, width)

    def rows(self, starts: Indices, lengths: Indices, antenna: int = 0) -> Ragged:
        """A view of so many samples from each start."""
        return Ragged(self.samples[antenna], starts - self.first, lengths)


@frozen
class Bursts(Table):
    """What is known of each burst, in the order of the stream. A waveform adds its own columns."""

    position: Indices  # The sample from which `look_back` counts: at first, where it was detected.
    start: Array  # Its first sample, which need not be a whole number.
    cfo_cycles: Array  # Its carrier offset, in cycles a sample.


B = TypeVar("B", bound=Bursts)
W = TypeVar("W", bound="Waveform[Any]")


@frozen
class HeaderTry(Generic[B]):
    """What one attempt made of the headers of some candidates."""

    bursts: B  # All of them, with whatever was learnt on the way.
    is_found: Mask
    headers: Headers  # Just those that were found.
    is_final: Mask | None = None  # These get no further attempt, found or not.
    unknown: int = 0  # So many have a good CRC, but are of a kind that this version cannot read.
    skipped: tuple[str, ...] = ()  # For each that is of a known kind but not received, that kind.

    @classmethod
    def untried(cls, bursts: B) -> HeaderTry[B]:
        """An attempt that suits none of these candidates. They all go on to the next."""
        return cls(bursts, np.zeros(len(bursts), bool), _NO_HEADERS)

    @classmethod
    def of_symbols(
        cls, bursts: B, symbols: Samples, reliability: Floats, copies: int
    ) -> HeaderTry[B]:
        """Decode our own header, from rows of equalised symbols that begin with its copies.

        `reliability` is 1 / noise variance, and each of its rows repeats along a row of symbols.
        """
        octets, crc_ok = decode_headers(symbols, reliability, copies)
        passed = selection(crc_ok)
        headers, is_known = Headers.unpack(octets[passed])
        is_found = is_known
        if not is_everything(passed):
            is_found = crc_ok.copy()
            is_found[passed] = is_known
        return cls(bursts, is_found, headers, is_final=crc_ok, unknown=is_known.size - len(headers))

    def among(self, candidates: B, tried: Selection) -> HeaderTry[B]:
        """This attempt, which was made on just those of `candidates` that were `tried`."""
        is_found, is_final = np.zeros((2, len(candidates)), bool)
        is_found[tried] = self.is_found
        if self.is_final is not None:
            is_final[tried] = self.is_final
        bursts = amended(candidates, tried, self.bursts)
        return HeaderTry(bursts, is_found, self.headers, is_final, self.unknown, self.skipped)

    def skipping(self, is_skipped: Mask, kind: str) -> HeaderTry[B]:
        """Without some of the headers that were found. They must be final."""
        is_found = self.is_found.copy()
        is_found[self.is_found] = ~is_skipped
        headers = self.headers[selection(~is_skipped)]
        skipped = self.skipped + (kind,) * int(np.count_nonzero(is_skipped))
        return HeaderTry(self.bursts, is_found, headers, self.is_final, self.unknown, skipped)

    def with_bursts(self, bursts: B) -> HeaderTry[B]:
        return HeaderTry(
            bursts, self.is_found, self.headers, self.is_final, self.unknown, self.skipped
        )


@frozen
class Equalised(Table, Generic[B]):
    """The payload symbols of some bursts, at unit gain, with a row for each.

    A long burst comes in pieces, so that its samples need not all be held. It is then marked
    unfinished, and its row of `bursts`, with `position` moved on, is given to `end` and
    `demodulate` again. The last piece's `reception` stands for the burst.
    """

    symbols: Ragged
    reliability: Ragged  # 1 / noise variance. A row repeats along its symbols.
    reception: Reception
    is_unfinished: Mask | None = None
    bursts: B | None = None
    has_soft_bits: Mask | None = None  # These rows are as `Flag.SOFT_BITS` says.


class Footprint(NamedTuple):
    """What a waveform's own bursts can look like, so that protection leaves them alone."""

    edge_cycles: float  # Their band reaches so far each way,
    offset_cycles: float  # and the receiver searches carrier offsets up to this.
    peaking: float  # Their spectrum's peak is so many times its mean over the sample band.
    opening_samples: int  # No header ends within so many samples of a burst's start.
    symbol_samples: int  # Stretches of this length are independent of each other.
    line_samples: int  # A preamble's spectral lines last for well under so many samples,
    line_share: float  # and none has more than this share of the power.
    # Even a scrambled payload can come out flat, with every symbol alike. It then repeats after so
    # many samples, and has lines with up to this share of the power, and peaks this far above it.
    flat_period_samples: int
    flat_line_share: float
    flat_peak_ratio: float = 0
    is_often_flat: bool = False  # Nothing scrambles it, so any one symbol may have such a peak.
    payload_has_lines: bool = False  # Steady pilots, say, always give it lines.
    proper_bits: float = math.inf  # With so many bits a symbol, a payload's mean square is 0.

    @property
    def reach_cycles(self) -> float:
        return self.edge_cycles + self.offset_cycles


class Modulator(ABC):
    """The sending half of a waveform."""

    description = "samples of the given waveform"  # It is what messages call a stream of it.
    transmitter = "mod"  # This is the command that makes it.
    receiver = "sync"  # This is the command that takes it.
    tx_antennas = 1  # So many are interleaved in what `modulate` gives.
    bare_burst_symbols = 4096  # With --bare, each burst but the last carries so many symbols.

    @abstractmethod
    def modulate(self, frames: Frames, gap: int) -> Iterator[Samples]:
        """A burst of mean power 1 for each frame, then `gap` zeros, in pieces of bounded size."""

    @abstractmethod
    def burst_samples(self, headers: Headers) -> Indices:
        """Each burst's length, with preamble and header but without the gap."""

    @abstractmethod
    def symbol_energy(self, headers: Headers) -> Array:
        """The energy of one payload symbol in each burst. It is what --ebn0 goes by."""

    @property
    def nominal_symbol_energy(self) -> float:
        """That of an ordinary frame, for figures that are given before any frame is seen."""
        return float(self.symbol_energy(Mcs(QPSK, CODES["none"]).headers(payload_bytes=0))[0])


class Waveform(Modulator, Generic[B]):
    """A way to carry frames. The burst receiver calls the methods below, in their order.

    `detect`, `read_headers`, `measure_clock` and `demodulate` do the work. `header_end` and `end`
    say how many samples the next of those must wait for.
    """

    antennas = 1  # So many are interleaved in the stream that it receives.
    look_back = 0  # It reads no further back from a burst's position than this.
    look_ahead = 0  # `detect` reads no further on from a position than this.
    first_position = 0  # If it is below 0, so many zeros stand before the stream.
    header_can_be_data = False  # Any bits may pass for one, since it has no check.
    end_slack = 0  # At the input's end, a burst that lacks no more samples than this is whole.
    header_attempts = len(HEADER_COPIES)
    false_candidates = 0  # A good header may itself set off so many. The budget allows for them.

    # These are set for each stream.
    rate_hz = 0.0
    own = NO_OWN_CODING  # The headers that reach `end` and `demodulate` carry it.
    traces: Traces = MappingProxyType({})

    @abstractmethod
    def detect(self, y: Signal, span: range) -> B:
        """The candidate bursts whose positions lie in `span`. Spans follow one another."""

    @abstractmethod
    def header_end(self, bursts: B, attempt: int) -> Indices:
        """How far the stream must have come for `read_headers`. It never falls with `attempt`."""

    @abstractmethod
    def read_headers(self, y: Signal, bursts: B, attempt: int) -> HeaderTry[B]:
        """Try to read each candidate's header. Those that fail come again, with the next attempt.

        With our own header, the plainest way is for attempt i to add up HEADER_COPIES[i] copies.
        TWO_WAY_ATTEMPTS tries each number of copies twice.
        """

    def measure_clock(self, y: Signal, bursts: B, headers: Headers) -> B:
        """The bursts as `end` and `demodulate` get them, if a burst's clock decides where it ends.

        This step is optional. Each time, it is given the bursts as `read_headers` left them.
        """
        return bursts

    @abstractmethod
    def end(self, y: Signal, bursts: B, headers: Headers) -> Indices:
        """How far the stream must have come for `demodulate`, as far as can be told yet."""

    @abstractmethod
    def demodulate(self, y: Signal, bursts: B, headers: Headers) -> Equalised[B]:
        """The payloads, or the next piece of each."""

    # The rest is optional.

    def waits_until(self, y: Signal, bursts: B, headers: Headers) -> int:
        """One burst is still arriving. It needs no step before the stream has come this far.

        That spares a long burst the cost of `measure_clock` and `end` in every short block.
        """
        return 0

    def caveat(self, headers: Headers) -> str | None:
        """A warning, if these frames were not received as the user asked. It is given once."""
        return None

    def as_sent(self) -> AnyWaveform:
        """The waveform that reads the senders' own signals, with an antenna for each."""
        return self

    def for_stream(self: W, rate_hz: float) -> W:
        """The copy that receives one stream. One that keeps state between spans begins it here."""
        own = copy.copy(self)
        own.rate_hz = rate_hz
        return own

    @property
    def footprint(self) -> Footprint | None:
        """A waveform that gives one is protected from interferers and from IQ imbalance."""
        return None

    def needs_from(self, bursts: B) -> int:
        """The first sample that these bursts, whose payloads are still arriving, will read."""
        return int(bursts.position[0]) - self.look_back

    def reception(self, bursts: B, headers: Headers, esn0: Array) -> Reception:
        """The usual report of bursts whose payload symbols have this Es/N0, as a ratio."""
        esn0_db = 10 * np.log10(esn0 + 1e-12)
        return Reception(
            start=bursts.start,
            rate_hz=np.full(len(bursts), self.rate_hz),
            snr_db=esn0_db - 10 * np.log10(self.symbol_energy(headers)),
            esn0_db=esn0_db,
            cfo_hz=bursts.cfo_cycles * self.rate_hz,
            evm_db=-esn0_db,
        )

    def is_unimpaired(self, y: Signal, bursts: B) -> Mask:
        """Which came straight from the transmitter, so that their power is known to be 1."""
        return np.zeros(len(bursts), bool)

    def could_be_payload(self, y: Signal, bursts: B) -> Mask:
        """Which of these preambles and headers might be mere data within an earlier burst."""
        return np.zeros(len(bursts), bool)

    def are_spurious(self, bursts: B) -> Mask | None:
        """Which of these, whose headers passed, earlier headers show to be no bursts, if any."""
        return None

    def other_schemes(self) -> list[Waveform[B]]:
        """If its headers do not name the constellation, the same waveform with each other one."""
        return []

    def why_nothing(self) -> str | None:
        """What it saw in a stream that gave no header. It states facts, and blames nothing."""
        return None

    def hints(self) -> list[Hint]:
        """What the diagnosis should try first on such a stream."""
        return []

    @property
    def signature(self) -> Hashable:
        """What both ends must agree on. Waveforms that differ only in their methods are equal."""
        return id(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Waveform) and self.signature == other.signature

    def __hash__(self) -> int:
        return hash(self.signature)


AnyWaveform = Waveform[Any]

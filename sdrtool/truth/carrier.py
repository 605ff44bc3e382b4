"""The ideal receivers of a single carrier, and of frames at one sample a symbol."""

from __future__ import annotations

import numpy as np

from sdrtool.arrays import Array, Floats, Indices, Samples
from sdrtool.burst.plain_frames import PlainFrames
from sdrtool.burst.waveform import Signal
from sdrtool.carrier.config import header_lengths
from sdrtool.carrier.matched_filter import pulse_bank
from sdrtool.carrier.transmitter import CarrierModulator
from sdrtool.frames.header import Headers
from sdrtool.frames.stream import payload_offsets
from sdrtool.kernels.matched import ONE, PLAN, match_filter
from sdrtool.truth.ideal import PIECE_SAMPLES, IdealReceiver, Pieces, enumerate_runs, one_tap
from sdrtool.truth.knowledge import KnownChannel
from sdrtool.truth.mmse import MmseEqualiser


class IdealFrames(IdealReceiver):
    """With one path, each symbol is divided by that path's gain. Echoes get an MMSE equaliser."""

    def __init__(self, waveform: PlainFrames, channel: KnownChannel) -> None:
        self._prepare(channel, pulse=np.ones(1, np.float32), sps=1)

    def _prepare(self, channel: KnownChannel, pulse: Floats, sps: int) -> None:
        self._paths = paths = channel.paths
        self._sps = sps
        self._peak_samples = pulse.size // 2 + int(paths.lags[0])
        self.piece_symbols = PIECE_SAMPLES // sps
        self.look_ahead = pulse.size + int(paths.lags[0])
        self._equaliser = MmseEqualiser(paths, pulse, sps) if paths.lags.size > 1 else None
        if self._equaliser:
            self.look_back = self._equaliser.look_back
            self.look_ahead = self._equaliser.look_ahead

    def places(self, headers: Headers, symbols: Indices) -> Indices:
        return payload_offsets(headers) + symbols

    def demodulate(self, y: Signal, pieces: Pieces) -> tuple[Samples, Floats]:
        return self._equalise(y, pieces, self.places(pieces.headers, pieces.first), pieces.count)

    def _equalise(
        self, y: Signal, pieces: Pieces, offsets: Indices, counts: Indices
    ) -> tuple[Samples, Floats]:
        """So many symbols of each burst, of which the first begins so many samples into it."""
        if self._equaliser:
            return self._equaliser.equalise(y, pieces, offsets, counts)
        burst, symbol = enumerate_runs(counts)
        peaks = offsets + self._peak_samples
        received = self._sample(y, pieces, peaks, counts) / pieces.gain[burst]
        h = self._paths.gains((pieces.input_start + peaks)[burst] + symbol * self._sps)[:, 0]
        return one_tap(received, h, (pieces.noise / self._sps)[burst])

    def _sample(self, y: Signal, pieces: Pieces, peaks: Indices, counts: Indices) -> Samples:
        return y.rows(np.rint(pieces.start).astype(np.int64) + peaks, counts).flat()


class IdealCarrier(IdealFrames):
    """The same behind the matched filter, which is read at each pulse's peak."""

    def __init__(self, waveform: CarrierModulator, channel: KnownChannel) -> None:
        self._config = config = waveform.config
        self._bank = pulse_bank(config.sps, config.rolloff)
        self._prepare(channel, config.pulse, config.sps)
        self.look_ahead += 8  # The filter bank's rows are padded to a multiple of so many taps.

    def places(self, headers: Headers, symbols: Indices) -> Indices:
        data_before: Array = header_lengths(headers) + symbols
        run = self._config.pilot_period - 1
        pilots_before = data_before // run if run > 0 else 0
        return (self._config.preamble.size + data_before + pilots_before) * self._sps

    def demodulate(self, y: Signal, pieces: Pieces) -> tuple[Samples, Floats]:
        """The pilots are equalised with the rest, and then left out."""
        places = self.places(pieces.headers, pieces.first)
        last_places = self.places(pieces.headers, pieces.first + pieces.count - 1)
        counts = (last_places - places) // self._sps + 1
        symbols, reliability = self._equalise(y, pieces, places, counts)
        is_data = np.ones(symbols.size, bool)
        if period := self._config.pilot_period:
            burst, symbol = enumerate_runs(counts)
            after_preamble = (places // self._sps - self._config.preamble.size)[burst] + symbol
            is_data = after_preamble % period != period - 1
        return symbols[is_data], reliability[is_data]

    def _sample(self, y: Signal, pieces: Pieces, peaks: Indices, counts: Indices) -> Samples:
        whole, fraction = np.divmod(pieces.start, 1)
        plans = np.zeros(len(pieces), PLAN)
        plans["origin"] = whole.astype(np.int64) + peaks - y.first
        plans["position"] = plans["origin"] * ONE + (fraction * ONE).astype(np.int64)
        plans["step"] = self._sps * ONE
        plans["gain"] = 1
        return match_filter(y.samples[0], plans, self._bank, counts).flat()

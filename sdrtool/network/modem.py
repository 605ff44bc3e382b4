"""Between the protocol's messages and frames of symbols."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, decibels, selection
from sdrtool.dsp.constellations import SCHEMES
from sdrtool.fec import CODES
from sdrtool.frames.batch import Frames
from sdrtool.frames.combining import Combiner
from sdrtool.frames.header import NODE, Flag, Headers, Mcs
from sdrtool.kernels.ragged import Ragged
from sdrtool.network.messages import EVERYONE, Envelope, Heard, Kind, Outgoing, parse
from sdrtool.network.modes import Mode

_ESN0_RANGE = (1e-2, 1e6)  # A clean stream's reliabilities would swamp a mean in dB.
# Receivers measure noise from the nearest points. With so many bits a symbol, a frame that is too
# weak to decode lies near the wrong ones, and reads up to 7 dB too well.
_DENSE_BITS = 6


@lru_cache(maxsize=1024)
def header_of(mode: Mode, payload_bytes: int) -> Headers:
    """A header with zeros for its ID and sequence number. It is shared, and must not change."""
    return Mcs(SCHEMES[mode.scheme], CODES[mode.fec], NODE).headers(payload_bytes)


def encode(frames: list[Outgoing]) -> Frames:
    headers = Headers.concatenate([header_of(it.mode, len(it.payload)) for it in frames])
    headers.id[:], headers.seq[:] = np.array([it.envelope.header_fields() for it in frames]).T
    payloads = np.frombuffer(b"".join(it.payload for it in frames), np.uint8)
    return Frames.encode(headers, Ragged.of_flat(payloads, headers.payload_bytes))


class Decoder:
    """Decodes the frames that are for one address, and combines the damaged copies of data."""

    def __init__(self, address: int) -> None:
        self._address = address
        self._combiner = Combiner()
        self.foreign_frames = 0
        self.newer_frames = 0

    def decode(self, frames: Frames) -> list[Heard]:
        headers = frames.headers
        columns = headers.bit_format.tolist(), headers.id.tolist(), headers.seq.tolist()
        heard = []
        wanted: dict[int, Envelope] = {}
        for row, (bit_format, message_id, seq) in enumerate(zip(*columns, strict=True)):
            if bit_format != NODE:
                self.foreign_frames += 1
            elif not (envelope := Envelope.of_header(message_id, seq)):
                self.newer_frames += 1
            elif envelope.destination in (self._address, EVERYONE):
                wanted[row] = envelope
            else:
                heard.append(Heard(envelope, None, None, 0))
        if wanted:
            is_wanted = np.zeros(len(frames), bool)
            is_wanted[list(wanted)] = True
            heard += self._decode_all(frames[selection(is_wanted)], list(wanted.values()))
        return heard

    def _decode_all(self, frames: Frames, envelopes: list[Envelope]) -> list[Heard]:
        keys = [
            (it.source, it.tag, it.number) if it.kind == Kind.DATA else None for it in envelopes
        ]
        checked, passed, was_combined = self._combiner.decode(frames, keys)
        measured = frames.reception
        assert measured is not None
        headers = frames.headers
        esn0_db = effective_esn0_db(frames).tolist()
        is_flattered = (was_combined | ~passed) & (headers.bits_per_symbol >= _DENSE_BITS)
        heard = []
        for row, envelope in enumerate(envelopes):
            payload = checked.row(row)[: headers.payload_bytes[row]].tobytes()
            symbols = int(headers.payload_symbols[row])
            rate_hz = float(measured.rate_hz[row])
            heard.append(
                Heard(
                    envelope=envelope,
                    message=parse(envelope.kind, payload) if passed[row] else None,
                    esn0_db=esn0_db[row] if symbols else None,
                    symbols=symbols,
                    start_s=float(measured.start[row]) / rate_hz if rate_hz > 0 else None,
                    was_combined=bool(was_combined[row]),
                    is_esn0_a_bound=bool(is_flattered[row]),
                )
            )
        return heard


def effective_esn0_db(frames: Frames) -> Array:
    """The Es/N0 of a flat channel with the same capacity: exp(mean ln(1 + Es/N0)) - 1.

    The mean is over each frame's symbols, so subcarriers in a fade count for what they cost.
    """
    has_soft_bits = frames.headers.count_with(Flag.SOFT_BITS)
    reliability = frames.symbol_reliability() if has_soft_bits else frames.reliability
    assert reliability is not None
    capacities = reliability.like(np.log1p(reliability.flat()))
    means = capacities.sums() / np.maximum(reliability.lengths, 1)
    return decibels(np.expm1(means).clip(*_ESN0_RANGE))

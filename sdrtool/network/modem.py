"""Between the protocol's messages and frames of symbols."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from sdrtool.arrays import Array, decibels, selection
from sdrtool.dsp.constellations import SCHEMES, SCHEMES_BY_NUMBER
from sdrtool.fec import CODES, CODES_BY_NUMBER
from sdrtool.frames.batch import Frames
from sdrtool.frames.combining import Combiner
from sdrtool.frames.header import NODE, Flag, Headers, Mcs
from sdrtool.kernels.ragged import Ragged
from sdrtool.network.messages import EVERYONE, Envelope, Kind, Outgoing, Received, parse
from sdrtool.network.modes import Mode

_ESN0_RANGE = (1e-2, 1e6)  # A clean stream's reliabilities would swamp a mean in dB.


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

    def decode(self, frames: Frames) -> list[Received]:
        received = self._read_headers(frames.headers)
        is_wanted = np.zeros(len(frames), bool)
        for row, one in received.items():
            is_wanted[row] = one.envelope.destination in (self._address, EVERYONE)
        if rows := np.flatnonzero(is_wanted).tolist():
            decoded = self._with_payloads(
                [received[it] for it in rows], frames[selection(is_wanted)]
            )
            received.update(zip(rows, decoded, strict=True))
        return list(received.values())

    def _read_headers(self, headers: Headers) -> dict[int, Received]:
        """Those of nodes, by their rows."""
        received = {}
        columns = headers.id, headers.seq, headers.scheme, headers.code, headers.payload_bytes
        rows = zip(headers.bit_format.tolist(), *(it.tolist() for it in columns), strict=True)
        for row, (bit_format, message_id, seq, scheme, code, size) in enumerate(rows):
            if bit_format != NODE:
                self.foreign_frames += 1
            elif envelope := Envelope.of_header(message_id, seq):
                mode = Mode(SCHEMES_BY_NUMBER[scheme].name, CODES_BY_NUMBER[code].name)
                received[row] = Received(envelope, None, mode, size)
            else:
                self.newer_frames += 1
        return received

    def _with_payloads(self, received: list[Received], frames: Frames) -> Iterator[Received]:
        keys = [_combining_key(it.envelope) for it in received]
        checked, passed, was_combined = self._combiner.decode(frames, keys)
        measured = frames.reception
        assert measured is not None
        esn0_db = effective_esn0_db(frames).tolist()
        for row, one in enumerate(received):
            payload = checked.row(row)[: one.payload_bytes].tobytes()
            rate_hz = float(measured.rate_hz[row])
            yield one._replace(
                message=parse(one.envelope.kind, payload) if passed[row] else None,
                esn0_db=esn0_db[row] if frames.symbols.lengths[row] else None,
                start_s=float(measured.start[row]) / rate_hz if rate_hz > 0 else None,
                was_combined=bool(was_combined[row]),
            )


def _combining_key(envelope: Envelope) -> tuple[int, int, int] | None:
    """Only data is ever sent twice."""
    return (envelope.source, envelope.tag, envelope.number) if envelope.kind == Kind.DATA else None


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

"""A stream of frames as Python objects."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from sdrtool.api.pipeline import Input
from sdrtool.api.results import raising_warnings
from sdrtool.api.running import Configured, run_parts
from sdrtool.arrays import Array, Floats, Samples
from sdrtool.burst.plain_frames import frame_reader
from sdrtool.diagnose.guard import Guarded
from sdrtool.frames.batch import Frames
from sdrtool.frames.consumer import FrameConsumer, FrameReader
from sdrtool.frames.evm import measured_reception
from sdrtool.frames.header import BARE_SYMBOLS, Flag
from sdrtool.kernels.ragged import Ragged
from sdrtool.options.own_coding import with_own_coding
from sdrtool.options.settings import Settings
from sdrtool.protocols import Code


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """One frame whose header was read, whatever became of its payload."""

    id: int
    seq: int
    scheme: str
    fec: str
    crc_ok: bool
    is_cut: bool  # Only its header came, so its arrays and its payload are empty.
    start: float  # It is in samples at the receiver's input.
    snr_db: float  # It is over the whole sample bandwidth.
    esn0_db: float
    cfo_hz: float
    evm_db: float
    symbols: Samples = field(repr=False)  # They are the payload's, equalised to unit gain.
    noise_variance: Floats = field(repr=False)  # There is one for each symbol.
    llr: Floats = field(repr=False)  # It is ln(P(0) / P(1)) for each coded bit, in sent order.
    payload: bytes = field(repr=False)  # It is what the decoder gave, even if the CRC fails.


def read_frames(
    frames: Input,
    *,
    scheme: ArrayLike | os.PathLike[str] | None = None,
    fec: Code | type[Code] | str | None = None,
) -> list[ReceivedFrame]:
    """The frames in a stream of them, such as `Frame` or any receiver gives.

    `scheme` and `fec` are the sender's own constellation and code, if it had any.
    """
    given = {name: it for name, it in (("scheme", scheme), ("fec", fec)) if it is not None}
    lister = with_own_coding(_Lister(frame_reader()), Settings(given))
    guarded = Guarded(lister, "read_frames", Settings({}))
    run = run_parts([Configured.of_stage("read_frames", guarded)], frames, keeps_reports=False)
    with raising_warnings() as messages:
        messages += run.warnings
    return lister.found


class _Lister(FrameConsumer):
    def __init__(self, reader: FrameReader) -> None:
        super().__init__(reader)
        self.found: list[ReceivedFrame] = []

    def consume(self, frames: Frames) -> list[Array]:
        self.found += _objects_of(self.readable(frames))
        return []


def _objects_of(frames: Frames) -> Iterator[ReceivedFrame]:
    headers = frames.headers
    measured = measured_reception(frames)
    is_cut = headers.has(Flag.CUT)
    has_bits = ~is_cut & (headers.bit_format != BARE_SYMBOLS)
    with_bits = frames[np.flatnonzero(has_bits)]
    bodies, passed = with_bits.decode()
    payloads = _rows(bodies.part(0, with_bits.headers.payload_bytes))
    llrs = _rows(with_bits.soft_bits().part(0, with_bits.headers.coded_bits))
    decoded = zip(payloads, llrs, passed.tolist(), strict=True)
    undecoded = np.empty(0, np.uint8), np.empty(0, np.float32), False
    reliabilities = _rows(frames.symbol_reliability())
    for i, symbols in enumerate(_rows(frames.symbols)):
        payload, llr, crc_ok = next(decoded) if has_bits[i] else undecoded
        mcs = headers.mcs(i)
        with np.errstate(divide="ignore"):  # An erased symbol has no reliability at all.
            noise_variance = np.reciprocal(reliabilities[i])
        yield ReceivedFrame(
            id=int(headers.id[i]),
            seq=int(headers.seq[i]),
            scheme=mcs.scheme.name,
            fec=mcs.code.name,
            crc_ok=crc_ok,
            is_cut=bool(is_cut[i]),
            start=float(measured.start[i]),
            snr_db=float(measured.snr_db[i]),
            esn0_db=float(measured.esn0_db[i]),
            cfo_hz=float(measured.cfo_hz[i]),
            evm_db=float(measured.evm_db[i]),
            symbols=symbols,
            noise_variance=noise_variance,
            llr=llr,
            payload=payload.tobytes(),
        )


def _rows(ragged: Ragged) -> list[Array]:
    """Copies, since a batch lasts only until the next block is read."""
    spans = zip(ragged.starts.tolist(), ragged.lengths.tolist(), strict=True)
    return [ragged.values[start : start + length].copy() for start, length in spans]

"""Frames in memory: a run of one kind, as arrays with a row per frame."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdrtool.arrays import Array, Bytes, Floats, Mask, Samples
from sdrtool.dsp.constellations import Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.frames.bit_formats import BARE_SYMBOLS
from sdrtool.frames.header import Flag, HeaderFields, make_headers
from sdrtool.stage import Report

# What a receiver measured of a burst. `start` is in samples at its input, `snr_db` is over the
# whole sample bandwidth, and `esn0_db` is that of the payload symbols.
RECEPTION = np.dtype(
    [(name, "f8") for name in ("start", "rate_hz", "snr_db", "esn0_db", "cfo_hz", "evm_db")]
)
_CACHED_BYTES = 1_600_000  # decoded at once, in rows by twelves: kernels take threes or fours


@dataclass(frozen=True)
class FrameBatch:
    """Frames of one kind. Those that have been received also carry what was measured."""

    fields: HeaderFields
    ids: Array
    seqs: Array
    symbols: Samples  # the payload, at unit gain
    reliability: Floats | None = None  # 1 / noise variance; a row repeats along its symbols
    reception: Array | None = None
    space: Samples | None = None  # from `payload_space`, if the symbols lie there

    @classmethod
    def encode(cls, fields: HeaderFields, ids: Array, seqs: Array, bodies: Bytes) -> FrameBatch:
        bits = fields.bit_format.encode(bodies, ids, seqs, fields.code, fields.scheme)
        return cls(fields, ids, seqs, fields.scheme.modulate(bits))

    @classmethod
    def cut_off(cls, fields: HeaderFields, headers: Array, reception: Array | None) -> FrameBatch:
        """Frames of which only the headers are left, so that later stages can count them lost."""
        symbols = np.empty((len(headers), 0), np.complex64)
        reliability = np.zeros((len(headers), 1), np.float32)
        fields = fields.flagged(Flag.CUT)
        return cls(fields, headers["id"], headers["seq"], symbols, reliability, reception)

    def __len__(self) -> int:
        return len(self.seqs)

    def __getitem__(self, which: slice | Array) -> FrameBatch:
        return FrameBatch(
            self.fields,
            self.ids[which],
            self.seqs[which],
            self.symbols[which],
            None if self.reliability is None else self.reliability[which],
            None if self.reception is None else self.reception[which],
        )

    @property
    def headers(self) -> Array:
        return make_headers(self.fields, self.ids, self.seqs)

    def soft_bits(self) -> Floats:
        """Soft channel bits, in sent order. Those that pad the last symbol come last."""
        unit = np.ones((len(self), 1), np.float32)
        reliability = unit if self.reliability is None else self.reliability
        return self.fields.scheme.soft_bits(self.symbols, reliability)

    def decode(self, soft: Floats | None = None) -> tuple[Bytes, Mask]:
        """Each frame's body followed by its four CRC bytes, and which frames pass the CRC."""
        fields = self.fields
        if fields.has(Flag.CUT):
            return np.zeros((len(self), fields.body_bytes + 4), np.uint8), np.zeros(len(self), bool)
        row_bytes = max(fields.coded_bits, 1) * (4 if fields.code.is_soft else 1)
        together = max(_CACHED_BYTES // row_bytes // 12 * 12, 12)
        if soft is None and len(self) > together + together // 2:
            parts = [self[at : at + together].decode() for at in range(0, len(self), together)]
            checked, passed = map(np.concatenate, zip(*parts, strict=True))
            return checked, passed
        heard: Array | None = soft
        if heard is None:
            heard = (
                self.soft_bits() if fields.code.is_soft else fields.scheme.hard_bits(self.symbols)
            )
        return fields.bit_format.decode(
            heard, fields.body_bytes, self.ids, self.seqs, fields.code, fields.scheme
        )

    def for_sending(self, scheme: Scheme | None = None) -> FrameBatch:
        """Without the trailer, and with the bits regrouped if `scheme` is another one."""
        fields = self.fields.flagged(Flag.TRAILER, False)
        if scheme and fields.bit_format is BARE_SYMBOLS:
            raise SdrtoolError("--scheme: these frames hold bare symbols, which have no bits")
        if scheme is None or scheme == fields.scheme:
            return replace(self, fields=fields)
        if fields.bit_format.is_foreign:
            fields.bit_format.check(fields.payload_bytes, fields.code, scheme)
            checked, passed = self.decode()
            ids, seqs, bodies = self.ids[passed], self.seqs[passed], checked[passed, :-4]
            return FrameBatch.encode(fields.with_scheme(scheme), ids, seqs, bodies)
        bits = np.ascontiguousarray(fields.scheme.hard_bits(self.symbols)[:, : fields.coded_bits])
        return FrameBatch(fields.with_scheme(scheme), self.ids, self.seqs, scheme.modulate(bits))

    def reports(self, crc_ok: Mask | None = None) -> Iterator[Report]:
        """A line of `--report` for each frame."""
        assert self.reception is not None
        for i, heard in enumerate(self.reception):
            report: Report = {
                "start": math.floor(heard["start"] + 0.5),
                "id": int(self.ids[i]),
                "seq": int(self.seqs[i]),
                **{key: round(float(heard[key]), 3) for key in ("snr_db", "cfo_hz", "evm_db")},
            }
            if self.fields.has(Flag.CUT) or crc_ok is not None:
                report["crc_ok"] = crc_ok is not None and bool(crc_ok[i])
            yield report

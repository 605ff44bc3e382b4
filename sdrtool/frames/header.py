"""A frame's header, and the shape that it gives the frame."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntFlag
from functools import cached_property, lru_cache

import numpy as np

from sdrtool.arrays import Array, Mask
from sdrtool.dsp.constellations import SCHEMES, Scheme
from sdrtool.errors import SdrtoolError
from sdrtool.fec import CODES_BY_NUMBER
from sdrtool.fec.code import Code
from sdrtool.frames.bit_formats import FORMATS_BY_NUMBER, NATIVE, BitFormat
from sdrtool.kernels.bits import crc32_rows

VERSION = 1
MAX_PAYLOAD_BYTES = 65535
HEADER_COPIES = (1, 2, 4, 8)

# `kind` is the six bytes that HeaderFields stands for.
HEADER = np.dtype([("fields", "u1", 6), ("id", "<u4"), ("seq", "<u4"), ("crc", "u1", 3)])


class Flag(IntFlag):
    LAST = 1
    REPEATED = 2
    TEST = 4
    TRAILER = 8
    CUT = 16  # the payload never arrived whole, and the header stands alone


@dataclass(frozen=True)
class HeaderFields:
    """All of a header but the ID and sequence number. Frames of one kind are handled together."""

    scheme: Scheme
    code: Code
    payload_bytes: int
    flags: int = 0
    copies: int = 1
    bit_format: BitFormat = NATIVE

    def has(self, flag: Flag) -> bool:
        return bool(self.flags & flag.value)

    @cached_property
    def checks_message(self) -> bool:
        """Whether the CRC of the whole message follows the payload."""
        return self.bit_format is NATIVE and self.has(Flag.LAST) and not self.has(Flag.TEST)

    @cached_property
    def body_bytes(self) -> int:
        """What the frame carries under its own CRC."""
        return self.payload_bytes + 4 * self.checks_message

    @cached_property
    def data_bits(self) -> int:
        """The information bits that Eb/N0 counts: the body and its CRC."""
        return 8 * (self.body_bytes + 4)

    @cached_property
    def coded_bits(self) -> int:
        return self.bit_format.coded_bits(self.body_bytes, self.code, self.scheme)

    @cached_property
    def payload_symbols(self) -> int:
        return 0 if self.has(Flag.CUT) else self.scheme.symbol_count(self.coded_bits)

    @property
    def data_bits_per_symbol(self) -> float:
        return self.data_bits * self.scheme.bits_per_symbol / self.coded_bits

    def flagged(self, flag: Flag, on: bool = True) -> HeaderFields:
        if self.has(flag) == on:
            return self
        return parse_fields(self.packed[:2] + bytes([self.flags ^ flag.value]) + self.packed[3:])

    def with_scheme(self, scheme: Scheme) -> HeaderFields:
        return replace(self, scheme=scheme, copies=copies_needed(scheme, self.code))

    @cached_property
    def packed(self) -> bytes:
        format_number = next(n for n, it in FORMATS_BY_NUMBER.items() if it is self.bit_format)
        code_number = next(n for n, it in CODES_BY_NUMBER.items() if it is self.code)
        mode = list(SCHEMES).index(self.scheme.name) << 4 | code_number
        octets = VERSION << 4 | format_number, mode, self.flags, self.copies
        return bytes(octets) + self.payload_bytes.to_bytes(2, "little")


class UnknownFieldsError(Exception):
    """A header with a good CRC that this version cannot read."""


@lru_cache(maxsize=1024)
def parse_fields(packed: bytes) -> HeaderFields:
    version_and_format, mode, flags, copies = packed[:4]
    try:
        fields = HeaderFields(
            scheme=list(SCHEMES.values())[mode >> 4],
            code=CODES_BY_NUMBER[mode & 15],
            payload_bytes=int.from_bytes(packed[4:], "little"),
            flags=flags,
            copies=copies,
            bit_format=FORMATS_BY_NUMBER[version_and_format & 15],
        )
        fields.bit_format.check(fields.payload_bytes, fields.code, fields.scheme)
    except (LookupError, SdrtoolError):
        raise UnknownFieldsError from None
    if version_and_format >> 4 != VERSION or copies not in HEADER_COPIES:
        raise UnknownFieldsError
    return fields


def copies_needed(scheme: Scheme, code: Code) -> int:
    """Enough copies to reach an Es/N0 of 5 dB, where one header in 10 000 is lost, at the lowest
    SNR at which the payload is of any use."""
    copies = {1: 4, 2: 2}.get(scheme.bits_per_symbol, 1)
    return 2 * copies if code.name == "ldpc" and scheme.bits_per_symbol <= 3 else copies


def make_headers(fields: HeaderFields, ids: Array, seqs: Array) -> Array:
    headers = np.empty(len(seqs), HEADER)
    headers["fields"] = np.frombuffer(fields.packed, np.uint8)
    headers["id"], headers["seq"] = ids, seqs
    headers["crc"] = _crc24(headers)
    return headers


def headers_pass(headers: Array) -> Mask:
    return (headers["crc"] == _crc24(headers)).all(axis=1)


def _crc24(headers: Array) -> Array:
    rows = headers.view(np.uint8).reshape(-1, HEADER.itemsize)
    return crc32_rows(rows, HEADER.itemsize - 3).view(np.uint8).reshape(-1, 4)[:, :3]


def fields_of(headers: Array) -> HeaderFields:
    """The kind of the first header."""
    return parse_fields(headers["fields"][0].tobytes())


def run_bounds(headers: Array) -> list[int]:
    """Where each run of one kind starts, and then the number of headers."""
    kinds = headers["fields"]
    changes = np.flatnonzero((kinds[1:] != kinds[:-1]).any(axis=1)) + 1
    return [0, *changes.tolist(), len(headers)] if len(headers) else [0]


def leading_run(headers: Array, limit: int = 1024) -> int:
    """How many headers, from the first on, are of its kind."""
    kinds = headers["fields"][:limit]
    return leading_true((kinds == kinds[0]).all(axis=1))


def leading_true(mask: Mask) -> int:
    return mask.size if mask.all() else int(mask.argmin())

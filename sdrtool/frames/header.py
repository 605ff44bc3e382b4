"""Frames' headers: their fields, their 17 bytes, and the size that they give the payload."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np

from sdrtool.arrays import (
    Array,
    Bytes,
    Indices,
    Mask,
    Selection,
    constant,
    groups,
    is_everything,
    selection_if_any,
)
from sdrtool.dsp.constellations import (
    BITS_PER_SYMBOL,
    IS_DIFFERENTIAL,
    MOST_OWN_BITS,
    OWN_POINTS,
    OWN_SCHEME,
    SCHEMES_BY_NUMBER,
    Scheme,
    scheme_number,
)
from sdrtool.errors import SdrtoolError
from sdrtool.fec import CODES_BY_NUMBER, OWN_CODE
from sdrtool.fec.code import Code
from sdrtool.frames.bit_formats import (
    CRC_BYTES,
    BareSymbols,
    BitFormat,
    Coding,
    NativeFormat,
    NodeFormat,
)
from sdrtool.frames.gnuradio_bits import GnuRadioFormat
from sdrtool.frames.ht_bits import HtFormat
from sdrtool.frames.own_coding import NO_OWN_CODING, OwnCoding
from sdrtool.frames.packet_bits import DecodedPackets
from sdrtool.frames.wifi_bits import WifiFormat
from sdrtool.frozen import frozen
from sdrtool.kernels.bits import crc32
from sdrtool.kernels.ragged import Ragged

VERSION = 1
HEADER_BYTES = 17
HEADER_COPIES = (1, 2, 4, 8)

# The numbers of the bit formats. They stand in headers, and never change.
NATIVE = 0
WIFI = 1
GNURADIO = 2
GNURADIO_SCRAMBLED = 3
BARE_SYMBOLS = 4
PACKET = 5
NODE = 6
WIFI_HT = 7
BIT_FORMATS: dict[int, BitFormat] = {
    NATIVE: NativeFormat(),
    WIFI: WifiFormat(),
    GNURADIO: GnuRadioFormat(scrambled=False),
    GNURADIO_SCRAMBLED: GnuRadioFormat(scrambled=True),
    BARE_SYMBOLS: BareSymbols(),
    PACKET: DecodedPackets(),
    NODE: NodeFormat(),
    WIFI_HT: HtFormat(),
}


class Flag:
    LAST = 1
    REPEATED = 2
    TEST = 4
    TRAILER = 8
    CUT = 16  # The payload never arrived whole, and the header stands alone.
    SOFT_BITS = 32  # Its reliabilities are the sizes of soft bits, and its symbols their signs.


_TRAILER_FLAG = constant(Flag.TRAILER, np.int64)
_RECEIVER_FLAGS = Flag.TRAILER | Flag.SOFT_BITS
_CODE_NUMBERS = {code.name: number for number, code in CODES_BY_NUMBER.items()}

# Each field's first bit and width, with the header read as one little-endian number.
_FIELDS = {
    "bit_format": (0, 4),
    "version": (4, 4),
    "code": (8, 4),
    "scheme": (12, 4),
    "flags": (16, 8),
    "copies": (24, 4),
    "own_bits": (28, 4),
    "payload_bytes": (32, 16),
    "id": (48, 32),
    "seq": (80, 32),
}
FIELD_BITS = tuple(width for _, width in _FIELDS.values())
_FIELD_BYTES = 14  # The low 24 bits of their CRC-32 follow.
CHECK_BYTES = HEADER_BYTES - _FIELD_BYTES
_KIND_BYTES = 6  # So many come before the ID and the sequence number.
_NUMBERS = struct.Struct("<II")
# With the user's own code, the ID keeps only so many bits. The rest count the coded bits, so that
# a stage needs the code only to encode or decode.
_OWN_CODE_ID_BITS = 8
_OWN_CODE_IDS = 1 << _OWN_CODE_ID_BITS
_SIZES = ("body_bytes", "coded_bits", "payload_symbols", "bits_per_symbol")
_COLUMNS = {name: index for index, name in enumerate([*_FIELDS, *_SIZES])}


@frozen
class Mcs:
    """A modulation and coding scheme: how a sender is told to make its frames."""

    scheme: Scheme
    code: Code
    bit_format: int = NATIVE

    @property
    def copies(self) -> int:
        """Enough header copies to reach an Es/N0 of 5 dB, where one header in 10 000 is lost, at
        the lowest SNR at which the payload is of any use."""
        bits = self.scheme.bits_per_symbol
        copies = {1: 4, 2: 2}.get(bits, 1)
        if self.code.name == "own":  # It may be of any strength.
            return min(4 * copies, HEADER_COPIES[-1])
        return 2 * copies if self.code.name == "ldpc" and bits <= 3 else copies

    def headers(self, payload_bytes: Indices | int, **fields: Indices | int) -> Headers:
        """Headers with this MCS. `fields` are any others of theirs, such as `seq`."""
        scheme = _scheme_fields(self.scheme)
        code = _CODE_NUMBERS[self.code.name]
        implied = {"bit_format": self.bit_format, "code": code, "copies": self.copies, **scheme}
        headers = Headers.of(payload_bytes=payload_bytes, **(implied | fields))
        if code == OWN_CODE:
            coded_bits = self.code.coded_bits(headers.data_bits)
            headers = headers.replace(coded_bits=coded_bits, id=headers.id % _OWN_CODE_IDS)
        elif not scheme["own_bits"]:
            return headers
        own_scheme = self.scheme if scheme["own_bits"] else None
        return headers.given(OwnCoding(own_scheme, self.code if code == OWN_CODE else None))


def _scheme_fields(scheme: Scheme) -> dict[str, int]:
    number = scheme_number(scheme)
    return {"scheme": number, "own_bits": scheme.bits_per_symbol * (number == OWN_SCHEME)}


class _Column:
    """One field of all the headers, as an array."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._index = _COLUMNS[name]

    def __get__(self, headers: Headers, owner: type) -> Indices:
        return headers.table[self._index]


class Headers:
    """The headers of a batch of frames, which may differ in every field. docs/frames.md has them.

    Other people's headers, such as Wi-Fi's SIGNAL, are restated as these.
    """

    bit_format = _Column()
    code = _Column()
    scheme = _Column()
    flags = _Column()
    copies = _Column()
    own_bits = _Column()  # Those of a symbol of the user's own constellation, or else 0.
    payload_bytes = _Column()
    id = _Column()
    seq = _Column()
    # These follow from the fields.
    body_bytes = _Column()  # The payload, and in a message's last frame the message's CRC.
    coded_bits = _Column()
    payload_symbols = _Column()  # It is 0 if the frame is cut off.
    bits_per_symbol = _Column()

    def __init__(self, table: Indices, own: OwnCoding = NO_OWN_CODING) -> None:
        self.table = table  # [column, frame]
        self.own = own

    @classmethod
    def of(cls, **fields: Indices | int) -> Headers:
        """From arrays with an item for each frame, or numbers for all. Other fields are 0."""
        table = np.zeros((len(_COLUMNS), np.broadcast(*fields.values()).size), np.int64)
        return cls(table).replace(version=VERSION, **fields)

    @classmethod
    def concatenate(cls, parts: Sequence[Headers]) -> Headers:
        return cls(np.concatenate([part.table for part in parts], axis=1), parts[-1].own)

    @classmethod
    def unpack(cls, octets: Bytes) -> tuple[Headers, Mask]:
        """The headers in rows of 17 bytes, and which of them this version can read.

        One of another version, format, scheme or code is left out.
        """
        if len(octets) == 1 and not _is_sized_by_id(own := octets.tobytes()):
            # A lone header, as in a two-way link, is mostly of a kind that has been seen before.
            kind, is_known = _unpack_kind(own[:_KIND_BYTES])
            table = kind.table.copy()
            if table.size:
                message_id, seq = _NUMBERS.unpack_from(own, _KIND_BYTES)
                table[_COLUMNS["id"], 0] = message_id
                table[_COLUMNS["seq"], 0] = seq
            return cls(table), is_known
        return cls._unpack(octets)

    @classmethod
    def _unpack(cls, octets: Bytes) -> tuple[Headers, Mask]:
        bits = np.unpackbits(octets, axis=1, count=8 * _FIELD_BYTES, bitorder="little")
        table = (_bit_weights() @ bits.T).astype(np.int64)
        if OWN_CODE in table[_COLUMNS["code"]].tolist():
            cls(table)._split_ids()
        is_known = cls(table)._are_known()
        return cls(table.compress(is_known, axis=1))._sized(), is_known

    def __len__(self) -> int:
        return self.table.shape[1]

    def __getitem__(self, which: Selection) -> Headers:
        if is_everything(which):
            return self
        return Headers(np.ascontiguousarray(self.table[:, which]), self.own)

    def replace(self, **fields: Indices | int) -> Headers:
        table = self.table.copy()
        for name, values in fields.items():
            table[_COLUMNS[name]] = values
        return Headers(table, self.own)._sized()

    def given(self, own: OwnCoding) -> Headers:
        """The same headers, with what they mean by the user's own code and constellation."""
        return self if own is self.own else Headers(self.table, own)

    def sent_fields(self) -> Indices:
        """The fields as they are sent, as [field, frame]. Other rows may follow."""
        if OWN_CODE not in self.code.tolist():
            return self.table
        table = self.table.copy()
        table[_COLUMNS["id"]] += (self.code == OWN_CODE) * self.coded_bits << _OWN_CODE_ID_BITS
        return table

    def have_id(self, message_id: int) -> Mask:
        return self.id == np.where(self.code == OWN_CODE, message_id % _OWN_CODE_IDS, message_id)

    def kinds(self) -> bytes:
        """A key that is the same for all headers that differ only in ID and sequence number."""
        return self.table[: _COLUMNS["id"]].tobytes() + self.coded_bits.tobytes()

    def has(self, flag: int) -> Mask:
        return (self.flags & flag).astype(bool)

    def count_with(self, flag: int) -> int:
        count = 0
        for flags in self.flags.tolist():
            if flags & flag:
                count += 1
        return count

    def with_trailers(self, present: bool) -> Headers:
        """A quick `replace`, since this flag changes no size."""
        table = self.table.copy()
        flags = self.flags | _TRAILER_FLAG if present else self.flags & ~_RECEIVER_FLAGS
        table[_COLUMNS["flags"]] = flags
        return Headers(table, self.own)

    def with_soft_bits(self, which: Mask | bool = True) -> Headers:
        return self.replace(flags=self.flags | Flag.SOFT_BITS * which)

    def with_scheme(self, scheme: Scheme) -> Headers:
        """In another constellation, with as many copies as that needs."""
        copies = np.array([Mcs(scheme, code).copies for code in CODES_BY_NUMBER.values()])
        fields = _scheme_fields(scheme)
        headers = self.replace(copies=copies[self.code], **fields)
        return headers.given(OwnCoding(scheme, self.own.code)) if fields["own_bits"] else headers

    def mcs(self, index: int) -> Mcs:
        scheme = SCHEMES_BY_NUMBER[self.scheme[index]]
        if self.own.scheme and self.own_bits[index] == self.own.scheme.bits_per_symbol:
            scheme = self.own.scheme
        return Mcs(scheme, self._code(int(self.code[index])), int(self.bit_format[index]))

    def by_code(self) -> Iterator[tuple[BitFormat, Code, Selection]]:
        """The groups of frames that share a format and a code, and so go through one decoder."""
        for key, which in groups(self.bit_format << 4 | self.code):
            yield BIT_FORMATS[key >> 4], self._code(key & 15), which

    def have_own_coding(self) -> bool:
        """Whether any has the user's own code or constellation. It is a quick test."""
        return OWN_CODE in self.code.tolist() or OWN_SCHEME in self.scheme.tolist()

    def in_own_scheme(self) -> Selection | None:
        """Those in the user's own constellation, if it has been given and there are any."""
        scheme = self.own.scheme
        return selection_if_any(self.own_bits == scheme.bits_per_symbol) if scheme else None

    @property
    def decision_bits(self) -> Indices:
        """The `bits` by which a kernel decides their symbols. It is 0 if those may be anything."""
        bits = _BUILT_IN_BITS[self.scheme]
        formats = self.bit_format.tolist()
        # A packet's symbols are soft bits, which have been through its line code.
        if BARE_SYMBOLS in formats or PACKET in formats:
            bits[(self.bit_format == BARE_SYMBOLS) | (self.bit_format == PACKET)] = 0
        if (own := self.in_own_scheme()) is not None:
            bits[own] = OWN_POINTS
        return bits

    @property
    def lacks_scheme(self) -> Mask:
        """Which are in a constellation of the user's own that has not been given."""
        return (self.scheme == OWN_SCHEME) & (self.decision_bits == 0)

    @property
    def lacks_code(self) -> Mask:
        """The same for a code. One that would give another length is not the sender's."""
        lacks = self.code == OWN_CODE
        if self.own.code and (own := selection_if_any(lacks.copy())) is not None:
            lacks[own] = self.own.code.coded_bits(self.data_bits[own]) != self.coded_bits[own]
        return lacks

    @property
    def is_foreign(self) -> Mask:
        """Which are other people's frames, each a datagram by itself."""
        return _IS_FOREIGN[self.bit_format]

    @property
    def is_wifi(self) -> Mask:
        return (self.bit_format == WIFI) | (self.bit_format == WIFI_HT)

    @property
    def is_off_air_wifi(self) -> Mask:
        """Wi-Fi that has been through the air has lost its ID, which was its scrambler's state."""
        return (self.bit_format == WIFI) & (self.id == 0) | (self.bit_format == WIFI_HT)

    @property
    def data_bits(self) -> Indices:
        """The information bits that Eb/N0 counts: the body and its CRC."""
        return 8 * (self.body_bytes + CRC_BYTES)

    @property
    def data_bits_per_symbol(self) -> Array:
        """A packet's frame has a symbol for each bit, and its tail is never on the air."""
        coded = self.data_bits * self.bits_per_symbol / self.coded_bits
        return np.where(self.bit_format == PACKET, 1, coded)

    def _code(self, number: int) -> Code:
        return self.own.code if number == OWN_CODE and self.own.code else CODES_BY_NUMBER[number]

    def _split_ids(self) -> None:
        """Undo `sent_fields`."""
        own = self.code == OWN_CODE
        self.coded_bits[own], self.id[own] = np.divmod(self.id[own], _OWN_CODE_IDS)

    def _sized(self) -> Headers:
        """Fill in what follows from the fields."""
        ends_message = self.flags & (Flag.LAST | Flag.TEST) == Flag.LAST
        has_message_crc = ends_message & (self.bit_format == NATIVE)
        self.body_bytes[:] = self.payload_bytes + CRC_BYTES * has_message_crc
        for bit_format, code, which in self.by_code():
            if code.name != "own":
                coding = Coding(code, self.scheme[which], self.id[which], self.seq[which])
                self.coded_bits[which] = bit_format.frame_bits(self.body_bytes[which], coding)
        bits = self.bits_per_symbol[:] = _BUILT_IN_BITS[self.scheme] + self.own_bits
        self.payload_symbols[:] = IS_DIFFERENTIAL[self.scheme] - (-self.coded_bits // bits)
        self.payload_symbols[self.has(Flag.CUT)] = 0
        return self

    def _are_known(self) -> Mask:
        is_known = (self.table[_COLUMNS["version"]] == VERSION) & _IS_COPY_COUNT[self.copies]
        is_known &= _ARE_OWN_BITS_RIGHT[self.scheme, self.own_bits]
        for key, which in groups(self.bit_format << 4 | self.code):
            longest = _longest_payloads(key >> 4, key & 15)[self.scheme[which]]
            is_known[which] &= self.payload_bytes[which] <= longest
            if key & 15 == OWN_CODE:
                is_known[which] &= self.coded_bits[which] > 0
        return is_known


_IS_FOREIGN = np.array([bit_format.is_foreign for bit_format in BIT_FORMATS.values()])
_IS_COPY_COUNT = np.array([count in HEADER_COPIES for count in range(16)])
_BUILT_IN_BITS = BITS_PER_SYMBOL * (np.arange(BITS_PER_SYMBOL.size) != OWN_SCHEME)
_ARE_OWN_BITS_RIGHT = np.zeros((16, 16), bool)  # It is [scheme, own_bits].
_ARE_OWN_BITS_RIGHT[:OWN_SCHEME, 0] = _ARE_OWN_BITS_RIGHT[OWN_SCHEME, 1 : MOST_OWN_BITS + 1] = True


def with_crcs(fields: Bytes) -> Bytes:
    """Whole headers, from rows of their fields' 14 bytes."""
    crcs = crc32(Ragged.of_rows(fields)).view(np.uint8).reshape(-1, CRC_BYTES)
    return np.concatenate([fields, crcs[:, :CHECK_BYTES]], axis=1)


def _is_sized_by_id(header: bytes) -> bool:
    return header[1] & 15 == OWN_CODE or header[0] & 15 == WIFI_HT


@lru_cache(maxsize=4096)
def _unpack_kind(first_bytes: bytes) -> tuple[Headers, Mask]:
    """The header that begins so and has zeros for the rest. It is shared, and must not change."""
    headers, is_known = Headers._unpack(np.frombuffer(first_bytes, np.uint8)[None])
    is_known.flags.writeable = False
    return headers, is_known


@cache
def _bit_weights() -> Array:
    """What each bit adds to each column. They are floats, whose matrix product is the fast one."""
    weights = np.zeros((len(_COLUMNS), 8 * _FIELD_BYTES))
    for name, (first, width) in _FIELDS.items():
        weights[_COLUMNS[name], first : first + width] = 2.0 ** np.arange(width)
    return weights


@cache
def _longest_payloads(format_number: int, code_number: int) -> Indices:
    """For each scheme's number, the most bytes that a header may state; -1 if it may state none."""
    longest = np.full(16, -1)
    if format_number in BIT_FORMATS and code_number in CODES_BY_NUMBER:
        bit_format = BIT_FORMATS[format_number]
        for number, scheme in enumerate(SCHEMES_BY_NUMBER):
            if format_number != NATIVE and (number == OWN_SCHEME or code_number == OWN_CODE):
                continue
            try:
                bit_format.check(CODES_BY_NUMBER[code_number], scheme)
            except SdrtoolError:
                continue
            longest[number] = bit_format.max_payload_bytes
    return longest

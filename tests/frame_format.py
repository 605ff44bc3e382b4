"""The frame format, written from docs/frames.md and docs/codes.md alone.

It shares no code with the product. The fuzzer uses it too, which is why it has type annotations.
"""

import math
import struct
import zlib
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# Schemes, with their bits a symbol, and codes, each in the order of their header numbers.
SCHEMES = {
    "bpsk": 1,
    "qpsk": 2,
    "8psk": 3,
    "16qam": 4,
    "64qam": 6,
    "256qam": 8,
    "dbpsk": 1,
    "dqpsk": 2,
}
CODES = [
    "none",
    "hamming",
    "conv",
    "conv-2/3",
    "conv-3/4",
    "ldpc",
    "ldpc-2/3",
    "ldpc-3/4",
    "ldpc-5/6",
]
DIFFERENTIAL = ("dbpsk", "dqpsk")
SYNC_SYMBOLS = 128
COPY_SYMBOLS = 144  # of one copy of the header
SCRAMBLER_SEED = 2**64 - 1
LAST_FLAG = 1
TRAILER_FLAG = 8
TRAILER_MARK = 0.578125

_GENERATORS = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
_PUNCTURE_MASKS = {"conv": [1, 1], "conv-2/3": [1, 1, 1, 0], "conv-3/4": [1, 1, 1, 0, 0, 1]}
_HEADER_LAYOUT = "<BBBBHII"


class Header(NamedTuple):
    version: int  # times 16, plus the bit format
    mcs: int  # the scheme's number times 16, plus the code's
    flags: int
    copies: int
    length: int
    id: int
    seq: int


def _golay_sequence() -> Array:
    a = b = np.ones(1)
    for _ in range(7):
        a, b = np.concatenate([a, b]), np.concatenate([a, -b])
    return a


GOLAY = _golay_sequence()
SYNC_WORD = (GOLAY * np.exp(1j * np.pi / 8)).astype(np.complex64)


def splitmix(seed: int, count: int) -> Array:
    z = np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(seed)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


def stream(seed: int, length: int) -> bytes:
    return splitmix(seed, length // 8 + 1).astype("<u8").tobytes()[:length]


def bits_of(data: bytes) -> Array:
    return np.unpackbits(np.frombuffer(data, np.uint8))


def stream_bits(seed: int, count: int) -> Array:
    return bits_of(stream(seed, count // 8 + 1))[:count]


def crc32(data: bytes) -> bytes:
    return struct.pack("<I", zlib.crc32(data))


def interleaver(count: int) -> Array:
    """For each place, the number of the bit that is sent there."""
    return np.argsort(splitmix(2, count))


def points(scheme: str) -> Array:
    """The constellation, indexed by label."""
    bits = SCHEMES[scheme]
    if scheme in ("bpsk", "dbpsk", "8psk"):
        places = np.arange(2**bits)
        circle = np.exp(2j * np.pi * np.argsort(places ^ places // 2) / places.size)
        return circle.round(12).astype(np.complex64)
    places = np.arange(2 ** (bits // 2))
    levels = places.size - 1 - 2 * np.argsort(places ^ places // 2)
    grid = np.add.outer(levels, 1j * levels).ravel()
    return (grid / np.sqrt(np.mean(abs(grid) ** 2))).astype(np.complex64)


def modulate(bits: Array, scheme: str) -> Array:
    width = SCHEMES[scheme]
    labels = np.pad(bits, (0, -bits.size % width)).reshape(-1, width) @ 2 ** np.arange(width)[::-1]
    table = points(scheme).astype(complex)
    if scheme not in DIFFERENTIAL:
        return table[labels].astype(np.complex64)
    steps = np.append(1, table[labels] / table[0])
    return (table[0] * np.cumprod(steps)).astype(np.complex64)


def nearest_labels(symbols: Array, scheme: str) -> Array:
    return abs(symbols[:, None] - points(scheme)).argmin(axis=1)


def nearest_points(symbols: Array, scheme: str) -> Array:
    return points(scheme)[nearest_labels(symbols, scheme)]


def hard_bits(symbols: Array, scheme: str) -> Array:
    """The bits of the nearest points, with no regard to differential coding."""
    labels = nearest_labels(symbols, scheme)
    return (labels[:, None] >> np.arange(SCHEMES[scheme])[::-1] & 1).ravel()


def header_symbols(header: Header, copies: int | None = None) -> Array:
    """As many copies as the header says, unless `copies` is given."""
    fields = struct.pack(_HEADER_LAYOUT, *header)
    copy = _interleave(_convolve(np.append(bits_of(fields + crc32(fields)[:3]), [0, 0])))
    bits = np.concatenate([np.roll(copy, -50 * i) for i in range(copies or header.copies)])
    return modulate(bits ^ stream_bits(3, bits.size), "qpsk")


def build_frame(
    payload: bytes, message_id: int, seq: int, flags: int, ending: bytes = b""
) -> Array:
    """In QPSK with the convolutional code. `ending` is the message's CRC, in its last frame."""
    header = Header(0x10, 0x12, flags, 2, len(payload), message_id, seq)
    return _with_payload(header, payload + ending, struct.pack("<II", message_id, seq))


def build_node_frame(payload: bytes, message_id: int, seq: int) -> Array:
    """The same in bit format 6, whose CRC takes the sequence number as 0."""
    header = Header(0x16, 0x12, 0, 2, len(payload), message_id, seq)
    return _with_payload(header, payload, struct.pack("<II", message_id, 0))


def _with_payload(header: Header, body: bytes, numbers: bytes) -> Array:
    body += crc32(numbers + body)
    scrambled = bits_of(body) ^ stream_bits(SCRAMBLER_SEED, 8 * len(body))
    symbols = modulate(_interleave(_convolve(scrambled)), "qpsk")
    return np.concatenate([SYNC_WORD, header_symbols(header), symbols])


def build_trailer(reliabilities: Sequence[float]) -> Array:
    """For a burst at sample 0 of 1 MS/s, with no offset and an SNR of 20 dB."""
    floats = [TRAILER_MARK, 1, 0, 13, 0, 0, 0, 1e6, 20, 20, 0, -20, len(reliabilities)]
    floats += reliabilities
    floats += [0] * (len(floats) % 2)
    floats[2] = len(floats) // 2
    return np.array(floats, np.float32).view(np.complex64)


def read_header(symbols: Array) -> Header:
    """The header of the clean frame that `symbols` begin with."""
    bits, _ = _demap(symbols[SYNC_SYMBOLS:], "qpsk", 2 * COPY_SYMBOLS)
    copy = bits ^ stream_bits(3, bits.size)
    data = np.packbits(_decode(_deinterleave(copy), "conv", 138)).tobytes()
    assert data[14:17] == crc32(data[:14])[:3]
    return Header(*struct.unpack(_HEADER_LAYOUT, data[:14]))


def with_header(frame: Array, **fields: int) -> Array:
    """A copy of one frame, with these fields of its header changed."""
    symbols = header_symbols(read_header(frame)._replace(**fields))
    changed = frame.copy()
    changed[SYNC_SYMBOLS:][: symbols.size] = symbols
    return changed


def read_message(symbols: Array) -> tuple[bytes, list[tuple[str, str]]]:
    """The bytes of one clean message, and the scheme and code of each of its frames."""
    data = b""
    formats: list[tuple[str, str]] = []
    while symbols.size:
        header = read_header(symbols)
        scheme = list(SCHEMES)[header.mcs >> 4]
        code = CODES[header.mcs & 15]
        is_doubled = code == "ldpc" and SCHEMES[scheme] <= 3
        assert header.copies == {1: 4, 2: 2}.get(SCHEMES[scheme], 1) << is_doubled
        assert (header.version, header.seq) == (0x10, len(formats))
        formats.append((scheme, code))

        is_last = bool(header.flags & LAST_FLAG)
        body_bits = 8 * (header.length + 4 * is_last + 4)
        symbols = symbols[SYNC_SYMBOLS + COPY_SYMBOLS * header.copies :]
        coded, symbols = _demap(symbols, scheme, _coded_length(code, body_bits))
        scrambled = _decode(_deinterleave(coded), code, body_bits)
        body = np.packbits(scrambled ^ stream_bits(SCRAMBLER_SEED, body_bits)).tobytes()
        data += body[: header.length]
        frame_crc = crc32(struct.pack("<II", header.id, header.seq) + body[:-4])
        assert body[header.length :] == crc32(data) * is_last + frame_crc
        if header.flags & TRAILER_FLAG:
            symbols = symbols[int(symbols[1].real) :]
    return data, formats


def _convolve(bits: Array) -> Array:
    return np.stack([np.convolve(bits, it) % 2 for it in _GENERATORS], axis=1).ravel()


def _interleave(bits: Array) -> Array:
    return bits[interleaver(bits.size)]


def _deinterleave(bits: Array) -> Array:
    return bits[np.argsort(interleaver(bits.size))]


def _demap(symbols: Array, scheme: str, count: int) -> tuple[Array, Array]:
    """So many bits, and the symbols that follow them."""
    is_differential = scheme in DIFFERENTIAL
    own, rest = np.split(symbols, [math.ceil(count / SCHEMES[scheme]) + is_differential])
    if is_differential:
        reference = points(scheme)[0]
        assert abs(own[0] - reference) < 1e-2
        own = reference * own[1:] / own[:-1]
    assert abs(own - nearest_points(own, scheme)).max() < 1e-2
    bits = hard_bits(own, scheme)
    assert not bits[count:].any()
    return bits[:count], rest


def _coded_length(code: str, k: int) -> int:
    if code in _PUNCTURE_MASKS:
        return int(np.resize(_PUNCTURE_MASKS[code], 2 * (k + 6)).sum())
    if code.startswith("ldpc"):
        rate = Fraction(code[5:] or "1/2")
        words = math.ceil(k / (1944 * rate))
        n = min(it for it in (648, 1296, 1944) if it * rate >= math.ceil(k / words))
        return k + int(words * n * (1 - rate))
    return k + 5 * math.ceil(k / 26) * (code == "hamming")


def _decode(coded: Array, code: str, k: int) -> Array:
    """The k bits of a clean codeword. It corrects nothing."""
    if code == "hamming":
        numbers = [it for it in range(32) if it & (it - 1)]
        words = np.pad(coded[:k], (0, -k % 26)).reshape(-1, 26)
        parities = coded[k:].reshape(-1, 5) @ [16, 8, 4, 2, 1]
        assert (np.bitwise_xor.reduce(words * numbers, axis=1) == parities).all()
    if code not in _PUNCTURE_MASKS:
        return coded[:k]
    is_sent = np.resize(_PUNCTURE_MASKS[code], 2 * (k + 6)) == 1
    pairs = np.full(is_sent.size, -1)
    pairs[is_sent] = coded
    bits = [0] * 6
    for pair in pairs.reshape(-1, 2).tolist()[:k]:
        output = int(pair[0] < 0)
        earlier = zip(_GENERATORS[output][1:], bits[:-7:-1], strict=True)
        bits.append((pair[output] + sum(tap * bit for tap, bit in earlier)) % 2)
    decoded = np.array(bits[6:])
    assert (_convolve(decoded)[is_sent] == coded).all()
    return decoded

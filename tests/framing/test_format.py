"""The frame format, rebuilt here from the words of docs/frames.md alone."""

import math
import struct
import zlib
from fractions import Fraction

import numpy as np
import pytest
from support import message, through

TAPS = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
SCHEMES = dict(
    zip(
        ["bpsk", "qpsk", "8psk", "16qam", "64qam", "256qam", "dbpsk", "dqpsk"],
        [1, 2, 3, 4, 6, 8, 1, 2],
        strict=True,
    )
)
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
MASKS = {"conv": [1, 1], "conv-2/3": [1, 1, 1, 0], "conv-3/4": [1, 1, 1, 0, 0, 1]}


def splitmix(seed, count):
    for _ in range(count):
        seed = (seed + 0x9E3779B97F4A7C15) % 2**64
        z = (seed ^ seed >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        yield z ^ z >> 31


def stream(seed, length):
    return b"".join(it.to_bytes(8, "little") for it in splitmix(seed, length // 8 + 1))[:length]


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def convolve(bits):
    return np.stack([np.convolve(bits, it) % 2 for it in TAPS], axis=1).ravel()


def interleave(bits):
    return bits[np.argsort(np.array(list(splitmix(2, bits.size)), np.uint64))]


def deinterleave(bits):
    return bits[np.argsort(interleave(np.arange(bits.size)))]


def qpsk(bits):
    return ((1 - 2.0 * bits[::2]) + 1j * (1 - 2.0 * bits[1::2])) / 2**0.5


def frame(payload, message_id, seq, flags, ending=b""):
    """In QPSK with the convolutional code."""
    a = b = np.ones(1)
    for _ in range(7):
        a, b = np.concatenate([a, b]), np.concatenate([a, -b])
    fields = struct.pack("<BBBBHII", 0x10, 0x12, flags, 2, len(payload), message_id, seq)
    header = fields + struct.pack("<I", zlib.crc32(fields))[:3]
    copy = interleave(convolve(np.append(bits_of(header), [0, 0])))
    copies = np.concatenate([np.roll(copy, -50 * i) for i in range(2)]) ^ bits_of(stream(3, 72))
    body = payload + ending
    body += struct.pack("<I", zlib.crc32(struct.pack("<II", message_id, seq) + body))
    scrambled = bits_of(body) ^ bits_of(stream(2**64 - 1, len(body)))
    parts = a * np.exp(1j * np.pi / 8), qpsk(copies), qpsk(interleave(convolve(scrambled)))
    return np.concatenate(parts)


def points(scheme):
    """By label."""
    bits = SCHEMES[scheme]
    if scheme in ("bpsk", "dbpsk", "8psk"):
        places = np.arange(2**bits)
        return np.exp(2j * np.pi * np.argsort(places ^ places // 2) / places.size)
    places = np.arange(2 ** (bits // 2))
    levels = places.size - 1 - 2 * np.argsort(places ^ places // 2)
    grid = np.add.outer(levels, 1j * levels).ravel()
    return grid / np.sqrt(np.mean(abs(grid) ** 2))


def demap(symbols, scheme, count):
    """So many bits, and the symbols that follow them."""
    table, width, is_differential = points(scheme), SCHEMES[scheme], scheme[0] == "d"
    own, rest = np.split(symbols, [math.ceil(count / width) + is_differential])
    if is_differential:
        assert own[0] == pytest.approx(table[0], abs=1e-2)
        own = table[0] * own[1:] / own[:-1]
    distances = abs(own[:, None] - table)
    assert distances.min(axis=1).max() < 1e-2
    bits = (distances.argmin(axis=1)[:, None] >> np.arange(width)[::-1] & 1).ravel()
    assert not bits[count:].any()
    return bits[:count], rest


def coded_length(code, k):
    if code in MASKS:
        return np.resize(MASKS[code], 2 * (k + 6)).sum()
    if code.startswith("ldpc"):
        rate = Fraction(code[5:] or "1/2")
        words = math.ceil(k / (1944 * rate))
        n = min(it for it in (648, 1296, 1944) if it * rate >= math.ceil(k / words))
        return k + int(words * n * (1 - rate))
    return k + 5 * math.ceil(k / 26) * (code == "hamming")


def decode(coded, code, k):
    """It corrects nothing: the bits are clean."""
    if code == "hamming":
        numbers = [it for it in range(32) if it & (it - 1)]
        words = np.pad(coded[:k], (0, -k % 26)).reshape(-1, 26)
        parities = coded[k:].reshape(-1, 5) @ [16, 8, 4, 2, 1]
        assert (np.bitwise_xor.reduce(words * numbers, axis=1) == parities).all()
    if code not in MASKS:
        return coded[:k]
    is_sent, bits = np.resize(MASKS[code], 2 * (k + 6)) == 1, [0] * 6
    pairs = np.full(is_sent.size, -1)
    pairs[is_sent] = coded
    for pair in pairs.reshape(-1, 2).tolist()[:k]:
        output = int(pair[0] < 0)
        earlier = zip(TAPS[output][1:], bits[:-7:-1], strict=True)
        bits.append((pair[output] + sum(tap * bit for tap, bit in earlier)) % 2)
    assert (convolve(bits[6:])[is_sent] == coded).all()
    return np.array(bits[6:])


def read_message(symbols):
    """The bytes of one message, and the scheme and code of each of its frames."""
    data, kinds = b"", []
    while symbols.size:
        copy = demap(symbols[128:], "qpsk", 288)[0] ^ bits_of(stream(3, 36))
        header = np.packbits(decode(deinterleave(copy), "conv", 138)).tobytes()
        version, kind, flags, copies, length, message_id, seq = struct.unpack(
            "<BBBBHII", header[:14]
        )
        assert header[14:17] == struct.pack("<I", zlib.crc32(header[:14]))[:3]
        scheme, code, is_last = list(SCHEMES)[kind >> 4], CODES[kind & 15], flags & 1
        doubled = code == "ldpc" and SCHEMES[scheme] <= 3
        assert copies == {1: 4, 2: 2}.get(SCHEMES[scheme], 1) << doubled
        assert (version, seq) == (0x10, len(kinds))
        size = length + 4 * is_last + 4
        coded, symbols = demap(symbols[128 + 144 * copies :], scheme, coded_length(code, 8 * size))
        bits = decode(deinterleave(coded), code, 8 * size) ^ bits_of(stream(2**64 - 1, size))
        body = np.packbits(bits).tobytes()
        crc = zlib.crc32(struct.pack("<II", message_id, seq) + body[:-4])
        data, kinds = data + body[:length], [*kinds, (scheme, code)]
        assert body[length:] == struct.pack("<I", zlib.crc32(data)) * is_last + struct.pack(
            "<I", crc
        )
        if flags & 8:
            symbols = symbols[int(symbols[1].real) :]
    return data, kinds


@pytest.mark.parametrize("code", CODES)
def test_a_decoder_written_from_the_page_reads_every_kind_of_frame(code):
    sent = message(270)
    for scheme in SCHEMES:
        frames = through("frame", sent, size=251, scheme=scheme, fec=code)
        assert read_message(frames) == (sent, [(scheme, code)] * 2)


def test_that_decoder_reads_a_receivers_frames_and_an_empty_last_one():
    air = through("ofdm-tx", through("frame", message(60), size=30))
    assert read_message(through("ofdm-rx", air)) == (message(60), [("qpsk", "conv")] * 3)


def test_a_message_is_framed_as_documented():
    sent = message(130)
    message_id, ending = zlib.crc32(sent[:100]), struct.pack("<I", zlib.crc32(sent))
    expected = [frame(sent[:100], message_id, 0, 0), frame(sent[100:], message_id, 1, 1, ending)]
    np.testing.assert_allclose(
        through("frame", sent, size=100), np.concatenate(expected), atol=1e-6
    )


def test_test_frames_are_as_documented():
    expected = [frame(stream(7 << 32 | seq, 20), 7, seq, 4 + seq) for seq in (0, 1)]
    frames = through("frame", test=2, size=20, id=7)
    np.testing.assert_allclose(frames, np.concatenate(expected), atol=1e-6)


def test_no_early_test_frame_is_scrambled_into_one_point():
    symbols = through("frame", test=16, fec="none", scheme="16qam").reshape(16, -1)[:, 272:]
    np.testing.assert_allclose((np.abs(symbols) ** 2).mean(axis=1), 1, atol=0.06)


def test_sync_word_and_header_take_under_5_percent():
    assert (128 + 2 * 144) / through("frame", test=1).size < 0.05


def test_the_trailer_is_as_documented():
    clean = through("ofdm-tx", through("frame", test=1, size=100, fec="none"))
    air = through("channel", clean, snr=20, cfo=500, delay=2**24 + 3.25, rate="2M", seed=1)
    trailer = through("ofdm-rx", air, rate="2M")[128 + 288 + 416 :].view(np.float32)
    assert trailer[:6].tolist() == [0.578125, 1, trailer.size / 2, 13, 1, 3]
    fraction, rate_hz, snr_db, esn0_db, cfo_hz, evm_db, period = trailer[6:13]
    assert (fraction, rate_hz, period) == (pytest.approx(0.25, abs=0.02), 2e6, 48)
    assert (snr_db, esn0_db, -evm_db) == pytest.approx((20, 20.9, 20.9), abs=0.6)
    assert cfo_hz == pytest.approx(500, abs=30)
    np.testing.assert_allclose(10 * np.log10(trailer[13:61]), 20.9, atol=0.8)

"""The frame format, rebuilt here from the words of docs/frames.md alone."""

import struct
import zlib

import numpy as np
import pytest
from support import message, through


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
    taps = [1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]
    return np.stack([np.convolve(bits, it) % 2 for it in taps], axis=1).ravel()


def interleave(bits):
    return bits[np.argsort(np.array(list(splitmix(2, bits.size)), np.uint64))]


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
